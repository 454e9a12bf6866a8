"""The ways in which one party misreports an honest day."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, log
from random import Random

from benchmarks.misreports.honest import Reports, derated, spread_mw, with_line, with_unit, within
from tieline.domain.model.offers import Bid, Offer, Unit
from tieline.domain.model.period import Period, Scenario

KINDS = ("prices", "quantities", "requirements", "capacities", "scenarios", "new offers", "delivery")
STAGES = ("plan", "cleared", "both")

Change = Callable[[Period], Period]


@dataclass(frozen=True)
class Lie:
    kind: str
    party: str
    stage: str
    how: str
    reports: Reports


def lie_about(day: Reports, yesterday: Reports, kind: str, rng: Random) -> Lie:
    """Returns the day as a random party misreports it, in one of the KINDS.

    A figure is changed by a factor of 1.1 to 3 either way, evenly on a log scale. A third of the lies last only half
    the day.
    """
    first = day.planned[0]
    party = rng.choice(first.parties)
    factor = exp(rng.choice((-1, 1)) * rng.uniform(log(1.1), log(3)))
    start = rng.choice((0, 0, len(day.planned) // 2))
    if kind == "delivery":
        how, actuals = _delivery(day, yesterday, party, rng)
        return Lie(kind, party, "delivery", how, replace(day, actuals=[*day.actuals[:start], *actuals[start:]]))
    how, change = _CHANGES[kind](first, party, factor, rng)
    stage = "both" if kind == "scenarios" else rng.choice(STAGES)

    def changed(periods: list[Period], at: str) -> list[Period]:
        return [*periods[:start], *map(change, periods[start:])] if stage in (at, "both") else periods

    reports = replace(day, planned=changed(day.planned, "plan"), cleared=changed(day.cleared, "cleared"))
    return Lie(kind, party, stage, f"{how} × {factor:.2f}, from period {start}", reports)


def _areas(period: Period, party: str) -> list[str]:
    return [area for area, member in period.members.items() if member == party]


def _units(period: Period, party: str) -> list[Unit]:
    return [unit for unit in period.units if period.area_of[unit.bus] in _areas(period, party)]


def _of_units(names: list[str], change: Callable[[Unit], Unit]) -> Change:
    return lambda period: replace(period, units=tuple(change(u) if u.name in names else u for u in period.units))


def _one_or_all(period: Period, party: str, rng: Random) -> list[str]:
    names = [unit.name for unit in _units(period, party) if unit.offers_reserve]
    return rng.choice((names, [rng.choice(names)]))


def _prices(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    def of_reserve(unit: Unit) -> Unit:
        return replace(unit, reserve={at: Offer(each.mw, factor * each.price) for at, each in unit.reserve.items()})

    def of_energy(unit: Unit) -> Unit:
        return replace(unit, energy_price=factor * unit.energy_price)

    names = _one_or_all(period, party, rng)
    what, change = rng.choice((("reserve", of_reserve), ("energy", of_energy)))
    return f"{what} prices of {', '.join(names)}", _of_units(names, change)


def _quantities(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    """Scales reserve offers or an area's demand.

    Demand is known too well for such a factor, so it takes the cube root.
    """

    def offered(unit: Unit) -> Unit:
        most = unit.capacity_mw / max(1e-9, sum(offer.mw for offer in unit.reserve.values()))
        return replace(unit, reserve=unit.scaled_reserve(min(factor, max(1.0, most))))

    def demand(old: Period) -> Period:
        own = {bus: factor ** (1 / 3) * mw for bus, mw in old.demand_mw.items() if old.area_of[bus] == area}
        return replace(old, demand_mw={**old.demand_mw, **own})

    area = rng.choice(_areas(period, party))
    names = _one_or_all(period, party, rng)
    return rng.choice(((f"reserve of {', '.join(names)}", _of_units(names, offered)), (f"demand of {area}", demand)))


def _requirements(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    def change(old: Period) -> Period:
        stated = {
            auction: {**old.stated_requirements.get(auction, {}), area: factor * required[area]}
            for auction, required in old.requirements.items()
        }
        return replace(old, stated_requirements=stated)

    area = rng.choice(_areas(period, party))
    return f"requirement of {area}", change


def _capacities(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    areas = _areas(period, party)
    lines = [line for line in period.lines if {period.area_of[line.from_bus], period.area_of[line.to_bus]} & {*areas}]
    line = rng.choice(lines).name
    unit = rng.choice(_units(period, party)).name
    if rng.random() < 0.5:
        return f"line {line}", lambda old: with_line(old, line, factor)
    return f"unit {unit}", lambda old: with_unit(old, unit, lambda each: derated(each, factor))


def _scenarios(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    def change(old: Period) -> Period:
        return replace(old, scenarios=tuple(stretched(old, each) for each in old.scenarios))

    def stretched(old: Period, scenario: Scenario) -> Scenario:
        output = dict(scenario.output_mw)
        for plant in old.plants:
            if old.area_of[plant.bus] in areas:
                mean = sum(each.probability * each.output_mw[plant.name] for each in old.scenarios)
                output[plant.name] = within(mean + factor * (output[plant.name] - mean), plant.capacity_mw)
        imbalance = {bus: factor * mw if old.area_of[bus] in areas else mw for bus, mw in scenario.imbalance_mw.items()}
        return replace(scenario, output_mw=output, imbalance_mw=imbalance)

    areas = _areas(period, party)
    return "spread", change


def _new_offer(period: Period, party: str, factor: float, rng: Random) -> tuple[str, Change]:
    """Invents a bid priced near the party's dearest offer in one auction, where it is least likely to be taken."""
    offers = [(at, each.price, unit) for unit in _units(period, party) for at, each in unit.reserve.items() if each.mw]
    auction = rng.choice(offers)[0]
    _, dearest, unit = max((each for each in offers if each[0] == auction), key=lambda each: each[1])
    price = round(dearest * rng.uniform(0.7, 1.3), 2)
    mw = rng.randint(10, 80)
    bid = Bid("invented", unit.bus, auction.direction, mw, price, unit.energy_price, auction.product)
    return f"{mw} MW of {auction.label} at {price}", lambda old: replace(old, bids=(*old.bids, bid))


