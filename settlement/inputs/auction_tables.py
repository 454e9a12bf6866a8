"""Reads the tables that the two auctions clear on. A plan has them as forecasts, and cleared/ as they really were."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import fsum
from typing import Any

from tieline.domain.model.offers import DIRECTIONS, Auction, Order, Unit
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.column_types import KnownNames, TableFile
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.domain_files import check_capacities, domain_of
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.product_files import check_limits, limits_in, product_of
from tieline.settlement.inputs.reading.names import Spellings
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import validate_series
from tieline.settlement.inputs.standing_files import StandingInputs, bid_of
from tieline.settlement.inputs.unit_offers import (
    OFFER_COLUMNS,
    RESERVE_OFFER_COLUMNS,
    refuse_oversold,
    with_offers,
    with_reserve_offers,
    within_capacity,
)

PeriodRows = Mapping[str, list[InputRow]]  # one period's, by table

_CAPACITIES = ("capacity_mw", "reverse_capacity_mw")
_MOST_IN_A_PERIOD = {
    "bids": (limits.BIDS, "bids"),
    "orders": (limits.ORDERS, "orders"),
    "reserve_limits": (limits.RESERVE_LIMITS, "reserve limits"),
    "domain": (limits.DOMAIN_ROWS, "constraints"),
}


def read_auction_tables(
    source: DayTables, standing_bids: Collection[str], report: ProblemLog, *, needs_demand: bool
) -> dict[str, InputTable | None]:
    """Reads and checks a folder's auction tables, by name. One that is absent or unreadable is None."""
    tables = {
        "demand": read_by_bus(source, declarations.DEMAND, report, required=needs_demand),
        "offers": _read_offers(source, report),
        "bids": _read_bids(source, standing_bids, report),
        "line_limits": source.read_checked(declarations.LINE_LIMITS),
        "requirements": source.read_checked(declarations.REQUIREMENTS),
        "reserve_offers": source.read_checked(declarations.DAY_RESERVE_OFFERS),
        "reserve_limits": _read_limits(source, report),
        "orders": source.read_checked(declarations.ORDERS),
        "domain": read_by_bus(source, declarations.DOMAIN, report),
    }
    for name, table in tables.items():
        if table and not table.records and name not in ("demand", "requirements"):
            report.note(table.file, "has no rows")
    for name, (most, what) in _MOST_IN_A_PERIOD.items():
        for label, rows in by_period(tables[name]).items():
            if label and len(rows) > most:
                cause = f"{label} has {len(rows):,} {what}; the limit is {most:,}"
                report.problem(rows[0]["file"], cause)
    return tables


def read_by_bus(
    source: DayTables, declared: TableFile, report: ProblemLog, *, required: bool = False
) -> InputTable | None:
    """Reads and checks a table that has a column for each bus, and refuses one with no such column."""
    table = source.read_checked(declared, required=required)
    if table is not None:
        validate_series(table, {}, report)
        if not series_of(table):
            report.problem(table.file, "there is no column for any bus", [table.header_row])
    return table


def series_of(table: InputTable) -> frozenset[str]:
    """Returns the names of the buses, hubs or plants that have a column in the table."""
    return table.given - {column.name for column in table.layout.columns}


def check_periods(
    tables: Mapping[str, InputTable | None], known: KnownNames, planned: list[str], report: ProblemLog
) -> None:
    """Reports the planned periods that requirements.csv or orders.csv has no rows for."""
    areas = known.get("area") or ()
    products = known.get("product")
    requirements = tables["requirements"]
    if requirements and products is not None:
        if len(products) > 1:
            _note_missing_requirements(requirements, areas, products, planned, report)
        else:
            _check_requirements(requirements, areas, planned, report)
    if orders := tables["orders"]:
        with_orders = by_period(orders)
        without = [label for label in planned if label not in with_orders]
        has_no_units = known.get("unit") is not None and not known["unit"]
        if without and has_no_units:
            cause = f"has no rows for {listed(without)}; with no units, every period needs its curves"
            report.problem(orders.file, cause)
        for bus, given in sorted(_periods_by(orders, "bus").items()):
            if absent := [label for label in planned if label not in given]:
                report.note(orders.file, f"bus {quoted(bus)} has orders in some periods, but none at {listed(absent)}")


def _check_requirements(table: InputTable, areas: Collection[str], planned: list[str], report: ProblemLog) -> None:
    periods_of = _periods_by(table, "area")
    for area in areas:
        if area not in periods_of:
            report.note(table.file, f"area {quoted(area)} has no rows, so its requirement comes from the scenarios")
        elif absent := [label for label in planned if label not in periods_of[area]]:
            report.problem(
                table.file, f"area {quoted(area)} has rows for some periods, but is missing {listed(absent)}"
            )


def _note_missing_requirements(
    table: InputTable, areas: Collection[str], products: Collection[str], planned: list[str], report: ProblemLog
) -> None:
    given = {(row["period_start"], row["area"], row["product"]) for row in table.records}
    for product in products:
        areas_without: dict[str, list[str]] = defaultdict(list)  # by when
        for area in areas:
            if absent := [label for label in planned if (label, area, product) not in given]:
                when = "" if absent == planned else f" at {listed(absent)}"
                areas_without[when].append(quoted(area))
        for when, names in areas_without.items():
            report.note(
                table.file, f"there is no row of {quoted(product)} for {listed(names)}{when}, so none is required there"
            )


