"""The analyses. None of them writes to the ledger."""

import math
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.flows.cli.common import (
    AsJson,
    Audited,
    DaskScheduler,
    Direct,
    FirstDay,
    HtmlFile,
    LastDay,
    MarketFolder,
    OneDay,
    Workers,
    print_json,
    require_day_or_range,
    require_prefect_for_dask,
)
from tieline.settlement.analysis.defaults import DEFAULT_DEADLINE, DEFAULT_MARK_UP, DEFAULT_MAX_MINUTES, DEFAULT_SEED
from tieline.settlement.inputs import limits
from tieline.settlement.reporting.terminal import print_page, printable

if TYPE_CHECKING:
    from tieline.settlement.analysis.json_values import Json
    from tieline.settlement.analysis.running import AnalysisJob
    from tieline.settlement.reporting.page import Page

app = typer.Typer()


Periods = Annotated[
    list[str] | None,
    typer.Option("--period", metavar="HH:MM", help="Only the period that starts then. May be repeated."),
]
MaxMinutes = Annotated[
    int, typer.Option("--max-minutes", min=0, metavar="N", help="Refuse at once if it is expected to take longer.")
]


def _change(option: str, metavar: str, meaning: str) -> Any:
    return typer.Option(option, metavar=metavar, help=meaning)


def _deadline(meaning: str, least: int = 1) -> Any:
    return typer.Option("--deadline", min=least, max=limits.DEADLINE_SECONDS, metavar="SECONDS", help=meaning)


