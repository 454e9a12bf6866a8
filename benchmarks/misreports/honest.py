"""Honest days: an example's day with prices and weather that move, forecasts that miss, outages and newcomers.

Each spread is a standard deviation, as a part of the value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import exp, fsum, sqrt
from random import Random

from tieline.domain.model.offers import Bid, Offer, Unit
from tieline.domain.model.period import Line, Period, Scenario

# How far the plans move from day to day.
_AREA_PRICES = 0.05
_OWN_PRICE = 0.03
_DEMAND = 0.04
_REQUIREMENT = 0.03
_WIND = 0.2
_SPREAD = 0.1

# How far the auctions' real inputs are from the plan's.
_PRICE_ERROR = 0.03  # three times over: for the area's day, for the offer's day, and for each period
_OFFERED_ERROR = 0.03  # twice over: for the day, and for each period
_DEMAND_ERROR = 0.012  # twice over
_WIND_ERROR = 0.04  # twice over, and as a part of the capacity

# The chances of events.
_UNIT_OUTAGE = 0.02  # for each unit and day
_LINE_OUTAGE = 0.01  # for each line and day
_NEWCOMER = 0.03  # for each day
_SUDDEN = 0.2  # the events that the plan lacks
_ENDS_EARLY = 0.05  # the outages that only the plan has
_UNPUBLISHED = 0.05  # the true outages that the day's list lacks


@dataclass(frozen=True)
class Reports:
    planned: list[Period]
    cleared: list[Period]
    actuals: list[Scenario]
    events: tuple[str, ...] = ()


Factor = Callable[[str], float]  # by name


def honest_day(example: Sequence[Period], rng: Random) -> Reports:
    levels = _factors(rng, _AREA_PRICES), _factors(rng, _OWN_PRICE), _factors(rng, _DEMAND), _factors(rng, _REQUIREMENT)
    wind = _factors(rng, _WIND)
    spread = _factors(rng, _SPREAD)
    planned = [_with_weather(_scaled(period, *levels), wind, spread) for period in example]

    area_error, own_error, demand_error = (_factors(rng, each) for each in (_PRICE_ERROR, _PRICE_ERROR, _DEMAND_ERROR))
    wind_error = cache(lambda _: rng.gauss(0, _WIND_ERROR))
    luck = cache(lambda _: rng.gauss(0, 1))
    offered_error = _factors(rng, _OFFERED_ERROR)
    cleared = []
    actuals = []
    for period in planned:
        seen = _scaled(period, area_error, own_error, demand_error, _unchanged)
        seen = _scaled(seen, _unchanged, _factors(rng, _PRICE_ERROR), _factors(rng, _DEMAND_ERROR), _unchanged)
        seen = _with_offered(_with_offered(seen, offered_error), _factors(rng, _OFFERED_ERROR))
        forecast = {}
        for plant in period.plants:
            error_mw = plant.capacity_mw * (wind_error(plant.name) + rng.gauss(0, _WIND_ERROR))
            forecast[plant.name] = within(period.forecast_mw[plant.name] + error_mw, plant.capacity_mw)
        cleared.append(replace(seen, stated_forecast_mw=forecast, max_ram_share=None))
        actuals.append(_actual(period, forecast, luck, rng))
    return _with_events(Reports(planned, cleared, actuals), rng)


def published_outages(example: Sequence[Period], day: Reports, rng: Random) -> dict[tuple[str, str], float]:
    """Returns the notices of an honest day's outages. Some are never published, or are overlooked."""

    def capacities_mw(period: Period) -> dict[tuple[str, str], float]:
        of_units = {("unit", each.name): each.capacity_mw for each in period.units}
        return of_units | {("line", each.name): min(each.capacities_mw) for each in period.lines}

    usual = list(map(capacities_mw, example)) * 2
    left = list(map(capacities_mw, [*day.planned, *day.cleared]))
    out = [key for key in usual[0] if any(now[key] < then[key] for now, then in zip(left, usual, strict=True))]
    return {key: min(each[key] for each in left) for key in out if rng.random() > _UNPUBLISHED}


def within(mw: float, capacity_mw: float) -> float:
    return round(min(max(0.0, mw), capacity_mw), 1)


def with_unit(period: Period, name: str, change: Callable[[Unit], Unit]) -> Period:
    return replace(period, units=tuple(change(unit) if unit.name == name else unit for unit in period.units))


def with_line(period: Period, name: str, factor: float) -> Period:
    def scaled(line: Line) -> Line:
        reverse = None if line.reverse_capacity_mw is None else factor * line.reverse_capacity_mw
        return replace(line, capacity_mw=factor * line.capacity_mw, reverse_capacity_mw=reverse)

    return replace(period, lines=tuple(scaled(line) if line.name == name else line for line in period.lines))


def derated(unit: Unit, factor: float) -> Unit:
    return replace(unit, capacity_mw=factor * unit.capacity_mw, reserve=unit.scaled_reserve(factor))


def spread_mw(period: Period, value: Callable[[Scenario], float]) -> float:
    mean = fsum(each.probability * value(each) for each in period.scenarios)
    return sqrt(fsum(each.probability * (value(each) - mean) ** 2 for each in period.scenarios))


def _unchanged(_: str) -> float:
    return 1.0


