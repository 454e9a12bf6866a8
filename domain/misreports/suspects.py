"""Inputs that may be misreported. They are found by comparison alone; `stakes.py` says whether they matter."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import fsum, sqrt
from typing import Literal

import numpy as np

from tieline.domain.markets.results import REGIMES
from tieline.domain.misreports.days import DeliveredDay, PlannedDay, Thresholds
from tieline.domain.misreports.distances import (
    HALF,
    WHOLE,
    DayFigures,
    Difference,
    Strictness,
    far_from_other_days,
    in_the_worst_part,
    spikes,
)
from tieline.domain.misreports.new_offers import NamedOffer, accepted_mw, added_offers, offers_in, without_offers
from tieline.domain.misreports.outages import less_those_published
from tieline.domain.misreports.reported_figures import (
    Figure,
    Figures,
    Source,
    deviations_mw,
    imbalance_mw,
    metered_figures,
    output_mw,
    plants_in,
)
from tieline.domain.model.period import Period, Scenario

Sign = Literal[
    "unlike-cleared",  # a planned figure
    "new-in-cleared",  # an offer that the coordinated markets did not buy
    "new-in-plan",
    "unlike-recent-days",
    "spike-in-plan",
    "spike-in-cleared",
    "spike-in-metering",
    "beyond-scenarios",
]

_ENOUGH_DAYS = 3  # fewer say little about what is usual
_WITH_TOO_FEW_DAYS = 3  # times as far, and over the whole day
_ENOUGH_PERIODS = 4  # in fewer, an unlikely delivery is just luck
_GLARING = 2  # times its threshold, from which a distance is glaring
_GLARING_METERING = 1.3  # the same, for metered figures
_STAKE_IF_GLARING = 0.1  # of the usual one
_LEAST_SPREAD = 0.005  # of an area's demand, for scenarios that agree
_A_WEEK = 7  # which has a day of each kind, so that its range says what demand and requirements can be

# Demand, requirements and capacities are known better than prices are, and the weather and order books less well.
_AGAINST_CLEARED: Strictness = {"demand": 2, "need": 2, "capacity": 2, "output": 0.75}
_AGAINST_A_FEW_DAYS: Strictness = {"spread": 0.6, "weather": 0.25, "orders": 0.5}
_AGAINST_A_WEEK: Strictness = {**_AGAINST_A_FEW_DAYS, "demand": 1.5, "need": 2}

NewOffers = dict[NamedOffer, dict[int, float]]  # each with its MW, by the number of the period


@dataclass(frozen=True)
class Suspect:
    """The differences of one kind that the same parties reported."""

    sign: Sign
    parties: tuple[str, ...]  # who reported it
    differences: tuple[Difference, ...]  # the widest first

    @property
    def is_ordinary(self) -> bool:
        """Whether an outage or a newcomer explains it."""
        return self.differences[0].is_ordinary

    @property
    def is_unpublished(self) -> bool:
        return self.differences[0].is_unpublished

    @property
    def is_seen_in_plan(self) -> bool:
        """Whether the plan's inputs show it without any delivery."""
        return self.sign in ("new-in-plan", "unlike-recent-days", "spike-in-plan")

    def least_stake(self, thresholds: Thresholds) -> float | None:
        """Returns the part of a party's benefit that must rest on it for a warning; or None if it always is one.

        A spike always is, as it is most likely a slip. So are scenarios, and a glaring demand or requirement: they work
        largely by moving χ, which an estimate holds fixed. And so is a glaring metered figure, whose true value an
        estimate can only guess.
        """
        if self.is_ordinary:
            return thresholds.stake if self.is_unpublished else thresholds.windfall
        if self.sign.startswith("spike") or any(each.figure.source.kind == "scenarios" for each in self.differences):
            return None
        if self.sign == "beyond-scenarios":
            return None if self.differences[0].distance > _GLARING_METERING * thresholds.metering else thresholds.stake
        if self.sign.startswith("new"):
            return thresholds.stake
        threshold = thresholds.forecast if self.sign == "unlike-cleared" else thresholds.unusual
        glaring = {each.figure.measure for each in self.differences if each.distance > _GLARING * threshold}
        if glaring & {"need", "demand"}:
            return None
        return thresholds.stake * (_STAKE_IF_GLARING if glaring else 1)


