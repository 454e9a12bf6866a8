"""Pages as HTML that needs no script, font or network: one file for a report, or a linked set for a bundle."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from html import escape
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tieline.settlement.inputs.saving import write_files
from tieline.settlement.reporting.charts import COLOURS, bar_layout, line_layout, spread_layout
from tieline.settlement.reporting.fitting import MOST_STACKED_COLUMNS, fitted, is_stacked
from tieline.settlement.reporting.page import (
    AreaMap,
    BarChart,
    Calendar,
    Cell,
    Link,
    Page,
    Panels,
    Section,
    SpreadChart,
    Steps,
    Table,
)
from tieline.settlement.reporting.pictures import calendar_months, map_layout, panel_layout

STYLE_PATH = "pages/style.css"
_LONG_WORD = 20
_COMMAND = re.compile(r"`((?:tieline |--)[^`\n]*)`")  # any other backtick may be a user's own
_UNSAFE_IN_CSS = re.compile(r"[^\w ,.]")
_KINDS_OF_PART = {
    "section": Section,
    "table": Table,
    "steps": Steps,
    "bar_chart": BarChart,
    "spread_chart": SpreadChart,
    "panels": Panels,
    "calendar": Calendar,
    "area_map": AreaMap,
}


def report_html(page: Page) -> str:
    return _templates().get_template("page.html").render(page=page, market=None, top="", style=None)


def write_report(page: Page, path: Path) -> None:
    write_files(path.parent, {path.name: report_html(page).encode(errors="replace")}, replace=True)


def bundle_html(market: str, pages: Iterable[tuple[str, Page]]) -> Iterator[tuple[str, str]]:
    """Yields the path and the HTML of each page. All of them link to the style sheet at `STYLE_PATH`."""
    template = _templates().get_template("page.html")
    for path, page in pages:
        yield path, template.render(page=page, market=market, top="../" * path.count("/"), style=STYLE_PATH)


def style_sheet() -> str:
    return _templates().get_template("style.css").render()


def _prose(text: str) -> Markup:
    """Escapes a text, and sets the commands that it has between backticks as code."""
    return Markup(_escaped_with_code(text))


def _escaped_with_code(text: str) -> str:
    escaped = escape(text)
    return _COMMAND.sub(r"<code>\1</code>", escaped) if "`" in text else escaped


def _body_rows(table: Table, top: str) -> Markup:
    """Writes a table's rows. In the template, a year's millions of cells would take ten times as long."""

    def content(cell: Cell) -> str:
        if isinstance(cell, str):
            return _escaped_with_code(cell)
        if isinstance(cell, Link):
            return f'<a href="{top}{escape(cell.path)}">{escape(cell.text)}</a>'
        return f'<span class="links">{" ".join(map(content, cell))}</span>' if cell else ""

    rows = []
    for number, row in enumerate(table.rows):
        head = f'<th scope="row" class="{_text_class(row[0])}">{content(row[0])}</th>'
        texts = "".join(f'<td class="{_text_class(cell)}">{content(cell)}</td>' for cell in row[1 : table.text_columns])
        figures = "".join(f"<td>{content(cell)}</td>" for cell in row[table.text_columns :])
        opening = '<tr class="sum">' if number in table.sums else "<tr>"
        rows.append(f"{opening}{head}{texts}{figures}</tr>\n")
    return Markup("".join(rows))


def _text_class(cell: Cell) -> str:
    """Chooses how a text wraps: a short one not at all, and one with a long word anywhere."""
    text = str(cell) if isinstance(cell, str | Link) else " ".join(map(str, cell))
    if len(text) <= _LONG_WORD:
        return "text short"
    if any(len(word) > _LONG_WORD for word in text.split()):
        return "text long"
    return "text"


def _column_labels(table: Table) -> str:
    """Writes the columns' names as CSS variables, from which a phone labels each cell of a stacked table.

    An attribute on every cell would make a bundle's pages half as large again.
    """
    names = (_UNSAFE_IN_CSS.sub(lambda found: f"\\{ord(found[0]):x} ", name) for name in table.columns[1:])
    return ";".join(f"--column-{number}:'{name}'" for number, name in enumerate(names, 2))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("tieline.templates", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    for name, kind in _KINDS_OF_PART.items():
        templates.tests[name] = lambda value, kind=kind: isinstance(value, kind)
    templates.filters["prose"] = _prose
    layouts = (bar_layout, line_layout, spread_layout, calendar_months, panel_layout, map_layout, fitted, is_stacked)
    templates.globals.update(
        {each.__name__: each for each in layouts},
        body_rows=_body_rows,
        column_labels=_column_labels,
        most_stacked_columns=MOST_STACKED_COLUMNS,
        colours=COLOURS,
        version=version("tieline"),
    )
    return templates
