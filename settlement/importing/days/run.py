"""The course of any import into a market's days: which days can be written, and how the import ends."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from tieline.settlement.importing.reader.timeline import MINUTE, Curve, Step, Timeline
from tieline.settlement.importing.summary import SeriesSummary, Skipped, Summary, summary_of
from tieline.settlement.inputs.day_periods import labels_by_start, period_starts
from tieline.settlement.inputs.folder import read_market_files
from tieline.settlement.inputs.problems import Problem, ProblemLog, listed
from tieline.settlement.inputs.saving import write_files
from tieline.settlement.inputs.standing_files import conventions_of, load_market


@dataclass(frozen=True, kw_only=True)
class DaysRequest:
    """The options that every import into a market's days has."""

    first_day: date | None = None
    last_day: date | None = None
    replace: bool = False
    cleared: bool = False
    preview: bool = False
    product: str | None = None
    approximate: bool = False


@dataclass(frozen=True)
class Imported(Summary):
    periods: dict[str, int]  # by file written
    refused: tuple[Problem, ...]  # why days that were asked for, or that have impossible values, were not written


class DaysImport:
    """One import in progress. A bad day is left out. Any other problem stops the import, and nothing is written."""

    def __init__(self, source: Path, market_dir: Path, request: DaysRequest) -> None:
        self.source = source.name
        self.market_dir = market_dir
        self.request = request
        self.market = load_market(read_market_files(market_dir))
        self.settings = self.market.settings
        self.conventions = conventions_of(self.settings.document())
        self.report = ProblemLog()
        self.skipped: list[Skipped] = []
        self.left_out: dict[date, list[Problem]] = defaultdict(list)
        self._refused: set[date] = set()
        self._read: list[SeriesSummary] = []
        self._files: dict[str, bytes] = {}
        self._periods: dict[str, int] = {}
        zone = self.settings.zone
        minutes = self.settings.period_minutes
        self._labels = cache(lambda day: labels_by_start(period_starts(day, zone, minutes)))

    def took(self, name: str, taken_as: str, unit: str | None, curve: Curve) -> None:
        """Adds a series that was used to the import's summary."""
        if curve.steps:
            self._read.append(summary_of(name, taken_as, unit, curve, self.settings.zone))

    def spoil(self, steps: Iterable[Step[Any]]) -> None:
        """Leaves out the days of those steps that have a fault."""
        for step in steps:
            if step.fault:
                for day in self._days_of(step):
                    self.left_out[day].append(step.fault)

    def refuse(self, day: date, cause: str) -> None:
        """Leaves out a day, and counts that as an error even if the day was not asked for."""
        self.left_out[day].append(Problem(self.source, (), cause))
        self._refused.add(day)

    def depart(self, step: Step[Any], what: str, how: str) -> None:
        """Reports a departure from what the export says: a note with --approximate, and a problem without."""
        if not self._days_of(step):
            return
        rows = [step.row] if step.row else []
        if self.request.approximate:
            self.report.note(step.file, f"{what}; they were {how}", rows)
        else:
            self.report.problem(step.file, f"{what}; with --approximate they are {how}", rows)

    def periods_of(self, step: Step[Any]) -> list[datetime]:
        """Returns the starts of the periods that a step touches, on the days that were asked for."""
        starts = [start for day in self._days_of(step) for start in self._labels(day)]
        return starts[max(0, bisect_right(starts, step.start) - 1) : bisect_left(starts, step.end)]

    def whole_days(
        self,
        timelines: Mapping[str, Timeline[Any]],
        advice: str = "a gap is never read as zero",
        *,
        may_have_gaps: bool = False,
    ) -> dict[date, list[datetime]]:
        """Returns the days that can be written, each with its periods' starts. `timelines` are by name."""
        settings = self.settings
        first, last = self.request.first_day, self.request.last_day
        steps = [step for timeline in timelines.values() for step in timeline.steps]
        self.spoil(steps)
        touched = {day for step in steps for day in self._days_of(step)}
        if not touched and not self.left_out:
            self.report.problem(self.source, "has no values for the days asked for" if steps else "has no values")
        elif first and last:
            self._require_all(touched | self.left_out.keys(), first, last)
        days = {}
        for day in sorted(touched - self.left_out.keys()):
            labels = self._labels(day)
            lacking = {} if may_have_gaps else _lacking(timelines, labels, settings.period_minutes)
            gaps = [labels[start] for start in lacking]
            lack = f"{day} has no value for {len(gaps)} of its {len(labels)} periods ({listed(gaps, 4)})"
            if lacking and len(timelines) > 1:
                lack += f" in {listed(next(iter(lacking.values())), 3)}"
            if lacking and (len(lacking) == len(labels) or not settings.allow_partial_days):
                self.left_out[day].append(Problem(self.source, (), f"{lack}; {advice}"))
                continue
            days[day] = [start for start in labels if start not in lacking]
            if lacking:
                self.report.note(self.source, f"{lack}, which were left out")
        return days

    def add(self, path: str, content: bytes, periods: int) -> None:
        """Keeps a file's content, for `finish` to write."""
        self._files[path] = content
        self._periods[path] = periods

    def finish(self) -> Imported:
        """Raises the problems, or else writes the files, unless this is a preview. Returns what was done."""
        refused = ProblemLog()
        is_asked = self.request.first_day or self.request.last_day
        for day, problems in self.left_out.items():
            is_an_error = is_asked or day in self._refused or not self._files
            for problem in _first_of_each_kind(problems):
                cause = problem.cause if str(day) in problem.cause else f"{problem.cause} (on {day})"
                if is_an_error:
                    refused.problem(problem.file, cause, problem.rows)
                else:
                    self.report.note(problem.file, f"{cause}. That day was left out", problem.rows)
        if not self._files:
            self.report.include(refused)
        self.report.raise_problems()
        if not self.request.preview:
            write_files(self.market_dir, self._files, replace=True)
        return Imported(self._read, self.skipped, _said_once(self.report.notes), self._periods, refused.problems)

    def _days_of(self, step: Step[Any]) -> list[date]:
        """Returns the days that a step touches, among those that were asked for."""
        first, last = (each.astimezone(self.settings.zone).date() for each in (step.start, step.end - MINUTE))
        first, last = max(first, self.request.first_day or first), min(last, self.request.last_day or last)
        return [first + timedelta(number) for number in range((last - first).days + 1)]

    def _require_all(self, present: set[date], first: date, last: date) -> None:
        """Refuses the first day of the range that is not present, and counts the others in its message."""
        absent = (last - first).days + 1 - len(present)
        if not absent:
            return
        day = first
        while day in present:
            day += timedelta(1)
        cause = f"has nothing for {day}"
        if absent > 1:
            cause += f", nor for {absent - 1:,} more of the days asked for"
        self.refuse(day, cause)


