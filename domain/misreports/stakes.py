"""The money that rests on a suspect input, estimated on a few of the periods in which it differs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import fsum, inf
from typing import Any, NamedTuple

from tieline.domain.misreports.days import DeliveredDay, DeliveredPeriod
from tieline.domain.misreports.reported_figures import Source
from tieline.domain.misreports.suspects import Suspect
from tieline.domain.misreports.swapping import as_expected, own_sources, with_sources_of
from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness

Map = Callable[..., Iterable[Any]]  # the built-in `map`, or a pool's
Gains = dict[str, float]  # by party: what it got, less what it would have got on the other inputs
Swaps = Sequence[tuple[Source, Period]]  # each source, with a period that has what it should have been

_MOST_PERIODS = 4  # for one suspect
_PERIODS_IN_ALL = 12  # but each suspect gets one
_MOST_ORDINARY = 3
_LEAST_BENEFIT = 0.1  # of the mean party's, so that one with hardly any is not held to the cent
_ROUNDING = 1.0  # less is never at stake


class Gain(NamedTuple):
    """What one party got on the reported inputs, less what it would have got on the expected ones."""

    party: str
    amount: float  # a loss is negative


@dataclass(frozen=True)
class Stake:
    """The estimated money that rests on one suspect."""

    party: str | None  # of those who reported it, the one that gains most
    gain: Gain | None  # of the party that it bears on most; none if the markets do not clear on the other inputs
    part: float  # of that party's benefit; with no `gain` it is infinite, unless the cause is ordinary
    if_cleared_is_wrong: Gain | None = None  # where the plan and cleared/ disagree; `gain` is then if the plan is


@dataclass(frozen=True)
class _Trial:
    """One period to estimate, with the inputs to replace in its plan and in its delivery."""

    period: DeliveredPeriod
    fairness: Fairness
    in_plan: Swaps = ()
    in_delivery: Swaps = ()


def worth_estimating(suspects: Sequence[Suspect], day: DeliveredDay) -> list[Suspect]:
    """Returns the suspects whose stakes are to be estimated.

    A large market has outages and newcomers every day, so of those only the largest for their party's benefit are kept.
    Weather beyond a neighbour's scenarios is left out too.
    """

    def size(suspect: Suspect) -> float:
        mw = max(abs(each.value - each.expected) * len(each.instead) for each in suspect.differences)
        return mw / min(_measure_of(party, day.benefit) for party in suspect.parties)

    ordinary = sorted((each for each in suspects if each.is_ordinary and each.parties), key=size, reverse=True)
    others = [each for each in suspects if not each.is_ordinary and (each.parties or each.sign != "beyond-scenarios")]
    return [*others, *ordinary[:_MOST_ORDINARY]]


def stakes_of(suspects: Sequence[Suspect], day: DeliveredDay, map_trials: Map = map) -> list[Stake]:
    """Returns a stake for each suspect.

    Where the plan and cleared/ disagree, either may be wrong, so both are tried.
    """
    count = min(_MOST_PERIODS, max(1, _PERIODS_IN_ALL // max(1, len(suspects))))
    stakes = _estimated(suspects, day, count, map_trials, doubts_cleared=False)
    numbers = [number for number, each in enumerate(suspects) if each.sign == "unlike-cleared"]
    others = _estimated([suspects[number] for number in numbers], day, count, map_trials, doubts_cleared=True)
    for number, other in zip(numbers, others, strict=True):
        larger = max(stakes[number], other, key=lambda each: each.part)
        stakes[number] = Stake(larger.party, stakes[number].gain, larger.part, other.gain)
    return stakes


def forecast_gains(day: DeliveredDay, first: int = 0) -> Gains:
    """Estimates what each party gained over the day because its planned inputs were not its cleared ones.

    A party whose inputs did not differ is left out. The periods that are tried are shifted by `first`, so that a run of
    days can take each hour in turn.
    """
    from tieline.domain.misreports.estimates import HeldShares  # Pyomo is slow to import

    planned = [each for each in day.periods if not each.plan.kept_existing]
    gains: dict[str, list[float]] = {}
    sample = [planned[(first + number) % len(planned)] for number in _spread(range(len(planned)), _MOST_PERIODS)]
    for period in sample:
        old, new = period.planned_on, period.cleared
        variants = {party: with_sources_of(old, new, own_sources(party, old, new)) for party in old.parties}
        game = HeldShares(old, period.plan, day.fairness)
        for party, variant in variants.items():
            proportions = None if variant == old else game.proportions_on(variant, [party])
            if proportions:
                gains.setdefault(party, []).append((period.benefit_share[party] - proportions[party]) * period.gain)
    return {party: fsum(amounts) * len(planned) / len(sample) for party, amounts in gains.items()}


def _estimated(
    suspects: Sequence[Suspect], day: DeliveredDay, count: int, map_trials: Map, doubts_cleared: bool
) -> list[Stake]:
    """Tries each suspect on up to `count` periods, and scales the result to all periods in which it differs."""
    numbers = [_periods_that_differ(suspect, day) for suspect in suspects]
    trials = [
        [_trial(suspect, day, number, doubts_cleared) for number in _spread(differing, count)]
        for suspect, differing in zip(suspects, numbers, strict=True)
    ]
    results = iter(map_trials(_gains_in, [trial for own in trials for trial in own]))
    stakes = []
    for suspect, differing, own in zip(suspects, numbers, trials, strict=True):
        known = [gains for gains in islice(results, len(own)) if gains is not None]
        if own and not known:
            stakes.append(Stake(party=None, gain=None, part=0.0 if suspect.is_ordinary else inf))
        else:
            scale = len(differing) / max(1, len(known))
            gains = {party: scale * fsum(each[party] for each in known) for party in day.benefit}
            stakes.append(_stake(suspect, gains, day.benefit))
    return stakes


def _periods_that_differ(suspect: Suspect, day: DeliveredDay) -> list[int]:
    """Returns the numbers of the periods in which the suspect differs, but for those that could not be planned."""
    numbers = {number for each in suspect.differences for number in each.instead}
    return sorted(number for number in numbers if not day.periods[number].plan.failure)


def _stake(suspect: Suspect, gains: Gains, benefit: Mapping[str, float]) -> Stake:
    """Finds the party that the suspect moves most, for its benefit. A neighbour's input is at stake for every party."""
    # Outages happen, and the weather does go beyond the scenarios. Nobody invents those at a loss.
    only_gains = suspect.is_ordinary or suspect.sign == "beyond-scenarios"
    parts = {}
    for party in suspect.parties or benefit:
        moved = gains[party] if only_gains else abs(gains[party])
        parts[party] = moved / _measure_of(party, benefit) if moved > _ROUNDING else 0.0
    most_moved = max(parts, key=lambda party: (parts[party], gains[party]))
    gainer = most_moved if only_gains else max(suspect.parties, key=gains.__getitem__, default=None)
    return Stake(gainer, Gain(most_moved, gains[most_moved]), parts[most_moved])


