"""Makes market folders to measure on: a synthetic grid of any size, and variations of an existing folder."""

import csv
import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from math import pi, sin
from pathlib import Path

DAY = date(2026, 1, 15)
_PLANT_MW = 200
_PEAK_MW_PER_BUS = 80
_SETTINGS = """\
name = "synthetic"
currency = "EUR"
timezone = "UTC"
period_minutes = {minutes}
value_of_lost_load = 1000
optimality_gap = 0.0001
allow_partial_days = true
"""
_EUROPEAN_RULES = """\
allocation = "directional"
existing_balancing = "open"
reserve_shortage_price = 500
"""


@dataclass(frozen=True)
class Size:
    areas: int
    buses_per_area: int
    periods: int
    scenarios: int
    european: bool = False  # shares by direction, open borders and a price for reserve shortage


def generate(folder: Path, size: Size, seed: int = 0) -> None:
    """Writes a market of areas in a ring with some chords.

    Each area has a meshed grid, eight units and two wind farms, and can stand alone.
    """
    rng = random.Random(seed)
    buses = {f"A{a + 1:02}": [f"A{a + 1:02}-{b + 1}" for b in range(size.buses_per_area)] for a in range(size.areas)}
    peak_mw = max(800, _PEAK_MW_PER_BUS * size.buses_per_area)
    plants = {f"{area}-wind{k}": rng.choice(own) for area, own in buses.items() for k in (1, 2)}
    units = []
    for area, own in buses.items():
        reserve_factor = rng.uniform(0.5, 5) if size.european else 1  # hydro holds reserve cheaply, and gas does not
        for k in range(8):
            price = round(18 + 3 * k + rng.uniform(0, 8), 2)
            capacity = round(peak_mw / 8 * rng.uniform(1.4, 2))
            offer = [round(capacity * 0.4)] * 2 + [round(reserve_factor * price / 5, 2)] * 2
            units.append([f"{area}-unit{k + 1}", own[k * len(own) // 8], capacity, price, *offer])

    minutes = 60 if size.periods <= 24 else 15
    starts = [
        datetime(DAY.year, DAY.month, DAY.day, tzinfo=UTC) + timedelta(minutes=minutes * k) for k in range(size.periods)
    ]
    demand = []
    scenarios = []
    actuals = []
    for start in starts:
        time = start.isoformat()
        load = 0.75 + 0.2 * sin((start.hour - 9) * pi / 12)
        demand.append([time, *(round(peak_mw * load / size.buses_per_area, 1) for own in buses.values() for _ in own)])
        forecast = [rng.uniform(0.2, 0.8) * _PLANT_MW for _ in plants]
        *draws, actual = ([_vary(rng, mw, 25) for mw in forecast] for _ in range(size.scenarios + 1))
        scenarios += [[time, f"s{k + 1}", 1 / size.scenarios, *draw] for k, draw in enumerate(draws)]
        actuals.append([time, *actual])

    day = folder / "days" / str(DAY)
    day.mkdir(parents=True)
    settings = _SETTINGS.format(minutes=minutes)
    if size.european:
        settings += _EUROPEAN_RULES
    (folder / "market.toml").write_text(settings)
    write_table(folder / "buses.csv", "bus area", [[bus, area] for area, own in buses.items() for bus in own])
    write_table(
        folder / "lines.csv", "line from_bus to_bus reactance capacity_mw", _lines(rng, list(buses.values()), peak_mw)
    )
    write_table(folder / "units.csv", "unit bus capacity_mw energy_price up_mw down_mw up_price down_price", units)
    write_table(
        folder / "renewables.csv", "plant bus capacity_mw", [[name, bus, _PLANT_MW] for name, bus in plants.items()]
    )
    write_table(day / "demand.csv", ["period_start", *(bus for own in buses.values() for bus in own)], demand)
    write_table(day / "scenarios.csv", ["period_start", "scenario", "probability", *plants], scenarios)
    write_table(day / "actuals.csv", ["period_start", *plants], actuals)


def set_max_share(folder: Path, max_share: float) -> None:
    settings = folder / "market.toml"
    settings.write_text(f"max_share = {max_share}\n" + re.sub(r"(?m)^max_share\b.*$", "", settings.read_text()))


def multiply_scenarios(folder: Path, day: date, times: int) -> None:
    """Replaces each of the day's scenarios by `times` blends of it with up to a third of another."""
    rng = random.Random(0)
    path = folder / "days" / str(day) / "scenarios.csv"
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    blends = []
    for _, group in groupby(rows, key=lambda row: row[0]):
        of_period = list(group)
        for start, name, probability, *output in of_period:
            for copy in range(times):
                other = rng.choice(of_period)[3:]
                part = rng.uniform(0, 1 / 3)
                blend = [round((1 - part) * float(a) + part * float(b), 3) for a, b in zip(output, other, strict=True)]
                blends.append([start, f"{name}-{copy}", float(probability) / times, *blend])
    write_table(path, header, blends)


def multiply_rows(folder: Path, day: date, times: int) -> None:
    """Gives each row of the day's domain relatives, as other outages would: like PTDFs, and up to twice the RAM."""
    rng = random.Random(0)
    path = folder / "days" / str(day) / "domain.csv"
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    relatives = []
    for start, name, ram_mw, *ptdfs in rows:
        for copy in range(1, times):
            wider_mw = round(float(ram_mw) + abs(float(ram_mw)) * rng.random())
            varied = [round(float(ptdf) * rng.uniform(0.9, 1.1), 4) for ptdf in ptdfs]
            relatives.append([start, f"{name} {copy}", wider_mw, *varied])
    write_table(path, header, [*rows, *relatives])


def _lines(rng: random.Random, areas: list[list[str]], peak_mw: float) -> list[list[object]]:
    def ring(count: int) -> set[tuple[int, ...]]:
        around = [(k, (k + 1) % count) for k in range(count)]
        chords = [(k, (k + count // 2) % count) for k in range(0, count, 3)]
        return {tuple(sorted(pair)) for pair in around + chords if pair[0] != pair[1]}

    ends = [(own[a], own[b], peak_mw * 0.4) for own in areas for a, b in sorted(ring(len(own)))]
    ends += [(rng.choice(areas[a]), rng.choice(areas[b]), 200) for a, b in sorted(ring(len(areas))) for _ in range(2)]
    is_zonal = len(areas[0]) == 1
    return [
        [f"L{k + 1}", a, b, "" if is_zonal else round(rng.uniform(0.04, 0.15), 3), mw]
        for k, (a, b, mw) in enumerate(ends)
    ]


def _vary(rng: random.Random, mw: float, spread: float) -> float:
    return round(min(_PLANT_MW, max(0, rng.gauss(mw, spread))), 1)


def write_table(path: Path, header: str | Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split() if isinstance(header, str) else header, *rows])
