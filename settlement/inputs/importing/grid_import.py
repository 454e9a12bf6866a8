"""A market folder from another tool's grid."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import day_folder
from tieline.settlement.inputs.importing.matpower import read_matpower
from tieline.settlement.inputs.importing.network import Generator, Network
from tieline.settlement.inputs.importing.pypsa import read_pypsa
from tieline.settlement.inputs.market import load_market
from tieline.settlement.inputs.periods import local_time, period_starts
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog, listed
from tieline.settlement.inputs.reading.table import read_bytes
from tieline.settlement.inputs.saving import Value, csv_bytes, write_files
from tieline.settlement.inputs.settings import SETTINGS_FILE, load_settings

_RESERVE_PART = 0.2  # of a unit's capacity, each way
_RESERVE_PRICE_PART = 0.2  # of its energy price
_LEAST_VALUE_OF_LOST_LOAD = 1000

_Periods = dict[datetime, int | None]  # each one's snapshot; None stands for their mean


@dataclass(frozen=True)
class ImportedGrid:
    counts: dict[str, int]
    files: tuple[str, ...]
    notes: tuple[str, ...]  # what was assumed or dropped


def import_grid(
    source: Path,
    market_dir: Path,
    *,
    currency: str = "EUR",
    timezone: str = "UTC",
    day: date | None = None,
    area_column: str | None = None,
) -> ImportedGrid:
    """Days are made of a PyPSA network's snapshots. `day` adds one that has the case's demand in every period."""
    report = ProblemLog()
    if source.is_dir():
        network = read_pypsa(source, area_column, report)
    else:
        if area_column:
            report.problem(source.name, "--area-column is for PyPSA; a MATPOWER case has its areas in BUS_AREA")
        network = read_matpower(source.name, read_bytes(source, str(source)), report)
    _turn_negative_demand_into_units(network, report)
    _note_islands(network, report)
    name = source.resolve().name.removesuffix(".m")
    settings, days = _settings_and_days(
        network, {"name": name, "currency": currency, "timezone": timezone}, day, report
    )
    files = {SETTINGS_FILE: settings} | _market_files(network, report)
    for each, periods in days.items():
        files |= {f"{day_folder(each)}/{file}": content for file, content in _day_files(network, periods).items()}
    try:
        market = load_market(files)
        for each in sorted(days)[:1]:
            load_day(files, each)
    except InputProblems as error:
        raise InputProblems(
            Problem(source.name, (), f"its {problem.file} would be invalid: {problem.cause}")
            for problem in error.problems
        ) from None
    write_files(market_dir, files, replace=False)
    counts = {
        "areas": len(market.areas),
        "buses": len(market.area_of),
        "lines": len(market.lines),
        "units": len(market.units),
        "plants": len(market.plants),
        "days": len(days),
    }
    return ImportedGrid(counts, tuple(sorted(files)), report.notes)


def _at(values: list[float], snapshot: int | None) -> float:
    return fmean(values) if snapshot is None or len(values) == 1 else values[snapshot]


def _turn_negative_demand_into_units(network: Network, report: ProblemLog) -> None:
    buses = [bus for bus, demand in network.demand_mw.items() if min(demand) < 0]
    for bus in buses:
        demand = network.demand_mw[bus]
        injection = [max(-mw, 0.0) for mw in demand]
        network.generators.append(Generator(f"injection_{bus}", bus, injection, [0.0], offers_reserve=False))
        network.demand_mw[bus] = [max(mw, 0.0) for mw in demand]
    if buses:
        report.note("units.csv", f"made a unit that costs nothing of the negative demand at bus {listed(buses)}")


def _note_islands(network: Network, report: ProblemLog) -> None:
    island_of = {bus: {bus} for bus in network.area_of}
    for branch in network.branches:
        small, large = sorted((island_of[branch.from_bus], island_of[branch.to_bus]), key=len)
        if small is not large:
            large |= small
            island_of.update(dict.fromkeys(small, large))
    islands = sorted({id(island): island for island in island_of.values()}.values(), key=len)
    supplied = {generator.bus for generator in network.generators}
    for island in islands[:-1]:
        stranded = not island & supplied and any(any(network.demand_mw.get(bus, ())) for bus in island)
        warning = "; it has demand and no generator, so no day can be planned with it" if stranded else ""
        report.note(
            "lines.csv", f"kept an island that no line joins to the rest: bus {listed(sorted(island))}{warning}"
        )


def _settings_and_days(
    network: Network, given: dict[str, object], day: date | None, report: ProblemLog
) -> tuple[bytes, dict[date, _Periods]]:
    steps = [(later - earlier).total_seconds() / 60 for earlier, later in pairwise(sorted(network.snapshots))]
    minutes = next((minutes for minutes in (60, 30) if all(step % minutes == 0 for step in steps)), 15)
    dearest = max((max(generator.energy_price) for generator in network.generators), default=0.0)
    lost_load = max(_LEAST_VALUE_OF_LOST_LOAD, math.ceil(min(2 * dearest, limits.PRICE)))
    values = given | {"period_minutes": minutes, "value_of_lost_load": lost_load}
    text = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    zone = load_settings(text.encode(errors="replace")).zone
    report.note(
        SETTINGS_FILE,
        f"set {given['currency']}, {zone}, periods of {minutes} minutes and a value of lost load of {lost_load}",
    )
    days: dict[date, _Periods] = defaultdict(dict)
    for snapshot, moment in sorted(enumerate(network.snapshots), key=lambda pair: pair[1]):
        start = local_time(moment, zone)
        days[start.date()][start] = snapshot
    if day is not None and day not in days:
        days[day] = dict.fromkeys(period_starts(day, zone, minutes))
        report.note(day_folder(day), "assumed the case's demand in every period")
    if any(len(periods) < len(period_starts(each, zone, minutes)) for each, periods in days.items()):
        text += "allow_partial_days = true\n"
        report.note(SETTINGS_FILE, "set allow_partial_days, as the snapshots do not fill every day")
    if days and _plants(network):
        report.note("days", "made the forecast the only scenario, so no reserve is needed until there are more")
    return text.encode(errors="replace"), days


def _plants(network: Network) -> list[Generator]:
    return [generator for generator in network.generators if generator.installed_mw is not None]


def _units(network: Network) -> list[Generator]:
    return [generator for generator in network.generators if generator.installed_mw is None]


def _market_files(network: Network, report: ProblemLog) -> dict[str, bytes]:
    unlimited = min(
        sum(generator.installed_mw or max(generator.available_mw) for generator in network.generators), limits.MW
    )
    if names := [branch.name for branch in network.branches if branch.capacity_mw is None]:
        remark = f"gave {unlimited:g} MW, the sum of all generation, to the lines that have no limit: {listed(names)}"
        report.note("lines.csv", remark)
    report.note(
        "units.csv",
        f"assumed reserve offers, which the grid has none of: {_RESERVE_PART:.0%} of each unit's capacity each way, "
        f"at {_RESERVE_PRICE_PART:.0%} of its energy price",
    )
    lines = [
        (branch.name, branch.from_bus, branch.to_bus, branch.reactance, max(branch.capacity_mw or [unlimited]))
        for branch in network.branches
    ]
    plants = [(plant.name, plant.bus, plant.installed_mw) for plant in _plants(network)]
    offers = ["capacity_mw", "energy_price", "up_mw", "down_mw", "up_price", "down_price"]
    return {
        "buses.csv": csv_bytes(["bus", "area"], network.area_of.items()),
        "lines.csv": csv_bytes(["line", "from_bus", "to_bus", "reactance", "capacity_mw"], lines),
        "units.csv": csv_bytes(["unit", "bus", *offers], map(_standing_offer, _units(network))),
        "renewables.csv": csv_bytes(["plant", "bus", "capacity_mw"], plants),
        "bus_weights.csv": csv_bytes(["bus", "demand_mw"], [(bus, fmean(mw)) for bus, mw in network.demand_mw.items()]),
    }


def _standing_offer(unit: Generator) -> list[Value]:
    capacity, price = max(unit.available_mw), fmean(unit.energy_price)
    reserve_mw = _RESERVE_PART * capacity if unit.offers_reserve else 0.0
    reserve_price = _RESERVE_PRICE_PART * max(price, 0.0)
    return [unit.name, unit.bus, capacity, price, reserve_mw, reserve_mw, reserve_price, reserve_price]


def _day_files(network: Network, periods: _Periods) -> dict[str, bytes]:
    plants = _plants(network)
    demand = network.demand_mw or {bus: [0.0] for bus in network.area_of}
    units = [unit for unit in _units(network) if len(unit.available_mw) > 1 or len(unit.energy_price) > 1]
    limited = {branch.name: mw for branch in network.branches if len(mw := branch.capacity_mw or []) > 1}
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
        for line, mw in limited.items():
            rows["line_limits"].append([start, line, _at(mw, snapshot)])
    names = [plant.name for plant in plants]
    columns = {
        "demand": list(demand),
        "forecast": names,
        "scenarios": ["scenario", "probability", *names],
        "offers": ["unit", "capacity_mw", "energy_price"],
        "line_limits": ["line", "capacity_mw"],
    }
    return {f"{table}.csv": csv_bytes(["period_start", *columns[table]], rows[table]) for table in rows}