def suspects_in_plan(day: PlannedDay, recent: Sequence[PlannedDay], thresholds: Thresholds) -> list[Suspect]:
    """Returns what is unusual, as far as can be seen before the gate. The `recent` days are oldest first."""
    recent = [each for each in recent if each.is_like(day)]
    spiking, far = _unusual(day, _new_in_plan(day, recent), recent, thresholds, _AGAINST_A_FEW_DAYS)
    far = [each for each in far if not each.is_ordinary]  # before the gate, outages pass
    return [*_grouped("spike-in-plan", spiking, day.periods[0]), *_grouped("unlike-recent-days", far, day.periods[0])]


def suspects_after_delivery(
    day: PlannedDay, delivered: DeliveredDay, recent: Sequence[PlannedDay], ratings: Figures, thresholds: Thresholds
) -> list[Suspect]:
    """Returns all that is suspect in a day's plan, its cleared inputs and its metered figures."""
    recent = [each for each in recent if each.is_like(day)]
    of_cleared = list(_in_cleared(day, delivered, recent, ratings, thresholds))
    # What is unlike the cleared figure is mostly unlike recent days too, and is one fault.
    explained = _sources_of(each for each in of_cleared if each.sign == "unlike-cleared")
    cleared = [each.cleared for each in delivered.periods]
    actuals = [each.actual for each in delivered.periods if each.actual]
    of_delivery = spikes_in_delivery(day, cleared, actuals, recent, thresholds.spike)
    strictness = _AGAINST_A_WEEK if len(recent) >= _A_WEEK else _AGAINST_A_FEW_DAYS
    new = _new_in_plan(day, recent)
    spiking, far = _unusual(day, new, recent, thresholds, strictness)
    far = [
        each
        for each in less_those_published(far, delivered.published, [day.figures], ratings)
        # Without a list of them, an outage that the plan knew of is taken to be true.
        if each.figure.source not in explained and (each.is_unpublished or not each.is_ordinary)
    ]
    bought = {offer: mw for offer, mw in new.items() if _is_bought(offer, delivered)}
    unbought = {offer: mw for offer, mw in new.items() if offer not in bought}
    return [
        *of_cleared,
        *_grouped("new-in-plan", _as_differences(unbought, day.periods), day.periods[0]),
        *_grouped("unlike-recent-days", _as_differences(bought, day.periods, is_ordinary=True), day.periods[0]),
        *_grouped("spike-in-plan", spiking, day.periods[0]),
        *_grouped("unlike-recent-days", far, day.periods[0]),
        *of_delivery,
        *_beyond_scenarios(cleared, actuals, thresholds, _sources_of(of_delivery)),
    ]


def spikes_in_delivery(
    day: PlannedDay, cleared: Sequence[Period], actuals: Sequence[Scenario], recent: Sequence[PlannedDay], factor: float
) -> list[Suspect]:
    """Returns the spikes in the cleared inputs and in the metered figures. Either may be empty."""
    found: list[Suspect] = []
    if cleared and list(cleared) != list(day.periods):
        usual = [each.figures for each in (day, *recent) if each.is_like(day)]
        found += _grouped("spike-in-cleared", spikes(DayFigures.of_auctions(cleared), usual, factor), day.periods[0])
    if actuals:
        metered = DayFigures(day.periods, list(map(metered_figures, day.periods, actuals)))
        foreseen = [
            DayFigures(day.periods, [metered_figures(each, _extreme(each, end)) for each in cleared or day.periods])
            for end in (min, max)
        ]
        spiking = spikes(metered, foreseen, factor)
        found += _grouped("spike-in-metering", spiking, day.periods[0])
    return found


