"""Times `tieline study` against `tieline plan --direct` on the same days, and its memory on ten times as many.

    python -m benchmarks.study templates/nordic --days 4
    python -m benchmarks.study MARKET --days 2 --times 1

The market's days are repeated in a copy, in turn, until there are enough. None of them may be one on which the clocks
change.

A study's time over the plan's is highest where the plan is quick, because what a study adds does not shrink with the
search. It prices every scenario under three designs, clears two more designs, and clears both auctions again on any
cleared/.
"""

import argparse
import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.plan import copy_market, timed_command
from tieline.settlement.inputs.folder import days_to_plan

_COLUMNS = "{:<28} {:>6} {:>9} {:>8} {:>12}"


def with_days(source: Path, market: Path, count: int) -> list[str]:
    """Copies a market with its days repeated until there are `count`. Returns the options for that range."""
    copy_market(source, market)
    originals = days_to_plan(market)
    (market / "days").rename(market / "originals")
    days = [originals[0] + timedelta(offset) for offset in range(count)]
    for number, day in enumerate(days):
        _copy_day(market, originals[number % len(originals)], day)
    shutil.rmtree(market / "originals")
    return ["--from", str(days[0]), "--to", str(days[-1])]


def _copy_day(market: Path, original: date, day: date) -> None:
    folder = shutil.copytree(market / "originals" / str(original), market / "days" / str(day))
    for path in folder.rglob("*.csv"):
        path.write_bytes(path.read_bytes().replace(str(original).encode(), str(day).encode()))


def measure(source: Path, scratch: Path, day_count: int, times: int) -> None:
    def run(command: str, count: int, *options: str) -> tuple[float, float]:
        market = scratch / f"{command}-{count}"
        days = with_days(source, market, count)
        return timed_command([command, str(market), *days, *options])

    def show(command: str, count: int, figures: tuple[float, float], ratio: str = "") -> None:
        seconds, peak_mb = figures
        print(
            _COLUMNS.format(f"{source.name}: {command}", count, f"{seconds:.1f}", f"{peak_mb:.0f}", ratio), flush=True
        )

    plan = run("plan", day_count, "--direct")
    show("plan", day_count, plan)
    study = run("study", day_count)
    show("study", day_count, study, f"time {study[0] / plan[0]:.2f}")
    if times > 1:
        longer = run("study", times * day_count)
        show("study", times * day_count, longer, f"memory {longer[1] / study[1]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("markets", nargs="+", type=Path)
    parser.add_argument("--days", type=int, default=4, metavar="N")
    parser.add_argument("--times", type=int, default=10, metavar="N", help="as many days, for memory; 1 skips that")
    arguments = parser.parse_args()
    print(_COLUMNS.format("", "days", "seconds", "peak MB", "ratio"))
    for source in arguments.markets:
        with tempfile.TemporaryDirectory() as scratch:
            measure(source, Path(scratch), arguments.days, arguments.times)


if __name__ == "__main__":
    main()
