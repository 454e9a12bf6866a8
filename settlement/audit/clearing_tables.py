"""One period's prices and quantities, as the markets cleared."""

from collections.abc import Mapping, Sequence

from tieline.domain.markets.results import REGIMES, Outcome, Regime, Schedule
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.page_cells import auction_title, quantity
from tieline.settlement.ledger.records import SettledPeriod
from tieline.settlement.reporting.page import Table


def clearing_tables(
    inputs: Period, plan: PeriodPlan, period: SettledPeriod, areas: Sequence[str], prefix: str = ""
) -> list[Table]:
    """The prices and quantities that the surpluses are made of."""
    return [
        table
        for regime in REGIMES
        if regime in period.outcomes
        for table in _clearing(inputs, plan, period, regime, areas, f"{prefix}The {regime} markets")
    ]


def _clearing(
    inputs: Period, plan: PeriodPlan, period: SettledPeriod, regime: Regime, areas: Sequence[str], title: str
) -> list[Table]:
    schedule, outcome, area_of = (plan.schedules | period.schedules)[regime], period.outcomes[regime], inputs.area_of

    buses = [bus for bus in inputs.buses if area_of[bus] in areas]
    units = [unit.name for unit in inputs.units if area_of[unit.bus] in areas]
    plants = [plant.name for plant in inputs.plants if area_of[plant.bus] in areas]
    lines = [line.name for line in inputs.lines if area_of[line.from_bus] in areas or area_of[line.to_bus] in areas]
    bids = [bid.name for bid in inputs.bids if area_of[bid.bus] in areas]
    held = {f"{auction_title(auction)} reserve": each.unit_mw for auction, each in schedule.reserve.items()}
    activated = Table(
        f"{title}: bids, MW", ["Bid", "Reserved", "Activated"], _rows(bids, schedule.bid_mw, outcome.activation_mw)
    )
    return [
        *_reserve_tables(inputs, schedule, outcome, areas, title),
        Table(
            f"{title}: energy prices",
            ["Bus", "Day-ahead", "Balancing", "Shed, MW", "Last resort, MW"],
            _rows(buses, outcome.day_ahead_price, outcome.balancing_price, outcome.shed_mw, outcome.last_resort_mw),
        ),
        Table(
            f"{title}: units, MW",
            ["Unit", *held, "Day-ahead", "Regulation"],
            _rows(units, *held.values(), schedule.dispatch_mw, outcome.regulation_mw),
        ),
        *([activated] if bids else []),
        *_order_tables(inputs, schedule, buses, title),
        Table(
            f"{title}: plants, MW",
            ["Plant", "Day-ahead", "Real time"],
            _rows(plants, schedule.renewable_mw, outcome.renewable_mw),
        ),
        Table(
            f"{title}: flows, MW", ["Line", "Day-ahead", "Real time"], _rows(lines, schedule.flow_mw, outcome.flow_mw)
        ),
    ]


def _reserve_tables(
    inputs: Period, schedule: Schedule, outcome: Outcome, areas: Sequence[str], title: str
) -> list[Table]:
    columns = {auction_title(auction): price for auction, price in outcome.reserve_price.items()}
    columns |= {f"{auction_title(auction)}, from limits": price for auction, price in outcome.limit_price.items()}
    for auction, bought in schedule.reserve.items():
        if auction.product in inputs.shortage_prices:
            columns[f"Short {auction.label if auction.product else auction.direction + 'ward'}, MW"] = (
                bought.shortage_mw
            )
    note = "Prices are per MW and hour."
    if outcome.limit_price:
        note += " An area's offers and bids are paid its price, plus what comes from limits."
    tables = [Table(f"{title}: reserve prices", ["Area", *columns], _rows(areas, *columns.values()), note)]
    if outcome.shared_price:
        shared = {
            f"{auction_title(auction)} for {served}": price
            for auction, by_served in outcome.shared_price.items()
            for served, price in by_served.items()
        }
        note = "Each area's requirement has prices of its own, and the area pays its own. The price above is their sum."
        tables.append(
            Table(f"{title}: prices of shared reserve", ["Area", *shared], _rows(areas, *shared.values()), note)
        )
    borders = [border.name for border in inputs.borders if set(border.areas) & set(areas)]
    exchanges: dict[str, dict[str, float]] = {}
    for auction, bought in schedule.reserve.items():
        exchanges |= {f"{auction_title(auction)} for {served}": mw for served, mw in bought.shared_mw.items()}
        if not bought.shared_mw:
            exchanges[auction_title(auction)] = bought.exchange_mw
    if borders:
        note = "What a border's first area holds for the side of its second. A negative figure is the opposite."
        tables.append(
            Table(
                f"{title}: reserve across borders, MW",
                ["Border", *exchanges],
                _rows(borders, *exchanges.values()),
                note,
            )
        )
    return tables


def _order_tables(inputs: Period, schedule: Schedule, buses: Sequence[str], title: str) -> list[Table]:
    rows = [
        [order.bus, order.side, *map(quantity, (order.energy_price, order.capacity_mw, round(mw, 3)))]
        for order, mw in zip(inputs.orders, schedule.order_mw, strict=True)
        if order.bus in buses
    ]
    return (
        [Table(f"{title}: orders", ["Bus", "Side", "Price", "MW", "Accepted, MW"], rows, text_columns=2)]
        if rows
        else []
    )


def _rows(names: Sequence[str], *columns: Mapping[str, float]) -> list[list[str]]:
    return [[name, *(quantity(round(column.get(name, 0.0), 3)) for column in columns)] for name in names]
