"""Run with release 0.2.0 and its tests, as `python made_by.py FOLDER`. It does what that release let pass."""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import time_machine

from tests.support.companies import key_pair
from tests.support.live import FEBRUARY, JANUARY, Live
from tests.support.markets import DAY, write_market
from tieline.settlement.billing.closing import close_month
from tieline.settlement.ledger.writing import utc_now, write_ledger
from tieline.settlement.runs.agreeing import agree

LIVE_DAY = date(2026, 2, 10)

with TemporaryDirectory() as scratch, time_machine.travel(0) as clock:
    live = Live(write_market(Path(scratch, "market")), clock)
    _, successor = key_pair(Path(scratch), "successor")
    live.agree(FEBRUARY)
    live.plan(DAY)
    live.plan(LIVE_DAY, late=True)
    live.at(date(2026, 2, 20))
    live.settle(DAY), live.settle(LIVE_DAY)
    with write_ledger(live.market, "invoice") as writer:  # a day of the study, with no key
        close_month(live.market, writer, f"{JANUARY:%Y-%m}", utc_now())
    agree(live.market, date(2026, 2, 23), "Handed over", [successor], live.key)
    live.approve(LIVE_DAY)  # with the key that was replaced
    agree(live.market, date(2026, 2, 23), "Taken back", [], live.key)
    Path(sys.argv[1], "stored.sqlite").write_bytes((live.market / "ledger.sqlite").read_bytes())
