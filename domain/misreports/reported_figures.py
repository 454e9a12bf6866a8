"""What the parties report for a period, as numbers that can be compared with those of another period."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from math import fsum, sqrt
from typing import Literal, NamedTuple

from tieline.domain.model.offers import Bid, Order
from tieline.domain.model.period import Period, Scenario

SourceKind = Literal[
    "unit", "bids", "orders", "line", "demand", "requirement", "limit", "forecast", "scenarios", "metering"
]
Measure = Literal["price", "offered", "capacity", "need", "demand", "output", "imbalance", "spread", "weather"]


class Source(NamedTuple):
    """A part of the inputs that is reported as a whole.

    Bids and orders are pooled by bus, since their names and steps change from day to day.
    """

    kind: SourceKind
    name: str  # of the unit, the bus, the line, the area, or the group of areas
    areas: tuple[str, ...]  # where it lies

    def parties(self, period: Period) -> tuple[str, ...]:
        """Returns the parties that report it: none in a neighbour's area, and two for a line between parties."""
        return tuple(sorted({period.members[area] for area in self.areas if area in period.members}))


class Figure(NamedTuple):
    """One reported quantity or price, named so that it can be found in any period."""

    source: Source
    measure: Measure
    label: str  # in words, such as "price of upward aFRR"


Figures = dict[Figure, float]  # MW that are left out are zero; a price that is left out is unknown
_Found = Iterator[tuple[Figure, float]]


def auction_figures(period: Period) -> Figures:
    """Returns all that the auctions clear on, but for the flow-based domain, which no one party reports."""
    finders = (_of_units, _of_bids, _of_orders, _of_lines, _of_needs, _of_areas)
    return {figure: value for find in finders for figure, value in find(period)}


def metered_figures(period: Period, actual: Scenario) -> Figures:
    """Returns each area's metered output and imbalance."""
    figures = {}
    for area in period.areas:
        source = Source("metering", area, (area,))
        figures[Figure(source, "output", "metered output")] = output_mw(period, area, actual)
        figures[Figure(source, "imbalance", "metered imbalance")] = imbalance_mw(period, area, actual)
    return figures


def scenario_figures(periods: Sequence[Period]) -> Figures:
    """Returns the standard deviation of each area's scenarios, over all these periods together.

    A few scenarios spread too unevenly to be compared period by period. Output and imbalance are kept apart, since only
    the first follows the weather.
    """
    figures = {}
    for area in periods[0].areas:
        source = Source("scenarios", area, (area,))
        of_output = fsum(_variance(period, partial(output_mw, period, area)) for period in periods)
        of_imbalance = fsum(_variance(period, partial(imbalance_mw, period, area)) for period in periods)
        figures[Figure(source, "weather", "spread of the output's scenarios")] = sqrt(of_output / len(periods))
        figures[Figure(source, "spread", "spread of the imbalance's scenarios")] = sqrt(of_imbalance / len(periods))
    return figures


def _variance(period: Period, mw_in: Callable[[Scenario], float]) -> float:
    weighted = [(scenario.probability, mw_in(scenario)) for scenario in period.scenarios]
    mean = fsum(probability * mw for probability, mw in weighted)
    return fsum(probability * (mw - mean) ** 2 for probability, mw in weighted)


def plants_in(period: Period, area: str) -> list[str]:
    return [plant.name for plant in period.plants if period.area_of[plant.bus] == area]


def output_mw(period: Period, area: str, scenario: Scenario) -> float:
    return fsum(scenario.output_mw[plant] for plant in plants_in(period, area))


def imbalance_mw(period: Period, area: str, scenario: Scenario) -> float:
    return fsum(mw for bus, mw in scenario.imbalance_mw.items() if period.area_of[bus] == area)