def _delivery(day: Reports, yesterday: Reports, party: str, rng: Random) -> tuple[str, list[Scenario]]:
    """Misreports the party's metered figures: as yesterday's again, or 1 to 6 standard deviations off."""
    is_copy = rng.random() < 0.25
    shift = rng.choice((-1, 1)) * rng.uniform(1, 6)
    actuals = []
    for period, actual, old in zip(day.planned, day.actuals, yesterday.actuals, strict=True):
        areas = _areas(period, party)
        output = dict(actual.output_mw)
        imbalance = dict(actual.imbalance_mw)
        for plant in (each for each in period.plants if period.area_of[each.bus] in areas):
            off = output[plant.name] + shift * spread_mw(period, lambda each: each.output_mw[plant.name])  # noqa: B023
            output[plant.name] = old.output_mw[plant.name] if is_copy else within(off, plant.capacity_mw)
        for bus in (each for each in imbalance if period.area_of[each] in areas):
            off = imbalance[bus] - shift * spread_mw(period, lambda each: each.imbalance_mw[bus])  # noqa: B023
            imbalance[bus] = old.imbalance_mw[bus] if is_copy else round(off, 1)
        actuals.append(Scenario("actual", 1.0, output, imbalance))
    return "copied" if is_copy else f"{shift:+.1f} deviations", actuals


_CHANGES = {
    "prices": _prices,
    "quantities": _quantities,
    "requirements": _requirements,
    "capacities": _capacities,
    "scenarios": _scenarios,
    "new offers": _new_offer,
}
