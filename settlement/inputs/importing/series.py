"""Fills the days' demand, forecast or actuals from an export."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.folder import day_folder, find_tables, read_day_files, read_market_files
from tieline.settlement.inputs.importing.curve import Curve
from tieline.settlement.inputs.importing.sources import find_series, open_export
from tieline.settlement.inputs.importing.table_export import TableOptions
from tieline.settlement.inputs.market import StandingInputs, conventions_of, load_market
from tieline.settlement.inputs.periods import labels_by_start, period_starts
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings, suggestion
from tieline.settlement.inputs.reading.table import read_table
from tieline.settlement.inputs.saving import Value, csv_bytes, write_files
from tieline.settlement.inputs.schemas import validate
from tieline.settlement.inputs.versions import INPUT_VERSION

_Rows = dict[datetime, dict[str, float]]  # by period, then bus or plant
_Feed = tuple[Curve, dict[str, float]]  # a series, and the part of it that each bus or plant gets


@dataclass(frozen=True)
class SeriesRequest:
    table: str  # "demand", "forecast" or "actuals"
    targets: Sequence[tuple[str, str]]  # a series and its bus, area or plant; series with one target are added up
    scale: float = 1.0
    first_day: date | None = None
    last_day: date | None = None
    replace: bool = False


@dataclass(frozen=True)
class ImportedSeries:
    periods: dict[str, int]  # by file written
    notes: tuple[str, ...]


def import_series(source: Path, market_dir: Path, request: SeriesRequest, options: TableOptions) -> ImportedSeries:
    """Nothing is written if there is any problem. A day with a gap is left out, or refused if it was asked for."""
    market = load_market(read_market_files(market_dir))
    report = ProblemLog()
    feeds = []
    try:
        export = open_export(source, options, conventions_of(market.settings.document()), report)
        for words, target in request.targets:
            name = find_series(export, words)
            if export.unit(name) is None:
                raise Unreadable(f"the column {quoted(name)} does not say whether it is in MW or MWh; give --unit")
            wording, parts = _parts(market_dir, market, request.table, target, report)
            feeds.append((export.curve(name), {column: part * request.scale for column, part in parts.items()}))
            report.note(source.name, f"read {name!r} in {export.unit(name)} for {wording}")
    except Unreadable as error:
        report.problem(source.name, error.cause, error.rows)
    report.raise_problems()

    days = _days(feeds, market, request, source.name, report)
    files, periods = {}, {}
    for day, rows in days.items():
        _check_range(rows, market, request.table, source.name, report)
        path, content = _merged(market_dir, market, day, rows, request, report)
        files[path], periods[path] = content, len(rows)
    report.raise_problems()
    write_files(market_dir, files, replace=True)
    return ImportedSeries(periods, report.notes)


def _parts(
    market_dir: Path, market: StandingInputs, table: str, target: str, report: ProblemLog
) -> tuple[str, dict[str, float]]:
    if table != "demand":
        if plant := Spellings(market.plants).find(target):
            return f"plant {quoted(plant)}", {plant: 1.0}
        raise Unreadable(f"the target {quoted(target)} is not in renewables.csv{suggestion(target, market.plants)}")
    if bus := Spellings(market.area_of).find(target):
        return f"bus {quoted(bus)}", {bus: 1.0}
    area = Spellings(market.areas).find(target.removeprefix("area:"))
    if area is None:
        raise Unreadable(f"the target {quoted(target)} is neither a bus nor an area in buses.csv")
    buses = [bus for bus, its_area in market.area_of.items() if its_area == area]
    weights = _bus_weights(market_dir, market, report) if len(buses) > 1 else dict.fromkeys(buses, 1.0)
    total = math.fsum(weights.get(bus, 0.0) for bus in buses)
    if not total:
        raise Unreadable(f"area {quoted(area)} has several buses; say in bus_weights.csv how its demand is spread")
    return f"area {quoted(area)}", {bus: weights[bus] / total for bus in buses if weights.get(bus)}


def _bus_weights(market_dir: Path, market: StandingInputs, report: ProblemLog) -> dict[str, float]:
    files = read_market_files(market_dir, ["bus_weights"])
    path = find_tables(files, ".", INPUT_VERSION, report).get("bus_weights")
    if path is None:
        return {}
    conventions = conventions_of(market.settings.document())
    table = read_table(
        path, files[path], declarations.BUS_WEIGHTS.layout(market.names, INPUT_VERSION), conventions, report
    )
    if table is not None:
        validate(table, [], report)
    report.raise_problems()
    return {record["bus"]: record["demand_mw"] for record in table.records} if table else {}


def _days(
    feeds: list[_Feed], market: StandingInputs, request: SeriesRequest, file: str, report: ProblemLog
) -> dict[date, _Rows]:
    zone, minutes = market.settings.zone, market.settings.period_minutes
    first, last = request.first_day, request.last_day
    touched = {step.start.astimezone(zone).date() for curve, _ in feeds for step in curve.steps}
    wanted = {day for day in touched if (first or day) <= day <= (last or day)}
    if first and last and len(wanted) <= (last - first).days:
        absent = next(day for index in range(len(wanted) + 1) if (day := first + timedelta(index)) not in wanted)
        report.problem(file, f"has nothing for {absent}")
    days, left_out = {}, []
    for day in sorted(wanted):
        labels = labels_by_start(period_starts(day, zone, minutes))
        rows = {start: row for start in labels if (row := _row(feeds, start, minutes)) is not None}
        gaps = [label for start, label in labels.items() if start not in rows]
        lack = f"{day} has no value for {len(gaps)} of its {len(labels)} periods ({listed(gaps, 4)})"
        if rows and (not gaps or market.settings.allow_partial_days):
            days[day] = rows
            if gaps:
                report.note(file, f"{lack}, which were left out")
        else:
            left_out.append(lack)
    for lack in left_out:
        if first or last or not days:
            report.problem(file, f"{lack}; a gap is never read as zero")
        else:
            report.note(file, f"{lack}, so the day was left out")
    if not wanted:
        report.problem(file, "has no values" + (" for the days asked for" if touched else ""))
    return days


def _row(feeds: list[_Feed], start: datetime, minutes: int) -> dict[str, float] | None:
    row: dict[str, float] = defaultdict(float)
    for curve, parts in feeds:
        if (mw := curve.mean(start, minutes)) is None:
            return None
        for column, part in parts.items():
            row[column] += mw * part
    return {column: round(mw, 6) for column, mw in row.items()}


def _check_range(rows: _Rows, market: StandingInputs, table: str, file: str, report: ProblemLog) -> None:
    for column in next(iter(rows.values())):
        most = limits.MW if table == "demand" else market.plants[column].capacity_mw
        if outside := [start for start, row in rows.items() if not 0 <= row[column] <= most]:
            value, when = rows[outside[0]][column], outside[0].isoformat(timespec="minutes")
            report.problem(
                file, f"{quoted(column)} would be {value:.12g} MW at {when}; it must be from 0 to {most:g} MW"
            )


def _merged(
    market_dir: Path, market: StandingInputs, day: date, rows: _Rows, request: SeriesRequest, report: ProblemLog
) -> tuple[str, bytes]:
    """The day's file with these columns added to those that it has."""
    own = ProblemLog()
    source = DayTables(
        read_day_files(market_dir, day, [request.table]), day, market.settings.document(), market.names, own
    )
    demand = request.table == "demand"
    table = source.read_checked(declarations.DAY_TABLES[request.table])
    path = source.rewritable_path(request.table)
    own.raise_problems()
    start_of = {label: start for start, label in source.labels.items()}
    before = {start_of[record["period_start"]]: record["series"] for record in table.records} if table else {}
    if own.notes and not request.replace:
        report.problem(path, "has a title, remarks or other things that rewriting would lose; give --replace to accept")
    if before:
        rows = _joined(before, rows, path, request.replace, report)
    columns = sorted(next(iter(rows.values())))
    if not demand and (absent := [quoted(plant) for plant in market.plants if plant not in columns]):
        report.note(f"{day_folder(day)}/{request.table}.csv", f"still has no column for {listed(absent)}")
    body: list[list[Value]] = [[start, *(row[column] for column in columns)] for start, row in rows.items()]
    return path, csv_bytes(["period_start", *columns], body)


def _joined(
    before: Mapping[datetime, dict[str, float]], rows: _Rows, path: str, replace: bool, report: ProblemLog
) -> _Rows:
    old, new = (set(next(iter(each.values()))) for each in (before, rows))
    if before.keys() != rows.keys() and (old - new or not replace):
        advice = "remove it first" if old - new else "give --replace to replace it"
        report.problem(path, f"has other periods than the export; {advice}")
        return rows
    changed = {
        column
        for start in before.keys() & rows.keys()
        for column in old & new
        if before[start][column] != rows[start][column]
    }
    if changed and not replace:
        report.problem(
            path, f"has other values for {listed(sorted(map(quoted, changed)))}; give --replace to replace them"
        )
    return {start: before.get(start, {}) | row for start, row in rows.items()}
