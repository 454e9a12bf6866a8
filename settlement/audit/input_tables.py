"""One period's inputs, as they were read from the stored files."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

from tieline.domain.markets.results import MARKETS, SURPLUS_PARTS
from tieline.domain.model.offers import Unit
from tieline.domain.model.period import Line, Period
from tieline.domain.model.products import tightest
from tieline.settlement.audit.domain_tables import domain_input_tables
from tieline.settlement.audit.page_cells import auction_title, quantity
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.unit_offers import offer_columns
from tieline.settlement.reporting.page import Table


def plan_input_tables(period: Period, areas: Sequence[str]) -> list[Table]:
    """Shows what these areas gave the plan for one period."""
    buses = {bus for bus, area in period.area_of.items() if area in areas}
    plants = [plant for plant in period.plants if plant.bus in buses]
    demand = [[bus, period.area_of[bus], quantity(period.demand_mw.get(bus, 0.0))] for bus in sorted(buses)]
    capacities = [[plant.name, plant.bus, quantity(plant.capacity_mw)] for plant in plants]
    optional = [_bid_table(period, buses), *_regional_tables(period, areas, buses)]
    return [
        _scenario_table(period, buses),
        _requirement_table(period, areas),
        Table("Demand", ["Bus", "Area", "MW"], demand, text_columns=2),
        _offer_table(period, buses),
        *(table for table in optional if table.rows),
        Table("Renewable plants", ["Plant", "Bus", "Capacity, MW"], capacities, text_columns=2),
        _line_table(period, buses),
        *domain_input_tables(period),
    ]


def _scenario_table(period: Period, buses: Collection[str]) -> Table:
    plants = [plant.name for plant in period.plants if plant.bus in buses]
    with_imbalance = [bus for bus in period.scenarios[0].imbalance_mw if bus in buses]
    rows = [
        [
            scenario.name,
            quantity(scenario.probability),
            *(quantity(scenario.output_mw[plant]) for plant in plants),
            *(quantity(scenario.imbalance_mw[bus]) for bus in with_imbalance),
        ]
        for scenario in period.scenarios
    ]
    columns = ["Scenario", "Probability", *plants, *(f"Imbalance at {bus}" for bus in with_imbalance)]
    return Table("Scenarios, MW", columns, rows)


def _requirement_table(period: Period, areas: Sequence[str]) -> Table:
    stated = {area for required in period.stated_requirements.values() for area in required}
    if len(period.products) > 1:
        stated = set(period.areas)
    rows = [
        [
            area,
            "stated" if area in stated else "largest deviation in a scenario",
            *(quantity(required[area]) for required in period.requirements.values()),
        ]
        for area in areas
    ]
    columns = ["Area", "Source", *map(auction_title, period.auctions)]
    return Table("Reserve requirements, MW", columns, rows, text_columns=2)


def _offer_table(period: Period, buses: Collection[str]) -> Table:
    columns = ["Unit", "Bus", "Capacity, MW", "Energy price"]
    for name in map(auction_title, period.auctions):
        columns += [f"{name}, MW", f"{name} price"]
    rows = []
    for unit in period.units:
        if unit.bus in buses:
            reserve = [figure for auction in period.auctions for figure in unit.reserve[auction]]
            rows.append([unit.name, unit.bus, *map(quantity, (unit.capacity_mw, unit.energy_price, *reserve))])
    return Table("Offers", columns, rows, text_columns=2)


def _bid_table(period: Period, buses: Collection[str]) -> Table:
    rows = [
        [
            bid.name,
            bid.bus,
            auction_title(bid.auction) if bid.auction and bid.product else bid.direction,
            quantity(bid.mw),
            quantity(bid.capacity_price) or "voluntary",
            quantity(bid.energy_price),
        ]
        for bid in period.bids
        if bid.bus in buses
    ]
    columns = ["Bid", "Bus", "Direction", "MW", "Capacity price", "Energy price"]
    return Table("Balancing bids", columns, rows, text_columns=3)


def _line_table(period: Period, buses: Collection[str]) -> Table:
    capacities = ["Capacity, MW", "Reverse, MW"] if period.goes_by_direction else ["Capacity, MW"]
    texts = ["Line", "From", "To"]
    note = ""
    if period.domain.rows:
        texts.append("Limited by")
        note = "Where only the domain limits a line, its capacity is just what χ is a share of."
    rows = []
    for line in period.lines:
        if line.from_bus in buses or line.to_bus in buses:
            names = [line.name, line.from_bus, line.to_bus]
            if period.domain.rows:
                names.append(_limited_by(line))
            rows.append([*names, *map(quantity, (line.reactance, *line.capacities_mw[: len(capacities)]))])
    return Table("Lines", [*texts, "Reactance", *capacities], rows, note, text_columns=len(texts))


def _limited_by(line: Line) -> str:
    if line.is_flow_based:
        return "the domain"
    if hubs := [hub for hub in (line.from_hub, line.to_hub) if hub]:
        return f"its capacity, and the domain at {' and '.join(hubs)}"
    return "its capacity"


def _regional_tables(period: Period, areas: Sequence[str], buses: Collection[str]) -> list[Table]:
    products = [
        [each.name, each.cooperation, quantity(period.shortage_prices.get(each.name)), quantity(each.max_share)]
        for each in period.products
        if period.names_products
    ]
    limits = [
        [auction_title(limit.auction), "+".join(limit.areas), limit.kind, limit.origin, quantity(limit.mw)]
        for limit in period.reserve_limits
        if set(limit.areas) & set(areas)
    ]
    orders = [
        [order.bus, order.side, quantity(order.energy_price), quantity(order.capacity_mw)]
        for order in period.orders
        if order.bus in buses
    ]
    return [
        Table("Products", ["Product", "Cooperation", "Shortage price", "Cap"], products, text_columns=2),
        Table("Reserve limits", ["Auction", "Areas", "Limit", "Stated in", "MW"], limits, text_columns=4),
        Table("Orders", ["Bus", "Side", "Price", "MW"], orders, text_columns=2),
    ]


def delivery_table(title: str, period: Period, delivery: Delivery, number: int, areas: Sequence[str]) -> Table:
    rows = [[name, quantity(value)] for name, value in delivered_values(period, delivery, number, areas)]
    notes = []
    if delivery.cleared:
        notes.append("Of what the auctions saw, only the values that differ from the plan's are listed.")
    if delivery.allocated:
        notes.append("What was set aside is listed in full: any other direction had nothing.")
    return Table(title, ["Input", "Value"], rows, " ".join(notes))


def delivered_values(
    period: Period, delivery: Delivery, number: int, areas: Collection[str]
) -> Iterator[tuple[str, float]]:
    """Yields each figure that the delivery files give these areas in the day's period `number`, with a name for it."""
    if delivery.output_mw:
        for plant in period.plants:
            if period.area_of[plant.bus] in areas:
                yield f"Actual output of {plant.name}, MW", delivery.output_mw[number][plant.name]
    if delivery.imbalance_mw:
        for bus, mw in delivery.imbalance_mw[number].items():
            if period.area_of[bus] in areas:
                yield f"Imbalance at {bus}, MW", mw
    if delivery.cleared:
        yield from _cleared_differences(period, delivery.cleared[number], areas)
    if delivery.allocated:
        for (product, from_area, to_area), mw in sorted(delivery.allocated[number].items()):
            if from_area in areas or to_area in areas:
                yield f"Set aside for {product or 'reserve'} from {from_area} to {to_area}, MW", mw
    for regime, periods in delivery.surplus.items():
        for area, market, part in itertools.product(areas, MARKETS, SURPLUS_PARTS):
            yield f"{area}, {regime} {market} market: {part.replace('_', ' ')}", periods[number][area][market][part]


