"""Time `audit verify` on a year of 96-period six-area days, and the appending of its first and last days.

    python -m benchmarks.ledger [--days 365]

The records have the shape of a 73-bus market's, with a random number in every field, so they are somewhat larger
than real ones. Each day has its own input files and statements. A year takes about 3 GB in the temporary folder,
or in the empty database that TIELINE_DATABASE_URL names.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import combinations, pairwise
from pathlib import Path
from statistics import median
from unittest.mock import patch

from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS, BorderValue, Outcome, Schedule, ScheduleCost
from tieline.domain.period import Period
from tieline.domain.plan import CoalitionValue, Iteration, PeriodPlan, Rules
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.versions import NEWEST
from tieline.settlement.ledger import records, writing
from tieline.settlement.ledger.entries import Entry, encode
from tieline.settlement.ledger.stored.converters import format_of
from tieline.settlement.runs import figures
from tieline.settlement.runs.realising import Realised

PERIODS = 96
TIMED_DAYS = 3  # at either end
AREAS, BUSES, UNITS, LINES, PLANTS, SCENARIOS = (
    [f"{name}_{number}" for number in range(count)]
    for name, count in (("area", 6), ("bus", 73), ("unit", 94), ("line", 121), ("plant", 12), ("scenario", 10))
)
BORDERS = ["+".join(pair) for pair in pairwise([*AREAS, AREAS[0]])]
COALITIONS = ["+".join(members) for size in (1, 5, 6) for members in combinations(AREAS, size)]
START = datetime(2026, 1, 1, tzinfo=UTC)
PERIOD = Period(START, 0.25, {area: area for area in AREAS}, (), (), (), (), {}, (), {}, 1000, 10_000)
MARKET = records.MarketTerms(
    name="year",
    currency="EUR",
    timezone="UTC",
    period_minutes=15,
    congestion_rent="shadow-price",
    value_of_lost_load=1000,
    last_resort_price=10_000,
    allocation="symmetric",
    open_borders=(),
    reserve_shortage_price=None,
    areas={area: records.Area(name=area, eic=None, operator=None, party=area) for area in AREAS},
    parties={area: records.Party(name=area, eic=None, operator=None) for area in AREAS},
)

# In a process of its own, which reads its peak from /proc: getrusage would give this one's.
VERIFY = """
import pathlib, sys
from tieline.settlement.audit.ledger_checks import verify
failure = verify(pathlib.Path(sys.argv[1])).failure
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
sys.exit(failure)
"""


def numbers(names: Sequence[str]) -> dict[str, float]:
    return {name: round(random.uniform(0, 500), 7) for name in names}


def period_plan() -> PeriodPlan:
    benefit, bound = numbers(AREAS), random.uniform(0, 500)
    columns = (UNITS, UNITS, BORDERS, BORDERS, UNITS, PLANTS, LINES)
    existing, coordinated = (Schedule(numbers(BORDERS), numbers(BORDERS), (), *map(numbers, columns)) for _ in range(2))
    cost = ScheduleCost(bound, bound, numbers(SCENARIOS), 90_000.0, 0.0)
    return PeriodPlan(
        period_start=START,
        existing=existing,
        coordinated=coordinated,
        existing_cost=replace(cost, expected=cost.expected + sum(benefit.values())),
        coordinated_cost=cost,
        existing_lower_bound=bound,
        lower_bound=bound,
        borders=dict.fromkeys(BORDERS, BorderValue(bound, bound, bound)),
        coalitions=dict.fromkeys(COALITIONS, CoalitionValue(bound, bound, True, numbers(BORDERS))),
        value_bounds=numbers(COALITIONS),
        iterations=(Iteration(bound, benefit, COALITIONS[0], bound),) * 4,
        target=benefit,
        benefit=benefit,
        epsilon=0.0,
        excess_bound=0.0,
        tolerance=bound,
        gap=0.0,
        proven=True,
        kept_existing=False,
    )


def outcome() -> Outcome:
    surplus = {area: {market: numbers(SURPLUS_PARTS) for market in MARKETS} for area in AREAS}
    columns = (MARKETS, AREAS, AREAS, BUSES, BUSES, UNITS, PLANTS, LINES, BORDERS, (), ())
    return Outcome(surplus, *map(numbers, columns))


class Year:
    """Appends the same periods for every day."""

    def __init__(self, market: Path) -> None:
        self.market = market
        self.planned = figures.planned_periods([period_plan() for _ in range(PERIODS)])
        outcomes = [Realised({}, {regime: outcome() for regime in REGIMES}) for _ in range(PERIODS)]
        self.settled = figures.settled_periods([PERIOD] * PERIODS, self.planned, Delivery(None, {}), outcomes)
        self.totals = figures.day_totals(self.settled)
        # "body" sorts first in a record, and "day" next.
        self.bodies = {
            id(record): encode(Entry(0, 0, None, record)).rpartition(b',"day":')[0]
            for record in (*self.planned, *self.settled)
        }

    def encode_quickly(self, entry: Entry[records.Record]) -> bytes:
        """The same bytes as `encode`, for the days that are not timed."""
        if id(entry.record) not in self.bodies:
            return encode(entry)
        kind = entry.record.kind
        rest = f'"day":"{entry.day}","format":{format_of(kind)},"kind":"{kind}","position":{entry.position}'
        rest += f',"run":{entry.run}'
        return self.bodies[id(entry.record)] + f",{rest}}}".encode()

    def append_day(self, day: date) -> None:
        with writing.write_ledger(self.market, "plan", day) as ledger:
            plan_run = ledger.run
            for planned in self.planned:
                ledger.append(planned)
            files = ledger.store_files({"scenarios.csv": random.randbytes(230_000)})
            times = {
                "gate": START,
                "fixed_at": ledger.time,
                "late": True,
                "supersedes": None,
                "proves": None,
                "proved_at": None,
            }
            plan = {
                "files": files,
                "versions": NEWEST,
                "market": MARKET,
                "rules": Rules(),
                **times,
                **figures.plan_totals(self.planned),
            }
            ledger.append(records.Plan.model_validate(plan))
        with writing.write_ledger(self.market, "settle", day) as ledger:
            for settled in self.settled:
                ledger.append(settled)
            settlement = records.Settlement(
                files=ledger.store_files({"actuals.csv": random.randbytes(8_000)}),
                revision=1,
                reason=None,
                plan_run=plan_run,
                late=True,
                currency="EUR",
                settled_at=START,
                sources=dict.fromkeys(REGIMES, "actuals"),
                period_count=PERIODS,
                totals=self.totals,
                transfer_change=self.totals.transfer,
                warnings=(),
            )
            ledger.append(settlement)
        with writing.write_ledger(self.market, "statements", day) as ledger:
            for area in AREAS:
                files = ledger.store_files({f"{area}.{form}": random.randbytes(100_000) for form in ("pdf", "html")})
                ledger.append(records.Statement(revision=1, area=area, files=files))


def build(market: Path, days: int) -> list[float]:
    """The seconds that each day took to append."""
    random.seed(0)
    year, seconds = Year(market), []
    with writing.write_ledger(market, "create"):
        pass
    for number in range(days):
        timed = number < TIMED_DAYS or number >= days - TIMED_DAYS
        with patch.object(writing, "encode", encode if timed else year.encode_quickly):
            started = time.perf_counter()
            year.append_day(START.date() + timedelta(number))
            seconds.append(time.perf_counter() - started)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as folder:
        seconds = build(Path(folder), days)
        started = time.perf_counter()
        peak_kb = subprocess.run([sys.executable, "-c", VERIFY, folder], check=True, stdout=subprocess.PIPE).stdout
        print(f"Verifying {days} days: {time.perf_counter() - started:.1f} s, {int(peak_kb) / 1024:.0f} MB")
        first, last = median(seconds[:TIMED_DAYS]), median(seconds[-TIMED_DAYS:])
        print(f"Appending a day, median of {TIMED_DAYS}: {first:.2f} s at the start, {last:.2f} s at the end")
        for file in Path(folder).glob("ledger.sqlite"):
            print(f"Size of the ledger: {file.stat().st_size / 1e6:,.0f} MB")


if __name__ == "__main__":
    main()
