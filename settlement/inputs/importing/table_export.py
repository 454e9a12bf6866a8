"""Series in a table with a column of times: ENTSO-E's web exports, SMARD, Energinet, or any like them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from tieline.settlement.inputs.importing.curve import Curve, Step, in_mw
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.cells import read_cells
from tieline.settlement.inputs.reading.layout import Column, Conventions
from tieline.settlement.inputs.reading.names import Spellings, loose
from tieline.settlement.inputs.reading.numbers import is_gap, readings
from tieline.settlement.inputs.reading.sheet import cell_text, read_sheet
from tieline.settlement.inputs.reading.times import split_interval, zone_in_label

_ENTSOE = re.compile(r"MTU\b.*|Time \(.*", re.IGNORECASE)
_SMARD = re.compile(r"Datum von|Start date", re.IGNORECASE)
_OTHER_TIME_LABEL = re.compile(
    r"(Hour|Minutes\d*|Time) ?UTC|(period[ _]start|timestamp|datetime|time)( \(.*)?", re.IGNORECASE
)
_REPEATS_IN_ONE_SERIES = 1.25  # rows for each time; the autumn hour explains a few more than 1
_UNIT_IN_LABEL = re.compile(r"(?:(?<![A-Za-z/])|(?<=[a-z]))([kMG]Wh?)(?![A-Za-z/])")


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table where it does not say so itself."""

    time_column: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)  # only rows with these values in these columns
    unit: str | None = None
    zone: tzinfo | None = None
    day_first: bool | None = None


