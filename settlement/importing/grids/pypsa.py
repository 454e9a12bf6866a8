"""Reads a PyPSA network from its CSV folder or its netCDF file."""

import re
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from tieline.settlement.importing.grids.approximations import Approximations
from tieline.settlement.importing.grids.network import Generator, Network
from tieline.settlement.importing.grids.pypsa_branches import branches_of
from tieline.settlement.importing.grids.pypsa_components import Components, in_parallel
from tieline.settlement.importing.grids.pypsa_files import INSTALL, PypsaFiles
from tieline.settlement.importing.grids.pypsa_tables import AREA_COLUMNS, PypsaTables
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted, reading
from tieline.settlement.inputs.reading.table import InputRow

_WEATHER_DRIVEN = re.compile(r"wind|solar|\bpv\b|\bror\b", re.IGNORECASE)
_GENERATORS = "generators"


def is_netcdf(source: Path) -> bool:
    with source.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_pypsa(source: Path, area_column: str | None, approximations: Approximations, report: ProblemLog) -> Network:
    with reading(source.name or str(source)):
        tables = _tables(source, (area_column,) if area_column else AREA_COLUMNS, report)
    file = tables.file("snapshots")
    if twice := [moment for moment, count in Counter(tables.snapshots).items() if count > 1]:
        report.problem(file, f"the snapshot {quoted(twice[0])} comes twice; export one investment period")
    elif tables.snapshots:
        report.note(file, "read the snapshots as UTC, as PyPSA has them, and dropped their weights")
    elif any(tables.series.values()):
        report.note(file, "the snapshots are not times, so no days were made of them")
    components = Components(tables, approximations, report)
    area_of = _areas(components, area_column, report)
    report.raise_problems()
    branches = branches_of(components, report)
    generators = [each for row in components.in_service(_GENERATORS, "bus") for each in _generators(components, row)]
    network = Network(area_of, branches, generators, _demand(components), tables.snapshots)
    report.raise_problems()
    return network


def _tables(source: Path, area_columns: tuple[str, ...], report: ProblemLog) -> PypsaTables:
    """Reads a network's tables, with PyPSA itself only if the source is netCDF or has rules to apply.

    Plain tables are read without it, because it would turn bus 007 into 7, and NA into NaN.
    """
    has_pypsa = find_spec("pypsa") is not None
    if source.is_dir():
        if not (source / "buses.csv").is_file():
            raise Unreadable("has no buses.csv, so it is not a PyPSA CSV folder")
        files = PypsaFiles(source, area_columns, report)
        if not (has_pypsa and files.has_rules_to_apply):
            return files.tables()
    elif not has_pypsa:
        raise Unreadable(f"is a netCDF file, and {INSTALL}, or write the network with export_to_csv_folder")
    from tieline.settlement.importing.grids.pypsa_library import read_with_pypsa

    report.forget_notes()
    report.note(source.name, "was read by PyPSA, with its standard types and build years")
    return read_with_pypsa(source, area_columns)


def _areas(components: Components, area_column: str | None, report: ProblemLog) -> dict[str, str]:
    buses = list(components.buses.values())
    file = components.tables.file("buses")
    candidates = [area_column] if area_column else AREA_COLUMNS
    column = next((name for name in candidates if any(bus[name] for bus in buses)), None)
    if not buses:
        report.problem(file, "has no buses")
    elif column:
        report.note(file, f"took the areas from the column {column}")
    elif area_column:
        report.problem(file, f"has no column {quoted(area_column)} with values in it")
    else:
        report.note(file, "assumed one area, A1; name a column with --area-column for more")
    area_of = {}
    for bus in buses:
        if bus["name"] not in components.electric:
            components.note("buses", f"dropped a bus of the carrier {quoted(bus['carrier'])}", bus)
        elif (column and not bus[column]) or not 1e-6 < bus["v_nom"] < 1e6:
            components.refuse("buses", f"a bus needs a v_nom above 0 and its {column}", bus)
        else:
            area_of[bus["name"]] = bus[column] if column else "A1"
    return area_of


def _generators(components: Components, row: InputRow) -> Iterator[Generator]:
    """Yields the plant or the units that stand for one PyPSA generator."""
    name = row["name"]
    sign = row["sign"]
    rating = components.rating(_GENERATORS, row, "p_nom")
    parts = components.values(_GENERATORS, "p_max_pu", row)
    available = components.while_active(_GENERATORS, row, [part * rating * sign for part in parts])
    if sign <= 0 or max(available) <= 0:
        takes_power = rating and (sign < 0 or min(available) < 0)
        tell = components.approximate if takes_power else components.note
        tell(_GENERATORS, "dropped a generator that cannot produce", row)
        return
    available = [min(max(mw, 0.0), limits.MW) for mw in available]
    if name in components.tables.cost_curves:
        yield from _segments(components, row, available, rating * sign)
        return
    linear = components.values(_GENERATORS, "marginal_cost", row)
    quadratic = components.values(_GENERATORS, "marginal_cost_quadratic", row)
    price = [(first + second * rating) / sign for first, second in in_parallel(linear, quadratic)]
    if any(quadratic):
        components.approximate(
            _GENERATORS, "replaced a quadratic cost by its mean marginal cost from 0 to capacity", row
        )
    installed = None
    is_varying = name in components.tables.series.get((_GENERATORS, "p_max_pu"), {})
    if is_varying and (_WEATHER_DRIVEN.search(row["carrier"]) or not any(price)):
        installed = max(rating * sign, *available)
        components.note(
            _GENERATORS, "made a renewable plant, which offers at no cost, with p_max_pu as its forecast", row
        )
        if any(price):
            components.approximate(_GENERATORS, "dropped a renewable plant's marginal cost", row)
    yield Generator(name, row["bus"], available, price, installed)


def _segments(components: Components, row: InputRow, available: list[float], rating: float) -> Iterator[Generator]:
    """Yields a unit for each piece of a cost curve. A piece has the price of the point at its end."""
    points = components.tables.cost_curves[row["name"]]
    prices = [price / row["sign"] for _, price in points[1:]]
    if not prices or points[0][0] != 0 or prices != sorted(prices):
        components.refuse(_GENERATORS, "a piecewise cost must start at 0, and its prices must not fall", row)
        return
    components.note(_GENERATORS, "made one unit of each segment of a piecewise cost", row)
    edges = pairwise(part for part, _ in points)
    for number, ((low, high), price) in enumerate(zip(edges, prices, strict=True), 1):
        own = [min(max(mw - low * rating, 0.0), (high - low) * rating) for mw in available]
        yield Generator(f"{row['name']}_{number}", row["bus"], own, [price])


def _demand(components: Components) -> dict[str, list[float]]:
    demand: dict[str, list[float]] = {}
    for row in components.in_service("loads", "bus"):
        both = in_parallel(demand.get(row["bus"], [0.0]), components.values("loads", "p_set", row))
        demand[row["bus"]] = [before - row["sign"] * mw for before, mw in both]
    return demand
