"""The columns of each file. Names that a column refers to are None where their own file was unreadable."""

from collections.abc import Collection

from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.reading.layout import Column, Layout

Names = Collection[str] | None

OFFER_COLUMNS = (
    Column("capacity_mw", "mw"),
    Column("energy_price", "money"),
    Column("up_mw", "mw"),
    Column("down_mw", "mw"),
    Column("up_price", "money"),
    Column("down_price", "money"),
)
_PERIOD = Column("period_start", "time")
_CAPACITY = Column("capacity_mw", "mw")
_PLANT = "a plant in renewables.csv"


def buses_layout() -> Layout:
    return Layout((Column("bus", "name"), Column("area", "name")), max_rows=limits.BUSES)


def lines_layout(buses: Names) -> Layout:
    ends = (Column("from_bus", "name", among=buses), Column("to_bus", "name", among=buses))
    reactance = Column("reactance", "number", blank=True)
    return Layout((Column("line", "name"), *ends, reactance, _CAPACITY), max_rows=limits.LINES)


def units_layout(buses: Names) -> Layout:
    return Layout((Column("unit", "name"), Column("bus", "name", among=buses), *OFFER_COLUMNS), max_rows=limits.UNITS)


def renewables_layout(buses: Names) -> Layout:
    return Layout((Column("plant", "name"), Column("bus", "name", among=buses), _CAPACITY), max_rows=limits.PLANTS)


def areas_layout(areas: Names) -> Layout:
    details = (Column(name, "name", optional=True, blank=True) for name in ("name", "eic", "operator"))
    return Layout((Column("area", "name", among=areas), *details))


def borders_layout(areas: Names) -> Layout:
    sides = (Column("from_area", "name", among=areas), Column("to_area", "name", among=areas))
    existing = Column("existing_share", "share", optional=True)
    return Layout((*sides, existing, Column("max_share", "share", optional=True, blank=True)))


def bus_weights_layout(buses: Names) -> Layout:
    return Layout((Column("bus", "name", among=buses), Column("demand_mw", "mw")))


def demand_layout(buses: Names) -> Layout:
    return Layout((_PERIOD,), buses, "a bus in buses.csv")


def scenarios_layout(plants: Names) -> Layout:
    columns = (_PERIOD, Column("scenario", "name"), Column("probability", "share"))
    return Layout(columns, plants, _PLANT, max_rows=100 * limits.SCENARIOS)


def output_layout(plants: Names) -> Layout:
    """actuals.csv and forecast.csv."""
    return Layout((_PERIOD,), plants, _PLANT)


def offers_layout(units: Names) -> Layout:
    overrides = (Column(column.name, column.kind, optional=True, blank=True) for column in OFFER_COLUMNS)
    return Layout((_PERIOD, Column("unit", "name", among=units), *overrides))


def line_limits_layout(lines: Names) -> Layout:
    return Layout((_PERIOD, Column("line", "name", among=lines), _CAPACITY))


def requirements_layout(areas: Names) -> Layout:
    return Layout((_PERIOD, Column("area", "name", among=areas), Column("up_mw", "mw"), Column("down_mw", "mw")))


def surplus_layout(areas: Names) -> Layout:
    keys = (("regime", REGIMES), ("area", areas), ("market", MARKETS))
    parts = (Column(part, "money") for part in SURPLUS_PARTS)
    return Layout((_PERIOD, *(Column(name, "name", among=among) for name, among in keys), *parts))
