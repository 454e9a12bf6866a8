"""A report as one HTML file that needs no script, font or network."""

from importlib.metadata import version
from pathlib import Path

from tieline.settlement.analysis.report import BarChart, Report
from tieline.settlement.inputs.saving import write_files
from tieline.settlement.reporting.charts import bar_layout, line_layout
from tieline.settlement.reporting.html_pages import page_templates
from tieline.settlement.reporting.page import Table


def write_page(report: Report, path: Path) -> None:
    environment = page_templates("reports")
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["bar_chart"] = lambda block: isinstance(block, BarChart)
    environment.globals.update(bar_layout=bar_layout, line_layout=line_layout)
    page = environment.get_template("report.html").render(report=report, version=version("tieline"))
    write_files(path.parent, {path.name: page.encode(errors="replace")}, replace=True)
