"""Finds the table in a file: its separator or worksheet, its header, and its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, product
from pathlib import PurePosixPath

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import squashed, tidy
from tieline.settlement.inputs.reading.numbers import readings
from tieline.settlement.inputs.reading.text import ASSUMED_WESTERN, decode

Cell = str | float  # only a workbook has floats
Rows = Sequence[Sequence[Cell]]
IsLabel = Callable[[str], bool] | None  # with None, the first row is the header whatever it says

_SEPARATORS = ",;\t|"
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"')


@dataclass(frozen=True)
class Sheet:
    """A table's cells under their labels, before they are read as names, numbers or times."""

    file: str
    header_row: int
    labels: list[str]  # "" above a column that has none
    rows: dict[int, list[Cell]]  # by row number; none is blank, and each is as long as `labels`
    comma_separated: bool
    title: str = ""  # all that stands above the header

    def column(self, position: int) -> list[Cell]:
        return [cells[position] for cells in self.rows.values()]


def read_sheet(
    file: str,
    data: bytes,
    is_label: IsLabel,
    expected: str,
    encoding: str | None,
    report: ProblemLog,
    max_bytes: int = limits.FILE_BYTES,
    as_shown: bool = True,
) -> Sheet:
    """Finds the table in the bytes of a text file or a workbook.

    The header is the first row with the most cells that `is_label` knows. `expected` lists those labels for a message.
    Without `as_shown`, merged cells and formats are ignored, as versions 1 and 2 of the inputs require.
    """
    if len(data) > max_bytes:
        raise Unreadable(f"is larger than the limit of {max_bytes // 10**6} MB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("is an old .xls workbook, or has a password; save it as xlsx or CSV")
    separator = None
    if data.startswith(b"PK\x03\x04"):
        rows = _worksheet(file, data, is_label, as_shown, report)
    else:
        text, assumed = decode(data, encoding)
        if assumed:
            report.note(file, ASSUMED_WESTERN)
        separator, rows = _separated(text, is_label)
    known, position = _find_header(rows, is_label)
    if not known:
        if not any(_filled(row) for row in rows):
            raise Unreadable("is empty")
        raise Unreadable(f"has no header in its first {limits.ROWS_ABOVE_HEADER} rows; one row must name {expected}")
    _pass_over_title(file, rows[:position], len(_filled(rows[position])), report)
    return _sheet(file, rows, position, separator == ",", report)


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _filled(row: Sequence[Cell]) -> list[str]:
    return [text for cell in row if (text := tidy(cell_text(cell)))]


def _find_header(rows: Iterable[Sequence[Cell]], is_label: IsLabel) -> tuple[int, int]:
    """Returns the highest number of known labels in one row, and the position of the first such row."""
    head = islice(rows, limits.ROWS_ABOVE_HEADER + 1 if is_label else 1)
    most = 0
    best = 0
    for position, row in enumerate(head):
        if len(row) <= most:
            continue
        texts = set(_filled(row[: limits.COLUMNS]))
        count = len(list(filter(is_label, texts)))
        if count > most:
            most = count
            best = position
    return most, best


def _worksheet(file: str, data: bytes, is_label: IsLabel, as_shown: bool, report: ProblemLog) -> Rows:
    """Returns the rows of the worksheet with the most known labels. Among equals, one named like the file is read."""
    from tieline.settlement.inputs.reading.workbook import read_workbook

    book = read_workbook(data, with_formats=as_shown)
    sheets = {name: sheet.rows for name, sheet in book.items()}
    known = {name: _find_header(rows, is_label)[0] for name, rows in sheets.items()}
    best = [name for name in sheets if known[name] == max(known.values())]
    stem = PurePosixPath(file).stem
    best = [name for name in best if squashed(name) == squashed(stem)] or best
    if len(best) > 1 and known[best[0]]:
        names = listed([quoted(name) for name in best])
        raise Unreadable(f"the sheets {names} all look like this table; keep one, or name it {quoted(stem)}")
    if len([rows for rows in sheets.values() if rows]) > 1:
        report.note(file, f"only the sheet {quoted(best[0])} was read")
    if not best:
        return []
    chosen = book[best[0]]
    if as_shown and chosen.merged:
        _, header = _find_header(chosen.rows, is_label)
        _fill_merged(chosen.rows, chosen.merged, header)
    return chosen.rows


def _fill_merged(
    rows: list[list[Cell]], merged: Iterable[tuple[tuple[int, int], tuple[int, int]]], header: int
) -> None:
    """Copies each merged cell's value into the rows and named columns that it covers, except blank rows."""
    counts = [len(_filled(row)) for row in rows]
    filled = 0
    for (top, left), (bottom, right) in merged:
        if not (header < top < len(rows) and left < len(rows[top])):
            continue
        if counts[top] == 1 and top == bottom:  # alone in its row, it is a heading
            continue
        columns = [at for at in range(left, min(right + 1, len(rows[top]))) if rows[header][at] != ""]
        covered = range(top, min(bottom + 1, len(rows)))
        filled += len(covered) * (right + 1 - left)
        if filled > limits.CELLS:
            raise Unreadable(f"has more than the limit of {limits.CELLS:,} merged cells")
        for row, at in product(covered, columns):
            if counts[row]:
                rows[row][at] = rows[top][left]


def _separated(text: str, is_label: IsLabel) -> tuple[str, Rows]:
    """Returns the separator that gives the header the most known labels, and the rows split by it."""
    text = re.sub(r"\Asep=.(?=\n)|^```\w*$", "", text, flags=re.MULTILINE)  # a hint for Excel; a pasted code fence
    last = len(text.rstrip(f"\n {_SEPARATORS}"))  # Excel may save a million rows of bare separators
    text = text[:last] + text[last:].partition("\n")[0] + "\n"
    text = _without_outer_quotes(text)
    if text.count("\n") > limits.ROWS:
        raise Unreadable(f"has more than the limit of {limits.ROWS:,} rows")
    if max(map(text.count, _SEPARATORS)) > limits.CELLS:
        raise Unreadable(f"has more than the limit of {limits.CELLS:,} cells")

    def records(separator: str, strict: bool = False) -> Iterable[list[str]]:
        return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)

    @cache
    def fit(separator: str) -> tuple[int, int]:
        try:
            head = list(islice(records(separator), limits.ROWS_ABOVE_HEADER + 1))
        except csv.Error:
            return -1, 0
        known, position = _find_header(head, is_label)
        return known, len(head[position])

    present = [separator for separator in _SEPARATORS if separator in text]
    # If one of these gives several known labels, the absent ones cannot win, and they are slow to try.
    has_columns = any(fit(separator)[0] > 1 for separator in present)
    separator = max(present if has_columns else _SEPARATORS, key=fit)
    try:
        return separator, list(records(separator, strict=True))
    except csv.Error:
        return separator, _with_loose_quotes(records(separator))


