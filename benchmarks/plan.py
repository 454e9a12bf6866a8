"""Times `tieline plan --direct` on whole days, and one period of each beside the KKT method and full enumeration.

    python -m benchmarks.plan MARKET [MARKET ...]
    python -m benchmarks.plan --generate 6 12 24 10
    python -m benchmarks.plan --zonal 23 24 10 --deadline 1200 --cap 0
    python -m benchmarks.plan --order-book 7 24 10 --cap 0

Markets are copied first. Where one has `expected/DAY.json`, the plan's distance from it is printed too.

These are the first period's seconds, on one core of the machine in docs/performance.md:

    Market              Default method   Every coalition   KKT method
    73 buses, 3 areas   0.4              0.2               not done in 60
    73 buses, 6 areas   2.8              3.7
    12 zones            8.5

This is where most of the time goes in that page's markets:

    An order book              HiGHS on the relaxation, for a third to a half. A period has a few hundred nodes.
    3 areas                    Start-up and storing take about half. Of the rest, clearing the scenarios for cuts and
                               checking the schedules take nearly a quarter each.
    6 areas                    HiGHS on the relaxation, for two fifths; clearing the scenarios for cuts, for a quarter.
    12 zones, frozen borders   One bound for each coalition that separation rules out: up to a thousand a period.
    23 zones                   HiGHS on the relaxation, for 60% to 85%.
    Nordic, with a domain      Shrinking the box, for about 3 s a period. The rest is the tree.
    Europe, with a domain      The tree that rules out all coalitions, for half to three quarters. The box takes 2 to
                               7 s a period.
    588 buses                  HiGHS on the relaxation, for over half: some 2,000 nodes. The bound is weak until most
                               reserve prices are decided.
    A cap of 100%              Trying the limits that complementarity branches on, for half to three quarters.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import psutil

from benchmarks.markets import Size, generate, multiply_rows, multiply_scenarios, set_max_share
from benchmarks.order_book import generate_order_book
from benchmarks.single_period import Run, enumerate_one_period, plan_one_period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import list_days, read_plan_files
from tieline.settlement.ledger.store import open_ledger

_COLUMNS = "{:<28} {:>9} {:>8} {:>7} {:>10} {:>10} {:>13} {:>9}"
_HEADER = ("", "seconds", "peak MB", "proven", "χ proven", "gap", "solved of all", "bounded")


def timed_command(arguments: list[str]) -> tuple[float, float]:
    """Runs `tieline`, and returns its seconds and the MB of its largest process."""
    command = [sys.executable, "-m", "tieline.flows.cli", *arguments]
    started = time.perf_counter()
    peak = 0
    with tempfile.TemporaryFile("w+") as log, psutil.Popen(command, stdout=log, stderr=log) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.25)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    return time.perf_counter() - started, peak / 2**20


def plan_day(market: Path, day: date, options: list[str]) -> Run:
    seconds, peak_mb = timed_command(["plan", str(market), "--day", str(day), "--direct", *options])
    with open_ledger(market) as ledger:
        stored = ledger.plan(day)
    assert stored
    return Run(seconds, peak_mb, [period.plan for period in stored.periods])


def copy_market(source: Path, market: Path) -> None:
    """Makes a writable copy of a market folder, without its ledger, keys and studies."""
    results = shutil.ignore_patterns("ledger.sqlite*", "keys", "studies")
    shutil.copytree(source, market, ignore=results, copy_function=shutil.copyfile)
    for folder in (market, *market.rglob("*/")):
        folder.chmod(0o700)


def print_run(label: str, run: Run) -> None:
    """Prints one row of the table. Its gap, as a part of the saving, and its counts are the largest of any period."""
    plans = run.plans
    figures = ["all", "", "", "all", ""]
    if plans:
        best_shares = sum(plan.coordinated_cost.expected - plan.lower_bound <= plan.tolerance for plan in plans)
        figures = [
            f"{sum(plan.proven for plan in plans)}/{len(plans)}",
            f"{best_shares}/{len(plans)}",
            f"{max(plan.gap / max(plan.value, plan.tolerance) for plan in plans):.2%}",
            f"{max(plan.coalitions_solved for plan in plans)} of {2 ** len(plans[0].benefit) - 1}",
            str(max(len(plan.value_bounds) for plan in plans)),
        ]
    print(_COLUMNS.format(label, f"{run.seconds:.2f}", f"{run.peak_mb:.0f}", *figures), flush=True)


def print_distance(expected_file: Path, plans: Sequence[PeriodPlan]) -> None:
    by_start = {plan.period_start: plan for plan in plans}
    costs = [0.0]
    benefits = [0.0]
    expected = json.loads(expected_file.read_text())["periods"]
    for period in expected:
        plan = by_start[datetime.fromisoformat(period["period_start"])]
        found = {"expected_cost_existing": plan.existing_cost, "expected_cost_coordinated": plan.coordinated_cost}
        costs += [abs(cost.expected - period[name]) / plan.tolerance for name, cost in found.items()]
        wanted = period.get("allocations", {}).get("least-core-marginal", {})
        benefits += [abs(plan.benefit[area] - benefit) / plan.tolerance for area, benefit in wanted.items()]
    print(f"  {len(expected)} expected periods: costs within {max(costs):.2f} tolerances, benefits {max(benefits):.2f}")


def compare_methods(market: Path, day: date, cap: float) -> None:
    """Times the day's first period by each method and by enumeration, each in a fresh process after its imports."""
    inputs = load_day(read_plan_files(market, day), day)
    period = inputs.periods[0]
    rules = inputs.settings.rules
    for method in ("fast", "kkt"):
        with WorkerPool(1) as pool:
            print_run(
                f"  first period, {method}", pool.call(plan_one_period, period, replace(rules, method=method), cap)
            )
    with WorkerPool(1) as pool:
        try:
            run = pool.call(enumerate_one_period, period, rules, give_up_at=time.time() + cap)
            print_run("  first period, enumeration", run)
        except TimeoutError:
            print(f"  first period, enumeration: not done in {cap:.0f} s")


