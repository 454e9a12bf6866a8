"""The least core of a game whose values are too dear to list: Algorithm 1, the loop of problems (7), (8) and (9)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from tieline.domain.games.coalitions import Coalition, Values, by_size_and_name, excess
from tieline.domain.games.least_core import LeastCore, nearest_in_least_core, rounding_tolerance


@dataclass(frozen=True)
class Round:
    """A proposal, and the strongest objection that was found to it. The last round has none."""

    epsilon: float
    benefit: dict[str, float]
    coalition: Coalition | None
    excess: float | None


def generate_constraints(
    players: Iterable[str],
    values: Values,
    target: Callable[[Values], Mapping[str, float]],
    separate: Callable[[LeastCore], Values],
    nonnegative: bool,
) -> tuple[Round, ...]:
    """Proposes splits until one meets no objection, and returns every round. The last is the result.

    `values` is what is known at the start, and includes all players together. `separate` is problem (9): it looks for a
    coalition whose excess under the proposal is above its ε, and returns the values that it has learnt. It may also
    revise earlier values, as a search does when it finds a better solution, so `target` is asked again in each round.
    `nonnegative` adds β ≥ 0.

    Three players save 90, and aim at equal parts. The first proposal is 30 each. The search then finds that A and B can
    save 80 alone, which is 20 more than they get. The second proposal gives them those 80, and nobody objects.

    >>> def equal_parts(values):
    ...     return {"A": 30, "B": 30, "C": 30}
    >>> def search(proposal):
    ...     return {frozenset("AB"): 80}
    >>> for each in generate_constraints("ABC", {frozenset("ABC"): 90}, equal_parts, search, nonnegative=True):
    ...     print([round(amount) for amount in each.benefit.values()], sorted(each.coalition or ()))
    [30, 30, 30] ['A', 'B']
    [40, 40, 10] []
    """
    ordered = sorted(players)
    known = dict(values)
    aim = dict(target(known))
    rounds: list[Round] = []
    while True:
        proposal = nearest_in_least_core(ordered, known, aim, nonnegative)
        latest = {**known, **separate(proposal)}
        latest_aim = dict(target(latest))
        changed = sorted((each for each in latest if latest[each] != known.get(each)), key=by_size_and_name)
        excesses = {coalition: excess(coalition, latest[coalition], proposal.benefit) for coalition in changed}

        only_added = latest_aim == aim and not any(coalition in known for coalition in changed)
        allowed = proposal.epsilon + rounding_tolerance(latest)
        if not changed or (only_added and max(excesses.values()) <= allowed):
            return (*rounds, Round(proposal.epsilon, proposal.benefit, None, None))
        objector = max(changed, key=excesses.__getitem__)
        rounds.append(Round(proposal.epsilon, proposal.benefit, objector, excesses[objector]))
        known = latest
        aim = latest_aim
