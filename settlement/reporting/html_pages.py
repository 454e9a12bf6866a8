"""Pages as HTML that needs no script, font or network: one file for a report, or a linked set for a bundle."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from tieline.settlement.reporting.charts import bar_layout, line_layout
from tieline.settlement.reporting.page import BarChart, Link, Page, Section, Table

_STYLE = "pages/style.css"


def report_html(page: Page) -> str:
    return _templates().get_template("page.html").render(page=page, market=None, top="", style=None)


def bundle_html(market: str, pages: Iterable[tuple[str, Page]]) -> Iterator[tuple[str, str]]:
    """The path and text of each page, and of the style sheet that they share."""
    templates = _templates()
    template = templates.get_template("page.html")
    yield _STYLE, templates.get_template("style.css").render()
    for path, page in pages:
        yield path, template.render(page=page, market=market, top="../" * path.count("/"), style=_STYLE)


def _templates() -> Environment:
    loader = PackageLoader("tieline.templates", "pages")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    for name, kind in (("link", Link), ("table", Table), ("bar_chart", BarChart), ("section", Section)):
        templates.tests[name] = lambda value, kind=kind: isinstance(value, kind)
    templates.globals.update(bar_layout=bar_layout, line_layout=line_layout, version=version("tieline"))
    return templates
