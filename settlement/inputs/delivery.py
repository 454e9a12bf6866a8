"""Loads what is known after delivery: output, imbalances, what the auctions saw, and the operators' surplus."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from typing import Any

from tieline.domain.markets.real_allocation import AllocatedMw, as_allocated
from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS, Regime, Schedule
from tieline.domain.misreports.outages import PublishedOutages
from tieline.domain.model.period import Period, Scenario
from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.auction_tables import (
    auction_fields,
    by_period,
    check_periods,
    read_auction_tables,
    read_by_bus,
    series,
    series_of,
)
from tieline.settlement.inputs.column_types import KnownNames
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_periods import labels_by_start, period_starts
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.domain_files import check_against_plan, check_domain
from tieline.settlement.inputs.folder import cleared_folder, day_folder, of_version
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputTable
from tieline.settlement.inputs.set_aside import allocated_in, read_allocations

ReportedSurplus = dict[str, dict[str, dict[str, float]]]  # by area, then MARKETS, then SURPLUS_PARTS

FORECAST_ERROR_WARNING = (
    "One regime is the operators' reported figures, and the other is modelled on the plan's forecasts of demand and "
    "bids. The gain therefore includes the error of those forecasts."
)
_KEY = declarations.SURPLUS.key


@dataclass(frozen=True)
class Delivery:
    """A day's checked delivery data. Each tuple has one entry for each of the day's periods."""

    output_mw: tuple[dict[str, float], ...] | None  # by plant; None only if `surplus` has both regimes
    surplus: dict[str, tuple[ReportedSurplus, ...]]  # by regime, for those that surplus.csv gives
    imbalance_mw: tuple[dict[str, float], ...] = ()  # by bus; none without imbalances.csv
    cleared: tuple[Period, ...] = ()  # the periods as the auctions saw them; none without cleared/
    allocated: tuple[AllocatedMw, ...] = ()  # none without cleared/allocations.csv
    published: PublishedOutages | None = None  # none without outages.csv
    notes: tuple[str, ...] = field(default=(), compare=False)
    measures_forecast_error: bool = field(default=False, compare=False)

    @property
    def actuals(self) -> list[Scenario]:
        """What happened in each period, as a certain scenario. Empty if no output was metered."""
        return [
            Scenario("actual", 1.0, output_mw, self.imbalance_mw[number] if self.imbalance_mw else {})
            for number, output_mw in enumerate(self.output_mw or ())
        ]

    def as_cleared(self, number: int, planned_on: Period) -> Period:
        """Returns the period as the auctions saw it, which is the planned one if the day has no cleared/."""
        return self.cleared[number] if self.cleared else planned_on

    def auction_terms(
        self, number: int, planned_on: Period, regime: Regime, planned: Schedule
    ) -> tuple[Period, Schedule]:
        """Returns the period that a regime's auctions clear on, and a schedule with the shares at which they clear."""
        period = self.as_cleared(number, planned_on)
        if self.allocated and regime == "coordinated":
            return as_allocated(period, planned, self.allocated[number])
        return period, planned


@dataclass(frozen=True)
class PlanOutline:
    """The facts of a plan that delivery files are checked against. Names are None if their file was unreadable."""

    day: date
    version: int
    settings: Mapping[str, Any]
    names: KnownNames
    planned: list[str]  # the periods' labels
    plant_capacity_mw: Mapping[str, float] | None
    standing_bids: Collection[str]
    demand_buses: Collection[str]
    imbalance_buses: Collection[str]


