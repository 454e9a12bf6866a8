"""How long a year's export takes to import, against ten years'.

python -m benchmarks.import_scaling
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from tieline.settlement.importing.example_exports import MID, NORTH, write_example_exports
from tieline.settlement.importing.grids.zones_import import import_zones

_START = datetime(2015, 12, 31, 23, tzinfo=UTC)
_RUNS = 3


def _times(years: int, minutes: int) -> list[str]:
    count = years * 365 * 24 * 60 // minutes
    return [f"{_START + timedelta(minutes=minutes * step):%Y-%m-%dT%H:%MZ}" for step in range(count + 1)]


def _load_table(years: int) -> str:
    return "Time,Load MW\n" + "".join(f"{start},{900 + at % 97}\n" for at, start in enumerate(_times(years, 15)[:-1]))


def _reserve_document(years: int) -> str:
    """Returns an ENTSO-E document of contracted reserve, with a series for each day and direction."""
    series = (
        f"<TimeSeries><flowDirection.direction>{direction}</flowDirection.direction>"
        "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>A01</curveType><Period>"
        f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval><resolution>PT60M</resolution>"
        + "".join(f"<Point><position>{at}</position><quantity>{90 + at}</quantity></Point>" for at in range(1, 25))
        + "</Period></TimeSeries>"
        for start, end in pairwise(_times(years, 24 * 60))
        for direction in ("A01", "A02")
    )
    head = f"<type>A81</type><area_Domain.mRID>{MID}</area_Domain.mRID>"
    return f"<Balancing_MarketDocument>{head}{''.join(series)}</Balancing_MarketDocument>"


def _list(header: str, *rows: str) -> Callable[[int], str]:
    return lambda years: header + "".join(f"\n{start},Mid,{row}" for start in _times(years, 60)[:-1] for row in rows)


_CASES: dict[str, tuple[Callable[[int], str], str]] = {
    "load in quarter-hours, CSV": (_load_table, "series export market --into demand --take Load=Mid"),
    "contracted reserve, XML": (_reserve_document, "series export market --into requirements"),
    "two bids an hour, CSV": (
        _list("Time,Area,Direction,MW,Energy price", "up,5,80", "down,7,20"),
        "bids export market",
    ),
    "three orders an hour, CSV": (
        _list("Time,Area,Side,MW,Price", "sell,50,10", "sell,20,30", "buy,60,99"),
        "orders export market",
    ),
}


def _seconds(content: str, arguments: str, years: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_example_exports(folder / "exports")
        import_zones(folder / "exports", folder / "market", {"North": NORTH, "Mid": MID}, "EUR", "Europe/Brussels")
        (folder / "export").write_text(content)
        command = [sys.executable, "-m", "tieline.flows.cli", "import", *arguments.split()]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - started
        assert len(list(folder.glob("market/days/*"))) == 365 * years
    return seconds


def main() -> None:
    for name, (export, arguments) in _CASES.items():
        one, ten = (min(_seconds(export(years), arguments, years) for _ in range(_RUNS)) for years in (1, 10))
        print(f"{name:28} a year {one:5.2f} s, ten years {ten:6.2f} s: {ten / one:.1f} times", flush=True)


if __name__ == "__main__":
    main()
