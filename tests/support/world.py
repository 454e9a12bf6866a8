"""The daily runs, with the real steps, solver and ledger. Only the desk's own clock is simulated.

The days lie far ahead, so that for the ledger, which reads the real clock, no gate has passed.
"""

import json
import shutil
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from tests.support.markets import write_day
from tieline.flows.desk.unattended import Desk
from tieline.flows.steps import Engine, PlanJob
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.status import day_statuses

DAY = date(2096, 6, 15)
ONE_DAY = timedelta(days=1)
BRUSSELS = ZoneInfo("Europe/Brussels")


def at(day, clock):
    return datetime.combine(day, time.fromisoformat(clock), BRUSSELS).astimezone(UTC)


def eve(clock, day=DAY):
    return at(day - ONE_DAY, clock)


class World:
    """A market, a clock that moves when the desk sleeps, and things that happen at set times."""

    def __init__(self, market):
        shutil.rmtree(market / "days")
        self.market, self.engine, self.now, self.pending = market, Engine(), None, []

    def happens(self, moment, action):
        self.pending.append((moment, action))

    def sleep(self, seconds):
        self.now += timedelta(seconds=seconds)
        while self.pending and self.pending[0][0] <= self.now:
            self.pending.pop(0)[1]()

    def desk(self, now):
        self.now = now
        return Desk(self.market, self.engine, 1, lambda: self.now, self.sleep)

    def watch(self, scheduled, started=None):
        self.desk(started or scheduled).plan_next_day(scheduled)

    def settle(self, now):
        self.desk(now).settle_delivered_days()

    def planned(self, day=DAY, **options):
        write_day(self.market, day, periods=1, **options)
        self.engine.plan(PlanJob(self.market, day, workers=1))

    def records(self, kind, day=None):
        with open_ledger(self.market, missing_ok=True) as ledger:
            return [entry.record for entry in ledger.find(kind, day)]

    def shares(self, day=DAY):
        return json.loads((self.market / f"shares/{day}/shares.json").read_text())

    def status(self, day=DAY):
        [status] = day_statuses(self.market, self.now, day, day)
        return status