def _extreme(period: Period, end: Callable[[list[float]], float]) -> Scenario:
    """Returns a scenario with each plant's least or most output, of its forecast and its scenarios."""
    output_mw = {
        plant: end([mw, *(each.output_mw[plant] for each in period.scenarios)])
        for plant, mw in period.forecast_mw.items()
    }
    return Scenario("extreme", 1.0, output_mw)


def _unusual(
    day: PlannedDay, new: NewOffers, recent: Sequence[PlannedDay], thresholds: Thresholds, strictness: Strictness
) -> tuple[list[Difference], list[Difference]]:
    """Returns the plan's spikes, and its other figures that are far from those of recent days."""
    usual = [each.figures for each in recent]
    spiking = list(spikes(day.figures, usual, thresholds.spike))
    if not recent:
        return spiking, []
    figures = DayFigures.of_auctions(_without(new, day.periods)) if new else day.figures
    threshold = thresholds.unusual
    part = HALF
    if len(recent) < _ENOUGH_DAYS:
        threshold = _WITH_TOO_FEW_DAYS * threshold
        part = WHOLE
    far = [
        each
        for each in far_from_other_days(figures, usual, threshold, {}, strictness, part)
        if each.figure.source.kind != "forecast" and not _is_among(each, spiking)  # a forecast is the weather
    ]
    return spiking, far


def _in_cleared(
    day: PlannedDay, delivered: DeliveredDay, recent: Sequence[PlannedDay], ratings: Figures, thresholds: Thresholds
) -> Iterator[Suspect]:
    """Yields the offers that are new in cleared/ and were not bought, and the figures that are unlike the plan's."""
    cleared = [each.cleared for each in delivered.periods]
    first = day.periods[0]
    if cleared == list(day.periods):
        return
    new: NewOffers = defaultdict(dict)
    for number, (period, planned_on) in enumerate(zip(cleared, day.periods, strict=True)):
        added = added_offers(period, offers_in(planned_on), planned_on)
        returning = {offer.source for offer in added if offer.source.kind == "unit" and offer.auction is None}
        for offer, mw in added.items():
            if offer.source not in returning:
                new[offer][number] = mw
    unbought = {offer: mw for offer, mw in new.items() if not _is_bought(offer, delivered)}
    yield from _grouped("new-in-cleared", _as_differences(unbought, cleared), first)

    # A bid that was really bought is a newcomer, unless recent days had it and only this plan left it out.
    newcomers = {
        offer: mw
        for offer, mw in new.items()
        if offer.source.kind == "bids" and offer not in unbought and not any(offer in each.offers for each in recent)
    }
    figures = DayFigures.of_auctions(_without(unbought | newcomers, cleared))
    far = far_from_other_days(figures, [day.figures], thresholds.forecast, ratings, _AGAINST_CLEARED)
    far = less_those_published(far, delivered.published, [day.figures, figures], ratings)
    yield from _grouped("unlike-cleared", [*far, *_as_differences(newcomers, cleared, is_ordinary=True)], first)


def _beyond_scenarios(
    periods: Sequence[Period], actuals: Sequence[Scenario], thresholds: Thresholds, skipped: set[Source]
) -> Iterator[Suspect]:
    """Yields the areas whose metered surplus lies further from the forecast than their scenarios make likely."""
    if len(actuals) < _ENOUGH_PERIODS:
        return
    beyond = []
    for area in periods[0].areas:
        source = Source("metering", area, (area,))
        if source in skipped:
            continue
        values = np.array([_surplus_mw(period, area, actual) for period, actual in zip(periods, actuals, strict=True)])
        spreads = np.array([_spread_mw(period, area) for period in periods])
        [distance] = in_the_worst_part(values[None], spreads[None])
        if distance > thresholds.metering:
            figure = Figure(source, "imbalance", "metered surplus over the forecast")
            instead = {number: periods[number] for number in np.flatnonzero(abs(values) > spreads).tolist()}
            widest = int(abs(values).argmax())
            foreseen = np.array(deviations_mw(periods[widest], area))
            nearest = foreseen[abs(foreseen - values[widest]).argmin()]
            beyond.append(Difference(figure, distance, widest, values[widest], nearest, instead))
    yield from _grouped("beyond-scenarios", beyond, periods[0])


