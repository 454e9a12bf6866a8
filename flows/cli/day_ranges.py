"""Running `plan` or `settle` on one day or on a range, and printing what comes of it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.cli.common import print_json
from tieline.flows.desk.webhook import notify_failure
from tieline.settlement.reporting.terminal import print_summary

if TYPE_CHECKING:
    from tieline.settlement.runs.summaries import Summary

Stored = TypeVar("Stored")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DayRange:
    day: date | None
    first: date | None
    last: date | None

    def __post_init__(self) -> None:
        if bool(self.day) == bool(self.first or self.last):
            raise typer.BadParameter("give either --day, or a range with --from and --to")
        if self.first and self.last and self.first > self.last:
            raise typer.BadParameter(f"--from {self.first} is after --to {self.last}")

    def among(self, available: Callable[[], list[date]], needed: str) -> list[date]:
        """The day asked for, or those of the range that have what is `needed`."""
        if self.day:
            return [self.day]
        days = [day for day in available() if (self.first or day) <= day <= (self.last or day)]
        if not days:
            raise BadInputError(f"No day of the range has a {needed}.")
        length = ((self.last or days[-1]) - (self.first or days[0])).days + 1
        if len(days) < length:
            _log.warning("%d of the range's %d days have no %s, and are left out.", length - len(days), length, needed)
        return days


def run_days(
    market: Path,
    wanted: DayRange,
    days: list[date],
    run: Callable[[date], Stored],
    summary: Callable[[Stored], "Summary"],
    document: Callable[[Stored], dict[str, Any]] | None,
) -> None:
    """Prints JSON if there is a `document`, or else tables. One day's failure does not stop the days after it."""
    documents, failures = [], {}
    for day in days:
        try:
            stored = run(day)
        except Exception as error:
            notify_failure(market, day, error)
            if wanted.day or not isinstance(error, TielineError):
                raise
            _log.error("%s", error)
            failures[day] = error
            continue
        if document:
            documents.append(document(stored))
            for flag in summary(stored).flags:
                _log.warning("%s", flag)
        else:
            print_summary(summary(stored))
    if document:
        failed = [{"day": day.isoformat(), "message": str(error)} for day, error in failures.items()]
        print_json(documents[0] if wanted.day else {"days": documents, "failures": failed})
    if failures:
        kind = BadInputError if all(isinstance(error, BadInputError) for error in failures.values()) else TielineError
        raise kind(f"{len(failures)} of {len(days)} days failed: {', '.join(map(str, failures))}.")
