"""Tables as CSV and xlsx, in which text is never run as a formula."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import xlsxwriter

from tieline.domain.money import format_cents


@dataclass(frozen=True)
class Money:
    cents: int


WorksheetCell = str | int | float | Money | None


@dataclass(frozen=True)
class Worksheet:
    columns: Sequence[str]
    rows: list[Sequence[WorksheetCell]] = field(default_factory=list)


def to_csv(sheet: Worksheet) -> bytes:
    """Writes UTF-8 with a byte order mark, without which Excel garbles letters beyond ASCII."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in (sheet.columns, *sheet.rows))
    return text.getvalue().encode("utf-8-sig")


def to_xlsx(sheets: Mapping[str, Worksheet]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        head = workbook.add_format({"bold": True, "bottom": 1})
        money = workbook.add_format({"num_format": "#,##0.00"})
        for name, sheet in sheets.items():
            page = workbook.add_worksheet(name)
            page.freeze_panes(1, 0)
            page.autofilter(0, 0, len(sheet.rows), len(sheet.columns) - 1)
            for column, title in enumerate(sheet.columns):
                page.write_string(0, column, title, head)
                page.set_column(column, column, 26 if title == "period_start" else max(13, len(title) + 4))
            for row, cells in enumerate(sheet.rows, start=1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        page.write_string(row, column, cell)
                    elif isinstance(cell, Money):
                        page.write_number(row, column, cell.cents / 100, money)
                    elif isinstance(cell, bool):
                        page.write_boolean(row, column, cell)
                    elif cell is not None:
                        page.write_number(row, column, cell)
    return content.getvalue()


def _csv_cell(cell: WorksheetCell) -> object:
    if isinstance(cell, Money):
        return format_cents(cell.cents)
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return f"{Decimal(repr(cell + 0.0)):f}"  # no exponent, and no minus zero
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
