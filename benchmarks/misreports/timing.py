"""Times `tieline settle --direct` with the warnings about inputs and without, after a week of settled days.

    python -m benchmarks.misreports.timing templates/zonal
    python -m benchmarks.misreports.timing MARKET --deadline 60

The last day is settled in three forms: with no cleared/, with one party's prices a little off in cleared/, and with
them halved. Each time is the least of several runs.

On the zonal example and two cores of an AMD EPYC, a run takes 3 to 5 seconds. The warnings add 8% with no cleared/, and
11% with misreported prices. Larger markets have not been timed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from benchmarks.plan import timed_command
from benchmarks.study import with_days
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import cleared_folder, read_plan_files

_SETTLE = """
import runpy
from tieline.settlement.runs.solving import solver_pool
solver_pool(None)
from tieline.settlement.runs import settle_steps
if {without}:
    settle_steps.recent_days = settle_steps.delivered_day = lambda *_: None
    settle_steps.input_warnings = lambda *_: ()
runpy.run_module("tieline.flows.cli", run_name="__main__")
"""
_FORMS = {"no cleared/": None, "prices 5% off": 0.95, "prices halved": 0.5}


def prepare(source: Path, market: Path, deadline: str | None) -> date:
    """Makes a market with seven settled days and one that is planned, and returns that last day.

    The earlier days are only there to be compared with, so they get hardly any time to be planned.
    """
    _, first, _, last = with_days(source, market, 8)
    eve = str(date.fromordinal(date.fromisoformat(last).toordinal() - 1))
    for day in range(date.fromisoformat(first).toordinal(), date.fromisoformat(last).toordinal()):
        timed_command(["plan", str(market), "--day", str(date.fromordinal(day)), "--direct", "--deadline", "1"])
    timed_command(["settle", str(market), "--from", first, "--to", eve, "--direct"])
    timed_command(["plan", str(market), "--day", last, "--direct", *(["--deadline", deadline] if deadline else [])])
    return date.fromisoformat(last)


def write_cleared(market: Path, day: date, factor: float | None) -> None:
    folder = market / cleared_folder(day)
    shutil.rmtree(folder, ignore_errors=True)
    if factor:
        rows = ["period_start,unit,energy_price"]
        for period in load_day(read_plan_files(market, day), day).periods:
            for unit in period.units:
                is_own = period.members.get(period.area_of[unit.bus]) == period.parties[0]
                rows.append(f"{period.start.isoformat()},{unit.name},{unit.energy_price * (factor if is_own else 1)}")
        folder.mkdir()
        (folder / "offers.csv").write_text("\n".join(rows))


def seconds_to_settle(market: Path, day: date, without: bool) -> float:
    copy = shutil.copytree(market, market.with_name("copy"))
    command = [
        sys.executable,
        "-c",
        _SETTLE.format(without=without),
        "settle",
        str(copy),
        "--day",
        str(day),
        "--direct",
    ]
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - started
    shutil.rmtree(copy)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("market", type=Path)
    parser.add_argument("--deadline", help="seconds for planning the last day")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        market = Path(scratch, "market")
        day = prepare(options.market, market, options.deadline)
        for form, factor in _FORMS.items():
            write_cleared(market, day, factor)
            runs = [[seconds_to_settle(market, day, without) for without in (True, False)] for _ in range(options.runs)]
            plain, warned = map(min, zip(*runs, strict=True))
            print(f"{form:<16} {plain:6.1f} s without, {warned:6.1f} s with: {warned / plain - 1:+.0%}", flush=True)


if __name__ == "__main__":
    main()
