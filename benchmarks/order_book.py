"""Makes a zonal market whose offers are shaped like a power exchange's order book. Every figure is invented.

On its first day a unit's reserve prices include the margin that it gives up, as bidders' do. On its second they are
unrelated to that margin, which is the harder case for the search.
"""

import random
from datetime import UTC, datetime, timedelta
from math import pi, sin
from pathlib import Path

from benchmarks.markets import DAY, write_table

_STEPS_PER_ZONE = 105
_RESERVE_OFFERS_PER_ZONE = 17
_OFFER = "capacity_mw energy_price up_mw down_mw up_price down_price"
_SETTINGS = """\
name = "order book"
currency = "EUR"
timezone = "UTC"
period_minutes = {minutes}
value_of_lost_load = 5000
congestion_rent = "price-difference"
optimality_gap = 0.00001
allocation = "directional"
existing_balancing = "open"
reserve_shortage_price = 500
allow_partial_days = true
"""


def generate_order_book(folder: Path, zone_count: int, periods: int, scenario_count: int, seed: int = 0) -> None:
    """Writes a market of two days, whose zones form a tree as those of a peninsula and its islands do."""
    rng = random.Random(seed)
    minutes = 60 if periods <= 24 else 15
    peak_mw = {f"Z{number + 1:02}": round(rng.uniform(1500, 9000)) for number in range(zone_count)}
    zones = list(peak_mw)
    lines = []
    for number, zone in enumerate(zones[1:], 1):
        other = rng.choice(zones[max(0, number - 2) : number])
        capacities = (round(min(peak_mw[zone], peak_mw[other]) * rng.uniform(0.4, 0.9)) for _ in range(2))
        lines.append([f"{other}-{zone}", other, zone, "", *capacities])
    units = [[f"{zone}-step{step:03}", zone, *[0] * 6] for zone in zones for step in range(_STEPS_PER_ZONE)]
    bids: list[list[object]] = []
    for zone, mw in peak_mw.items():
        for way, standby_price, free_price in (("up", 300, 400), ("down", 0, -50)):
            bids.append([f"{zone}-standby-{way}", zone, way, round(0.06 * mw), 45, standby_price])
            bids.append([f"{zone}-free-{way}", zone, way, round(0.08 * mw), "", free_price])

    folder.mkdir(parents=True)
    (folder / "market.toml").write_text(_SETTINGS.format(minutes=minutes))
    write_table(folder / "buses.csv", "bus area", [[zone, zone] for zone in zones])
    write_table(folder / "lines.csv", "line from_bus to_bus reactance capacity_mw reverse_capacity_mw", lines)
    write_table(folder / "units.csv", f"unit bus {_OFFER}", units)
    write_table(folder / "renewables.csv", "plant bus capacity_mw", [])
    write_table(folder / "bids.csv", "bid bus direction mw capacity_price energy_price", bids)
    for days_on, includes_margin in enumerate((True, False)):
        midnight = datetime(DAY.year, DAY.month, DAY.day, tzinfo=UTC) + timedelta(days=days_on)
        starts = [midnight + timedelta(minutes=minutes * number) for number in range(periods)]
        _write_day(folder / "days" / str(midnight.date()), rng, starts, peak_mw, scenario_count, includes_margin)


def _write_day(
    day: Path,
    rng: random.Random,
    starts: list[datetime],
    peak_mw: dict[str, int],
    scenario_count: int,
    includes_margin: bool,
) -> None:
    demand = []
    offers = []
    requirements = []
    scenarios = []
    imbalances = []
    for start in starts:
        time = start.isoformat()
        load = 0.75 + 0.2 * sin((start.hour - 9) * pi / 12)
        demand.append([time, *(round(load * mw, 1) for mw in peak_mw.values())])
        for zone, mw in peak_mw.items():
            curve = _curve(rng, mw, includes_margin)
            offers += [[time, f"{zone}-step{step:03}", *offer] for step, offer in enumerate(curve)]
            requirements.append([time, zone, round(0.05 * mw), round(0.05 * mw)])
        for number in range(scenario_count):
            scenarios.append([time, f"s{number + 1}", 1 / scenario_count])
            imbalances.append(
                [time, f"s{number + 1}", *(round(rng.gauss(0, 0.025 * mw), 1) for mw in peak_mw.values())]
            )
    day.mkdir(parents=True)
    write_table(day / "demand.csv", ["period_start", *peak_mw], demand)
    write_table(day / "offers.csv", f"period_start unit {_OFFER}", offers)
    write_table(day / "requirements.csv", "period_start area up_mw down_mw", requirements)
    write_table(day / "scenarios.csv", "period_start scenario probability", scenarios)
    write_table(day / "imbalance_scenarios.csv", ["period_start", "scenario", *peak_mw], imbalances)


def _curve(rng: random.Random, peak_mw: float, includes_margin: bool) -> list[list[float]]:
    """Returns a zone's steps: a few large ones that offer reserve too, and many small ones, each at its own price."""
    steps = []
    for step in range(_STEPS_PER_ZONE):
        if step < _RESERVE_OFFERS_PER_ZONE:
            capacity = peak_mw * rng.uniform(0.02, 0.07)
            price = rng.uniform(60, 170)
            up_price, down_price = rng.uniform(3, 25), rng.uniform(2, 15)
            if includes_margin:
                up_price, down_price = up_price + max(0, 115 - price), down_price + max(0, price - 115)
            reserve = [0.25 * capacity, 0.25 * capacity, up_price, down_price]
        else:
            capacity = peak_mw * rng.expovariate(110)
            price = rng.triangular(-50, 300, 60)
            reserve = [0, 0, 0, 0]
        steps.append([round(figure, 2) for figure in (capacity, price, *reserve)])
    return steps
