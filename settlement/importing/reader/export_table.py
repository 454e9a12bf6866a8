"""Reads a table of an export: its chosen rows, their times, and its numbers. Every import of a table uses it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC
from functools import cached_property
from math import isfinite

from tieline.settlement.importing.reader.containers import Member
from tieline.settlement.importing.reader.intervals import Interval, intervals_of
from tieline.settlement.importing.reader.rows import (
    with_dates_from_headings,
    with_times_from_products,
    without_footer,
    without_totals,
)
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.time_columns import find_time_columns, is_about_time, read_export_sheet
from tieline.settlement.importing.reader.timeline import Step, T
from tieline.settlement.importing.reader.units import is_only_a_unit, unit_in
from tieline.settlement.importing.reader.words import product_in, words_of
from tieline.settlement.importing.reader.written_times import WrittenTimes, publishers_habit
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.layout import Conventions
from tieline.settlement.inputs.reading.names import Spellings, loose
from tieline.settlement.inputs.reading.numbers import Readings, is_gap_word, readings
from tieline.settlement.inputs.reading.sheet import Sheet, cell_text

_PRODUCT = {"product", "productname", "produkt", "reserve", "reserves", "service"}


class ExportTable:
    """A table without its titles, totals and footers. Columns go by their position `at`, and rows by their number."""

    def __init__(
        self, member: Member, options: TableOptions, market: Conventions, report: ProblemLog, sheet: Sheet | None = None
    ) -> None:
        """`sheet` has the cells of a member that is neither CSV nor xlsx."""
        self.file = member.name
        self._member = member
        self._options = options
        self._market = market
        self._report = report
        self._intervals: dict[tuple[int, ...], dict[int, Interval]] = {}
        self.sheet = sheet or read_export_sheet(member.name, member.data, options, market.encoding, report)
        units = self._take_row_of_units()
        self.sheet = with_dates_from_headings(without_totals(without_footer(self.sheet, report), report))
        self.time_columns = find_time_columns(self.sheet, options.time_column)
        self.blocks_at = None  # the column whose names hold the rows' hours
        if not self.time_columns.has_hours:
            self.sheet, self.blocks_at = with_times_from_products(self.sheet, self.others)
        if self.blocks_at is not None:
            self.time_columns = find_time_columns(self.sheet, options.time_column)
        self.labels = self.sheet.labels
        self.row_of_units = units + [""] * (len(self.labels) - len(units))
        self._numbers = {at: self._readings(at) for at in self.others}
        self.chosen = set(map(self.position, options.where))  # the columns that --where chooses on
        self._keep_chosen_rows()
        for at in self.others:
            if not self.labels[at] and at > self.time_columns.stamp and self.texts(at) - {""}:
                rows = [row for row, cells in self.sheet.rows.items() if cells[at] != ""]
                raise Unreadable(f"column {at + 1} has a value but no name in the header", *rows)

    @property
    def others(self) -> list[int]:
        """The columns that do not give the rows' times."""
        return sorted(set(range(len(self.sheet.labels))) - self.time_columns.positions)

    @cached_property
    def columns_of_units(self) -> list[int]:
        return [at for at in self.others if self.are_all(at, is_only_a_unit)]

    def are_all(self, at: int, test: Callable[[str], object]) -> bool:
        """Whether a column has texts other than gaps, and all of those pass the test."""
        texts = [text for text in self.texts(at) if not is_gap_word(text)]
        return bool(texts) and all(map(test, texts))

    def position(self, column: str) -> int:
        label = Spellings(self.labels).find(column)
        if label is None:
            raise Unreadable(f"has no column {quoted(column)}, only {listed(list(map(quoted, self.labels)))}")
        return self.labels.index(label)

    def text(self, row: int, at: int) -> str:
        return cell_text(self.sheet.rows[row][at])

    def texts(self, at: int) -> set[str]:
        return set(map(cell_text, self.sheet.column(at)))

    def has_numbers(self, at: int) -> bool:
        """Whether a column has numbers that are not times, or has only gaps."""
        is_numeric = any(self._numbers[at].values()) or any(isinstance(cell, float) for cell in self.sheet.column(at))
        return (is_numeric and not is_about_time(self.sheet, at)) or all(map(is_gap_word, self.texts(at)))

    def product_column(self) -> int | None:
        """Returns the column that says which kind of reserve each row is, if there is one."""
        named = [at for at in self.others if words_of(self.labels[at]) & _PRODUCT and not self.has_numbers(at)]
        known = [at for at in named if all(map(product_in, self.texts(at)))]
        plain = [at for at in named if loose(self.labels[at]) == "product" and at != self.blocks_at]
        return next(iter(known + plain), None)

    def product(self, row: int, at: int | None) -> str:
        if at is None:
            return ""
        text = self.text(row, at)
        return product_in(text) or text

    def steps(self, values: Mapping[int, T | Unreadable | None], *, may_be_one_time: bool = False) -> list[Step[T]]:
        """Puts each of the values, which are by row, at its row's time."""
        rows = tuple(values)
        if rows not in self._intervals:
            found = intervals_of(self._times, rows, self.file, self._report, may_be_one_time=may_be_one_time)
            self._intervals[rows] = found
        intervals = self._intervals[rows]
        steps = []
        if lost := [row for row in rows if row not in intervals and values[row] is not None]:
            text = self.text(lost[0], self.time_columns.stamp)
            zone = self._times.rows[lost[0]].zone
            cause = f"{quoted(text)} is not a time in {zone}: the clocks skip it; if the zone is wrong, give --timezone"
            raise Unreadable(cause, *lost)
        for row, (start, minutes, fault) in intervals.items():
            value = values[row]
            step = Step(start, minutes, None if isinstance(value, Unreadable) else value, self.file, row)
            cause = value.cause if isinstance(value, Unreadable) else fault
            steps.append(step.spoilt(cause) if cause else step)
        return steps

    def figures(self, at: int) -> dict[int, float | Unreadable | None]:
        """Returns a column's numbers by row: None for a gap, and an `Unreadable` for any other word.

        Doubt about the decimal mark is raised, as it concerns the whole column.
        """
        label = quoted(self.labels[at])
        if at not in self._numbers:
            raise Unreadable(f"the column {label} gives the rows' times; name another with --time-column")
        self._refuse_other_units(at)
        mark = self._decimal_mark(at)
        values: dict[int, float | Unreadable | None] = {}
        doubts: dict[int, str] = {}
        for row, cells in self.sheet.rows.items():
            cell = cells[at]
            if isinstance(cell, str):
                found = self._numbers[at][cell]
            else:
                found = {".": cell, ",": cell} if isfinite(cell) else {}
            if mark in found or (mark is None and len(set(found.values())) == 1):
                values[row] = found[mark or next(iter(found))]
            elif len(found) == 2:
                small, large = sorted(found.values(), key=abs)
                doubts[row] = f"may be {small:g} or {large:g}; give --decimal-mark"
            elif found:
                doubts[row] = f"is not a number with the decimal mark {mark!r}"
            elif is_gap_word(text := cell_text(cell)):
                values[row] = None
            else:
                values[row] = Unreadable(f"{quoted(text)} in the column {label} is not a number", row)
        if doubts:
            row, cause = next(iter(doubts.items()))
            raise Unreadable(f"{quoted(self.text(row, at))} in the column {label} {cause}", *doubts)
        return values

    def numbers(self, at: int) -> dict[int, float | None]:
        """Works like `figures`, but raises if any cell is unreadable."""
        values = self.figures(at)
        if faults := [value for value in values.values() if isinstance(value, Unreadable)]:
            raise Unreadable(faults[0].cause, *(row for fault in faults for row in fault.rows))
        return {row: value if isinstance(value, float) else None for row, value in values.items()}

    @cached_property
    def _times(self) -> WrittenTimes:
        if not self._options.time_column and any(is_about_time(self.sheet, at) for at in self.others):
            used = " and ".join(quoted(self.labels[at]) for at in sorted(self.time_columns.positions))
            self._report.note(self.file, f"took the times from {used}; --time-column changes that")
        is_from_1904 = False
        if self._member.data.startswith(b"PK"):
            from tieline.settlement.inputs.reading.workbook import counts_from_1904

            is_from_1904 = counts_from_1904(self._member.data)
        zone = self._market.zone or UTC
        return WrittenTimes(self.sheet, self.time_columns, self._options, zone, is_from_1904, self._report)

    def _refuse_other_units(self, at: int) -> None:
        """Refuses a workbook's column whose cell format shows another unit than the stated one."""
        stated = self._options.unit or unit_in([self.labels[at]])[0]
        for shown in {getattr(cell, "unit", "") for cell in self.sheet.column(at)}:
            if stated and (shown == "%" or unit_in([shown])[0] not in (None, stated)):
                label = quoted(self.labels[at])
                raise Unreadable(f"the cells of {label} are shown in {quoted(shown)}, and not in {stated}; give --unit")

    def _readings(self, at: int) -> dict[str, Readings]:
        return {cell: readings(cell) for cell in set(self.sheet.column(at)) if isinstance(cell, str)}

    def _decimal_mark(self, at: int) -> str | None:
        """Returns a column's decimal mark, or None if nothing shows it.

        The first of these decides: --decimal-mark, the column's numbers, the file's numbers, the publisher's habit,
        commas as separators, and market.toml.
        """
        if self._options.decimal_mark:
            return self._options.decimal_mark
        if in_column := self._marks_shown(at):
            return max(".,", key=in_column.count)
        in_file = {mark for each in self.others for mark in self._marks_shown(each)}
        if len(in_file) == 1:
            return in_file.pop()
        unclear = [text for text, found in self._numbers[at].items() if len(set(found.values())) > 1]
        if habit := publishers_habit(self.sheet, self.time_columns).decimal_mark:
            return habit
        if self.sheet.comma_separated and not any("," in text for text in unclear):
            return "."
        if unclear and self._market.decimal_mark:
            remark = f"read {quoted(min(unclear))} with the decimal_mark of market.toml; --decimal-mark changes that"
            self._report.note(self.file, remark)
        return self._market.decimal_mark

    def _marks_shown(self, at: int) -> list[str]:
        """Returns the decimal mark of each of a column's distinct numbers that fits only one."""
        return [next(iter(found)) for found in self._numbers[at].values() if len(found) == 1]

    def _take_row_of_units(self) -> list[str]:
        """Removes a first row that has only units, and returns its texts."""
        first = min(self.sheet.rows, default=None)
        texts = [] if first is None else list(map(cell_text, self.sheet.rows[first]))
        if not any(map(is_only_a_unit, texts)) or any(map(readings, texts)):
            return []
        self.sheet = replace(self.sheet, rows={row: cells for row, cells in self.sheet.rows.items() if row != first})
        return texts

    def _keep_chosen_rows(self) -> None:
        for column, values in self._options.where.items():
            at = self.position(column)
            wanted = set(map(loose, values))
            present = self.texts(at)
            for value in values:
                if loose(value) not in map(loose, present):
                    choices = listed(sorted(map(quoted, present)))
                    raise Unreadable(f"no row has {quoted(value)} in {quoted(self.labels[at])}, only {choices}")
            kept = {text for text in present if loose(text) in wanted}
            rows = {row: cells for row, cells in self.sheet.rows.items() if cell_text(cells[at]) in kept}
            self.sheet = replace(self.sheet, rows=rows)
