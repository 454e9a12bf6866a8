"""The fairness target β^c: the split that the benefits come as near to as the least core allows."""

from collections.abc import Collection, Mapping

from tieline.domain.games.coalitions import Coalition, Values
from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness
from tieline.domain.money import HALF_A_CENT

FROM_CONTRIBUTIONS = ("marginal", "proportional")


def coalitions_needed(parties: Collection[str], fairness: Fairness) -> list[Coalition]:
    """Returns the coalitions, besides all parties together, whose values the target rests on."""
    everyone = frozenset(parties)
    if fairness not in FROM_CONTRIBUTIONS or len(everyone) == 1:
        return []
    return [everyone - {party} for party in parties]


def fairness_target(period: Period, fairness: Fairness, values: Values) -> dict[str, float]:
    """Returns each party's marginal contribution; or v(all) split by those, equally, by demand or by given weights."""
    return target_for(period.parties, fairness, fairness_weights(period, fairness), values)


def fairness_weights(period: Period, fairness: Fairness) -> dict[str, float] | None:
    """Returns the weights by which the target splits v(all), or None if it follows from the coalitions' values."""
    if fairness in FROM_CONTRIBUTIONS:
        return None
    weights = dict.fromkeys(period.parties, 0.0)
    if fairness == "demand":
        for bus, mw in period.whole_demand_mw.items():
            if member := period.members.get(period.area_of[bus]):
                weights[member] += max(0.0, mw)  # less is an import, and no demand
    elif not isinstance(fairness, str):
        weights = {party: fairness.get(party, 0.0) for party in period.parties}
    return weights if any(weights.values()) else dict.fromkeys(period.parties, 1.0)


def target_for(
    parties: Collection[str], fairness: Fairness, weights: Mapping[str, float] | None, values: Values
) -> dict[str, float]:
    """Does what `fairness_target` does without a period, from the `weights` that `fairness_weights` returned."""
    everyone = frozenset(parties)
    if weights is None:
        others = {party: values[everyone - {party}] if len(everyone) > 1 else 0.0 for party in parties}
        contributions = {party: values[everyone] - value for party, value in others.items()}
        if fairness == "marginal":
            return contributions
        # Scaling would turn a solver's residue into a claim on the whole saving.
        weights = {party: added if added >= HALF_A_CENT else 0.0 for party, added in contributions.items()}
        if not any(weights.values()):
            weights = dict.fromkeys(parties, 1.0)
    return {party: values[everyone] * weights[party] / sum(weights.values()) for party in parties}
