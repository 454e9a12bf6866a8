"""Turns an imported network into the files of a market folder."""

from collections import defaultdict
from datetime import datetime
from statistics import fmean

from tieline.settlement.importing.grids.network import Generator, Network
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, listed
from tieline.settlement.inputs.saving import Value, csv_bytes

_RESERVE_PART = 0.2  # of a unit's capacity, each way
_RESERVE_PRICE_PART = 0.2  # of its energy price

Periods = dict[datetime, int | None]  # by start: the number of its snapshot, or None for the mean of all


def _at(values: list[float], snapshot: int | None) -> float:
    return fmean(values) if snapshot is None or len(values) == 1 else values[snapshot]


def plants_of(network: Network) -> list[Generator]:
    return [generator for generator in network.generators if generator.installed_mw is not None]


def _units(network: Network) -> list[Generator]:
    return [generator for generator in network.generators if generator.installed_mw is None]


def market_files(network: Network, report: ProblemLog) -> dict[str, bytes]:
    """Returns the market's tables, by file name, and notes what had to be assumed."""
    unlimited = min(
        sum(generator.installed_mw or max(generator.available_mw) for generator in network.generators), limits.MW
    )
    if names := [branch.name for branch in network.branches if branch.capacity_mw is None]:
        remark = f"gave {unlimited:g} MW, the sum of all generation, to the lines that have no limit: {listed(names)}"
        report.note("lines.csv", remark)
    assumed = f"{_RESERVE_PART:.0%} of each unit's capacity"
    priced = f"at {_RESERVE_PRICE_PART:.0%} of its energy price"
    if any(generator.up_offer for generator in network.generators):
        report.note(
            "units.csv", f"took the upward reserve offers from the grid, and assumed downward {assumed}, {priced}"
        )
    else:
        report.note("units.csv", f"assumed reserve offers, which the grid has none of: {assumed} each way, {priced}")
    line_columns = ["line", "from_bus", "to_bus", "reactance", *_capacity_columns(network)]
    lines: list[list[Value]] = []
    for branch in network.branches:
        reverse = max(branch.reverse_capacity_mw) if branch.reverse_capacity_mw else None
        row: list[Value] = [
            branch.name,
            branch.from_bus,
            branch.to_bus,
            branch.reactance,
            max(branch.capacity_mw or [unlimited]),
            reverse,
        ]
        lines.append(row[: len(line_columns)])
    plants = [(plant.name, plant.bus, plant.installed_mw) for plant in plants_of(network)]
    offers = ["capacity_mw", "energy_price", "up_mw", "down_mw", "up_price", "down_price"]
    return {
        "buses.csv": csv_bytes(["bus", "area"], network.area_of.items()),
        "lines.csv": csv_bytes(line_columns, lines),
        "units.csv": csv_bytes(["unit", "bus", *offers], map(_standing_offer, _units(network))),
        "renewables.csv": csv_bytes(["plant", "bus", "capacity_mw"], plants),
        "bus_weights.csv": csv_bytes(["bus", "demand_mw"], [(bus, fmean(mw)) for bus, mw in network.demand_mw.items()]),
    }


def _capacity_columns(network: Network) -> list[str]:
    if any(branch.reverse_capacity_mw for branch in network.branches):
        return ["capacity_mw", "reverse_capacity_mw"]
    return ["capacity_mw"]


def _standing_offer(unit: Generator) -> list[Value]:
    capacity = max(unit.available_mw)
    price = fmean(unit.energy_price)
    reserve_mw = _RESERVE_PART * capacity if unit.offers_reserve else 0.0
    reserve_price = _RESERVE_PRICE_PART * max(price, 0.0)
    up_mw, up_price = unit.up_offer or (reserve_mw, reserve_price)
    return [unit.name, unit.bus, capacity, price, up_mw, reserve_mw, up_price, reserve_price]


def day_files(network: Network, periods: Periods) -> dict[str, bytes]:
    """Returns one day's tables, by file name. Only offers and limits that vary over time get rows."""
    plants = plants_of(network)
    demand = network.demand_mw or {bus: [0.0] for bus in network.area_of}
    units = [unit for unit in _units(network) if len(unit.available_mw) > 1 or len(unit.energy_price) > 1]
    capacities = _capacity_columns(network)
    limited = {}
    for branch in network.branches:
        if not branch.capacity_mw:
            continue
        ways = [branch.capacity_mw, branch.reverse_capacity_mw or branch.capacity_mw]
        if any(len(way) > 1 for way in ways):
            limited[branch.name] = ways[: len(capacities)]
    rows: dict[str, list[list[Value]]] = defaultdict(list)
    for start, snapshot in periods.items():
        rows["demand"].append([start, *(_at(mw, snapshot) for mw in demand.values())])
        if plants:
            forecast = [_at(plant.available_mw, snapshot) for plant in plants]
            rows["forecast"].append([start, *forecast])
            rows["scenarios"].append([start, "forecast", 1.0, *forecast])
        for unit in units:
            rows["offers"].append(
                [start, unit.name, _at(unit.available_mw, snapshot), _at(unit.energy_price, snapshot)]
            )
        for line, ways in limited.items():
            rows["line_limits"].append([start, line, *(_at(mw, snapshot) for mw in ways)])
        for area, mw in sorted(network.up_requirement_mw.items()):
            rows["requirements"].append([start, area, mw, 0.0])
    names = [plant.name for plant in plants]
    columns = {
        "demand": list(demand),
        "forecast": names,
        "scenarios": ["scenario", "probability", *names],
        "offers": ["unit", "capacity_mw", "energy_price"],
        "line_limits": ["line", *capacities],
        "requirements": ["area", "up_mw", "down_mw"],
    }
    return {f"{table}.csv": csv_bytes(["period_start", *columns[table]], rows[table]) for table in rows}