def load_delivery(day: Day, files: Mapping[str, bytes]) -> Delivery:
    """Loads the bytes that `read_delivery_files` gives. Raises InputProblems with all their problems."""
    market = day.market
    report = ProblemLog()
    labels = labels_by_start(period_starts(day.day, day.settings.zone, day.settings.period_minutes))
    planned = [labels[period.start] for period in day.periods]
    capacity_mw = {name: plant.capacity_mw for name, plant in market.plants.items()}
    outline = PlanOutline(
        day=day.day,
        version=day.versions.inputs,
        settings=day.settings.document(),
        names=market.names,
        planned=planned,
        plant_capacity_mw=capacity_mw,
        standing_bids=market.bids,
        demand_buses=day.periods[0].demand_mw,
        imbalance_buses=day.periods[0].scenarios[0].imbalance_mw,
    )
    tables = DeliveryTables(files, outline, report)
    report.raise_problems()
    rows = {tuple(row[name] for name in _KEY): row for row in tables.surplus.records} if tables.surplus else {}
    cleared, allocated = _as_cleared(day, planned, tables.cleared, report)
    report.raise_problems()

    def reported(regime: str, label: str) -> ReportedSurplus:
        return {
            area: {
                market: {part: rows[regime, label, area, market][part] for part in SURPLUS_PARTS} for market in MARKETS
            }
            for area in day.areas
        }

    def each_period(table: InputTable | None) -> tuple[dict[str, float], ...]:
        found = by_period(table)
        return tuple(series(found[label][0]) for label in planned) if table else ()

    output_mw = each_period(tables.actuals) or None
    if output_mw is None and not market.plants:
        output_mw = tuple({} for _ in planned)
    return Delivery(
        output_mw=output_mw,
        surplus={regime: tuple(reported(regime, label) for label in planned) for regime in _regimes(tables.surplus)},
        imbalance_mw=each_period(tables.imbalances),
        cleared=cleared,
        allocated=allocated,
        published=_published(tables.outages),
        notes=report.notes,
        measures_forecast_error=tables.measures_forecast_error,
    )


def _as_cleared(
    day: Day, labels: list[str], tables: Mapping[str, InputTable], report: ProblemLog
) -> tuple[tuple[Period, ...], tuple[AllocatedMw, ...]]:
    """Returns the periods as the auctions saw them, and the MW that were set aside in each.

    Each table of cleared/ takes the place of the plan's table of that name.
    """
    if not tables:
        return (), ()
    cleared = {name: by_period(table) for name, table in tables.items()}
    if "domain" in tables:
        check_domain(tables["domain"], day.market.lines.values(), labels, cleared_folder(day.day), report)
        planned = {label: period.domain for label, period in zip(labels, day.periods, strict=True)}
        check_against_plan(tables["domain"], planned, report)
    periods = []
    allocated = []
    for period, planned_rows, label in zip(day.periods, day.rows, labels, strict=True):
        rows = {**planned_rows, **{name: cleared[name][label] for name in cleared}}
        seen = replace(period, **auction_fields(day.market, rows, day.versions.inputs, report))
        # `max_ram_share` limited the choice of the shares, which were frozen before the real domain was known.
        # A period that is as planned stays equal to the plan's, so that its ties are not broken anew.
        periods.append(seen if seen == period else replace(seen, max_ram_share=None))
        if "allocations" in tables:
            allocated.append(allocated_in(periods[-1], tables["allocations"].file, rows["allocations"], report))
    return tuple(periods), tuple(allocated)


