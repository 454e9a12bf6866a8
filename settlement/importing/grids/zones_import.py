"""`tieline import zones`: makes a zonal market's standing files from ENTSO-E's documents."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from pathlib import Path

from tieline.settlement.importing.days.routing import plant_name
from tieline.settlement.importing.formats.any_series import open_export
from tieline.settlement.importing.formats.entsoe_codes import ACTUAL, DAY_AHEAD
from tieline.settlement.importing.grids.grid_import import ImportedGrid, write_market
from tieline.settlement.importing.reader.series import Codes, Series, TableOptions
from tieline.settlement.inputs.declarations import UNITS
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted, reading
from tieline.settlement.inputs.reading.layout import Conventions
from tieline.settlement.inputs.saving import Value, csv_bytes
from tieline.settlement.inputs.settings import SETTINGS_FILE

_WEATHER_DRIVEN = ("B16", "B18", "B19")  # solar, and wind at sea and on land
_EUROPE = {
    "value_of_lost_load": 3000,
    "congestion_rent": "price-difference",
    "allocation": "directional",
    "existing_balancing": "open",
    "reserve_shortage_price": 200,
}

_Coded = Sequence[tuple[Series, Codes]]


def import_zones(
    source: Path, market_dir: Path, eic_of: Mapping[str, str], currency: str, timezone: str, preview: bool = False
) -> ImportedGrid:
    """Writes a market in which each zone is an area with one bus. units.csv is left for the user to fill."""
    report = ProblemLog()
    export = open_export(source, TableOptions(), Conventions(), report, only_xml=True)
    coded = [(series, series.codes) for series in export if series.codes and not series.why_aside]
    with reading(source.name):
        present = {code for _, codes in coded for code in (codes.zone, codes.to_zone) if code}
        for zone, code in eic_of.items():
            if code not in present:
                raise Unreadable(
                    f"has nothing for {quoted(code)}, the code of {zone}, only for {listed(sorted(present), 30)}"
                )
        if others := sorted(present - set(eic_of.values())):
            report.note(source.name, f"left out {listed(others)}, for which no --zone is given")
        lines = list(_lines(coded, eic_of))
        plants = list(_plants(coded, eic_of, report))
    steps = {step.minutes for series, codes in coded if codes.holds == "load" for step in series.read().steps}
    minutes = next((each for each in (15, 30) if each in steps), 60)
    settings = {
        "name": market_dir.resolve().name,
        "currency": currency,
        "timezone": timezone,
        "period_minutes": minutes,
    }
    text = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in (settings | _EUROPE).items())
    files = {
        SETTINGS_FILE: text.encode(errors="replace"),
        "buses.csv": csv_bytes(["bus", "area"], [(zone, zone) for zone in eic_of]),
        "areas.csv": csv_bytes(["area", "eic"], eic_of.items()),
        "lines.csv": csv_bytes(
            ["line", "from_bus", "to_bus", "reactance", "capacity_mw", "reverse_capacity_mw"], lines
        ),
        "renewables.csv": csv_bytes(["plant", "bus", "capacity_mw"], plants),
        "units.csv": csv_bytes([column.name for column in UNITS.columns], []),
    }
    report.note(SETTINGS_FILE, f"set periods of {minutes} minutes, and assumed {', '.join(_EUROPE)}; review them")
    report.note("lines.csv", "each direction has its highest capacity; import the days' own into line_limits")
    report.note("units.csv", "has no rows, as no offers are published; fill it")
    return ImportedGrid(write_market(files, [], source, market_dir, preview), tuple(sorted(files)), report.notes)


def _highest(found: Sequence[Series]) -> float | None:
    return max((mw for series in found for mw in series.read().values), default=None)


def _lines(coded: _Coded, eic_of: Mapping[str, str]) -> Iterator[list[Value]]:
    """Yields a row of lines.csv for each pair of zones with a transfer capacity, at its highest in each direction."""
    borders = [(series, codes) for series, codes in coded if codes.holds == "transfer capacity"]

    def capacity_mw(start: str, end: str) -> float | None:
        way = eic_of[start], eic_of[end]
        return _highest([series for series, codes in borders if (codes.zone, codes.to_zone) == way])

    joined: set[str] = set()
    for first, second in combinations(eic_of, 2):
        forward = capacity_mw(first, second)
        reverse = capacity_mw(second, first)
        if forward is None and reverse is None:
            continue
        if forward is None or reverse is None:
            start, end = (first, second) if forward is None else (second, first)
            raise Unreadable(f"has a transfer capacity from {end} to {start}, but none from {start} to {end}")
        joined |= {first, second}
        yield [f"{first}-{second}", first, second, None, forward, reverse]
    if alone := [zone for zone in eic_of if zone not in joined]:
        raise Unreadable(f"has no transfer capacity between {listed(alone)} and any other zone")


def _plants(coded: _Coded, eic_of: Mapping[str, str], report: ProblemLog) -> Iterator[list[Value]]:
    """Yields a row of renewables.csv for each zone's solar and wind that has a day-ahead forecast."""
    for zone, source in product(eic_of, _WEATHER_DRIVEN):
        own = [
            (series, codes)
            for series, codes in coded
            if (codes.zone, codes.source) == (eic_of[zone], source) and not (codes.resource or codes.is_consumption)
        ]
        output = [(series, codes) for series, codes in own if codes.holds == "generation"]
        seen = _highest([series for series, codes in output if codes.process in (DAY_AHEAD, ACTUAL)])
        installed = _highest([series for series, codes in own if codes.holds == "installed capacity"])
        name = plant_name(zone, source)
        if seen and not any(codes.process == DAY_AHEAD for _, codes in output):
            report.note("renewables.csv", f"has no {name}, as there is no day-ahead forecast for it")
        elif seen:
            if seen > (installed or 0):
                report.note("renewables.csv", f"gave {name} its highest output, as no installed capacity is as high")
            yield [name, zone, max(seen, installed or 0)]
