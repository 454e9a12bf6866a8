"""Reads a file's bytes into records, one for each row."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.cells import read_cells
from tieline.settlement.inputs.reading.layout import Column, Conventions, Layout, place_columns
from tieline.settlement.inputs.reading.names import squashed
from tieline.settlement.inputs.reading.sheet import Sheet, cell_text, read_sheet

__all__ = ["Column", "Conventions", "InputRow", "InputTable", "Layout", "read_bytes", "read_table"]

# A record has the keys "file" and "row", one key for each fixed column, and "series" with the other columns by name.
# A value is None where its column is left out, its cell is blank, or a problem was reported.
InputRow = dict[str, Any]


@dataclass(frozen=True)
class InputTable:
    file: str
    layout: Layout
    header_row: int
    given: frozenset[str]  # the columns that the file has
    records: list[InputRow]
    blanks: dict[str, list[int]]  # the rows that leave a column empty, where it may be

    def rows_blank_in(self, columns: Collection[str]) -> set[int] | None:
        """Returns the rows that leave all of these columns empty, or None if the file has none of the columns."""
        blanks = [set(self.blanks.get(name, ())) for name in columns if name in self.given]
        return set.intersection(*blanks) if blanks else None


def read_table(
    file: str, data: bytes, layout: Layout, conventions: Conventions, report: ProblemLog
) -> InputTable | None:
    """Reads a table and reports its problems. Returns None if the file cannot be read as such a table at all."""

    @cache
    def is_label(label: str) -> bool:
        is_series = layout.series is not None and layout.series_column(label) is not None
        return is_series or layout.fixed_column(label, conventions.currency) is not None

    try:
        expected = ", ".join(column.name for column in layout.columns if not column.optional)
        sheet = read_sheet(
            file, data, is_label, expected, conventions.encoding, report, layout.max_bytes, layout.as_shown
        )
        if len(sheet.rows) > layout.max_rows:
            raise Unreadable(f"has {len(sheet.rows):,} rows; the limit is {layout.max_rows:,}")
        fixed, series = place_columns(sheet, layout, conventions.currency, report)
        _refuse_crowded_times(sheet, fixed, layout.max_rows_at_a_time)
        sheet = _without_units_and_totals(sheet, fixed | series, conventions.currency, report)
        values = read_cells(sheet, fixed | series, conventions, report)
    except Unreadable as error:
        report.problem(file, error.cause, error.rows)
        return None
    given = frozenset(column.name for column in (fixed | series).values())
    if any(column.name not in given and not column.optional for column in layout.columns):
        return None
    records = [
        dict.fromkeys(column.name for column in layout.columns)
        | {column.name: values[position][index] for position, column in fixed.items()}
        | {"file": file, "row": row}
        | {"series": {column.name: values[position][index] for position, column in series.items()}}
        for index, row in enumerate(sheet.rows)
    ]
    blanks = {}
    for position, column in fixed.items():
        if not column.blank:
            continue
        if rows := [row for row, cells in sheet.rows.items() if cells[position] == ""]:
            blanks[column.name] = rows
    return InputTable(file, layout, sheet.header_row, given, records, blanks)


def read_bytes(path: Path, shown_as: str, max_bytes: int = limits.FILE_BYTES) -> bytes:
    """Reads a file of at most `max_bytes`. Any failure is raised as a problem of the file `shown_as`."""
    try:
        if path.exists() and not path.is_file():
            cause = "is not a file"
        elif (size := path.stat().st_size) > max_bytes:
            cause = f"has {size / 10**6:,.1f} MB; the limit is {max_bytes // 10**6} MB"
        else:
            return path.read_bytes()
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    raise InputProblems([Problem(shown_as, (), cause)])


def _refuse_crowded_times(sheet: Sheet, columns: dict[int, Column], most: int) -> None:
    """Refuses a sheet that has more than `most` rows for one time."""
    for position, column in columns.items():
        if column.kind == "time" and len(sheet.rows) > most:
            [(time, count)] = Counter(sheet.column(position)).most_common(1)
            if count > most:
                raise Unreadable(f"has {count:,} rows for {quoted(cell_text(time))}; the limit is {most:,}")


def _without_units_and_totals(
    sheet: Sheet, columns: dict[int, Column], currency: str | None, report: ProblemLog
) -> Sheet:
    """Drops a first row of units and a last row of totals, each with a note."""
    if not sheet.rows or not any(column.is_number for column in columns.values()):
        return sheet
    rows = dict(sheet.rows)
    first, last = min(rows), max(rows)
    if all(column.is_in(cell_text(rows[first][position]), currency) for position, column in columns.items()):
        report.note(sheet.file, "passed over as a row of units", [first])
        del rows[first]
    keys = {position: column for position, column in columns.items() if not column.is_number}
    could_be_data = [column.kind for column in keys.values()] in (["name"], ["text"])  # "Total" may be a name
    words = squashed("".join(cell_text(sheet.rows[last][position]) for position in keys))
    if last in rows and words in ("total", "totals", "grandtotal", "sum", "summe", "gesamt") and not could_be_data:
        report.note(sheet.file, "passed over as a row of totals", [last])
        del rows[last]
    return replace(sheet, rows=rows)
