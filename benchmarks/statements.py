"""Times one area's statement: rendering the PDF and the HTML, signing both, and verifying them.

    python -m benchmarks.statements [MARKET --day YYYY-MM-DD]

With no market, it settles a day of 96 periods on the starter market. A market that is named must have that day
settled. It is only read: the signing key is made in a temporary folder.
"""

import argparse
import resource
import statistics
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

from tieline.domain.planning.periods import plan_period
from tieline.settlement.inputs.starter import STARTER_DAYS, write_starter_market
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.plan_steps import PlanRequest, prepare_plan, store_plan
from tieline.settlement.runs.settle_steps import (
    SettlementRequest,
    compute_settlement,
    prepare_settlement,
    store_settlement,
)
from tieline.settlement.statements.issue import evidence_attachments, make_statement
from tieline.settlement.statements.party_figures import read_settled_day
from tieline.settlement.statements.press import Press


def settle_quarter_hours(market: Path, day: date, periods: int) -> None:
    """Writes and settles a day of quarter-hours, each of which is the paper's period. That is solved once."""
    write_starter_market(market)
    settings = market / "market.toml"
    settings.write_text(settings.read_text("utf-8").replace("period_minutes = 60", "period_minutes = 15"), "utf-8")
    starts = [f"{day}T{quarter // 4:02d}:{quarter % 4 * 15:02d}" for quarter in range(periods)]
    for path in (market / "days" / str(day)).glob("*.csv"):
        header, *rows = path.read_text("utf-8").splitlines()
        path.write_text("\n".join([header, *(f"{start},{row.partition(',')[2]}" for start in starts for row in rows)]))
    planning = prepare_plan(market, day)
    assert isinstance(planning, PlanRequest)
    plan = plan_period(planning.inputs.periods[0], planning.rules)
    store_plan(planning, [replace(plan, period_start=period.start) for period in planning.inputs.periods])
    settling = prepare_settlement(market, day)
    assert isinstance(settling, SettlementRequest)
    store_settlement(settling, compute_settlement(settling))


def measure(market: Path, day: date, scratch: Path) -> None:
    started = time.perf_counter()
    with open_ledger(market) as ledger:
        source = read_settled_day(market, ledger, day)
        proof = ledger.proof(source.settled.position)
        evidence = evidence_attachments(ledger, source)
    print(f"{len(source.settled.periods)} periods, read from the ledger in {time.perf_counter() - started:.2f} s")
    press = Press(scratch, source.market, source.issuer)
    seconds = []
    for area in source.market.parties:
        started = time.perf_counter()
        statement = make_statement(source, area, press.letterhead(area, proof))
        files = press.signed_document("statement", statement, proof, evidence.get(area))
        seconds.append(time.perf_counter() - started)
        print(f"{area}: {seconds[-1]:.2f} s, {sum(map(len, files.values())) / 1000:.0f} kB")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"A statement: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s; peak {peak_mb:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("market", nargs="?", type=Path)
    parser.add_argument("--day", type=date.fromisoformat, default=STARTER_DAYS[0])
    parser.add_argument("--periods", type=int, default=96, help="of the generated day")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        market = arguments.market or Path(name) / "market"
        if arguments.market is None:
            settle_quarter_hours(market, arguments.day, arguments.periods)
        measure(market, arguments.day, Path(name))


if __name__ == "__main__":
    main()