def _without_outer_quotes(text: str) -> str:
    """Unquotes a text in which each line is one quoted cell.

    A spreadsheet that expected another separator saves a table like that.
    """
    lines = []
    for line in io.StringIO(text):
        whole = _QUOTED_LINE.fullmatch(line.rstrip("\n;,"))
        if line.strip() and not whole:
            return text
        lines.append(whole[1].replace('""', '"') if whole else "")
    if lines and any(mark in lines[0] for mark in _SEPARATORS):
        return "\n".join(lines) + "\n"
    return text


def _with_loose_quotes(records: Iterable[list[str]]) -> Rows:
    """Accepts rows whose quotes break the rules of CSV, as a space after a closing quote does.

    A quote that is left open is refused, since it would swallow the rows below it.
    """
    rows: list[list[str]] = []
    try:
        for row in records:
            if any("\n" in cell for cell in row):
                raise Unreadable("a quote is opened and not closed", len(rows) + 1)
            rows.append(row)
    except csv.Error:
        raise Unreadable("a cell is far too long, or a quote is opened and not closed", len(rows) + 1) from None
    return rows


def _pass_over_title(file: str, rows: Rows, width: int, report: ProblemLog) -> None:
    """Notes the rows above the header as a title, and refuses one that looks like data."""
    for number, row in enumerate(rows, 1):
        cells = _filled(row)
        if len(cells) >= max(3, width - 1) and any(map(readings, cells)):
            raise Unreadable(f"looks like data, but stands above the header in row {len(rows) + 1}", number)
        if cells:
            report.note(file, "passed over as a title", [number])


def _sheet(file: str, rows: Rows, position: int, comma_separated: bool, report: ProblemLog) -> Sheet:
    """Builds the sheet whose header is at `position`, without blank rows and repeats of the header."""
    width = max(map(len, rows[position:]))
    if width > limits.COLUMNS or width * len(rows) > limits.CELLS:
        raise Unreadable(f"has more than the limit of {limits.COLUMNS:,} columns or {limits.CELLS:,} cells")
    padded = (
        [tidy(cell) if isinstance(cell, str) else cell for cell in row] + [""] * (width - len(row))
        for row in rows[position:]
    )
    header = next(padded)
    body = {number: cells for number, cells in enumerate(padded, position + 2) if cells.count("") < width}
    for number in [number for number, cells in body.items() if cells == header]:  # two files were joined
        report.note(file, "passed over as a repeat of the header", [number])
        del body[number]
    title = "\n".join(" ".join(_filled(row)) for row in rows[:position])
    return Sheet(file, position + 1, [cell_text(cell) for cell in header], body, comma_separated, title)
