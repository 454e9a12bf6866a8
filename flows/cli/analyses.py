"""The commands that analyse a market. None of them writes to the ledger."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.flows.cli.common import (
    AsJson,
    Audited,
    DayOptions,
    EngineOptions,
    FirstDay,
    HtmlFile,
    LastDay,
    MarketFolder,
    Workers,
    print_json,
    require_days_in_order,
    start_solvers,
    write_html,
)
from tieline.flows.cli.option_groups import OptionGroup
from tieline.settlement.analysis.defaults import DEFAULT_DEADLINE, DEFAULT_MARK_UP, DEFAULT_MAX_MINUTES, DEFAULT_SEED
from tieline.settlement.inputs import limits
from tieline.settlement.reporting.page import Page
from tieline.settlement.reporting.terminal import print_page

if TYPE_CHECKING:
    from tieline.settlement.analysis.changes import Question
    from tieline.settlement.analysis.json_values import Json
    from tieline.settlement.analysis.running import AnalysisJob

app = typer.Typer()

MaxMinutes = Annotated[
    int,
    typer.Option(
        "--max-minutes", min=0, metavar="N", help="Refuse at once if it is expected to take longer than this."
    ),
]
Texts = list[str] | None  # the values of an option that may be repeated


def _deadline_option(meaning: str, least: int = 1) -> object:
    return typer.Option("--deadline", min=least, max=limits.DEADLINE_SECONDS, metavar="SECONDS", help=meaning)


@dataclass(frozen=True)
class PeriodOptions(DayOptions):
    """The periods to analyse, and how many processes solve them."""

    starts: Annotated[
        Texts,
        typer.Option(
            "--period",
            metavar="HH:MM",
            help="Take only the period that starts then. May be repeated. Where the clocks go back, 02:00 names "
            "both periods, and 02:00+01:00 names one.",
        ),
    ] = None
    workers: Workers = None

    def job(self, market_dir: Path) -> "AnalysisJob":
        from tieline.settlement.analysis.running import AnalysisJob

        return AnalysisJob(market_dir, self.day, self.starts or (), self.workers, first=self.first, last=self.last)


@dataclass(frozen=True)
class ChangeOptions(OptionGroup):
    """What a what-if changes in the market."""

    wind: Annotated[Texts, typer.Option(metavar="AREA=F,F", help="Multiply an area's plants and their output.")] = None
    flexibility: Annotated[
        Texts, typer.Option(metavar="AREA=F,F", help="Multiply an area's reserve offers and balancing bids.")
    ] = None
    flexible_units: Annotated[
        Texts, typer.Option(metavar="AREA=F,F", help="Multiply the size of an area's units that offer reserve.")
    ] = None
    capacity: Annotated[Texts, typer.Option(metavar="A+B=F,F", help="Multiply a border's capacity.")] = None
    cap: Annotated[Texts, typer.Option(metavar="A+B=S,S", help="Set the cap on a border's share.")] = None
    leaves: Annotated[Texts, typer.Option(metavar="PARTY", help="Let a party leave, and become a neighbour.")] = None

    def question(self) -> "Question":
        from tieline.settlement.analysis.changes import Question, parse_change

        changes = []
        for kind in ("wind", "flexibility", "flexible-units", "capacity", "cap"):
            texts = getattr(self, kind.replace("-", "_")) or ()
            changes += [parse_change(kind, text) for text in texts]
        return Question(changes, self.leaves or ())


@dataclass(frozen=True)
class ReportOptions(OptionGroup):
    """The forms in which an analysis gives its results."""

    html: HtmlFile = None
    as_json: AsJson = False

    def publish(self, document: "Json", report: Page) -> None:
        """Prints the results and then writes the HTML report, so that a failure to write does not lose them."""
        if self.as_json:
            print_json(document)
        else:
            print_page(report)
        if self.html:
            write_html(report, self.html)


@app.command()
def study(
    market_dir: MarketFolder,
    *,
    first: FirstDay = None,
    last: LastDay = None,
    sample: Annotated[
        int | None, typer.Option("--sample", min=1, metavar="N", help="Draw N days, and estimate the totals from them.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option("--seed", min=0, metavar="N", help=f"The seed of the sample's draw. By default, {DEFAULT_SEED}."),
    ] = None,
    mark_up: Annotated[
        float,
        typer.Option(
            "--mark-up", min=0, max=limits.PRICE, metavar="PRICE", help="What the market-based design adds to a spread."
        ),
    ] = DEFAULT_MARK_UP,
    deadline: Annotated[
        float | None, _deadline_option("Stop solving after this long in all, and show what is unproven.", least=0)
    ] = None,
    engine: EngineOptions,
    output: ReportOptions,
) -> None:
    """Make the case for joining, over a range of days.

    It compares Tieline's allocation with the existing, the market-based and the co-optimised one. It shows who gains
    from the difference, and how bad a month can be. If you stop it, the same command goes on from the last whole day.

    Without --from and --to it takes every day in the folder. A larger --sample with the same seed contains the smaller.

    Example: tieline study market --from 2026-01-01 --to 2026-12-31 --html board.html
    """
    require_days_in_order(first, last)
    for option, number in {"--mark-up": mark_up, "--deadline": deadline}.items():
        if number and math.isnan(number):
            raise typer.BadParameter("it is not a number", param_hint=option)
    if seed is not None and sample is None:
        raise typer.BadParameter("it draws the days of a sample, so give --sample too", param_hint="--seed")
    start_solvers(engine.workers)
    from tieline.flows.studies import run_study
    from tieline.settlement.analysis.study.report import study_report
    from tieline.settlement.analysis.study.sampling import Sample
    from tieline.settlement.analysis.study.studied_days import StudyJob
    from tieline.settlement.inputs.edited_files import MarketCopy

    drawn = None
    if sample:
        drawn = Sample(sample, DEFAULT_SEED if seed is None else seed)
    job = StudyJob(MarketCopy(market_dir), first, last, mark_up, drawn, deadline, engine.workers)
    document = run_study(job, engine.direct, engine.dask_scheduler)
    output.publish(document, study_report(document))


@app.command()
def compare(
    market_dir: MarketFolder,
    *,
    periods: PeriodOptions,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    output: ReportOptions,
) -> None:
    """Compare the ways to split the saving.

    It values every coalition. Then it shows the least core toward each fairness target, the Shapley value, the
    nucleolus, marginal contributions and no transfers at all. For each it says who would leave: by period, by scenario
    and for the whole day.

    Example: tieline compare market --day 2026-01-15 --html compare.html
    """
    from tieline.settlement.analysis.compare_report import comparison_report
    from tieline.settlement.analysis.running import run_comparison

    document = run_comparison(periods.job(market_dir), max_minutes)
    output.publish(document, comparison_report(document))


@app.command()
def what_if(
    market_dir: MarketFolder,
    *,
    periods: PeriodOptions,
    changes: ChangeOptions,
    plan_only: Annotated[
        bool,
        typer.Option("--plan-only", help="Show only the mechanism in force and no transfers. Use it for many parties."),
    ] = False,
    deadline: Annotated[
        int | None, _deadline_option(f"With --plan-only, stop solving after this long. By default, {DEFAULT_DEADLINE}.")
    ] = None,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    output: ReportOptions,
) -> None:
    """Vary one thing, and show how each party's benefit moves.

    One change may have several values, and each value makes a case. Any other changes have one value each, and apply
    in every case. A change without a name applies to every area or border. The unchanged market is shown too.

    Example: tieline what-if market --day 2026-01-15 --wind MID=0,0.5,1.5 --html wind.html
    """
    from tieline.settlement.analysis.running import run_what_if
    from tieline.settlement.analysis.what_if_report import what_if_report

    question = changes.question()
    document = run_what_if(periods.job(market_dir), question, max_minutes, plan_only, deadline)
    output.publish(document, what_if_report(document))


@app.command()
def sensitivity(
    market_dir: MarketFolder,
    *,
    periods: PeriodOptions,
    deadline: Annotated[
        int, _deadline_option("Stop solving after this long, and show what is unproven.")
    ] = DEFAULT_DEADLINE,
    output: ReportOptions,
) -> None:
    """Show how much the results depend on the model's choices.

    It tries frozen and open borders, symmetric and directional allocation, each fairness target, and auctions that
    break their ties pro rata. It also halves and doubles the penalty prices. The deadline covers all cases together.

    Example: tieline sensitivity market --day 2026-01-15 --html model.html
    """
    from tieline.settlement.analysis.running import run_sensitivity
    from tieline.settlement.analysis.sensitivity_report import sensitivity_report

    document = run_sensitivity(periods.job(market_dir), deadline)
    output.publish(document, sensitivity_report(document))


@app.command()
def allocate(
    game_file: Annotated[
        Path,
        typer.Argument(
            metavar="GAME.csv", exists=True, dir_okay=False, help="Columns: coalition (members joined by +), value."
        ),
    ],
    *,
    cost: Annotated[bool, typer.Option("--cost", help="Read the values as costs, which the players pay.")] = False,
    imputations: Annotated[
        bool, typer.Option("--imputations", help="Add the nucleolus in which nobody does worse than alone.")
    ] = False,
    output: ReportOptions,
) -> None:
    """Compare the ways to split the value of any game.

    The file must give the value of every coalition.

    Example: tieline allocate game.csv --cost --html game.html
    """
    from tieline.settlement.analysis.allocate import allocate_game, allocation_report

    document = allocate_game(game_file, cost, imputations)
    output.publish(document, allocation_report(document))


@app.command()
def sweep(
    market_dir: MarketFolder,
    *,
    periods: PeriodOptions,
    border_name: Annotated[
        str | None, typer.Option("--border", metavar="A+B", help="The border. It is needed if there are several.")
    ] = None,
    toward: Annotated[
        str | None, typer.Option("--toward", metavar="AREA", help="The direction, where allocation is directional.")
    ] = None,
    up_to: Annotated[
        float | None, typer.Option("--up-to", metavar="SHARE", help="The last share. By default, the border's cap.")
    ] = None,
    points: Annotated[int, typer.Option("--points", min=2, max=1001, metavar="N", help="How many shares to try.")] = 21,
    max_minutes: MaxMinutes = DEFAULT_MAX_MINUTES,
    output: ReportOptions,
) -> None:
    """Show the expected cost at each share of one border.

    All parties cooperate, and the other borders take their best shares at each point. The optimum is marked.

    Example: tieline sweep market --day 2026-01-15 --border MID+N2 --toward MID --html sweep.html
    """
    from tieline.settlement.analysis.running import run_sweep
    from tieline.settlement.analysis.sweep_report import sweep_report

    document = run_sweep(periods.job(market_dir), max_minutes, border_name, toward, up_to, points)
    output.publish(document, sweep_report(document))


@app.command()
def backtest(
    market_dir: Audited,
    *,
    first: FirstDay = None,
    last: LastDay = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out the expected cash, for which every scenario is priced again.")
    ] = False,
    workers: Workers = None,
    output: ReportOptions,
) -> None:
    """Compare each party's expected and realised benefits.

    It reads a ledger or a bundle. It also shows how often each party lost money, its worst day and month, the cash that
    it expected and got, and the buffer that paying the expected benefits would have needed.

    Example: tieline backtest market --from 2026-01-01 --to 2026-01-31 --html january.html
    """
    price_with = None if quick else start_solvers(workers).map
    from tieline.settlement.analysis.backtest import backtest_days
    from tieline.settlement.analysis.backtest_report import backtest_report

    document = backtest_days(market_dir, first, last, price_with)
    output.publish(document, backtest_report(document))
