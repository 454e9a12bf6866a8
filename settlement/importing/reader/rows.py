"""Deals with rows that are not a time and its figures: totals, footers, dates as headings, and blocks of hours."""

import re
from collections.abc import Collection
from dataclasses import replace

from tieline.settlement.importing.reader.time_columns import content_of, is_date
from tieline.settlement.importing.reader.words import TOTAL, direction_in, words_of
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.names import squashed
from tieline.settlement.inputs.reading.sheet import Cell, Sheet, cell_text

_BLOCK = re.compile(r"(?<![\d:])(\d\d?)(?::?(00|15|30|45))?h? ?(?:[_–-]|to|bis) ?(\d\d?)(?::?(00|15|30|45))?(?![\d:])")
_QUARTER = re.compile(r"(?:NEGPOS|NEG|POS)_(\d{3})", re.IGNORECASE)
# Parts of a day whose hours differ from market to market, or may count from 0 or from 1.
_UNKNOWN_HOURS = re.compile(
    r"(?<![a-z])(ht|nt|peak|off-?peak|peakload|night|(h|qh|hh|q|hour|block|efa|isp)[ _-]?\d{1,3})(?![a-z\d])",
    re.IGNORECASE,
)


def without_totals(sheet: Sheet, report: ProblemLog) -> Sheet:
    """Drops the rows of totals: those with a word such as "Total" in place of a time, or beside an empty time."""
    labelled = {row: at for row, cells in sheet.rows.items() for at, cell in enumerate(cells) if _says_total(cell)}
    rest = _without(sheet, labelled)
    timed = [at for at in range(len(sheet.labels)) if labelled and _starts_with_digits(rest, at)]
    with_times = [at for at in timed if content_of(rest, at)]
    totals = [
        row
        for row, at in labelled.items()
        if at in with_times
        or (at in timed and TOTAL.fullmatch(cell_text(sheet.rows[row][at]).rstrip(":")))
        or any(sheet.rows[row][each] == "" for each in with_times[:2])
    ]
    if totals:
        report.note(sheet.file, "passed over as a total or an average of other rows", totals)
    return _without(sheet, set(totals))


def without_footer(sheet: Sheet, report: ProblemLog) -> Sheet:
    """Drops the last rows, as long as each is a single cell of prose."""
    footer = []
    for row in reversed(sheet.rows):
        filled = [cell_text(cell) for cell in sheet.rows[row] if cell != ""]
        is_a_remark = len(filled) == 1 and " " in filled[0] and len(re.findall(r"[^\W\d]{3,}", filled[0])) > 1
        if not is_a_remark:
            break
        footer.append(row)
        report.note(sheet.file, "passed over as a footer", [row])
    return _without(sheet, footer)


def with_dates_from_headings(sheet: Sheet) -> Sheet:
    """Adds a column of dates to a table in which each date stands alone in a row above its hours."""
    rows: dict[int, list[Cell]] = {}
    heading = None
    for row, cells in sheet.rows.items():
        filled = [cell for cell in cells if cell != ""]
        if len(filled) == 1 and is_date(cell_text(filled[0])):
            heading = filled[0]
        elif heading is None:
            return sheet
        else:
            rows[row] = [*cells, heading]
    dated = replace(sheet, labels=[*sheet.labels, "Date"], rows=rows)
    has_own_dates = any(content_of(dated, at) in ("date", "moment") for at in range(len(sheet.labels)))
    return sheet if has_own_dates or not rows else dated


def with_times_from_products(sheet: Sheet, others: Collection[int]) -> tuple[Sheet, int | None]:
    """Adds columns for the hours and the direction that names such as POS_00_04 give, to a table with dates alone.

    Returns the sheet, and the position of the column of those names if there is one.
    """
    for at in others:
        names = {cell for cell in sheet.column(at) if isinstance(cell, str) and cell}
        names_products = bool(words_of(sheet.labels[at]) & {"product", "productname", "produkt", "block", "slot"})
        hours = {name: _hours_in(name) for name in names if names_products or direction_in(name)}
        unknown = sorted(name for name in names if not hours.get(name))
        if names and not unknown:
            return _with_hours(sheet, at, hours), at
        if not any(hours.values()):
            unknown = [name for name in unknown if name in hours and _UNKNOWN_HOURS.search(name)]
        if unknown:
            cause = f"{quoted(unknown[0])} in {quoted(sheet.labels[at])} may name a part of the day, but not its hours"
            raise Unreadable(f"{cause}; add columns From and To with the times of day")
    return sheet, None


def _with_hours(sheet: Sheet, at: int, hours: dict[str, str]) -> Sheet:
    added = {name: [hours[name]] for name in hours}
    labels = [f"{'Quarter' if all(map(str.isdecimal, hours.values())) else 'Hours'} of {sheet.labels[at]}"]
    if all(map(direction_in, hours)) and not {"direction", "flowdirection"} & set(map(squashed, sheet.labels)):
        added = {name: [hours[name], direction_in(name)] for name in hours}
        labels.append("Direction")
    rows = {row: [*cells, *added.get(cell_text(cells[at]), [""] * len(labels))] for row, cells in sheet.rows.items()}
    return replace(sheet, labels=[*sheet.labels, *labels], rows=rows)


def _hours_in(name: str) -> str:
    """Returns the hours that a name gives, such as "00:00 - 04:00", or its quarter's number. Empty if neither."""
    if quarter := _QUARTER.fullmatch(name):
        return str(int(quarter[1]))
    blocks = _BLOCK.findall(name)
    if len(blocks) != 1:
        return ""
    start, end = (f"{int(hour):02}:{minute or '00'}" for hour, minute in (blocks[0][:2], blocks[0][2:]))
    is_in_one_day = start < end <= "24:00" or (start > end and end == "00:00")
    return f"{start} - {end}" if is_in_one_day else ""


def _says_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(TOTAL.search(cell))


def _starts_with_digits(sheet: Sheet, at: int) -> bool:
    """Whether most of a column's cells start with a digit."""
    return 2 * sum(cell_text(cell)[:1].isdecimal() for cell in sheet.column(at)) > len(sheet.rows)


def _without(sheet: Sheet, rows: Collection[int]) -> Sheet:
    return replace(sheet, rows={row: cells for row, cells in sheet.rows.items() if row not in rows})
