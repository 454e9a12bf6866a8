"""Loads a delivery day as it is known before the gate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from tieline.domain.model.period import Period, Scenario
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.areas import AreaInfo
from tieline.settlement.inputs.auction_tables import (
    PeriodRows,
    auction_fields,
    by_period,
    check_periods,
    read_auction_tables,
    read_by_bus,
    series,
    series_of,
)
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.domain_files import check_domain, refuse_frozen_lines
from tieline.settlement.inputs.folder import day_folder
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import rule, validate
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.inputs.standing_files import MarketTables, StandingInputs, line_of
from tieline.settlement.inputs.thin_offers import reserve_that_is_lacking
from tieline.settlement.inputs.versions import NEWEST, Versions

_PROBABILITY_TOLERANCE = 1e-5  # thirds written to six places pass, and are scaled to sum to 1


@dataclass(frozen=True)
class Day:
    """A delivery day's checked inputs: the market, and the periods to plan."""

    day: date
    market: StandingInputs
    periods: tuple[Period, ...]
    versions: Versions
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was assumed or passed over, for the user
    rows: tuple[PeriodRows, ...] = field(default=(), compare=False, repr=False)  # for cleared/ to replace in part

    @property
    def settings(self) -> Settings:
        return self.market.settings

    @property
    def areas(self) -> dict[str, AreaInfo]:
        return self.market.areas


def load_day(files: Mapping[str, bytes], day: date, versions: Versions = NEWEST) -> Day:
    """Loads a day from the bytes that `read_plan_files` gives. Raises InputProblems with all their problems."""
    return PlanTables(files, day, versions).day()


class PlanTables:
    """The files that a plan needs, read and checked as far as their problems allow."""

    def __init__(
        self, files: Mapping[str, bytes], day: date, versions: Versions = NEWEST, has_passed: bool = False
    ) -> None:
        """With `has_passed`, the files are known to be valid, and their values are not checked again."""
        self._day = day
        self._versions = versions
        self._report = report = ProblemLog(checks_values=not has_passed)
        self.grid = grid = MarketTables.cached(files, report, versions.inputs)
        self._source = source = DayTables(files, day, grid.settings, grid.names, report, versions.inputs)
        self._tables = tables = read_auction_tables(source, grid.bids, report, needs_demand=True)
        tables["scenarios"] = _read_scenarios(source, grid, report)
        tables["imbalance_scenarios"] = imbalances = _read_imbalance_scenarios(source, tables["scenarios"], report)
        self.demand_buses = series_of(tables["demand"]) if tables["demand"] else frozenset[str]()
        self.imbalance_buses = series_of(imbalances) if imbalances else frozenset[str]()
        self.planned = _periods_to_plan(source, tables, grid.settings.get("allow_partial_days", True), report)
        check_periods(tables, grid.names, self.planned, report)
        is_unreadable = "domain" in source.paths and tables["domain"] is None
        if grid.lines is not None and not is_unreadable:
            lines = [line_of(row) for row in grid.lines.values()]
            check_domain(tables["domain"], lines, self.planned, day_folder(day), report)
        if len(grid.names["product"] or ()) > 1 and "requirements" not in source.paths:
            report.note(day_folder(day), "has no requirements.csv, so with several products no reserve is required")

    def day(self) -> Day:
        """Builds the day, or raises InputProblems if the files have any."""
        market = self.grid.market()
        rows = {name: by_period(table) for name, table in self._tables.items()}
        starts = {label: start for start, label in self._source.labels.items()}
        of_periods = tuple({name: rows[name][label] for name in rows} for label in self.planned)
        periods = tuple(
            _period(market, starts[label], own, self._versions, self._report)
            for label, own in zip(self.planned, of_periods, strict=True)
        )
        refuse_frozen_lines(periods[0], market.line_places, self._report)
        self._report.raise_problems()
        for remark in reserve_that_is_lacking(periods):
            self._report.note(day_folder(self._day), remark)
        for bus in sorted({bus for period in periods for bus in _buses_with_crossed_bids(period)}):
            remark = (
                f"at bus {quoted(bus)} a voluntary downward bid earns more than an upward one costs, "
                "so both are activated"
            )
            self._report.note(day_folder(self._day), remark)
        return Day(self._day, market, periods, self._versions, self._report.notes, of_periods)


def _read_scenarios(source: DayTables, grid: MarketTables, report: ProblemLog) -> InputTable | None:
    table = source.read(declarations.SCENARIOS, required=grid.plants != {} or "imbalance_scenarios" in source.paths)
    if table is None:
        return None
    periods = by_period(table)
    totals = {label: _total_probability(rows) for label, rows in periods.items() if label}
    rules = [
        rule(
            lambda rows: ~((rows.total - 1).abs() > _PROBABILITY_TOLERANCE),
            "probabilities for {period_start} sum to {total:.9g}; they must sum to 1",
        ),
    ]
    validate(table, rules, report, total=[totals.get(record["period_start"], math.nan) for record in table.records])
    source.check_plants(table, grid.plant_capacity_mw or {})
    if unlikely := [row["row"] for row in table.records if row["probability"] == 0]:
        remark = "a scenario of probability 0 still sizes the reserve of each area that requirements.csv leaves out"
        report.note(table.file, f"{remark}; remove its rows if it should not", unlikely)
    for label in totals:
        if len(periods[label]) > limits.SCENARIOS:
            report.problem(
                table.file, f"{label} has {len(periods[label]):,} scenarios; the limit is {limits.SCENARIOS:,}"
            )
    return table