class TableExport:
    def __init__(self, file: str, data: bytes, options: TableOptions, market: Conventions, report: ProblemLog) -> None:
        self._options, self._report = options, report
        expected = quoted(options.time_column) if options.time_column else "a column of times; give it as --time-column"
        self._sheet = read_sheet(file, data, self._is_time_label, expected, market.encoding, report)
        self._time = next(at for at, label in enumerate(self._sheet.labels) if self._is_time_label(label))
        self._keep_chosen_rows()
        texts = {
            at: {cell_text(cell) for cell in self._sheet.column(at)}
            for at, label in enumerate(self._sheet.labels)
            if at != self._time
        }
        numbers = {at: [found for text in cells if (found := readings(text))] for at, cells in texts.items()}
        self._positions = self._value_columns(texts, numbers)
        self.names = list(self._positions)
        self._conventions = self._conventions_from(market, [found for column in numbers.values() for found in column])
        self._refuse_mixed_series([at for at in texts if at not in self._positions.values()])

    def unit(self, name: str) -> str | None:
        stated = _UNIT_IN_LABEL.search(name)
        if stated and self._options.unit not in (None, stated[1]):
            raise Unreadable(f"the column {quoted(name)} is in {stated[1]}, but --unit says {self._options.unit}")
        return stated[1] if stated else self._options.unit

    def curve(self, name: str) -> Curve:
        """Values of unknown unit stay as they are."""
        unit, at = self.unit(name) or "MW", self._positions[name]
        columns = {self._time: Column("the time", "time"), at: Column(name, "number", gaps=True)}
        values = read_cells(self._sheet, columns, self._conventions, self._report)
        self._report.raise_problems()
        starts = {row: start for row, start in zip(self._sheet.rows, values[self._time], strict=True) if start}
        minutes = self._step_minutes(starts)
        return Curve(
            Step(starts[row], minutes[row], None if value is None else in_mw(value, unit, minutes[row]), row)
            for row, value in zip(self._sheet.rows, values[at], strict=True)
            if row in starts
        )

    def _is_time_label(self, label: str) -> bool:
        if self._options.time_column:
            return loose(label) == loose(self._options.time_column)
        return any(pattern.fullmatch(label) for pattern in (_ENTSOE, _SMARD, _OTHER_TIME_LABEL))

    def _keep_chosen_rows(self) -> None:
        for column, wanted in self._options.where.items():
            label = Spellings(self._sheet.labels).find(column)
            if label is None:
                raise Unreadable(
                    f"has no column {quoted(column)}, only {listed(list(map(quoted, self._sheet.labels)))}"
                )
            at = self._sheet.labels.index(label)
            rows = {
                row: cells for row, cells in self._sheet.rows.items() if loose(cell_text(cells[at])) == loose(wanted)
            }
            if not rows:
                present = sorted({quoted(cell_text(cell)) for cell in self._sheet.column(at)})
                raise Unreadable(f"no row has {quoted(wanted)} in {quoted(label)}, only {listed(present)}")
            self._sheet = replace(self._sheet, rows=rows)

    def _value_columns(self, texts: dict[int, set[str]], numbers: dict[int, list[Any]]) -> dict[str, int]:
        positions: dict[str, int] = {}
        for at, cells in texts.items():
            label = self._sheet.labels[at]
            if not label and at > self._time and cells - {""}:
                rows = [row for row, row_cells in self._sheet.rows.items() if row_cells[at] != ""]
                raise Unreadable(f"column {at + 1} has a value but no name in the header", *rows)
            if label and (numbers[at] or all(map(is_gap, cells))) and positions.setdefault(label, at) != at:
                raise Unreadable(f"there are two columns for {quoted(label)}", self._sheet.header_row)
        return positions

    def _conventions_from(self, market: Conventions, numbers: list[dict[str, float]]) -> Conventions:
        label = self._sheet.labels[self._time]
        zone = zone_in_label(label)
        if zone is not None and self._options.zone not in (None, zone):
            raise Unreadable(f"the column {quoted(label)} names its own time zone; leave out --timezone")
        zone = zone or self._options.zone
        if zone is None:
            zone = ZoneInfo("Europe/Berlin") if _SMARD.fullmatch(label) else market.zone or UTC
            self._report.note(self._sheet.file, f"times without an offset were read in {zone}; --timezone changes that")
        marks = {mark for found in numbers if len(found) == 1 for mark in found}
        day_first = self._options.day_first
        return replace(
            market,
            zone=zone,
            decimal_mark=marks.pop() if len(marks) == 1 else market.decimal_mark,
            day_first=True if day_first is None and _ENTSOE.fullmatch(label) else day_first,
        )

    def _refuse_mixed_series(self, text_columns: list[int]) -> None:
        """A column of text, such as the price area, whose values share their times tells several series apart."""
        times = self._sheet.column(self._time)
        for at in text_columns:
            labels = [cell_text(cell) for cell in self._sheet.column(at)]
            repeats = len(set(zip(times, labels, strict=True))) / max(1, len(set(times)))
            if repeats > _REPEATS_IN_ONE_SERIES and not any(re.search(r"\d:\d\d", label) for label in labels):
                column, choices = self._sheet.labels[at], listed(sorted(set(map(quoted, labels))))
                raise Unreadable(f"holds several series; choose one with --where '{column}=...' from {choices}")

    def _step_minutes(self, starts: dict[int, datetime]) -> dict[int, int]:
        """As a row's interval says, or else the least distance on its day: a missing row is a gap, not a long step."""
        by_day: dict[date, list[timedelta]] = defaultdict(list)
        for earlier, later in pairwise(sorted(set(starts.values()))):
            by_day[earlier.astimezone(self._conventions.zone).date()].append(later - earlier)
        shortest = {day: min(steps) for day, steps in by_day.items() if len(steps) > 1}
        overall = min((min(steps) for steps in by_day.values()), default=timedelta())
        minutes = {}
        for row, start in starts.items():
            spacing = shortest.get(start.astimezone(self._conventions.zone).date(), overall) // timedelta(minutes=1)
            minutes[row] = _interval_minutes(cell_text(self._sheet.rows[row][self._time])) or spacing
            if not 0 < minutes[row] <= 60:
                raise Unreadable("the rows must be an hour or less apart, so that each one's length is known", row)
        return minutes


def _interval_minutes(text: str) -> int | None:
    """None unless it is plainly an hour or less. Across a clock change, an interval's ends are an hour off."""
    start, end = (re.search(r"(\d\d?):(\d\d)", part or "") for part in split_interval(text))
    if start is None or end is None:
        return None
    minutes = ((int(end[1]) - int(start[1])) * 60 + int(end[2]) - int(start[2])) % (24 * 60)
    return minutes if 0 < minutes <= 60 else None
