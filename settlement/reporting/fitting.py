"""Making a table fit a bundle's page, on a screen of 1,200 pixels and on paper."""

from collections.abc import Sequence
from dataclasses import replace

from tieline.settlement.reporting.page import Cell, Link, Table

_ROOM = 94  # digits across the page
_PADDING = 2.2
_WRAPPED = 16  # the least that is left for a text that can wrap


def fitted(table: Table) -> list[Table]:
    """The table; or where it is too wide, its columns in several parts. One with a column for each party is turned."""
    if len(table.columns) <= table.text_columns + 1 or sum(_widths(table)) <= _ROOM:
        return [table]
    if not table.columns[0] and len(table.columns) > len(table.rows) / 2:
        heads, *rows = zip(table.columns, *table.rows, strict=True)
        table = replace(table, columns=list(map(str, heads)), rows=rows, sums=[len(rows) - 1])
    widths = _widths(table)
    parts, used = [[0]], widths[0]
    for column, width in list(enumerate(widths))[1:]:
        if used + width > _ROOM and len(parts[-1]) > 1:
            parts.append([0])
            used = widths[0]
        parts[-1].append(column)
        used += width
    return [
        replace(
            table,
            columns=[table.columns[column] for column in part],
            rows=[[row[column] for column in part] for row in table.rows],
            text_columns=sum(column < table.text_columns for column in part),
        )
        for part in parts
    ]


def _widths(table: Table) -> list[float]:
    widths = []
    for column, head in enumerate(table.columns):
        cells = max((_length(row[column]) for row in table.rows), default=0)
        longest_word = min(_WRAPPED, max(map(len, head.split()), default=0))
        widths.append(_PADDING + max(longest_word, min(cells, _WRAPPED) if column < table.text_columns else cells))
    return widths


def _length(cell: Cell) -> float:
    links: Sequence[Link | str] = [cell] if isinstance(cell, str | Link) else cell
    return max((len(text) - sum(map(text.count, ",.-")) / 2 for text in map(str, links)), default=0)
