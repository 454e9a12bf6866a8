"""Making a table fit its page: on a screen of 1,200 pixels, on paper, and on a phone."""

from collections.abc import Sequence
from dataclasses import replace

from tieline.settlement.reporting.page import Cell, Link, Table

MOST_STACKED_COLUMNS = 32  # the style sheet has a rule for each

# Widths are in digits.
_PAGE_WIDTH = 94
_PHONE_WIDTH = 40
_PADDING = 2.2
_WRAPPED = 16  # the least that is left for a text that can wrap


def fitted(table: Table) -> list[Table]:
    """Returns the table, or its columns in several parts if it is too wide for a bundle's page.

    One that has a column for each of many parties is turned first, so that each party has a row.
    """
    if len(table.columns) <= table.text_columns + 1 or sum(_widths(table)) <= _PAGE_WIDTH:
        return [table]
    if not table.columns[0] and len(table.columns) > len(table.rows) / 2:
        heads, *rows = zip(table.columns, *table.rows, strict=True)
        table = replace(table, columns=list(map(str, heads)), rows=rows, sums=[len(rows) - 1])
    return [
        replace(
            table,
            columns=[table.columns[column] for column in part],
            rows=[[row[column] for column in part] for row in table.rows],
            text_columns=sum(column < table.text_columns for column in part),
        )
        for part in _columns_by_part(_widths(table))
    ]


def is_stacked(table: Table) -> bool:
    """Tells whether the table is too wide for a phone, which then shows each row as a block of labelled cells."""
    return 2 < len(table.columns) <= MOST_STACKED_COLUMNS and sum(_widths(table)) > _PHONE_WIDTH


def _columns_by_part(widths: Sequence[float]) -> list[list[int]]:
    """Groups the columns' numbers into parts that fit the page. Each part repeats the first column."""
    parts = [[0]]
    used = widths[0]
    for column in range(1, len(widths)):
        if used + widths[column] > _PAGE_WIDTH and len(parts[-1]) > 1:
            parts.append([0])
            used = widths[0]
        parts[-1].append(column)
        used += widths[column]
    return parts


def _widths(table: Table) -> list[float]:
    widths = []
    for column, head in enumerate(table.columns):
        widest_cell = max((_length(row[column]) for row in table.rows), default=0)
        if column < table.text_columns:
            widest_cell = min(widest_cell, _WRAPPED)
        longest_word = min(_WRAPPED, max(map(len, head.split()), default=0))
        widths.append(_PADDING + max(longest_word, widest_cell))
    return widths


def _length(cell: Cell) -> float:
    """Measures a cell in digits. A comma, a point and a minus are half as wide as one."""
    if isinstance(cell, str | Link):
        text = str(cell)
        return len(text) - (text.count(",") + text.count(".") + text.count("-")) / 2
    return max(map(_length, cell), default=0)
