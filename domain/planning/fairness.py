"""The fairness target: the allocation that the least core's chosen point lies nearest to."""

from collections.abc import Collection, Mapping

from tieline.domain.games.coalitions import Coalition, Values
from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness


def coalitions_needed(parties: Collection[str], fairness: Fairness) -> list[Coalition]:
    """Those, besides all parties together, whose values the target rests on."""
    everyone = frozenset(parties)
    return [everyone - {party} for party in parties if fairness == "marginal" and len(everyone) > 1]


def fairness_target(period: Period, fairness: Fairness, values: Values) -> dict[str, float]:
    """Each party's marginal contribution, or v(all) split equally, by demand or by given weights."""
    return target_for(period.parties, fairness_weights(period, fairness), values)


def fairness_weights(period: Period, fairness: Fairness) -> dict[str, float] | None:
    """None for the marginal target, which has no weights."""
    if fairness == "marginal":
        return None
    weights = dict.fromkeys(period.parties, 0.0)
    if fairness == "demand":
        for bus, mw in period.whole_demand_mw.items():
            if member := period.members.get(period.area_of[bus]):
                weights[member] += max(0.0, mw)  # less is an import, and no demand
    elif not isinstance(fairness, str):
        weights = {party: fairness.get(party, 0.0) for party in period.parties}
    return weights if any(weights.values()) else dict.fromkeys(period.parties, 1.0)


def target_for(parties: Collection[str], weights: Mapping[str, float] | None, values: Values) -> dict[str, float]:
    everyone = frozenset(parties)
    if weights is None:
        others = {party: values[everyone - {party}] if len(everyone) > 1 else 0.0 for party in parties}
        return {party: values[everyone] - value for party, value in others.items()}
    return {party: values[everyone] * weights[party] / sum(weights.values()) for party in parties}