class DeliveryTables:
    """The files that a settlement needs, read and checked as far as their problems allow."""

    def __init__(self, files: Mapping[str, bytes], plan: PlanOutline, report: ProblemLog) -> None:
        self._files = of_version(files, plan.day, plan.version)
        self._plan = plan
        self._report = report
        for path in files.keys() - self._files.keys():
            report.note(path, "is not read: the day keeps the rules of the version of Tieline that planned it")
        source = self._source(day_folder(plan.day))
        self.surplus = source.read_checked(declarations.SURPLUS)
        if self.surplus is not None:
            source.refuse_other_periods(self.surplus, plan.planned)
            _check_surplus(self.surplus, plan.planned, list(plan.names.get("area") or ()), report)
        is_modelled = _regimes(self.surplus) != REGIMES
        self.actuals = None
        if "actuals" in source.paths or is_modelled:
            self.actuals = source.read_output(declarations.ACTUALS, plan.plant_capacity_mw)
        self.imbalances = self._read_imbalances(source, is_modelled)
        self._require_planned_periods(source, self.actuals, self.imbalances)
        self.outages = source.read_checked(declarations.OUTAGES)
        if self.outages:
            _check_outages(self.outages, report)
        self.cleared = self._read_cleared()
        if self.cleared and not is_modelled:
            report.note(cleared_folder(plan.day), "changes nothing, as surplus.csv gives both regimes")
        elif "allocations" in self.cleared and "coordinated" in _regimes(self.surplus):
            report.note(self.cleared["allocations"].file, "moves no money, as surplus.csv gives the coordinated regime")

    @property
    def measures_forecast_error(self) -> bool:
        """Whether one regime is reported, and the other is modelled on the plan's forecast of demand."""
        return len(_regimes(self.surplus)) == 1 and "demand" not in self.cleared

    def _source(self, folder: str) -> DayTables:
        plan = self._plan
        return DayTables(self._files, plan.day, plan.settings, plan.names, self._report, plan.version, folder)

    def _read_imbalances(self, source: DayTables, is_modelled: bool) -> InputTable | None:
        buses = self._plan.imbalance_buses
        table = read_by_bus(source, declarations.IMBALANCES, self._report, required=bool(buses) and is_modelled)
        self._require_buses(table, buses, "imbalance scenarios")
        return table

    def _require_buses(self, table: InputTable | None, buses: Collection[str], planned_with: str) -> None:
        if table and series_of(table) and (absent := sorted(set(buses) - series_of(table))):
            cause = f"there is no column for bus {listed(list(map(quoted, absent)))}, which had {planned_with}"
            self._report.problem(table.file, f"{cause}; a gap is never read as zero", [table.header_row])

    def _read_cleared(self) -> dict[str, InputTable]:
        plan = self._plan
        report = self._report
        folder = cleared_folder(self._plan.day)
        for inner in {path.rpartition("/")[0] for path in self._files if path.count("/") > 2} - {folder}:
            report.problem(inner, "is not a folder that Tieline reads; name it cleared, or move it elsewhere")
        source = self._source(folder)
        tables = read_auction_tables(source, plan.standing_bids, report, needs_demand=False)
        if "forecast" in source.paths:
            tables["forecast"] = source.read_output(declarations.FORECAST, plan.plant_capacity_mw)
        self._require_buses(tables["demand"], plan.demand_buses, "demand in the plan")
        self._require_planned_periods(source, tables["demand"], tables.get("forecast"))
        check_periods(tables, plan.names, plan.planned, report)
        tables["allocations"] = read_allocations(source, plan.planned, report)
        for table in filter(None, tables.values()):
            source.refuse_other_periods(table, plan.planned)
        return {name: table for name, table in tables.items() if table}

    def _require_planned_periods(self, source: DayTables, *tables: InputTable | None) -> None:
        for table in filter(None, tables):
            source.require_periods(table, self._plan.planned)
            source.refuse_other_periods(table, self._plan.planned)


def _check_outages(table: InputTable, report: ProblemLog) -> None:
    for row in table.records:
        if bool(row["unit"]) == bool(row["line"]):
            report.problem(table.file, "a row names either a unit or a line", [row["row"]])


def _published(table: InputTable | None) -> PublishedOutages | None:
    """Returns the least capacity that the notices left each unit and line, or None without outages.csv."""
    if table is None:
        return None
    least_mw: dict[tuple[str, str], float] = {}
    for row in table.records:
        key = ("unit", row["unit"]) if row["unit"] else ("line", row["line"])
        available_mw: float = row["available_mw"]
        least_mw[key] = min(available_mw, least_mw.get(key, available_mw))
    return least_mw


def _regimes(surplus: InputTable | None) -> tuple[str, ...]:
    """Returns the regimes that surplus.csv has rows for."""
    given = {record["regime"] for record in surplus.records} if surplus else set()
    return tuple(regime for regime in REGIMES if regime in given)


def _check_surplus(table: InputTable, planned: list[str], areas: list[str], report: ProblemLog) -> None:
    given = {tuple(record[name] for name in _KEY) for record in table.records}
    for regime in _regimes(table):
        if absent := [key for key in product(planned, areas, MARKETS) if (regime, *key) not in given]:
            rows = listed([f"{label} {area} {market}" for label, area, market in absent])
            report.problem(table.file, f"the {regime} regime is incomplete: it has no row for {rows}")
    if not table.records:
        report.problem(table.file, "has no rows; fill it, or remove it to settle from the actual output alone")