def _cleared_differences(period: Period, as_cleared: Period, areas: Collection[str]) -> Iterator[tuple[str, float]]:
    planned, cleared = dict(_auction_values(period, areas)), dict(_auction_values(as_cleared, areas))
    for name in planned | cleared:
        if planned.get(name) == cleared.get(name):
            continue
        if name in cleared or name.endswith(" mw"):  # a bid or order that the auctions did not see offered nothing
            yield f"Cleared: {name}", cleared.get(name, 0.0)
        elif name.endswith(("minimum", "maximum")):
            yield f"Cleared without the plan's {name}", planned[name]


def _auction_values(period: Period, areas: Collection[str]) -> Iterator[tuple[str, float]]:
    """Yields each figure that the auctions take from these areas, with a name for it."""
    buses = [bus for bus in period.buses if period.area_of[bus] in areas]
    yield from ((f"demand at {bus}", period.demand_mw.get(bus, 0.0)) for bus in buses)
    yield from (
        (f"forecast of {each.name}", period.forecast_mw[each.name]) for each in period.plants if each.bus in buses
    )
    sources: list[tuple[str, Mapping[str, object]]] = [
        *((f"unit {unit.name}", _offers(period, unit)) for unit in period.units if unit.bus in buses),
        *(
            (f"{order.side} order at {order.bus} for {quantity(order.energy_price)}", {"mw": order.capacity_mw})
            for order in period.orders
            if order.bus in buses
        ),
        *(
            (f"limit on {limit.auction.label} in {'+'.join(limit.areas)}", {str(limit.kind): limit.mw})
            for limit in tightest(period.reserve_limits)
            if set(limit.areas) & set(areas)
        ),
        *((f"{bid.direction}ward bid {bid.name} at {bid.bus}", vars(bid)) for bid in period.bids if bid.bus in buses),
        *((f"line {line.name}", vars(line)) for line in period.lines if line.from_bus in buses or line.to_bus in buses),
    ]
    for area in areas:
        required = {
            f"{auction.product} {auction.direction}_mw".strip(): mw[area] for auction, mw in period.requirements.items()
        }
        sources.append((f"requirement of {area}", required))
    for name, columns in sources:
        yield from ((f"{name}, {key}", value) for key, value in columns.items() if isinstance(value, float))


def _offers(period: Period, unit: Unit) -> dict[str, float]:
    columns = {}
    for product in period.products:
        for name, value in offer_columns(unit, product.name).items():
            is_of_reserve = name.startswith(("up_", "down_"))
            columns[f"{product.name} {name}".strip() if is_of_reserve else name] = value
    return columns
