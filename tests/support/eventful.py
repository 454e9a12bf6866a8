"""A live market in which everything has happened, for the tests of pages, statements and invoices.

It is the nordic example, with its products and its flow-based domain, on two periods a day. Lakes is a neighbour,
which loses by the cooperation. January and February are invoiced, and Harbour pays VAT.
"""

from datetime import date, timedelta

import time_machine

from tests.support.companies import PARTIES
from tests.support.live import FEBRUARY, JANUARY, MARCH, Live
from tests.support.markets import DAY, write_file, write_zonal_market
from tieline.settlement.statements.issue import issue_statements

CORRECTED = date(2026, 1, 27)  # after January's invoices, so February's bill the change
REVISED = date(2026, 1, 28)  # before January's invoices; only actuals.csv changes
ANNULLED = date(2026, 1, 29)  # after it was settled
MISSING = date(2026, 1, 30)
HELD = date(2026, 1, 31)  # after its statements were issued, and to the end
SECOND_MONTH = date(2026, 2, 1)  # corrected after February's invoices, so none bills the change yet
PLANNED_DAYS = (CORRECTED, REVISED, ANNULLED, HELD, SECOND_MONTH)
PARTY_NAMES = ("Harbour", "Highland", "Isle")
NEIGHBOUR = "Lakes"
HOURS = (3, 8)

_AREAS = """area,party,operator,role
Fell,Highland,Highland Grid,member
Fjord,Highland,Highland Grid,member
Lakes,,,neighbour
Harbour,Harbour,Harbour Grid,member
Isle,Isle,Isle Grid,member
"""


def eventful_market(folder):
    """Makes the market in `folder`/market, and returns that path. REVISED and HELD have statements."""
    market = folder / "market"
    _write_inputs(market)
    with time_machine.travel("2025-12-01T00:00Z") as clock:
        _run(Live(market, clock))
    return market


def _write_inputs(market):
    write_zonal_market(market, HOURS, "nordic")
    write_file(market, "areas.csv", _AREAS)
    companies = PARTIES.replace("A1,", "Highland,").replace("A2,", "Harbour,").replace("A3,", "Isle,")
    write_file(market, "parties.csv", companies)
    for number, day in enumerate(PLANNED_DAYS, 1):  # so that no two days have the same amounts
        rows = [f"{day}T{hour:02d}:00+01:00,{3 * number + hour}\n" for hour in HOURS]
        write_file(market, f"days/{day}/imbalances.csv", "".join(["period_start,Harbour\n", *rows]))
    files = {path.name: path.read_text() for path in market.glob(f"days/{DAY}/*.csv")}
    for day in PLANNED_DAYS:
        for name, text in files.items():
            write_file(market, f"days/{day}/{name}", text.replace(str(DAY), str(day)))


def _settle(live, day, wind_mw, reason=None):
    rows = [f"{day}T{hour:02d}:00+01:00,{mw}\n" for hour, mw in zip(HOURS, wind_mw, strict=True)]
    write_file(live.market, f"days/{day}/actuals.csv", "".join(["period_start,Isle-wind\n", *rows]))
    live.settle(day, reason=reason)
    if live.held(day):  # by a warning
        live.approve(day)


def _run(live):
    live.agree()
    live.plan(*PLANNED_DAYS)

    live.at(SECOND_MONTH + timedelta(1))
    _settle(live, CORRECTED, (190, 140))
    _settle(live, REVISED, (130, 70))
    _settle(live, REVISED, (130, 130), "A meter was read again.")
    issue_statements(live.market, REVISED)
    _settle(live, ANNULLED, (150, 90))
    live.annul(ANNULLED)
    _settle(live, HELD, (200, 80))
    issue_statements(live.market, HELD)
    live.hold(HELD)
    _settle(live, SECOND_MONTH, (125, 150))
    live.approve_month(JANUARY)
    live.invoice(JANUARY)

    live.at(MARCH + timedelta(1))
    _settle(live, CORRECTED, (190, 75), "The meter's clock was wrong.")
    live.approve_month(FEBRUARY)
    live.invoice(FEBRUARY)
    _settle(live, SECOND_MONTH, (125, 80), "An estimate was replaced.")
