"""One period's prices and quantities, as the markets cleared."""

from collections.abc import Iterator, Mapping, Sequence

from tieline.domain.markets.results import REGIMES, Outcome, Regime, Schedule
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.domain_tables import FLOWS_NOTE, bound_ptdf_tables
from tieline.settlement.audit.page_cells import auction_title, quantity
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.reporting.page import Table


def clearing_tables(
    inputs: Period, plan: PeriodPlan, period: SettledPeriod, areas: Sequence[str], prefix: str = ""
) -> list[Table]:
    """Shows the prices and quantities that the surpluses are made of."""
    tables: list[Table] = []
    for regime in REGIMES:
        if regime in period.outcomes:
            tables += _clearing(inputs, plan, period, regime, areas, f"{prefix}The {regime} markets")
    return [*tables, *bound_ptdf_tables(inputs, plan, period, prefix)]


def _clearing(
    inputs: Period, plan: PeriodPlan, period: SettledPeriod, regime: Regime, areas: Sequence[str], title: str
) -> Iterator[Table]:
    schedule = (plan.schedules | period.schedules)[regime]
    outcome = period.outcomes[regime]
    area_of = inputs.area_of
    buses = [bus for bus in inputs.buses if area_of[bus] in areas]
    units = [unit.name for unit in inputs.units if area_of[unit.bus] in areas]
    plants = [plant.name for plant in inputs.plants if area_of[plant.bus] in areas]
    lines = [line.name for line in inputs.lines if area_of[line.from_bus] in areas or area_of[line.to_bus] in areas]
    bids = [bid.name for bid in inputs.bids if area_of[bid.bus] in areas]
    held = {
        auction_title(auction) + ("" if auction.product else " reserve"): each.unit_mw
        for auction, each in schedule.reserve.items()
    }
    yield from _reserve_tables(inputs, schedule, outcome, areas, title)
    yield Table(
        f"{title}: energy prices",
        ["Bus", "Day-ahead", "Balancing", "Shed, MW", "Last resort, MW"],
        _rows(buses, outcome.day_ahead_price, outcome.balancing_price, outcome.shed_mw, outcome.last_resort_mw),
    )
    yield Table(
        f"{title}: units, MW",
        ["Unit", *held, "Day-ahead", "Regulation"],
        _rows(units, *held.values(), schedule.dispatch_mw, outcome.regulation_mw),
    )
    if bids:
        rows = _rows(bids, schedule.bid_mw, outcome.activation_mw)
        yield Table(f"{title}: bids, MW", ["Bid", "Reserved", "Activated"], rows)
    yield from _order_tables(inputs, schedule, buses, title)
    yield Table(
        f"{title}: plants, MW",
        ["Plant", "Day-ahead", "Real time"],
        _rows(plants, schedule.renewable_mw, outcome.renewable_mw),
    )
    yield Table(
        f"{title}: flows, MW",
        ["Line", "Day-ahead", "Real time"],
        _rows(lines, schedule.flow_mw, outcome.flow_mw),
        FLOWS_NOTE if any(line.is_flow_based for line in inputs.lines) else "",
    )


def _reserve_tables(
    inputs: Period, schedule: Schedule, outcome: Outcome, areas: Sequence[str], title: str
) -> list[Table]:
    if inputs.has_products_or_limits:
        return _auction_tables(inputs, schedule, outcome, areas, title)
    columns = {auction_title(auction): price for auction, price in outcome.reserve_price.items()}
    if inputs.shortage_prices:
        columns |= {f"Short {each.direction}ward, MW": bought.shortage_mw for each, bought in schedule.reserve.items()}
    return [Table(f"{title}: reserve prices", ["Area", *columns], _rows(areas, *columns.values()))]


def _auction_tables(
    inputs: Period, schedule: Schedule, outcome: Outcome, areas: Sequence[str], title: str
) -> list[Table]:
    """Shows the reserve auctions with a row for each figure, as there are too many for columns."""
    by_area = {}
    by_border = {}
    for auction, bought in schedule.reserve.items():
        name = auction_title(auction)
        by_area[f"{name}: price"] = outcome.reserve_price[auction]
        for served, price in outcome.shared_price.get(auction, {}).items():
            by_area[f"{name}: of which for {served}"] = price
            by_border[f"{name}, for {served}"] = bought.shared_mw[served]
        if auction in outcome.limit_price:
            by_area[f"{name}: added by limits"] = outcome.limit_price[auction]
        if any(bought.shortage_mw.values()):
            by_area[f"{name}: shortage, MW"] = bought.shortage_mw
        if not bought.shared_mw:
            by_border[name] = bought.exchange_mw

    def table(subject: str, figures: Mapping[str, Mapping[str, float]], columns: Sequence[str], note: str) -> Table:
        rows = [[name, *(_cell(values, column) for column in columns)] for name, values in figures.items()]
        return Table(f"{title}: {subject}", ["", *columns], rows, note)

    note = "Prices are per MW and hour. An area's offers and bids are paid its price, and what limits add to that."
    if outcome.shared_price:
        note += " Shared reserve serves several areas' requirements, and each of those has prices of its own."
    own = [border for border in inputs.borders if set(border.areas) & set(areas)]
    across = sorted({area for border in own for area in border.areas} - set(areas))  # their prices make the rents
    tables = [table("reserve prices", by_area, [*areas, *across], note)]
    if borders := [border.name for border in own]:
        note = "Reserve that is passed from a border's first area to its second. A negative figure goes the other way."
        tables.append(table("reserve across borders, MW", by_border, borders, note))
    return tables


def _order_tables(inputs: Period, schedule: Schedule, buses: Sequence[str], title: str) -> list[Table]:
    rows = [
        [order.bus, order.side, *map(quantity, (order.energy_price, order.capacity_mw, round(mw, 3)))]
        for order, mw in zip(inputs.orders, schedule.order_mw, strict=True)
        if order.bus in buses
    ]
    if not rows:
        return []
    return [Table(f"{title}: orders", ["Bus", "Side", "Price", "MW", "Accepted, MW"], rows, text_columns=2)]


def _rows(names: Sequence[str], *columns: Mapping[str, float]) -> list[list[str]]:
    return [[name, *(_cell(column, name) for column in columns)] for name in names]


def _cell(values: Mapping[str, float], name: str) -> str:
    return quantity(round(values.get(name, 0.0), 3))
