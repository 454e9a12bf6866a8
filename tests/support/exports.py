"""Importing exports in tests."""

import csv
import io
import zipfile

from tests.support.markets import write_file
from tieline.settlement.importing.days.bids import BidsRequest, import_bids
from tieline.settlement.importing.days.feeds import SeriesRequest
from tieline.settlement.importing.days.series_import import import_series
from tieline.settlement.importing.example_exports import MID, NORTH, SOUTH
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.summary import table_of
from tieline.settlement.inputs.problems import InputProblems

ZONES = {"North": NORTH, "Mid": MID, "South": SOUTH}
START, END = "2026-02-01T23:00Z", "2026-02-02T23:00Z"  # 2 February in Brussels
SPRING, AUTUMN, PLAIN = "2026-03-29", "2026-10-25", "2026-02-02"


def run(market, content, *targets, table="demand", options=None, **request):
    write_file(market.parent, "export", content)
    pairs = [target.split("=") for target in targets]
    imported = import_series(
        market.parent / "export", market, SeriesRequest(table, pairs, **request), options or TableOptions()
    )
    return said(imported)


def said(imported):
    """As the command prints it. Days that were refused raise, as they make it fail."""
    if imported.refused:
        raise InputProblems(imported.refused)
    return "\n".join([*imported.notes, *table_of(imported.series, imported.skipped)])


def bids(market, content, options=None, **request):
    write_file(market.parent, "list", content)
    return said(import_bids(market.parent / "list", market, BidsRequest(**request), options or TableOptions()))


def rows(market, table, day=PLAIN):
    """Without the period."""
    return [row[1:] for row in csv.reader((market / f"days/{day}/{table}.csv").read_text().splitlines())][1:]


def column(market, day, name="n3", table="demand"):
    with (market / f"days/{day}/{table}.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def hourly(header, row, hours=range(24)):
    """A table whose rows are `row`, with each hour as `h` and the next as `n`."""
    return "\n".join([header, *(row.format(h=hour, n=hour + 1) for hour in hours)])


def document(root, kind, *series, head=""):
    return f'<{root}_MarketDocument xmlns="urn:x"><type>{kind}</type>{head}{"".join(series)}</{root}_MarketDocument>'


def time_series(codes, *points, start=START, end=END, resolution="PT60M", tag="TimeSeries", unit="MAW"):
    """A point is a quantity, or its elements. The last one holds to the end."""

    def elements(values):
        return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())

    body = "".join(
        f"<Point><position>{at}</position>{elements(each if isinstance(each, dict) else {'quantity': each})}</Point>"
        for at, each in enumerate(points, 1)
    )
    return (
        f"<{tag}>{elements(codes)}<quantity_Measurement_Unit.name>{unit}</quantity_Measurement_Unit.name>"
        f"<curveType>A03</curveType><Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{body}</Period></{tag}>"
    )


def capacity(out_of, into, *mw, codes=None, **how):
    return time_series({"out_Domain.mRID": out_of, "in_Domain.mRID": into, **(codes or {})}, *mw, **how)


def bid(name, mw, price, codes=None, point=None, **how):
    codes = {"mRID": name, "connecting_Domain.mRID": MID, "flowDirection.direction": "A01", **(codes or {})}
    point = {"quantity.quantity": mw, "energy_Price.amount": price, **(point or {})}
    return time_series(codes, point, tag="Bid_TimeSeries", **how)


def process(code):
    return f"<process.processType>{code}</process.processType>"


def zipped(**files):
    """`a_xml` is the file a.xml."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()
