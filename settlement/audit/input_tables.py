"""One period's inputs, as they were read from the stored files."""

from collections.abc import Collection, Iterator, Sequence

from tieline.domain.markets.results import MARKETS, SURPLUS_PARTS
from tieline.domain.period import Period
from tieline.settlement.audit.page_cells import quantity
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.reporting.page import Table


def plan_input_tables(period: Period, areas: Sequence[str]) -> list[Table]:
    buses = {bus for bus, area in period.area_of.items() if area in areas}
    plants = [plant for plant in period.plants if plant.bus in buses]
    return [
        Table(
            "Scenarios, MW",
            ["Scenario", "Probability", *(plant.name for plant in plants)],
            [
                [each.name, quantity(each.probability), *(quantity(each.output_mw[plant.name]) for plant in plants)]
                for each in period.scenarios
            ],
        ),
        Table(
            "Reserve requirements, MW",
            ["Area", "Source", "Up", "Down"],
            [
                [
                    area,
                    "stated" if area in period.stated_requirements else "largest deviation in a scenario",
                    quantity(period.requirements[area].up_mw),
                    quantity(period.requirements[area].down_mw),
                ]
                for area in areas
            ],
            text_columns=2,
        ),
        Table(
            "Demand",
            ["Bus", "Area", "MW"],
            [[bus, period.area_of[bus], quantity(period.demand_mw.get(bus, 0.0))] for bus in sorted(buses)],
            text_columns=2,
        ),
        Table(
            "Offers",
            ["Unit", "Bus", "Capacity, MW", "Energy price", "Up, MW", "Up price", "Down, MW", "Down price"],
            [
                [
                    *(unit.name, unit.bus),
                    *map(quantity, (unit.capacity_mw, unit.energy_price, unit.up_mw, unit.up_price)),
                    *map(quantity, (unit.down_mw, unit.down_price)),
                ]
                for unit in period.units
                if unit.bus in buses
            ],
            text_columns=2,
        ),
        Table(
            "Renewable plants",
            ["Plant", "Bus", "Capacity, MW"],
            [[plant.name, plant.bus, quantity(plant.capacity_mw)] for plant in plants],
            text_columns=2,
        ),
        Table(
            "Lines",
            ["Line", "From", "To", "Reactance", "Capacity, MW"],
            [
                [line.name, line.from_bus, line.to_bus, quantity(line.reactance), quantity(line.capacity_mw)]
                for line in period.lines
                if line.from_bus in buses or line.to_bus in buses
            ],
            text_columns=3,
        ),
    ]


def delivery_table(title: str, period: Period, delivery: Delivery, number: int, areas: Sequence[str]) -> Table:
    rows = [[name, quantity(value)] for name, value in delivered_values(period, delivery, number, areas)]
    return Table(title, ["Input", "Value"], rows)


def delivered_values(
    period: Period, delivery: Delivery, number: int, areas: Collection[str]
) -> Iterator[tuple[str, float]]:
    """Each figure of the delivery files for the day's period of that number, with a name for it."""
    if delivery.output_mw:
        for plant in period.plants:
            if period.area_of[plant.bus] in areas:
                yield f"Actual output of {plant.name}, MW", delivery.output_mw[number][plant.name]
    for regime, periods in delivery.surplus.items():
        for area in areas:
            for market in MARKETS:
                for part in SURPLUS_PARTS:
                    yield (
                        f"{area}, {regime} {market} market: {part.replace('_', ' ')}",
                        periods[number][area][market][part],
                    )
