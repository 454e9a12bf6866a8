"""A delivery day as it is known before the gate."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from tieline.domain.period import Period, Requirement, Scenario
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.market import AreaInfo, MarketTables, StandingInputs
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import rule, validate, validate_series
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.inputs.versions import NEWEST, Versions

__all__ = ["AreaInfo", "Day", "PlanTables", "load_day"]

_PROBABILITY_TOLERANCE = 1e-5  # thirds written to six places pass, and are scaled to sum to 1
_OFFER = [column.name for column in declarations.OFFER]


@dataclass(frozen=True)
class Day:
    day: date
    settings: Settings
    areas: dict[str, AreaInfo]
    periods: tuple[Period, ...]
    versions: Versions
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was assumed or passed over, for the user


def load_day(files: Mapping[str, bytes], day: date, versions: Versions = NEWEST) -> Day:
    """From the bytes that `read_plan_files` gives. Raises InputProblems with every problem that they have."""
    return PlanTables(files, day, versions).day()


class PlanTables:
    """The files that a plan needs, read and checked as far as their problems allow."""

    def __init__(self, files: Mapping[str, bytes], day: date, versions: Versions = NEWEST) -> None:
        self._day, self._versions = day, versions
        self._report = report = ProblemLog()
        self.grid = grid = MarketTables(files, report, versions.inputs)
        self._source = source = DayTables(files, day, grid.settings, grid.names, report, versions.inputs)
        self._tables = tables = {
            "demand": _read_demand(source, report),
            "scenarios": _read_scenarios(source, grid, report),
            "offers": _read_offers(source, report),
            "line_limits": source.read_checked(declarations.LINE_LIMITS),
            "requirements": source.read_checked(declarations.REQUIREMENTS),
        }
        for name in ("offers", "line_limits"):
            if (table := tables[name]) and not table.records:
                report.note(table.file, "has no rows")
        self.planned = _check_periods(source, tables, grid.settings.get("allow_partial_days", True), report)
        if requirements := tables["requirements"]:
            _check_requirements(requirements, grid.areas or [], self.planned, report)

    def day(self) -> Day:
        """Raises the problems, if there are any."""
        market = self.grid.market()
        rows = {name: _by_period(table) for name, table in self._tables.items()}
        periods = tuple(
            _period(market, start, {name: rows[name][label] for name in rows}, self._versions.model)
            for start, label in self._source.labels.items()
            if label in self.planned
        )
        return Day(self._day, market.settings, market.areas, periods, self._versions, self._report.notes)


def _read_demand(source: DayTables, report: ProblemLog) -> InputTable | None:
    table = source.read_checked(declarations.DEMAND, required=True)
    if table is not None:
        validate_series(table, {}, report)
        if table.given == {"period_start"}:
            report.problem(table.file, "there is no column for any bus", [table.header_row])
    return table


def _read_scenarios(source: DayTables, grid: MarketTables, report: ProblemLog) -> InputTable | None:
    table = source.read(declarations.SCENARIOS, required=grid.plants != {})
    if table is None:
        return None
    periods = _by_period(table)
    totals = {label: _total_probability(rows) for label, rows in periods.items() if label}
    rules = [
        rule(
            lambda rows: ~((rows.total - 1).abs() > _PROBABILITY_TOLERANCE),
            "probabilities for {period_start} sum to {total:.9g}; they must sum to 1",
        ),
    ]
    validate(table, rules, report, total=[totals.get(record["period_start"], math.nan) for record in table.records])
    source.check_plants(table, grid.plant_capacity_mw or {})
    for label in totals:
        if len(periods[label]) > limits.SCENARIOS:
            report.problem(
                table.file, f"{label} has {len(periods[label]):,} scenarios; the limit is {limits.SCENARIOS:,}"
            )
    return table


def _total_probability(rows: list[InputRow]) -> float:
    """NaN if one of them has been reported as unreadable or absurd."""
    odds = [row["probability"] for row in rows]
    return math.nan if any(value is None or abs(value) > 100 for value in odds) else math.fsum(odds)


def _read_offers(source: DayTables, report: ProblemLog) -> InputTable | None:
    table = source.read_checked(declarations.OFFERS)
    if table is None:
        return None
    blanks = [set(table.blanks.get(name, ())) for name in _OFFER if name in table.given]
    if not blanks:
        report.problem(table.file, f"there is no column among {', '.join(_OFFER)}", [table.header_row])
    elif rows := set.intersection(*blanks):
        report.problem(
            table.file, "every value is empty; a gap is never read as zero, so fill it or remove the row", rows
        )
    for name, empty in table.blanks.items():
        report.note(table.file, f"{name} is empty, so the one in units.csv holds", empty)
    return table


def _check_periods(
    source: DayTables, tables: Mapping[str, InputTable | None], partial: bool, report: ProblemLog
) -> list[str]:
    """The labels of the periods to plan."""
    planned = list(source.labels.values())
    needed = [table for table in (tables["demand"], tables["scenarios"]) if table]
    if partial and planned:
        given = {record["period_start"] for table in needed for record in table.records}
        planned = [label for label in planned if label in given]
        if needed and not any(table.records for table in needed):
            report.problem(needed[0].file, "has no periods")
    for table in needed:
        source.require_periods(table, planned, "" if partial else "; allow_partial_days is not set in market.toml")
    for table in filter(None, tables.values()):
        source.refuse_other_periods(table, planned)
    return planned


def _check_requirements(table: InputTable, areas: list[str], planned: list[str], report: ProblemLog) -> None:
    for area in areas:
        given = {record["period_start"] for record in table.records if record["area"] == area}
        if not given:
            report.note(table.file, f"area {quoted(area)} has no rows, so its requirement comes from the scenarios")
        elif absent := [label for label in planned if label not in given]:
            report.problem(
                table.file, f"area {quoted(area)} has rows for some periods, but is missing {listed(absent)}"
            )


def _by_period(table: InputTable | None) -> dict[str, list[InputRow]]:
    rows = defaultdict(list)
    for record in table.records if table else ():
        rows[record["period_start"]].append(record)
    return rows


def _period(market: StandingInputs, start: datetime, rows: Mapping[str, list[InputRow]], model_version: int) -> Period:
    units, lines = dict(market.units), dict(market.lines)
    for offer in rows["offers"]:
        changes = {name: offer[name] for name in _OFFER if offer[name] is not None}
        units[offer["unit"]] = replace(units[offer["unit"]], **changes)
    for limit in rows["line_limits"]:
        lines[limit["line"]] = replace(lines[limit["line"]], capacity_mw=limit["capacity_mw"])
    requirements = {row["area"]: Requirement(row["up_mw"], row["down_mw"]) for row in rows["requirements"]}
    return Period(
        start=start,
        hours=market.settings.period_minutes / 60,
        area_of=market.area_of,
        lines=tuple(lines.values()),
        units=tuple(units.values()),
        plants=tuple(market.plants.values()),
        borders=market.borders,
        demand_mw=dict(sorted(rows["demand"][0]["series"].items())),
        scenarios=_scenarios(rows["scenarios"]),
        stated_requirements=dict(sorted(requirements.items())),
        value_of_lost_load=market.settings.value_of_lost_load,
        last_resort_price=market.settings.last_resort_price,
        model_version=model_version,
    )


def _scenarios(rows: list[InputRow]) -> tuple[Scenario, ...]:
    if not rows:  # a market with no plants needs no scenarios.csv
        return (Scenario("certain", 1.0, {}),)
    total = _total_probability(rows)
    scale = total if abs(total - 1) > 1e-12 else 1.0
    return tuple(
        Scenario(row["scenario"], row["probability"] / scale, dict(sorted(row["series"].items()))) for row in rows
    )
