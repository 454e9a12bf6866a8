"""Makes a market folder from another tool's grid."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path

from tieline.settlement.importing.grids.approximations import Approximations
from tieline.settlement.importing.grids.market_files import Periods, day_files, market_files, plants_of
from tieline.settlement.importing.grids.matpower import read_matpower
from tieline.settlement.importing.grids.network import Generator, Network
from tieline.settlement.importing.grids.pypsa import is_netcdf, read_pypsa
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.day_periods import local_time, period_starts
from tieline.settlement.inputs.folder import day_folder
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog, listed
from tieline.settlement.inputs.reading.table import read_bytes
from tieline.settlement.inputs.saving import write_files
from tieline.settlement.inputs.settings import SETTINGS_FILE, load_settings
from tieline.settlement.inputs.standing_files import load_market

_LEAST_VALUE_OF_LOST_LOAD = 1000


@dataclass(frozen=True)
class ImportedGrid:
    counts: dict[str, int]
    files: tuple[str, ...]
    notes: tuple[str, ...]  # what was assumed or dropped
    approximations: tuple[str, ...] = ()  # those of the notes that can change a result


def import_grid(
    source: Path,
    market_dir: Path,
    *,
    currency: str = "EUR",
    timezone: str = "UTC",
    day: date | None = None,
    area_column: str | None = None,
    approximate: bool | None = None,
    preview: bool = False,
) -> ImportedGrid:
    """Writes a market folder from a MATPOWER case or a PyPSA network.

    A PyPSA network's snapshots become days. `day` adds one that has the case's demand in every period.
    """
    report = ProblemLog()
    approximations = Approximations(approximate, report)
    if source.is_dir() or is_netcdf(source):
        network = read_pypsa(source, area_column, approximations, report)
    else:
        network = read_matpower(source.name, read_bytes(source, str(source)), area_column, approximations, report)
    _turn_negative_demand_into_units(network, approximations)
    report.raise_problems()
    _note_islands(network, report)
    name = re.sub(r"\.(m|mat|nc)$", "", source.resolve().name)
    settings, days = _settings_and_days(
        network, {"name": name, "currency": currency, "timezone": timezone}, day, report
    )
    if approximations.made:  # as comments in market.toml, they are stored with each plan
        remarks = ["The import departed from its source in these ways, which can change results:", *approximations.made]
        escaped = [json.dumps(each, ensure_ascii=False)[1:-1] for each in remarks]  # so that each stays on one line
        settings += "".join(f"# {each}\n" for each in escaped).encode(errors="replace")
    files = {SETTINGS_FILE: settings} | market_files(network, report)
    for each, periods in days.items():
        files |= {f"{day_folder(each)}/{file}": content for file, content in day_files(network, periods).items()}
    if needs := [f"{mw:g} MW in {area}" for area, mw in sorted(network.up_requirement_mw.items())]:
        where = (
            "each day's requirements.csv has them" if days else "give --day, or they are in no day's requirements.csv"
        )
        report.note(source.name, f"asks for upward reserve of {listed(needs)}, and none downward; {where}")
    counts = write_market(files, sorted(days), source, market_dir, preview)
    return ImportedGrid(counts, tuple(sorted(files)), (*report.notes, *approximations.made), approximations.made)


def write_market(
    files: Mapping[str, bytes], days: list[date], source: Path, market_dir: Path, preview: bool
) -> dict[str, int]:
    """Writes a market if it loads, and returns how many areas, buses, lines and so on it has."""
    try:
        market = load_market(files)
        if days:
            load_day(files, days[0])
    except InputProblems as error:
        raise InputProblems(
            Problem(source.name, (), f"its {problem.file} would be invalid: {problem.cause}")
            for problem in error.problems
        ) from None
    if not preview:
        write_files(market_dir, files, replace=False)
    return {
        "areas": len(market.areas),
        "buses": len(market.area_of),
        "lines": len(market.lines),
        "units": len(market.units),
        "plants": len(market.plants),
        "days": len(days),
    }


def _turn_negative_demand_into_units(network: Network, approximations: Approximations) -> None:
    buses = [bus for bus, demand in network.demand_mw.items() if min(demand) < 0]
    for bus in buses:
        demand = network.demand_mw[bus]
        injection = [max(-mw, 0.0) for mw in demand]
        network.generators.append(Generator(f"injection_{bus}", bus, injection, [0.0], offers_reserve=False))
        network.demand_mw[bus] = [max(mw, 0.0) for mw in demand]
    if buses:
        approximations.usual(
            "units.csv", f"made a unit that costs nothing of the negative demand at bus {listed(buses)}"
        )


def _note_islands(network: Network, report: ProblemLog) -> None:
    """Notes each group of buses that no line joins to the largest group."""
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
) -> tuple[bytes, dict[date, Periods]]:
    """Returns the bytes of market.toml, and the periods of each day that is to be written."""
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
    days: dict[date, Periods] = defaultdict(dict)
    for snapshot, moment in sorted(enumerate(network.snapshots), key=lambda pair: pair[1]):
        start = local_time(moment, zone)
        days[start.date()][start] = snapshot
    if day is not None and day not in days:
        days[day] = dict.fromkeys(period_starts(day, zone, minutes))
        report.note(day_folder(day), "assumed the case's demand in every period")
    if any(len(periods) < len(period_starts(each, zone, minutes)) for each, periods in days.items()):
        text += "allow_partial_days = true\n"
        report.note(SETTINGS_FILE, "set allow_partial_days, as the snapshots do not fill every day")
    if days and plants_of(network):
        report.note("days", "made the forecast the only scenario, so no reserve is needed until there are more")
    return text.encode(errors="replace"), days
