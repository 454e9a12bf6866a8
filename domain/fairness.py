"""The fairness target: the allocation that the least core's chosen point lies nearest to."""

from tieline.domain.games.coalitions import Coalition, Values
from tieline.domain.period import Period
from tieline.domain.plan import Fairness


def coalitions_needed(period: Period, fairness: Fairness) -> list[Coalition]:
    """Those, besides all parties together, whose values the target rests on."""
    everyone = frozenset(period.parties)
    return [everyone - {party} for party in period.parties if fairness == "marginal" and len(everyone) > 1]


def fairness_target(period: Period, fairness: Fairness, values: Values) -> dict[str, float]:
    """Each party's marginal contribution, or v(all) split equally, by demand or by given weights."""
    everyone = frozenset(period.parties)
    if fairness == "marginal":
        others = {party: values[everyone - {party}] if len(everyone) > 1 else 0.0 for party in period.parties}
        return {party: values[everyone] - value for party, value in others.items()}
    weights = dict.fromkeys(period.parties, 0.0)
    if fairness == "demand":
        for bus in period.buses:
            if member := period.members.get(period.area_of[bus]):
                weights[member] += max(0.0, period.demand_mw.get(bus, 0.0))  # less is an import, and no demand
    elif not isinstance(fairness, str):
        weights = {party: fairness.get(party, 0.0) for party in period.parties}
    if not any(weights.values()):
        weights = dict.fromkeys(period.parties, 1.0)
    return {party: values[everyone] * weight / sum(weights.values()) for party, weight in weights.items()}
