"""The arguments, options and printing that several commands use."""

import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.flows.cli.option_groups import OptionGroup
from tieline.settlement.reporting.page import REPORT_SUFFIXES, Page
from tieline.settlement.reporting.terminal import printable

if TYPE_CHECKING:
    from tieline.settlement.base.workers import WorkerPool
    from tieline.settlement.controls.quorum import Tally


def parse_day(text: str) -> date:
    with suppress(ValueError):
        day = date.fromisoformat(text)
        if 1900 <= day.year < 3000:
            return day
    raise typer.BadParameter(f"{text!r} is not a day; write it as YYYY-MM-DD")


def parse_month(text: str) -> date:
    try:
        return date.fromisoformat(f"{text}-01")
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a month; write it as YYYY-MM") from None


def _require_html_name(path: Path | None) -> Path | None:
    """Refuses a report's name unless it ends in .html, so that a slip cannot replace an input or the ledger."""
    if path and path.suffix.lower() not in REPORT_SUFFIXES:
        raise typer.BadParameter("the report's name must end in .html")
    return path


KEEP_GOING_HELP = "If a period cannot clear or its solver fails, keep its existing shares and plan the others."

MarketFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The market folder.", exists=True, file_okay=False)]
Audited = Annotated[
    Path, typer.Argument(metavar="DIR", help="A market folder, or an exported bundle.", exists=True, file_okay=False)
]
Day = Annotated[date, typer.Option("--day", parser=parse_day, metavar="YYYY-MM-DD", help="The delivery day.")]
OneDay = Annotated[date | None, typer.Option("--day", parser=parse_day, metavar="YYYY-MM-DD", help="The delivery day.")]
FirstDay = Annotated[
    date | None, typer.Option("--from", parser=parse_day, metavar="YYYY-MM-DD", help="A range's first day.")
]
LastDay = Annotated[
    date | None, typer.Option("--to", parser=parse_day, metavar="YYYY-MM-DD", help="A range's last day.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Preview = Annotated[bool, typer.Option("--preview", help="Print what would be stored. Store and sign nothing.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Your reason, which the ledger keeps.")]
ApproverKey = Annotated[
    Path | None,
    typer.Option(
        "--key",
        metavar="FILE",
        exists=True,
        dir_okay=False,
        help="An approver's private key, if the rulebook names any.",
    ),
]
HtmlFile = Annotated[
    Path | None,
    typer.Option(
        "--html", metavar="FILE", dir_okay=False, callback=_require_html_name, help="Also write an HTML report."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, metavar="N", help="The number of solver processes. By default, one for each core."
    ),
]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
DaskScheduler = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Solve on the Dask cluster at tcp://HOST:PORT. Not with --direct."),
]


@dataclass(frozen=True)
class DayOptions(OptionGroup):
    """Either one day, or a range that may be open at one end."""

    day: OneDay = None
    first: FirstDay = None
    last: LastDay = None

    def __post_init__(self) -> None:
        require_day_or_range(self.day, self.first, self.last)


@dataclass(frozen=True)
class EngineOptions(OptionGroup):
    """Where the periods are solved, and whether Prefect runs the steps."""

    workers: Workers = None
    dask_scheduler: DaskScheduler = None
    direct: Direct = False

    def __post_init__(self) -> None:
        if self.direct and self.dask_scheduler:
            raise typer.BadParameter("a cluster is reached through Prefect; leave out --direct", param_hint="--dask")


def start_solvers(workers: int | None) -> "WorkerPool":
    """Starts the solver processes. Call it before the command's own slow imports, so that both load side by side."""
    from tieline.settlement.runs.solving import solver_pool

    return solver_pool(workers)


def is_verbose() -> bool:
    """Returns whether --verbose was given. It may stand anywhere, so `main` keeps it from Typer."""
    return "--verbose" in sys.argv


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def require_day_or_range(day: date | None, first: date | None, last: date | None) -> None:
    if bool(day) == bool(first or last):
        raise typer.BadParameter("give either --day, or a range with --from and --to")
    require_days_in_order(first, last)


def require_days_in_order(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise typer.BadParameter(f"--from {first} is after --to {last}")


def write_html(report: Page, path: Path) -> None:
    """Writes the report that --html asks for, and says where."""
    from tieline.settlement.reporting.html_pages import write_report

    write_report(report, path)
    print_written(path)


def print_written(what: object) -> None:
    """Says what was written, on standard error so that a JSON document stays alone on standard output."""
    print(printable(f"Wrote {what}"), file=sys.stderr)


def print_signatures(tally: "Tally", while_waiting: str = "") -> None:
    """Prints which signatures a decision still lacks, after `while_waiting`, and what other approvers have signed."""
    from tieline.settlement.controls.waiting import other_signatures, what_is_missing

    if tally.missing:
        print(printable(f"{while_waiting} {what_is_missing(tally)}"))
    for note in other_signatures(tally):
        print(printable(note))


def print_files(files: Iterable[Path]) -> None:
    for path in files:
        print(printable(str(path)))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
