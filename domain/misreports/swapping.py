"""A period as it would have been, had some of its inputs been those of another."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from math import fsum
from typing import Any, TypeVar

from tieline.domain.misreports.reported_figures import Source, SourceKind, auction_figures, plants_in, scenario_figures
from tieline.domain.model.period import Period, Scenario

Item = TypeVar("Item")


def with_sources_of(period: Period, other: Period, sources: Collection[Source]) -> Period:
    """Returns the period with these sources as `other` has them. What `other` lacks of them is removed.

    Both periods must have the same buses and products.
    """

    def names(kind: SourceKind) -> set[str]:
        return {source.name for source in sources if source.kind == kind}

    units = names("unit")
    bids = names("bids")
    orders = names("orders")
    lines = names("line")
    limits = names("limit")
    demand = names("demand")
    requirements = names("requirement")
    capacities: dict[str, dict[str, Any]] = {
        line.name: {"capacity_mw": line.capacity_mw, "reverse_capacity_mw": line.reverse_capacity_mw}
        for line in other.lines
        if line.name in lines
    }
    stated = {
        auction: _merged(
            period.stated_requirements.get(auction, {}), other.stated_requirements.get(auction, {}), requirements
        )
        for auction in period.auctions
    }
    demand_buses = {bus for bus, area in period.area_of.items() if area in demand}
    swapped = replace(
        period,
        units=_swapped(period.units, other.units, lambda unit: unit.name in units),
        bids=_swapped(period.bids, other.bids, lambda bid: bid.bus in bids),
        orders=_swapped(period.orders, other.orders, lambda order: order.bus in orders),
        lines=tuple(replace(line, **capacities.get(line.name, {})) for line in period.lines),
        reserve_limits=_swapped(
            period.reserve_limits, other.reserve_limits, lambda limit: "+".join(limit.areas) in limits
        ),
        demand_mw=_merged(period.demand_mw, other.demand_mw, demand_buses),
        stated_requirements={auction: by_area for auction, by_area in stated.items() if by_area},
    )
    for area in sorted(names("forecast")):
        swapped = _with_forecast(swapped, other, area)
    for source in sorted(source for source in sources if source.kind == "scenarios"):
        swapped = _with_spread(swapped, other, source)
    return swapped


def own_sources(party: str, *periods: Period) -> set[Source]:
    """Returns all that a party reports to these periods' auctions. A line counts for the parties at both its ends."""
    sources = {figure.source for period in periods for figure in auction_figures(period)}
    return {source for source in sources if party in source.parties(periods[0])}


def as_expected(actual: Scenario, period: Period, areas: Collection[str]) -> Scenario:
    """Returns what happened, but with these areas' plants at their forecasts, and no imbalance there."""
    plants = {plant: period.forecast_mw[plant] for area in areas for plant in plants_in(period, area)}
    buses = {bus: 0.0 for bus in actual.imbalance_mw if period.area_of[bus] in areas}
    return replace(actual, output_mw={**actual.output_mw, **plants}, imbalance_mw={**actual.imbalance_mw, **buses})


def _swapped(own: Iterable[Item], others: Iterable[Item], is_chosen: Callable[[Item], bool]) -> tuple[Item, ...]:
    return (*(each for each in own if not is_chosen(each)), *filter(is_chosen, others))


def _merged(own: Mapping[str, float], others: Mapping[str, float], chosen: Collection[str]) -> dict[str, float]:
    return dict(sorted(_swapped(own.items(), others.items(), lambda item: item[0] in chosen)))


def _with_forecast(period: Period, other: Period, area: str) -> Period:
    """Returns the period with an area's forecast as `other` has it.

    The scenarios move with the forecast, so that they still say how far the output may be from it.
    """
    forecast = {plant: other.forecast_mw.get(plant, period.forecast_mw[plant]) for plant in plants_in(period, area)}
    if forecast.items() <= period.forecast_mw.items():
        return period
    moved = _with_outputs(period, forecast, lambda plant, mw: mw - _expected_mw(period, plant) + forecast[plant])
    return replace(period, scenarios=moved, stated_forecast_mw=period.forecast_mw | forecast)


def _with_spread(period: Period, other: Period, source: Source) -> Period:
    """Returns the period with an area's scenarios stretched, to spread as far as those of `other`.

    They cannot simply be replaced, since another day's scenarios do not match those of this day's other areas.
    """
    own = scenario_figures([period])
    wanted = scenario_figures([other])
    factors = {each.measure: wanted[each] / mw if mw else 1.0 for each, mw in own.items() if each.source == source}

    def stretched(plant: str, mw: float) -> float:
        expected = _expected_mw(period, plant)
        return expected + factors["weather"] * (mw - expected)

    scenarios = []
    for scenario in _with_outputs(period, plants_in(period, source.name), stretched):
        imbalances = {
            bus: factors["spread"] * mw if period.area_of[bus] == source.name else mw
            for bus, mw in scenario.imbalance_mw.items()
        }
        scenarios.append(replace(scenario, imbalance_mw=imbalances))
    return replace(period, scenarios=tuple(scenarios))


def _expected_mw(period: Period, plant: str) -> float:
    return fsum(scenario.probability * scenario.output_mw[plant] for scenario in period.scenarios)


def _with_outputs(
    period: Period, plants: Collection[str], change: Callable[[str, float], float]
) -> tuple[Scenario, ...]:
    """Returns the scenarios with `change` applied to these plants' output, kept from 0 to their capacity."""
    capacity_mw = {plant.name: plant.capacity_mw for plant in period.plants}
    scenarios = []
    for scenario in period.scenarios:
        changed = {name: min(max(0.0, change(name, scenario.output_mw[name])), capacity_mw[name]) for name in plants}
        scenarios.append(replace(scenario, output_mw={**scenario.output_mw, **changed}))
    return tuple(scenarios)