def _surplus_mw(period: Period, area: str, actual: Scenario) -> float:
    """Returns the area's metered output, less its forecast and less its imbalance."""
    forecast_mw = fsum(period.forecast_mw[plant] for plant in plants_in(period, area))
    return output_mw(period, area, actual) - forecast_mw - imbalance_mw(period, area, actual)


def _spread_mw(period: Period, area: str) -> float:
    """Returns the standard deviation of the area's surplus over the scenarios, or a floor if they nearly agree."""
    deviations = zip(period.scenarios, deviations_mw(period, area), strict=True)
    variance = fsum(scenario.probability * mw**2 for scenario, mw in deviations)
    demand_mw = fsum(mw for bus, mw in period.whole_demand_mw.items() if period.area_of[bus] == area)
    return max(sqrt(variance), _LEAST_SPREAD * abs(demand_mw), 1.0)


def _new_in_plan(day: PlannedDay, recent: Sequence[PlannedDay]) -> NewOffers:
    """Returns the plan's offers that none of the recent days had."""
    new: NewOffers = defaultdict(dict)
    known = set[NamedOffer]().union(*(each.offers for each in recent))
    if recent and not day.offers <= known:
        at_the_same_time = recent[-1].figures.numbers_at_the_times_of(day.figures)
        for number, (period, other) in enumerate(zip(day.periods, at_the_same_time, strict=True)):
            for offer, mw in added_offers(period, known, recent[-1].periods[other]).items():
                new[offer][number] = mw
    return new


def _is_bought(offer: NamedOffer, delivered: DeliveredDay) -> bool:
    """Whether the coordinated markets, which are the real ones, took at least half of what the existing ones did."""
    existing, coordinated = (accepted_mw(offer, (each.results[at] for each in delivered.periods)) for at in REGIMES)
    return coordinated > 0 and coordinated >= existing / 2


def _without(offers: NewOffers, periods: Sequence[Period]) -> list[Period]:
    """Returns the periods, each without those of the offers that are new in it."""
    return [
        without_offers(period, [offer for offer, mw in offers.items() if number in mw]) if offers else period
        for number, period in enumerate(periods)
    ]


def _as_differences(offers: NewOffers, periods: Sequence[Period], is_ordinary: bool = False) -> Iterator[Difference]:
    """Yields each new offer as a difference from 0 MW. Its distance is its MW, summed over the periods."""
    without = _without(offers, periods)
    for offer, mw in offers.items():
        most = max(mw, key=mw.__getitem__)
        yield Difference(
            offer.figure,
            fsum(mw.values()),
            most,
            mw[most],
            0.0,
            {number: without[number] for number in mw},
            is_ordinary,
        )


def _sources_of(suspects: Iterable[Suspect]) -> set[Source]:
    return {each.figure.source for suspect in suspects for each in suspect.differences}


def _is_among(difference: Difference, found: Iterable[Difference]) -> bool:
    return any((each.figure, each.number) == (difference.figure, difference.number) for each in found)


def _grouped(sign: Sign, differences: Iterable[Difference], period: Period) -> Iterator[Suspect]:
    """Yields a suspect for each set of reporting parties. Ordinary and unpublished differences get their own."""
    by_parties = defaultdict(list)
    for each in sorted(differences, key=lambda each: (-each.distance, each.figure, each.number)):
        by_parties[each.figure.source.parties(period), each.is_ordinary, each.is_unpublished].append(each)
    for (parties, *_), own in sorted(by_parties.items()):
        yield Suspect(sign, parties, tuple(own))
