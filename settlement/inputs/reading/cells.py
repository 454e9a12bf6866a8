"""Reads a sheet's cells as names, numbers and instants. A cell that cannot be read is reported, and becomes None."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.layout import Column, Conventions
from tieline.settlement.inputs.reading.names import Spellings, read_name
from tieline.settlement.inputs.reading.numbers import DecimalMark, Readings, is_gap, is_gap_word, readings
from tieline.settlement.inputs.reading.sheet import Cell, Sheet, cell_text
from tieline.settlement.inputs.reading.times import (
    instants,
    is_day_first,
    order_repeated_hour,
    read_time,
    zone_in_label,
)


def read_cells(
    sheet: Sheet, columns: Mapping[int, Column], conventions: Conventions, report: ProblemLog
) -> dict[int, list[Any]]:
    """Returns the values of each column, by its position, in the order of the sheet's rows."""
    reader = _Reader(sheet, columns, conventions, report)
    values = {position: reader.names(position) for position, column in columns.items() if column.kind == "name"}
    # Rows with the same names form one series in time.
    series_of_row = list(zip(*values.values(), strict=True)) or [()] * len(sheet.rows)
    for position, column in columns.items():
        if column.kind == "time":
            values[position] = reader.times(position, series_of_row)
        elif column.kind == "text":
            values[position] = reader.each(position, cell_text)
        elif column.is_number:
            values[position] = reader.numbers(position)
    return values


class _Reader:
    def __init__(
        self, sheet: Sheet, columns: Mapping[int, Column], conventions: Conventions, report: ProblemLog
    ) -> None:
        self._sheet = sheet
        self._columns = columns
        self._conventions = conventions
        self._report = report
        self._readings: dict[tuple[str, str], Readings] = {}  # by kind of column, and text
        for position, column in columns.items():
            if column.is_number:
                units = column.units(conventions.currency)
                for cell in set(sheet.column(position)):
                    if isinstance(cell, str) and (column.kind, cell) not in self._readings:
                        self._readings[column.kind, cell] = readings(cell, units)
        found = ((text, values) for (_, text), values in self._readings.items())
        self._mark = DecimalMark(found, sheet.comma_separated, conventions.decimal_mark)

    def each(self, position: int, read: Callable[[Cell], Any]) -> list[Any]:
        """Applies `read` to a column, once for each distinct cell, and reports the rows that it refuses."""
        column = self._columns[position]
        cells = self._sheet.column(position)
        values: dict[Cell, Any] = {}
        causes = {}
        for cell in set(cells):
            try:
                if cell != "":
                    values[cell] = read(cell)
                elif not (column.blank or column.gaps):
                    raise Unreadable("is empty" + ("; a gap is never read as zero" if column.is_number else ""))
            except Unreadable as error:
                causes[cell] = f"{column.name} {error.cause}"
        if causes:
            for row, cell in zip(self._sheet.rows, cells, strict=True):
                if cell in causes:
                    self._report.problem(self._sheet.file, causes[cell], [row])
        return [values.get(cell) for cell in cells]

    def names(self, position: int) -> list[Any]:
        column = self._columns[position]
        known = Spellings(column.among or ())

        def read(cell: Cell) -> str:
            name = read_name(getattr(cell, "text", None) or cell_text(cell))
            is_namibia = (column.name, name) == ("country", "NA")
            if column.refuses_gap_words and is_gap_word(name) and not (known.find(name) or is_namibia):
                raise Unreadable(f"{quoted(name)} is a gap, not a name; leave the cell empty")
            return known.find(name) or name

        return self.each(position, read)

    def numbers(self, position: int) -> list[Any]:
        column = self._columns[position]
        if column.kind in ("mw", "money"):
            self._refuse_other_units(position)

        def read(cell: Cell) -> float | None:
            if not isinstance(cell, str):
                if not math.isfinite(cell):
                    raise Unreadable(f"{quoted(cell)} is not a number")
                return cell + 0.0  # never -0.0
            found = self._readings[column.kind, cell]
            if not found and column.kind == "money" and self._conventions.currency and re.search("[€$£]", cell):
                raise Unreadable(f"{quoted(cell)} is not an amount in the market's {self._conventions.currency}")
            if found or not is_gap(cell):
                return self._mark.value(cell, found)
            if column.gaps:
                return None
            advice = "write a number or leave the cell empty" if column.blank else "a gap is never read as zero"
            raise Unreadable(f"{quoted(cell)} is not a number; {advice}")

        return self.each(position, read)

    def times(self, position: int, series_of_row: Sequence[Hashable]) -> list[Any]:
        known = self._conventions
        zone = zone_in_label(self._sheet.labels[position]) or known.zone or UTC
        day_first = is_day_first(map(cell_text, set(self._sheet.column(position))), known.day)
        if day_first is None:
            day_first = known.day_first

        def read(cell: Cell) -> list[datetime]:
            return instants(read_time(cell_text(cell), zone, known.day, day_first), zone)

        candidates = self.each(position, read)
        for (row, cells), options in zip(self._sheet.rows.items(), candidates, strict=True):
            if options == [] and not self._only_gaps(cells):
                cause = f"{quoted(cells[position])} is not a time in {zone}: the clocks skip it"
                self._report.problem(self._sheet.file, cause, [row])
        moments = [options[0] if options and len(options) == 1 else None for options in candidates]
        if any(options and len(options) == 2 for options in candidates):
            self._place_repeated_hour(moments, candidates, series_of_row, zone)
        return moments

    def _refuse_other_units(self, position: int) -> None:
        """Reports the cells of a workbook whose format shows a unit that is not the column's."""
        column = self._columns[position]
        for row, cells in self._sheet.rows.items():
            unit = getattr(cells[position], "unit", "")
            if unit and not column.is_in(unit, self._conventions.currency):
                cause = (
                    f"{column.name} is shown in {quoted(unit)}, which is not its unit; correct the figure or its format"
                )
                self._report.problem(self._sheet.file, cause, [row])

    def _only_gaps(self, cells: Sequence[Cell]) -> bool:
        """Whether all of a row's numbers are gaps. Some exports keep such a row for the hour that spring skips."""
        numbers = {position: column for position, column in self._columns.items() if column.is_number}
        return bool(numbers) and all(column.gaps and is_gap(cell_text(cells[at])) for at, column in numbers.items())

    def _place_repeated_hour(
        self, moments: list[Any], candidates: list[Any], series_of_row: Sequence[Hashable], zone: tzinfo
    ) -> None:
        """Fills in the `moments` of the autumn hour that comes twice, from the order of each series' rows."""
        rows = list(self._sheet.rows)
        members = defaultdict(list)
        for index, series in enumerate(series_of_row):
            if candidates[index]:
                members[series].append(index)
        for indices in members.values():
            repeated = [rows[index] for index in indices if len(candidates[index]) == 2]
            if not repeated:
                continue
            if ordered := order_repeated_hour([candidates[index] for index in indices]):
                for index, moment in zip(indices, ordered, strict=True):
                    moments[index] = moment
                remark = "the hour that comes twice has no offsets; the rows that come first were read as the earlier"
                self._report.note(self._sheet.file, remark, repeated)
            else:
                cause = (
                    f"the time is ambiguous: it comes twice in {zone} when the clocks go back; "
                    "add the offset, or give both hours with the rows in time order"
                )
                self._report.problem(self._sheet.file, cause, repeated)