def _periods_by(table: InputTable, column: str) -> dict[str, set[str]]:
    """Returns the labels of the periods that have a row, for each value of the column."""
    periods = defaultdict(set)
    for row in table.records:
        if row[column] is not None:
            periods[row[column]].add(row["period_start"])
    return periods


def by_period(table: InputTable | None) -> dict[str, list[InputRow]]:
    """Groups the records by their period's label. Any other label gives an empty list."""
    rows = defaultdict(list)
    for record in table.records if table else ():
        rows[record["period_start"]].append(record)
    return rows


def series(row: InputRow) -> dict[str, float]:
    """Returns a row's values by bus or plant, sorted by name."""
    return dict(sorted(row["series"].items()))


def auction_fields(market: StandingInputs, rows: PeriodRows, version: int, report: ProblemLog) -> dict[str, Any]:
    """Returns the fields of a `Period` that follow from one period's rows of these tables."""
    changes = {
        row["line"]: {name: row[name] for name in _CAPACITIES if row.get(name) is not None}
        for row in rows["line_limits"]
    }
    lines = tuple(replace(line, **changes.get(name, {})) for name, line in market.lines.items())
    check_capacities(lines, rows["line_limits"], market.line_places, report)
    fields = {
        "demand_mw": series(rows["demand"][0]),
        "units": _units(market, rows, version, report),
        "lines": lines,
        "domain": domain_of(rows["domain"]),
        "bids": (*market.bids.values(), *map(bid_of, rows["bids"])),
        "orders": _orders(rows["orders"]),
        "stated_requirements": _requirements(rows["requirements"]),
        "reserve_limits": (*market.reserve_limits, *limits_in(rows["reserve_limits"])),
    }
    if "forecast" in rows:
        fields["stated_forecast_mw"] = series(rows["forecast"][0])
    return fields


def _units(market: StandingInputs, rows: PeriodRows, version: int, report: ProblemLog) -> tuple[Unit, ...]:
    """Returns the units with one period's offers applied."""
    first = market.products[0].name
    units = with_offers(market.units, first, rows["offers"])
    replaced = {row["unit"]: row for row in market.reserve_offer_rows if row["product"] == first}
    units = with_reserve_offers(units, [*replaced.values(), *rows["reserve_offers"]])
    for row in rows["offers"]:
        if row["unit"] in replaced and any(row[name] is not None for name in RESERVE_OFFER_COLUMNS):
            remark = f"the reserve is not used, as the market's reserve_offers.csv has the unit's {quoted(first)}"
            report.note(row["file"], remark, [row["row"]])
    if version >= 3:
        derated = {row["unit"] for row in rows["offers"] if row["capacity_mw"] is not None}
        units = {
            name: within_capacity(unit) if name in derated or not unit.capacity_mw else unit
            for name, unit in units.items()
        }
    if len(market.products) > 1:
        tables = (rows["reserve_offers"], rows["offers"], market.reserve_offer_rows, market.unit_rows)
        refuse_oversold(units.values(), tables, report)
    return tuple(units.values())


def _orders(rows: list[InputRow]) -> tuple[Order, ...]:
    """Returns the orders, with the steps at one bus, side and price added up."""
    steps = defaultdict(list)
    for row in rows:
        steps[row["bus"], row["side"], row["price"]].append(row["mw"])
    return tuple(Order(*step, fsum(mw)) for step, mw in steps.items())


def _requirements(rows: list[InputRow]) -> dict[Auction, dict[str, float]]:
    required: dict[Auction, dict[str, float]] = {}
    for row in sorted(rows, key=lambda row: row["area"]):
        for direction in DIRECTIONS:
            required.setdefault(Auction(product_of(row), direction), {})[row["area"]] = row[f"{direction}_mw"]
    return required


def _read_offers(source: DayTables, report: ProblemLog) -> InputTable | None:
    table = source.read_checked(declarations.OFFERS)
    if table is None:
        return None
    rows = table.rows_blank_in(OFFER_COLUMNS)
    if rows is None:
        report.problem(table.file, f"there is no column among {', '.join(OFFER_COLUMNS)}", [table.header_row])
    elif rows:
        report.problem(
            table.file, "every value is empty; a gap is never read as zero, so fill it or remove the row", rows
        )
    for name, empty in table.blanks.items():
        report.note(table.file, f"{name} is empty, so the one in units.csv holds", empty)
    return table


def _read_bids(source: DayTables, standing: Collection[str], report: ProblemLog) -> InputTable | None:
    table = source.read_checked(declarations.DAY_BIDS)
    if table is None:
        return None
    spellings = Spellings(standing)
    for row in table.records:
        if row["bid"] is not None and spellings.find(row["bid"]):
            cause = f"bid {quoted(row['bid'])} is in the market's bids.csv too; a day's bids add to those, so rename it"
            report.problem(table.file, cause, [row["row"]])
    return table


def _read_limits(source: DayTables, report: ProblemLog) -> InputTable | None:
    table = source.read(declarations.DAY_RESERVE_LIMITS)
    if table is not None:
        check_limits(table, source.known.get("area"), report)
    return table