def _measure_of(party: str, benefit: Mapping[str, float]) -> float:
    """Returns what a party's stake is compared with: its benefit, or a floor if it has hardly any."""
    return max(abs(benefit[party]), _LEAST_BENEFIT * fsum(map(abs, benefit.values())) / len(benefit), _ROUNDING)


def _spread(numbers: Sequence[int], count: int) -> list[int]:
    """Returns at most `count` of the numbers, each from the middle of an equal stretch."""
    count = min(count, len(numbers))
    return [numbers[(2 * step + 1) * len(numbers) // (2 * count)] for step in range(count)]


def _trial(suspect: Suspect, day: DeliveredDay, number: int, doubts_cleared: bool) -> _Trial:
    period = day.periods[number]
    swaps = [(each.figure.source, each.instead[number]) for each in suspect.differences if number in each.instead]
    if suspect.sign == "unlike-cleared" and not doubts_cleared:
        return _Trial(period, day.fairness, in_plan=[(source, period.cleared) for source, _ in swaps])
    if suspect.is_seen_in_plan:
        return _Trial(period, day.fairness, in_plan=swaps, in_delivery=swaps)
    return _Trial(period, day.fairness, in_delivery=swaps)


def _gains_in(trial: _Trial) -> Gains | None:
    """Returns what each party got in one period, less what it would have on the other inputs.

    None if that is unknown.
    """
    from tieline.domain.misreports.estimates import HeldShares, transfers_on  # only a worker needs Pyomo

    period = trial.period
    proportions = period.benefit_share
    gains = dict.fromkeys(proportions, 0.0)
    if trial.in_plan and not period.plan.kept_existing:
        variant = _swapped(period.planned_on, trial.in_plan)
        parties = {party for source, _ in trial.in_plan for party in source.parties(variant)}
        on_variant = HeldShares(period.planned_on, period.plan, trial.fairness).proportions_on(variant, parties)
        if on_variant is None:
            return None
        gains = {party: (proportions[party] - on_variant[party]) * period.gain for party in proportions}
    if trial.in_delivery and period.actual:
        metered = [source.name for source, _ in trial.in_delivery if source.kind == "metering"]
        other_actual = as_expected(period.actual, period.cleared, metered)
        reported = {regime: (seen, frozen, period.actual) for regime, (seen, frozen) in period.terms.items()}
        other = {
            regime: (_swapped(seen, trial.in_delivery), frozen, other_actual)
            for regime, (seen, frozen) in period.terms.items()
        }
        paid, would_be = transfers_on(reported, proportions), transfers_on(other, proportions)
        if paid is None or would_be is None:
            return None
        gains = {party: gains[party] + paid[party] - would_be[party] for party in proportions}
    return gains


def _swapped(period: Period, swaps: Swaps) -> Period:
    for source, other in dict(swaps).items():
        period = with_sources_of(period, other, [source])
    return period