def deviations_mw(period: Period, area: str) -> list[float]:
    """Returns, for each scenario, the area's output less its expected output and less its imbalance."""
    plants = plants_in(period, area)
    outputs = [fsum(scenario.output_mw[plant] for plant in plants) for scenario in period.scenarios]
    expected = fsum(scenario.probability * mw for scenario, mw in zip(period.scenarios, outputs, strict=True))
    return [
        mw - expected - imbalance_mw(period, area, scenario)
        for scenario, mw in zip(period.scenarios, outputs, strict=True)
    ]


def at_bus(period: Period, kind: SourceKind, name: str, bus: str) -> Source:
    return Source(kind, name, (period.area_of[bus],))


def _of_units(period: Period) -> _Found:
    for unit in period.units:
        source = at_bus(period, "unit", unit.name, unit.bus)
        if unit.capacity_mw:
            yield Figure(source, "capacity", "capacity"), unit.capacity_mw
            yield Figure(source, "price", "energy price"), unit.energy_price
        for auction, offer in unit.reserve.items():
            if offer.mw:
                yield Figure(source, "offered", f"offer of {auction.label}"), offer.mw
                yield Figure(source, "price", f"price of {auction.label}"), offer.price


def _of_bids(period: Period) -> _Found:
    pools: dict[tuple[str, str], list[Bid]] = defaultdict(list)
    for bid in period.bids:
        if bid.mw:
            pools[bid.bus, bid.auction.label if bid.auction else f"voluntary {bid.direction}ward energy"].append(bid)
    for (bus, what), bids in pools.items():
        source = at_bus(period, "bids", bus, bus)
        yield Figure(source, "offered", f"offer of {what}"), fsum(bid.mw for bid in bids)
        yield Figure(source, "price", f"energy price of {what}"), _mean((bid.mw, bid.energy_price) for bid in bids)
        if bids[0].auction:
            yield Figure(source, "price", f"price of {what}"), _mean((bid.mw, bid.capacity_price or 0) for bid in bids)


def _of_orders(period: Period) -> _Found:
    curves: dict[tuple[str, str], list[Order]] = defaultdict(list)
    for order in period.orders:
        if order.capacity_mw:
            curves[order.bus, order.side].append(order)
    for (bus, side), orders in curves.items():
        source = at_bus(period, "orders", bus, bus)
        steps = [(each.capacity_mw, each.energy_price) for each in orders]
        yield Figure(source, "offered", f"volume to {side}"), fsum(mw for mw, _ in steps)
        yield Figure(source, "price", f"mean price to {side}"), _mean(steps)


def _of_lines(period: Period) -> _Found:
    for line in period.lines:
        source = Source("line", line.name, (period.area_of[line.from_bus], period.area_of[line.to_bus]))
        for bus, mw in zip((line.from_bus, line.to_bus), line.capacities_mw, strict=True):
            yield Figure(source, "capacity", f"capacity from {bus}"), mw


def _of_needs(period: Period) -> _Found:
    for auction, required in period.stated_requirements.items():
        for area, mw in required.items():
            yield Figure(Source("requirement", area, (area,)), "need", f"requirement of {auction.label}"), mw
    for auction in period.auctions:
        for limit in period.limits_of(auction):
            source = Source("limit", "+".join(limit.areas), limit.areas)
            yield Figure(source, "need", f"{limit.kind} of {auction.label}"), limit.mw


def _of_areas(period: Period) -> _Found:
    demand = defaultdict[str, float](float)
    forecast = defaultdict[str, float](float)
    for bus, mw in period.demand_mw.items():
        demand[period.area_of[bus]] += mw
    for plant in period.plants:
        forecast[period.area_of[plant.bus]] += period.forecast_mw[plant.name]
    for area, mw in demand.items():
        yield Figure(Source("demand", area, (area,)), "demand", "demand"), mw
    for area, mw in forecast.items():
        yield Figure(Source("forecast", area, (area,)), "output", "forecast of renewable output"), mw


def _mean(steps: Iterable[tuple[float, float]]) -> float:
    """Returns the mean price of pairs of MW and price, weighted by the MW."""
    listed = list(steps)
    return fsum(mw * price for mw, price in listed) / fsum(mw for mw, _ in listed)
