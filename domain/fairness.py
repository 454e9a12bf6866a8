"""The fairness target: the allocation that the least core's chosen point lies nearest to."""

from tieline.domain.games.coalitions import Coalition, Values
from tieline.domain.period import Period
from tieline.domain.plan import Fairness


def coalitions_needed(period: Period, fairness: Fairness) -> list[Coalition]:
    """Those, besides all areas together, whose values the target rests on."""
    everyone = frozenset(period.areas)
    return [everyone - {area} for area in period.areas if fairness == "marginal" and len(everyone) > 1]


def fairness_target(period: Period, fairness: Fairness, values: Values) -> dict[str, float]:
    """Each area's marginal contribution, or v(all) split equally, by demand or by given weights."""
    everyone = frozenset(period.areas)
    if fairness == "marginal":
        others = {area: values[everyone - {area}] if len(everyone) > 1 else 0.0 for area in period.areas}
        return {area: values[everyone] - value for area, value in others.items()}
    weights = dict.fromkeys(period.areas, 0.0)
    if fairness == "demand":
        for bus in period.buses:
            weights[period.area_of[bus]] += period.demand_mw.get(bus, 0.0)
    elif not isinstance(fairness, str):
        weights = {area: fairness.get(area, 0.0) for area in period.areas}
    if not any(weights.values()):
        weights = dict.fromkeys(period.areas, 1.0)
    return {area: values[everyone] * weight / sum(weights.values()) for area, weight in weights.items()}