def measure(source: Path, copy: Path, arguments: argparse.Namespace) -> None:
    for day in [arguments.day] if arguments.day else list_days(source):
        market = copy / str(day)
        copy_market(source, market)
        if arguments.max_share is not None:
            set_max_share(market, arguments.max_share)
        if arguments.scenarios_times > 1:
            multiply_scenarios(market, day, arguments.scenarios_times)
        if arguments.rows_times > 1:
            multiply_rows(market, day, arguments.rows_times)
        passed_on = {"deadline": arguments.deadline, "workers": arguments.workers}
        options = [f"--{name}={value}" for name, value in passed_on.items() if value is not None]
        run = plan_day(market, day, options)
        print_run(f"{source.name} {day}", run)
        expected = source / "expected" / f"{day}.json"
        if expected.exists() and arguments.max_share is None and arguments.scenarios_times == arguments.rows_times == 1:
            print_distance(expected, run.plans)
        if arguments.cap:
            compare_methods(market, day, arguments.cap)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("markets", nargs="*", type=Path)
    parser.add_argument("--generate", nargs=4, type=int, metavar=("AREAS", "BUSES_PER_AREA", "PERIODS", "SCENARIOS"))
    parser.add_argument(
        "--zonal",
        nargs=3,
        type=int,
        metavar=("ZONES", "PERIODS", "SCENARIOS"),
        help="generate one under Europe's rules",
    )
    parser.add_argument(
        "--order-book",
        nargs=3,
        type=int,
        metavar=("ZONES", "PERIODS", "SCENARIOS"),
        help="generate two days of one with a hundred steps in each zone",
    )
    parser.add_argument("--day", type=date.fromisoformat, help="by default, every day of each market")
    parser.add_argument("--deadline", type=float, metavar="SECONDS")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--max-share", type=float, help="in place of the market's own")
    parser.add_argument("--scenarios-times", type=int, default=1, metavar="N", help="make N scenarios of each")
    parser.add_argument("--rows-times", type=int, default=1, metavar="N", help="make N rows of each in the domain")
    parser.add_argument("--cap", type=float, default=60, metavar="SECONDS", help="for each comparison; 0 skips them")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the planned copies here")
    arguments = parser.parse_args()
    if not (arguments.markets or arguments.generate or arguments.zonal or arguments.order_book):
        parser.error("name a market folder, or use --generate, --zonal or --order-book")
    print(_COLUMNS.format(*_HEADER))
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.generate:
            arguments.markets.append(Path(scratch) / "synthetic")
            generate(arguments.markets[-1], Size(*arguments.generate))
        if arguments.zonal:
            zones, periods, scenarios = arguments.zonal
            arguments.markets.append(Path(scratch) / "zonal")
            generate(arguments.markets[-1], Size(zones, 1, periods, scenarios, european=True))
        if arguments.order_book:
            arguments.markets.append(Path(scratch) / "order-book")
            generate_order_book(arguments.markets[-1], *arguments.order_book)
        for number, source in enumerate(arguments.markets):
            measure(source, (arguments.keep or Path(scratch)) / f"{number}-{source.name}", arguments)


if __name__ == "__main__":
    main()