def _total_probability(rows: list[InputRow]) -> float:
    """Adds up the rows' probabilities. Returns NaN if one has been reported as unreadable or absurd."""
    odds = [row["probability"] for row in rows]
    return math.nan if any(value is None or abs(value) > 100 for value in odds) else math.fsum(odds)


def _read_imbalance_scenarios(source: DayTables, scenarios: InputTable | None, report: ProblemLog) -> InputTable | None:
    table = read_by_bus(source, declarations.IMBALANCE_SCENARIOS, report)
    if table is None or scenarios is None:
        return table
    _spell_as_in_scenarios(table, scenarios, report)
    wanted = _row_by_scenario(scenarios)
    given = _row_by_scenario(table)
    known = {label for label, _ in wanted}  # a row of any other period is reported by `_periods_to_plan`
    for (label, name), row in given.items():
        if label in known and name is not None and (label, name) not in wanted:
            report.problem(table.file, f"scenario {quoted(name)} is not one of its period in {scenarios.file}", [row])
    if absent := [f"{label} {quoted(name)}" for label, name in wanted if label and name and (label, name) not in given]:
        report.problem(table.file, f"every scenario needs a row, and there is none for {listed(absent)}")
    return table


def _row_by_scenario(table: InputTable) -> dict[tuple[str, str], int]:
    return {(row["period_start"], row["scenario"]): row["row"] for row in table.records}


def _spell_as_in_scenarios(table: InputTable, scenarios: InputTable, report: ProblemLog) -> None:
    """Gives each row's scenario the name that it has in scenarios.csv."""
    names = {label: Spellings({row["scenario"] or "" for row in rows}) for label, rows in by_period(scenarios).items()}
    seen: dict[tuple[str, str], tuple[str, int]] = {}
    for row in table.records:
        label = row["period_start"]
        written = row["scenario"]
        if label not in names or not written:
            continue
        row["scenario"] = names[label].find(written) or written
        first, first_row = seen.setdefault((label, row["scenario"]), (written, row["row"]))
        if first != written:
            cause = f"{quoted(first)} and {quoted(written)} are one scenario"
            report.problem(table.file, cause, [first_row, row["row"]])


def _periods_to_plan(
    source: DayTables, tables: Mapping[str, InputTable | None], partial: bool, report: ProblemLog
) -> list[str]:
    """Returns the labels of the periods to plan, and reports tables that lack one or have others."""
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


def _buses_with_crossed_bids(period: Period) -> set[str]:
    """Returns the buses where a voluntary downward bid earns more than an upward one costs.

    That is allowed, but a lost minus sign looks the same.
    """
    voluntary = sorted((bid for bid in period.bids if bid.capacity_price is None), key=lambda bid: -bid.energy_price)
    cheapest_up = {bid.bus: bid.energy_price for bid in voluntary if bid.direction == "up"}
    return {
        bid.bus
        for bid in voluntary
        if bid.direction == "down" and bid.energy_price > cheapest_up.get(bid.bus, math.inf)
    }


def _period(
    market: StandingInputs, start: datetime, rows: PeriodRows, versions: Versions, report: ProblemLog
) -> Period:
    settings = market.settings
    return Period(
        start=start,
        hours=settings.period_minutes / 60,
        area_of=market.area_of,
        plants=tuple(market.plants.values()),
        borders=market.borders,
        products=market.products,
        scenarios=_scenarios(rows["scenarios"], rows["imbalance_scenarios"]),
        value_of_lost_load=settings.value_of_lost_load,
        last_resort_price=settings.last_resort_price,
        max_ram_share=settings.max_ram_share,
        is_directional=settings.allocation == "directional",
        reserve_shortage_price=settings.reserve_shortage_price,
        party_of={area: info.party for area, info in market.areas.items() if info.party and info.party != area},
        neighbours=frozenset(area for area, info in market.areas.items() if info.party is None),
        congestion_rent=settings.congestion_rent,
        model_version=versions.model,
        **auction_fields(market, rows, versions.inputs, report),
    )


def _scenarios(rows: list[InputRow], imbalance_rows: list[InputRow]) -> tuple[Scenario, ...]:
    if not rows:  # a market with no plants needs no scenarios.csv
        return (Scenario("certain", 1.0, {}),)
    total = _total_probability(rows)
    scale = total if abs(total - 1) > 1e-12 else 1.0
    imbalances = {row["scenario"]: series(row) for row in imbalance_rows}
    return tuple(
        Scenario(row["scenario"], row["probability"] / scale, series(row), imbalances.get(row["scenario"], {}))
        for row in rows
    )
