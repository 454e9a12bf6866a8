"""Inputs that may be misreported. They are found by comparison alone; `stakes.py` says whether they matter."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import fsum, hypot
from typing import Literal

from tieline.domain.markets.results import REGIMES
from tieline.domain.misreports.days import DeliveredDay, PlannedDay, Thresholds
from tieline.domain.misreports.distances import DayFigures, Difference, far_from_other_days, spikes
from tieline.domain.misreports.figures import (
    Figure,
    Figures,
    Source,
    deviations_mw,
    imbalance_mw,
    metered_figures,
    output_mw,
    plants_in,
)
from tieline.domain.misreports.new_offers import NamedOffer, accepted_mw, added_offers, offers_in, without_offers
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

_ENOUGH_DAYS = 3  # fewer say little about what is usual, so a figure must then be this many times as far
_ENOUGH_PERIODS = 4  # in fewer, an unlikely delivery is just luck
_GLARING = 3  # times a threshold
_LEAST_RANGE = 0.02  # of an area's demand, for scenarios that agree

NewOffers = dict[NamedOffer, dict[int, float]]  # each with its MW, by the number of the period


@dataclass(frozen=True)
class Suspect:
    sign: Sign
    parties: tuple[str, ...]  # who reported it
    differences: tuple[Difference, ...]  # the widest first

    @property
    def is_ordinary(self) -> bool:
        return self.differences[0].is_ordinary

    @property
    def is_seen_in_plan(self) -> bool:
        """Whether the plan's inputs show it without any delivery."""
        return self.sign in ("new-in-plan", "unlike-recent-days", "spike-in-plan")

    def is_glaring(self, thresholds: Thresholds) -> bool:
        """Whether it needs a look whatever the estimate of its money.

        A spike is most likely a slip. Requirements and scenarios work mainly by moving χ, which an estimate holds
        fixed. And for a metered figure the estimate can only guess what the true one was.
        """
        if self.sign == "beyond-scenarios":
            return self.differences[0].distance > _GLARING * thresholds.metering
        threshold = thresholds.forecast if self.sign == "unlike-cleared" else thresholds.unusual
        distances = [each.distance for each in self.differences if each.figure.measure in ("need", "spread")]
        return self.sign.startswith("spike") or max(distances, default=0) > _GLARING * threshold


def suspects_in_plan(day: PlannedDay, recent: Sequence[PlannedDay], thresholds: Thresholds) -> list[Suspect]:
    """What is unusual, as far as can be seen before the gate. `recent` days are in order."""
    recent = [each for each in recent if each.is_like(day)]
    return list(_unusual(day, _new_in_plan(day, recent), recent, thresholds, skipped=set()))


def suspects_after_delivery(
    day: PlannedDay, delivered: DeliveredDay, recent: Sequence[PlannedDay], ratings: Figures, thresholds: Thresholds
) -> list[Suspect]:
    recent = [each for each in recent if each.is_like(day)]
    of_cleared = list(_in_cleared(day, delivered, recent, ratings, thresholds))
    # What is unlike the cleared figure is mostly unlike recent days too, and is one fault.
    explained = _sources_of(each for each in of_cleared if each.sign == "unlike-cleared")
    cleared = [each.cleared for each in delivered.periods]
    actuals = [each.actual for each in delivered.periods if each.actual]
    of_delivery = spikes_in_delivery(day, cleared, actuals, recent, thresholds.spike)
    new = _new_in_plan(day, recent)
    bought = {offer: mw for offer, mw in new.items() if _is_bought(offer, delivered)}
    unbought = {offer: mw for offer, mw in new.items() if offer not in bought}
    return [
        *of_cleared,
        *_grouped("new-in-plan", _as_differences(unbought, day.periods), day.periods[0]),
        *_grouped("unlike-recent-days", _as_differences(bought, day.periods, is_ordinary=True), day.periods[0]),
        *_unusual(day, new, recent, thresholds, explained),
        *of_delivery,
        *_beyond_scenarios(cleared, actuals, thresholds, _sources_of(of_delivery)),
    ]


