"""Reads the cells of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable
from tieline.settlement.inputs.reading.cell_formats import column_number, telling_formats, unit_shown, written_in

_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'])""")
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+(\d+))"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_USED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


class Shown(float):
    """A number with the text and unit that its cell's format shows: the format 00000 shows 1067 as 01067."""

    text: str
    unit: str


class SheetCells(NamedTuple):
    rows: list[list[str | float]]
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]]  # the first and last row and column of each, from 0


def read_workbook(data: bytes, *, with_formats: bool = False) -> dict[str, SheetCells]:
    """Returns the visible sheets by name. Numbers stay numbers, so that no decimal mark is in doubt."""
    try:
        book = CalamineWorkbook.from_filelike(_checked(data))
        sheets = {}
        formats = telling_formats(data) if with_formats else {}
        for each in book.sheets_metadata:
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(each.name)
                rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
                for (row, column), code in formats.get(each.name, {}).items():
                    rows[row][column] = _shown(rows[row][column], code)
                sheets[each.name] = SheetCells(rows, sheet.merged_cell_ranges or ())
        return sheets
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise Unreadable("is not a complete xlsx workbook; save it again, or as CSV") from error


def has_formulas(data: bytes) -> bool:
    """Whether any cell has a formula. The workbook must have passed `read_workbook`."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return any(re.search(rb"<(\w+:)?f[ >]", book.read(name)) for name in book.namelist() if "sheet" in name)


def counts_from_1904(data: bytes) -> bool:
    """Whether the workbook counts days from 1904 instead of 1900. It must have passed `read_workbook`.

    This matters for a time whose cell has no date format, and so holds the bare count.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return bool(re.search(rb"""date1904\s*=\s*["'](1|true)""", book.read("xl/workbook.xml")))


def _checked(data: bytes) -> io.BytesIO:
    """Returns a copy of the workbook that is safe to give to calamine.

    Calamine would allocate any size, so sizes are checked. It would give error cells as empty, so they become text.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
            raise Unreadable(f"unpacks to more than the limit of {limits.UNPACKED_WORKBOOK_BYTES // 10**6} MB")
        source.getinfo("xl/workbook.xml")  # raises for a zip file that is no workbook
        for name in dict.fromkeys(source.namelist()):
            content = source.read(name)
            if b"sheetData" in content:
                _check_sheet(content)
                content = _ERROR_CELL.sub(rb"\1str\2", content)
            target.writestr(name, content)
    copy.seek(0)
    return copy


def _check_sheet(xml: bytes) -> None:
    """Refuses a sheet that is too large, or that has a formula with no stored result."""
    if formula := _UNCALCULATED.search(xml):
        cause = f"the formula in {formula[1].decode()} has no stored result; open the workbook and save it again"
        raise Unreadable(cause, int(formula[2]))
    last_row = 0
    last_letters = b""
    for cell in _USED_CELL.finditer(xml):
        last_row = max(last_row, int(cell[2]))
        last_letters = max(last_letters, cell[1].upper(), key=lambda letters: (len(letters), letters))
    columns = column_number(last_letters.decode())
    if last_row > limits.ROWS or last_row * columns > limits.CELLS:
        raise Unreadable(
            f"has cells as far as {last_letters.decode()}{last_row}; "
            f"the limits are {limits.ROWS:,} rows and {limits.CELLS:,} cells"
        )


def _shown(value: str | float, code: str) -> str | float:
    if isinstance(value, str):
        return value
    shown = Shown(value)
    shown.text = written_in(value, code)
    shown.unit = unit_shown(code)
    return shown


def _cell(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime):  # a column filled by adding 1/24 drifts by milliseconds
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return value.isoformat() if isinstance(value, date | time) else str(value)