def _lacking(
    timelines: Mapping[str, Timeline[Any]], starts: Iterable[datetime], minutes: int
) -> dict[datetime, list[str]]:
    """Returns the periods that have a gap, each with the names of the timelines that have it."""
    lacking = {}
    for start in starts:
        if names := [name for name, timeline in timelines.items() if not timeline.during(start, minutes)]:
            lacking[start] = names
    return lacking


def _first_of_each_kind(problems: list[Problem]) -> list[Problem]:
    """Merges problems whose causes differ only in their figures. The first is kept, with the rows of them all."""
    kinds = defaultdict(list)
    for problem in problems:
        kinds[problem.file, "".join(filter(str.isalpha, problem.cause))].append(problem)
    return [replace(alike[0], rows=tuple(row for each in alike for row in each.rows)) for alike in kinds.values()]


def _said_once(notes: Iterable[str]) -> tuple[str, ...]:
    """Merges the notes that say the same of several days' files."""
    files_by_remark: dict[str, list[str]] = {}
    for note in notes:
        file, _, remark = note.partition(": ") if note.startswith("days/") else ("", "", note)
        files_by_remark.setdefault(remark, []).append(file)
    return tuple(f"{listed(files, 2)}: {remark}".removeprefix(": ") for remark, files in files_by_remark.items())