def _factors(rng: Random, spread: float) -> Factor:
    return cache(lambda _: exp(rng.gauss(0, spread)))


def _scaled(period: Period, of_area: Factor, of_offer: Factor, of_demand: Factor, of_requirement: Factor) -> Period:
    def price(value: float, bus: str, name: str) -> float:
        return round(value * of_area(period.area_of[bus]) * of_offer(name), 2)

    def unit(old: Unit) -> Unit:
        reserve = {
            auction: Offer(offer.mw, price(offer.price, old.bus, f"{old.name} {auction}"))
            for auction, offer in old.reserve.items()
        }
        return replace(old, energy_price=price(old.energy_price, old.bus, old.name), reserve=reserve)

    def bid(old: Bid) -> Bid:
        capacity_price = price(old.capacity_price, old.bus, old.name) if old.capacity_price else old.capacity_price
        return replace(old, capacity_price=capacity_price, energy_price=price(old.energy_price, old.bus, old.name))

    return replace(
        period,
        units=tuple(map(unit, period.units)),
        bids=tuple(map(bid, period.bids)),
        orders=tuple(
            replace(each, energy_price=price(each.energy_price, each.bus, each.bus)) for each in period.orders
        ),
        demand_mw={bus: round(mw * of_demand(period.area_of[bus]), 1) for bus, mw in period.demand_mw.items()},
        stated_requirements={
            auction: {area: round(mw * of_requirement(area), 1) for area, mw in required.items()}
            for auction, required in period.stated_requirements.items()
        },
    )


def _with_offered(period: Period, factor: Factor) -> Period:
    units = tuple(replace(unit, reserve=unit.scaled_reserve(factor(unit.name))) for unit in period.units)
    return replace(period, units=units)


def _with_weather(period: Period, wind: Factor, spread: Factor) -> Period:
    scenarios = []
    for scenario in period.scenarios:
        output = {}
        for plant in period.plants:
            mean = period.forecast_mw[plant.name]
            factor = spread(period.area_of[plant.bus])
            mw = mean * wind(plant.name) + factor * (scenario.output_mw[plant.name] - mean)
            output[plant.name] = within(mw, plant.capacity_mw)
        imbalance = {bus: round(mw * spread(period.area_of[bus]), 1) for bus, mw in scenario.imbalance_mw.items()}
        scenarios.append(replace(scenario, output_mw=output, imbalance_mw=imbalance))
    return replace(period, scenarios=tuple(scenarios))


def _actual(period: Period, forecast: dict[str, float], luck: Factor, rng: Random) -> Scenario:
    """Draws what really happens in a period. It spreads as the scenarios do, and half of its variance lasts all day."""

    def deviation(name: str, value: Callable[[Scenario], float]) -> float:
        return spread_mw(period, value) * (luck(name) + rng.gauss(0, 1)) / sqrt(2)

    output = {}
    imbalance = {}
    for plant in period.plants:
        mw = forecast[plant.name] + deviation(plant.name, lambda each: each.output_mw[plant.name])  # noqa: B023
        output[plant.name] = within(mw, plant.capacity_mw)
    for bus in period.scenarios[0].imbalance_mw:
        imbalance[bus] = round(deviation(bus, lambda each: each.imbalance_mw[bus]), 1)  # noqa: B023
    return Scenario("actual", 1.0, output, imbalance)


def _with_events(day: Reports, rng: Random) -> Reports:
    first = day.planned[0]
    for unit in first.units:
        if rng.random() < _UNIT_OUTAGE:
            left = rng.choice((0.0, 0.5))
            day = _befall(day, rng, "unit outage", lambda p: with_unit(p, unit.name, lambda u: derated(u, left)))  # noqa: B023
    for line in first.lines:
        if rng.random() < _LINE_OUTAGE:
            day = _befall(day, rng, "line outage", lambda period: with_line(period, line.name, 0.5))  # noqa: B023
    if rng.random() < _NEWCOMER:
        unit = rng.choice([each for each in first.units if each.offers_reserve])
        auction, like = rng.choice([each for each in unit.reserve.items() if each[1].mw])
        price = round(like.price * rng.uniform(0.6, 1.4), 2)
        mw = rng.randint(10, 40)
        bid = Bid("newcomer", unit.bus, auction.direction, mw, price, unit.energy_price, auction.product)
        day = _befall(day, rng, "newcomer", lambda period: replace(period, bids=(*period.bids, bid)))
    return day


def _befall(day: Reports, rng: Random, event: str, change: Callable[[Period], Period]) -> Reports:
    """Returns the day with an event applied to all its periods, or to those from a random one on."""
    start = rng.choice((0, rng.randrange(len(day.planned))))
    draw = rng.random()
    is_sudden = draw < _SUDDEN
    ends_early = draw > 1 - _ENDS_EARLY and event != "newcomer"

    def changed(periods: list[Period]) -> list[Period]:
        return [*periods[:start], *map(change, periods[start:])]

    if is_sudden:
        when = "sudden"
    elif ends_early:
        when = "called-off"
    else:
        when = "known"
    return replace(
        day,
        planned=day.planned if is_sudden else changed(day.planned),
        cleared=day.cleared if ends_early else changed(day.cleared),
        events=(*day.events, f"{when} {event}"),
    )
