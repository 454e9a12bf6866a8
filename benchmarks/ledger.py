"""Time the audit of a year of 96-period six-area days, and the appending of its first and last days.

    python -m benchmarks.ledger [--days 365] [--no-export]

One day of a generated 72-bus market is settled and signed, on a plan that repeats its first period. Its records are
then appended for every day of the year, each day with input files and documents of its own. The ledger goes in the
temporary folder, or in the empty database that TIELINE_DATABASE_URL names. The bundle needs more space than it does.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from unittest.mock import patch

import psutil

from benchmarks.markets import DAY, Size, generate
from tieline.domain.planning.periods import plan_period
from tieline.settlement.ledger import plan_records, records, settlement_records, writing
from tieline.settlement.ledger.entries import Entry, encode
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.plan_steps import PlanRequest, prepare_plan, store_plan
from tieline.settlement.runs.settle_steps import (
    SettlementRequest,
    compute_settlement,
    prepare_settlement,
    store_settlement,
)
from tieline.settlement.statements.issue import issue_statements

TIMED_DAYS = 3  # at either end


def settle_first_day(market: Path) -> None:
    generate(market, Size(areas=6, buses_per_area=12, periods=96, scenarios=10))
    planning = prepare_plan(market, DAY)
    assert isinstance(planning, PlanRequest)
    plan = plan_period(planning.inputs.periods[0], planning.rules)
    for name in ("demand", "scenarios"):  # so that the repeated plan is that of its inputs
        path = market / f"days/{DAY}/{name}.csv"
        header, *rows = (row.partition(",") for row in path.read_text().splitlines())
        first = [row[2] for row in rows if row[0] == rows[0][0]]
        starts = dict.fromkeys(row[0] for row in rows)
        path.write_text("\n".join(["".join(header), *(f"{start},{row}" for start in starts for row in first)]))
    planning = prepare_plan(market, DAY)
    assert isinstance(planning, PlanRequest)
    store_plan(planning, [replace(plan, period_start=period.start) for period in planning.inputs.periods])
    settling = prepare_settlement(market, DAY)
    assert isinstance(settling, SettlementRequest)
    store_settlement(settling, compute_settlement(settling))
    issue_statements(market, DAY)


class Year:
    """Appends the first day's runs again for other days."""

    def __init__(self, market: Path) -> None:
        self.market = market
        self.runs: list[tuple[str, list[records.Record]]] = []
        self.files: dict[str, bytes] = {}
        with open_ledger(market) as ledger:
            for entry in filter(lambda each: each.day, map(ledger.entry, range(ledger.checkpoint().size))):
                if isinstance(entry.record, records.Run):
                    self.runs.append((entry.record.command, []))
                    continue
                self.runs[-1][1].append(entry.record)
                if isinstance(entry.record, records.RecordWithFiles):
                    self.files |= ledger.files(entry.record)
        periods = (each for _, run in self.runs for each in run if not isinstance(each, records.RecordWithFiles))
        # In a record, "body" sorts first, then "day", "format", "kind", "position" and "run".
        self.bodies = {id(each): encode(Entry(0, 0, None, each)).rpartition(b',"day":null') for each in periods}

    def encode_quickly(self, entry: Entry[records.Record]) -> bytes:
        """Returns the same bytes as `encode`, sooner. It is for the days that are not timed."""
        if id(entry.record) not in self.bodies:
            return encode(entry)
        body, _, rest = self.bodies[id(entry.record)]
        place = f'"position":{entry.position},"run":{entry.run}}}'
        return body + f',"day":"{entry.day}"'.encode() + rest.partition(b'"position"')[0] + place.encode()

    def append_day(self, day: date) -> None:
        plan_run = 0
        for command, run in self.runs:
            with writing.write_ledger(self.market, command, day) as ledger:
                for record in run:
                    changes: dict[str, object] = {}
                    if isinstance(record, records.RecordWithFiles):
                        changes["files"] = ledger.store_files(dict(self._file_for(day, path) for path in record.files))
                    if isinstance(record, plan_records.PlanRecord):
                        plan_run = ledger.run
                        changes["fixed_at"] = ledger.time
                    if isinstance(record, settlement_records.SettlementRecord):
                        changes |= {"plan_run": plan_run, "settled_at": record.settled_at + (day - DAY)}
                    ledger.append(record.model_copy(update=changes) if changes else record)

    def _file_for(self, day: date, path: str) -> tuple[str, bytes]:
        content = self.files[path].replace(str(DAY).encode(), str(day).encode())
        if path.endswith((".pdf", ".p7s")):  # the day is not in these as text, and each day needs files of its own
            content += str(day).encode()
        return path.replace(str(DAY), str(day)), content


def build(market: Path, days: int) -> list[float]:
    """Makes the ledger, and returns the seconds that each day after the first took to append."""
    settle_first_day(market)
    year = Year(market)
    seconds = []
    for number in range(1, days):
        timed = number <= TIMED_DAYS or number >= days - TIMED_DAYS
        with patch.object(writing, "encode", encode if timed else year.encode_quickly):
            started = time.perf_counter()
            year.append_day(DAY + timedelta(number))
            seconds.append(time.perf_counter() - started)
    return seconds


def measure(*arguments: str | Path) -> str:
    """Runs an audit command, and describes its time and the most memory that it and its workers had together."""
    started = time.perf_counter()
    peak = 0
    process = psutil.Popen([sys.executable, "-m", "tieline.flows.cli", "audit", *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.1)
    assert process.returncode == 0
    return f"audit {arguments[0]}: {time.perf_counter() - started:.1f} s, {peak / 2**20:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--no-export", action="store_true", help="it takes most of the time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        market = Path(folder) / "market"
        bundle = Path(folder) / "bundle"
        seconds = build(market, arguments.days)
        first, last = median(seconds[:TIMED_DAYS]), median(seconds[-TIMED_DAYS:])
        print(f"Appending a day, median of {TIMED_DAYS}: {first:.2f} s at the start, {last:.2f} s at the end")
        for file in market.glob("ledger.sqlite"):
            print(f"Size of the ledger: {file.stat().st_size / 1e6:,.0f} MB")
        print(measure("verify", market))
        print(measure("findings", market))
        if not arguments.no_export:
            print(measure("export", market, bundle))
            print(f"Size of the bundle: {sum(path.stat().st_size for path in bundle.rglob('*')) / 1e6:,.0f} MB")
            print(f"On the bundle, {measure('findings', bundle)}")


if __name__ == "__main__":
    main()
