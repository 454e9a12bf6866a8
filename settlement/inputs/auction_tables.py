"""The tables that the two auctions clear on. A plan has them as forecasts, and cleared/ as they really were."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from tieline.domain.model.offers import DOWN, UP
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.column_types import TableFile
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.market import StandingInputs, bid_of, offer_columns, unit_of
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import validate_series

_OFFER = [column.name for column in declarations.OFFER]


def read_auction_tables(
    source: DayTables, standing_bids: Collection[str], report: ProblemLog, *, needs_demand: bool
) -> dict[str, InputTable | None]:
    tables = {
        "demand": read_by_bus(source, declarations.DEMAND, report, required=needs_demand),
        "offers": _read_offers(source, report),
        "bids": _read_bids(source, standing_bids, report),
        "line_limits": source.read_checked(declarations.LINE_LIMITS),
        "requirements": source.read_checked(declarations.REQUIREMENTS),
    }
    for name in ("offers", "bids", "line_limits"):
        if (table := tables[name]) and not table.records:
            report.note(table.file, "has no rows")
    return tables


def read_by_bus(
    source: DayTables, declared: TableFile, report: ProblemLog, *, required: bool = False
) -> InputTable | None:
    table = source.read_checked(declared, required=required)
    if table is not None:
        validate_series(table, {}, report)
        if not series_of(table):
            report.problem(table.file, "there is no column for any bus", [table.header_row])
    return table


def series_of(table: InputTable) -> frozenset[str]:
    return table.given - {column.name for column in table.layout.columns}


def check_requirements(table: InputTable, areas: Collection[str], planned: list[str], report: ProblemLog) -> None:
    for area in areas:
        given = {record["period_start"] for record in table.records if record["area"] == area}
        if not given:
            report.note(table.file, f"area {quoted(area)} has no rows, so its requirement comes from the scenarios")
        elif absent := [label for label in planned if label not in given]:
            report.problem(
                table.file, f"area {quoted(area)} has rows for some periods, but is missing {listed(absent)}"
            )


def by_period(table: InputTable | None) -> dict[str, list[InputRow]]:
    rows = defaultdict(list)
    for record in table.records if table else ():
        rows[record["period_start"]].append(record)
    return rows


def series(row: InputRow) -> dict[str, float]:
    return dict(sorted(row["series"].items()))


def auction_fields(market: StandingInputs, rows: Mapping[str, list[InputRow]]) -> dict[str, Any]:
    """The fields of a `Period` that one period's rows of these tables set. A table that is not named sets none."""
    fields: dict[str, Any] = {}
    if "demand" in rows:
        fields["demand_mw"] = series(rows["demand"][0])
    if "forecast" in rows:
        fields["stated_forecast_mw"] = series(rows["forecast"][0])
    if "offers" in rows:
        changes = _changes("unit", _OFFER, rows["offers"])
        fields["units"] = tuple(
            unit_of(name, unit.bus, offer_columns(unit) | changes[name]) if name in changes else unit
            for name, unit in market.units.items()
        )
    if "line_limits" in rows:
        changes = _changes("line", ["capacity_mw", "reverse_capacity_mw"], rows["line_limits"])
        fields["lines"] = tuple(replace(line, **changes.get(name, {})) for name, line in market.lines.items())
    if "bids" in rows:
        fields["bids"] = (*market.bids.values(), *map(bid_of, rows["bids"]))
    if "requirements" in rows:
        by_area = sorted(rows["requirements"], key=lambda row: row["area"])
        fields["stated_requirements"] = {
            auction: {row["area"]: row[f"{auction.direction}_mw"] for row in by_area}
            for auction in (UP, DOWN)
            if by_area
        }
    return fields


def _changes(key: str, columns: list[str], rows: list[InputRow]) -> dict[str, dict[str, Any]]:
    return {row[key]: {name: row[name] for name in columns if row.get(name) is not None} for row in rows}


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


def _read_bids(source: DayTables, standing: Collection[str], report: ProblemLog) -> InputTable | None:
    table = source.read_checked(declarations.DAY_BIDS)
    if table is None:
        return None
    spellings = Spellings(standing)
    for row in table.records:
        if row["bid"] is not None and spellings.find(row["bid"]):
            cause = f"bid {quoted(row['bid'])} is in the market's bids.csv too; a day's bids add to those, so rename it"
            report.problem(table.file, cause, [row["row"]])
    for label, count in Counter(row["period_start"] for row in table.records).items():
        if label and count > limits.BIDS:
            report.problem(table.file, f"{label} has {count:,} bids; the limit is {limits.BIDS:,}")
    return table
