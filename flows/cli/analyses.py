"""The regulator's analyses: compare, allocate, sweep and backtest. None of them stores anything."""

import sys
from collections.abc import Iterable
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from tieline.flows.cli.common import AsJson, Day, FirstDay, LastDay, MarketFolder, Workers, print_json
from tieline.settlement.reporting.terminal import print_table, printable, progress_bar

if TYPE_CHECKING:
    from tieline.settlement.analysis.report import Json, Report

app = typer.Typer()

_Result = TypeVar("_Result")
_TEXT_WIDTH = 100


def _require_html_name(path: Path | None) -> Path | None:
    """So that a slip of the hand cannot replace an input or the ledger with a report."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("the report's name must end in .html")
    return path


HtmlFile = Annotated[
    Path | None,
    typer.Option(
        "--html", metavar="FILE", dir_okay=False, callback=_require_html_name, help="Write a report with charts."
    ),
]
Periods = Annotated[
    list[str] | None,
    typer.Option("--period", metavar="HH:MM", help="Only the period that starts then, in detail. May be repeated."),
]
MaxMinutes = Annotated[
    int, typer.Option("--max-minutes", min=0, metavar="N", help="Refuse at once if it is expected to take longer.")
]


@app.command()
def compare(
    market_dir: MarketFolder,
    day: Day,
    starts: Periods = None,
    max_minutes: MaxMinutes = 30,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Value every coalition, and compare the ways to share the saving.

    Shows the least core toward each fairness target, the Shapley value, the nucleolus and marginal contributions, and
    who would leave under each: by period, by scenario and for the whole day.

    Example: tieline compare market --day 2026-01-15 --html compare.html
    """
    from tieline.settlement.base.workers import WorkerPool

    with WorkerPool(workers, preload=("tieline.domain.planning",)) as pool:
        from tieline.domain.planning import all_coalition_costs
        from tieline.settlement.analysis.compare import compare_mechanisms
        from tieline.settlement.analysis.compare_report import comparison_report
        from tieline.settlement.analysis.effort import announce_effort, solves_to_enumerate
        from tieline.settlement.analysis.selection import select_periods
        from tieline.settlement.inputs.feasibility import require_markets_clear

        selection = select_periods(market_dir, day, starts or ())
        periods, rules = selection.day.periods, selection.day.settings.rules
        _tell(*selection.day.notes, announce_effort(periods, solves_to_enumerate(periods[0]), pool.size, max_minutes))
        require_markets_clear(selection.day, pool.map)
        costs = _gather("Periods", len(periods), pool.map(all_coalition_costs, periods, repeat(rules)))
    document = compare_mechanisms(selection, costs)
    _publish(document, comparison_report(document), html, as_json)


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
    day: Day,
    border_name: Annotated[
        str | None, typer.Option("--border", metavar="A+B", help="The border; needed if there are several.")
    ] = None,
    up_to: Annotated[
        float | None, typer.Option("--up-to", metavar="SHARE", help="The last share; the border's cap if unset.")
    ] = None,
    points: Annotated[int, typer.Option("--points", min=2, max=1001, metavar="N", help="Shares to try.")] = 21,
    starts: Periods = None,
    max_minutes: MaxMinutes = 30,
    workers: Workers = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the expected cost against one border's reserve share, with the optimum.

    All areas cooperate, and the other borders take their best shares at each point.

    Example: tieline sweep market --day 2026-01-15 --border A2+A3 --html sweep.html
    """
    from tieline.settlement.base.workers import WorkerPool

    with WorkerPool(workers, preload=("tieline.domain.planning",)) as pool:
        from tieline.domain.planning import cost_with_shares, plan_period
        from tieline.settlement.analysis.effort import announce_effort
        from tieline.settlement.analysis.selection import select_periods
        from tieline.settlement.analysis.sweep import allowing, describe_sweep, find_border, shares_to_try
        from tieline.settlement.analysis.sweep_report import sweep_report
        from tieline.settlement.inputs.feasibility import require_markets_clear

        selection = select_periods(market_dir, day, starts or ())
        periods, rules = selection.day.periods, selection.day.settings.rules
        border = find_border(periods[0], border_name)
        shares = shares_to_try(border, up_to, points)
        solves = len(shares) + len(periods[0].areas) + 2  # the plan values each area's absence too
        _tell(*selection.day.notes, announce_effort(periods, solves, pool.size, max_minutes))
        require_markets_clear(selection.day, pool.map)
        plans = _gather("Optima", len(periods), pool.map(plan_period, periods, repeat(rules)))
        trials = [
            (allowing(period, border, share), rules, {border.name: share}) for period in periods for share in shares
        ]
        costs = _gather("Shares", len(trials), pool.map(cost_with_shares, *zip(*trials, strict=True)))
    curves = [costs[first : first + len(shares)] for first in range(0, len(costs), len(shares))]
    document = describe_sweep(selection, border, shares, plans, curves)
    _publish(document, sweep_report(document), html, as_json)


@app.command()
def backtest(
    market_dir: MarketFolder,
    first: FirstDay = None,
    last: LastDay = None,
    html: HtmlFile = None,
    as_json: AsJson = False,
) -> None:
    """Set each area's expected benefit against what it realised, from the ledger.

    Also shows how often it lost money, its worst day, and the buffer that paying the expected benefits would have
    needed.

    Example: tieline backtest market --from 2026-01-01 --to 2026-01-31 --html january.html
    """
    from tieline.settlement.analysis.backtest import backtest_days
    from tieline.settlement.analysis.backtest_report import backtest_report

    document = backtest_days(market_dir, first, last)
    _publish(document, backtest_report(document), html, as_json)


def _gather(label: str, total: int, results: Iterable[_Result]) -> list[_Result]:
    gathered = []
    with progress_bar(label, total) as update:
        for result in results:
            gathered.append(result)
            update(len(gathered))
    return gathered


def _tell(*notes: str | None) -> None:
    for note in filter(None, notes):
        print(printable(note), file=sys.stderr)


def _publish(document: "Json", report: "Report", html: Path | None, as_json: bool) -> None:
    """The results are printed first, so that a report that cannot be written does not lose them."""
    if as_json:
        print_json(document)
    else:
        _print_report(report)
    if html:
        from tieline.settlement.analysis.page import write_page

        write_page(report, html)
        _tell(f"Wrote {html}")


def _print_report(report: "Report") -> None:
    from textwrap import fill

    from tieline.settlement.reporting.page import Table

    def print_text(text: str) -> None:
        print(fill(printable(text), _TEXT_WIDTH, break_long_words=False, break_on_hyphens=False), end="\n\n")

    print(printable(report.title))
    print_text(report.subtitle)
    for section in report.sections:
        if section.folded:
            continue
        print(f"{printable(section.title)}\n{'=' * len(section.title)}")
        for block in section.blocks:
            if isinstance(block, str):
                print_text(block)
            elif isinstance(block, Table):
                print_table(block.title, block.columns, block.rows, block.text_columns)
    if any(section.folded for section in report.sections):
        print_text("More detail is in the report that --html writes, and in --json.")