@app.command()
def study(
    market_dir: MarketFolder,
    first: FirstDay = None,
    last: LastDay = None,
    sample: Annotated[
        int | None, typer.Option("--sample", min=1, metavar="N", help="Draw N days, and estimate the totals.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", min=0, metavar="N", help=f"For the draw; {DEFAULT_SEED} if unset.")
    ] = None,
    mark_up: Annotated[
        float,
        typer.Option(
            "--mark-up", min=0, max=limits.PRICE, metavar="PRICE", help="What the market-based design adds to a spread."
        ),
    ] = DEFAULT_MARK_UP,
    deadline: Annotated[float | None, _deadline("The days share this time, and what is unproven is shown.", 0)] = None,
    workers: Workers = None,
    dask_scheduler: DaskScheduler = None,
    direct: Direct = False,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Make the case for joining, over a range of days.

    It sets Tieline's allocation against the existing, the market-based and the co-optimised one, and shows whose money
    the difference is and how bad a month can be. If it is stopped, the same command goes on from the last whole day.

    Example: tieline study market --from 2026-01-01 --to 2026-12-31 --html board.html
    """
    from tieline.settlement.runs.solving import solver_pool

    if first and last:
        require_day_or_range(None, first, last)
    require_prefect_for_dask(direct, dask_scheduler)
    for option, number in {"--mark-up": mark_up, "--deadline": deadline}.items():
        if number and math.isnan(number):
            raise typer.BadParameter("it is not a number", param_hint=option)
    if seed is not None and sample is None:
        raise typer.BadParameter("it draws the days of a sample, so give --sample too", param_hint="--seed")
    solver_pool(workers)
    from tieline.flows.studies import run_study
    from tieline.settlement.analysis.study.report import study_report
    from tieline.settlement.analysis.study.sampling import Sample
    from tieline.settlement.analysis.study.studied_days import StudyJob
    from tieline.settlement.inputs.edited_files import MarketCopy

    drawn = Sample(sample, DEFAULT_SEED if seed is None else seed) if sample else None
    job = StudyJob(MarketCopy(market_dir), first, last, mark_up, drawn, deadline, workers)
    document = run_study(job, direct, dask_scheduler)
    _publish(document, study_report(document), html, as_json)


@app.command()
def compare(
    market_dir: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    starts: Periods = None,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Value every coalition, and compare the ways to share the saving.

    Shows the least core toward each fairness target, the Shapley value, the nucleolus, marginal contributions and
    no transfers at all, and who would leave under each: by period, by scenario and for the whole day.

    Example: tieline compare market --day 2026-01-15 --html compare.html
    """
    from tieline.settlement.analysis.compare_report import comparison_report
    from tieline.settlement.analysis.running import run_comparison

    document = run_comparison(_job(market_dir, day, first, last, starts, workers), max_minutes)
    _publish(document, comparison_report(document), html, as_json)


@app.command()
def what_if(
    market_dir: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    wind: Annotated[list[str] | None, _change("--wind", "AREA=F,F", "Multiply its plants and their output.")] = None,
    flexibility: Annotated[
        list[str] | None, _change("--flexibility", "AREA=F,F", "Multiply its reserve offers and balancing bids.")
    ] = None,
    flexible_units: Annotated[
        list[str] | None, _change("--flexible-units", "AREA=F,F", "Multiply the size of its units that offer reserve.")
    ] = None,
    capacity: Annotated[list[str] | None, _change("--capacity", "A+B=F,F", "Multiply a border's capacity.")] = None,
    cap: Annotated[list[str] | None, _change("--cap", "A+B=S,S", "Set the cap on a border's share.")] = None,
    leaves: Annotated[list[str] | None, _change("--leaves", "PARTY", "It leaves, and becomes a neighbour.")] = None,
    plan_only: Annotated[
        bool, typer.Option("--plan-only", help="Only the mechanism in force and no-transfer; for many parties.")
    ] = False,
    deadline: Annotated[
        int | None, _deadline(f"With --plan-only, stop solving after this long; {DEFAULT_DEADLINE} if unset.")
    ] = None,
    starts: Periods = None,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Vary one thing, and show each party's benefit under each mechanism.

    One change may have several values. Others, with one value each, hold in every case. Without its name, a change
    is made to every area or border. The market as it is stands beside the cases.

    Example: tieline what-if market --day 2026-01-15 --wind A1=0,0.5,1.5 --html wind.html
    """
    from tieline.settlement.analysis.changes import Question, parse_change
    from tieline.settlement.analysis.running import run_what_if
    from tieline.settlement.analysis.what_if_report import what_if_report

    asked = {
        "wind": wind,
        "flexibility": flexibility,
        "flexible-units": flexible_units,
        "capacity": capacity,
        "cap": cap,
    }
    question = Question([parse_change(kind, text) for kind in asked for text in asked[kind] or ()], leaves or ())
    document = run_what_if(
        _job(market_dir, day, first, last, starts, workers), question, max_minutes, plan_only, deadline
    )
    _publish(document, what_if_report(document), html, as_json)


@app.command()
def sensitivity(
    market_dir: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    deadline: Annotated[int, _deadline("Stop solving after this long, and show what is unproven.")] = DEFAULT_DEADLINE,
    starts: Periods = None,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Show how much the saving and the benefits rest on the model's choices.

    It tries frozen and open borders, symmetric and directional allocation, each fairness target, and auctions that
    break their ties pro rata.

    Example: tieline sensitivity market --day 2026-01-15 --html model.html
    """
    from tieline.settlement.analysis.running import run_sensitivity
    from tieline.settlement.analysis.sensitivity_report import sensitivity_report

    document = run_sensitivity(_job(market_dir, day, first, last, starts, workers), deadline)
    _publish(document, sensitivity_report(document), html, as_json)


@app.command()
def allocate(
    game_file: Annotated[
        Path,
        typer.Argument(
            metavar="GAME.csv", exists=True, dir_okay=False, help="Columns: coalition (members joined by +), value."
        ),
    ],
    cost: Annotated[bool, typer.Option("--cost", help="The values are costs, and allocations are payments.")] = False,
    imputations: Annotated[
        bool, typer.Option("--imputations", help="Add the nucleolus in which nobody does worse than alone.")
    ] = False,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Compare the ways to share any game, given the value of every coalition.

    Example: tieline allocate game.csv --cost --html game.html
    """
    from tieline.settlement.analysis.allocate import allocate_game, allocation_report

    document = allocate_game(game_file, cost, imputations)
    _publish(document, allocation_report(document), html, as_json)


@app.command()
def sweep(
    market_dir: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    border_name: Annotated[
        str | None, typer.Option("--border", metavar="A+B", help="The border; needed if there are several.")
    ] = None,
    toward: Annotated[
        str | None, typer.Option("--toward", metavar="AREA", help="The direction, where allocation is directional.")
    ] = None,
    up_to: Annotated[
        float | None, typer.Option("--up-to", metavar="SHARE", help="The last share; the border's cap if unset.")
    ] = None,
    points: Annotated[int, typer.Option("--points", min=2, max=1001, metavar="N", help="Shares to try.")] = 21,
    starts: Periods = None,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the expected cost against one border's reserve share, with the optimum.

    All parties cooperate, and the other borders take their best shares at each point.

    Example: tieline sweep market --day 2026-01-15 --border A2+A3 --html sweep.html
    """
    from tieline.settlement.analysis.running import run_sweep
    from tieline.settlement.analysis.sweep_report import sweep_report

    document = run_sweep(
        _job(market_dir, day, first, last, starts, workers), max_minutes, border_name, toward, up_to, points
    )
    _publish(document, sweep_report(document), html, as_json)


@app.command()
def backtest(
    market_dir: Audited,
    first: FirstDay = None,
    last: LastDay = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out the expected cash, for which every scenario is priced again.")
    ] = False,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Set each area's expected benefit against what it realised, from a ledger or bundle.

    Also shows how often it lost money, its worst day and month, the cash that its operator expected and got, and the
    buffer that paying the expected benefits would have needed.

    Example: tieline backtest market --from 2026-01-01 --to 2026-01-31 --html january.html
    """
    from tieline.settlement.runs.solving import solver_pool

    price_with = None if quick else solver_pool(workers).map
    from tieline.settlement.analysis.backtest import backtest_days
    from tieline.settlement.analysis.backtest_report import backtest_report

    document = backtest_days(market_dir, first, last, price_with)
    _publish(document, backtest_report(document), html, as_json)


def _job(
    market_dir: Path,
    day: date | None,
    first: date | None,
    last: date | None,
    starts: list[str] | None,
    workers: int | None,
) -> "AnalysisJob":
    from tieline.settlement.analysis.running import AnalysisJob

    require_day_or_range(day, first, last)
    return AnalysisJob(market_dir, day, starts or (), workers, first=first, last=last)


def _publish(document: "Json", report: "Page", html: Path | None, as_json: bool) -> None:
    """The results are printed first, so that a report that cannot be written does not lose them."""
    if as_json:
        print_json(document)
    else:
        print_page(report)
    if html:
        from tieline.settlement.reporting.html_pages import write_report

        write_report(report, html)
        print(printable(f"Wrote {html}"), file=sys.stderr)