def spikes_in_delivery(
    day: PlannedDay, cleared: Sequence[Period], actuals: Sequence[Scenario], recent: Sequence[PlannedDay], factor: float
) -> list[Suspect]:
    """`cleared` and `actuals` may be empty."""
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
    """Each plant's least or most output, of its forecast and its scenarios."""
    output_mw = {
        plant: end([mw, *(each.output_mw[plant] for each in period.scenarios)])
        for plant, mw in period.forecast_mw.items()
    }
    return Scenario("extreme", 1.0, output_mw)


def _unusual(
    day: PlannedDay, new: NewOffers, recent: Sequence[PlannedDay], thresholds: Thresholds, skipped: set[Source]
) -> Iterator[Suspect]:
    usual = [each.figures for each in recent]
    found = list(spikes(day.figures, usual, thresholds.spike))
    yield from _grouped("spike-in-plan", found, day.periods[0])
    if recent:
        figures = DayFigures.of_auctions(_without(new, day.periods)) if new else day.figures
        threshold = thresholds.unusual * (1 if len(recent) >= _ENOUGH_DAYS else _ENOUGH_DAYS)
        far = [
            each
            for each in far_from_other_days(figures, usual, threshold, ratings={})
            if each.figure.source not in skipped
            and not each.is_ordinary  # an outage that was known before the gate
            and each.figure.source.kind != "forecast"  # that is the weather
            and not _is_among(each, found)
        ]
        yield from _grouped("unlike-recent-days", far, day.periods[0])


def _in_cleared(
    day: PlannedDay, delivered: DeliveredDay, recent: Sequence[PlannedDay], ratings: Figures, thresholds: Thresholds
) -> Iterator[Suspect]:
    cleared, first = [each.cleared for each in delivered.periods], day.periods[0]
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
    far = far_from_other_days(
        figures, [day.figures], thresholds.forecast, ratings, steady=("demand", "need", "capacity")
    )
    yield from _grouped("unlike-cleared", [*far, *_as_differences(newcomers, cleared, is_ordinary=True)], first)


def _beyond_scenarios(
    periods: Sequence[Period], actuals: Sequence[Scenario], thresholds: Thresholds, skipped: set[Source]
) -> Iterator[Suspect]:
    if len(actuals) < _ENOUGH_PERIODS:
        return
    beyond = []
    for area in periods[0].areas:
        source = Source("metering", area, (area,))
        if source in skipped:
            continue
        values, expected, widths = [], [], []
        for period, actual in zip(periods, actuals, strict=True):
            forecast_mw = fsum(period.forecast_mw[plant] for plant in plants_in(period, area))
            value = output_mw(period, area, actual) - forecast_mw - imbalance_mw(period, area, actual)
            foreseen = deviations_mw(period, area)
            demand_mw = fsum(mw for bus, mw in period.whole_demand_mw.items() if period.area_of[bus] == area)
            values.append(value)
            expected.append(min(max(value, min(foreseen)), max(foreseen)))
            widths.append(max(max(foreseen) - min(foreseen), _LEAST_RANGE * abs(demand_mw), 1.0))
        apart = [abs(value - nearest) for value, nearest in zip(values, expected, strict=True)]
        if (distance := hypot(*apart) / hypot(*widths)) > thresholds.metering:
            figure = Figure(source, "imbalance", "metered surplus over the forecast")
            instead, widest = {n: periods[n] for n, mw in enumerate(apart) if mw}, apart.index(max(apart))
            beyond.append(Difference(figure, distance, widest, values[widest], expected[widest], instead))
    yield from _grouped("beyond-scenarios", beyond, periods[0])


def _new_in_plan(day: PlannedDay, recent: Sequence[PlannedDay]) -> NewOffers:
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
    return [
        without_offers(period, [offer for offer, mw in offers.items() if number in mw]) if offers else period
        for number, period in enumerate(periods)
    ]


def _as_differences(offers: NewOffers, periods: Sequence[Period], is_ordinary: bool = False) -> Iterator[Difference]:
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
    by_parties = defaultdict(list)
    for each in sorted(differences, key=lambda each: (-each.distance, each.figure, each.number)):
        by_parties[each.figure.source.parties(period), each.is_ordinary].append(each)
    for (parties, _), own in sorted(by_parties.items()):
        yield Suspect(sign, parties, tuple(own))
