"""The least core of a game whose values are too dear to list: the loop of problems (7), (8) and (9)."""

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
    """Proposes allocations until one meets no objection. The last round is the result.

    `values` is what is known at the start, all players together included. `separate` is problem (9): it looks for a
    coalition whose excess under the proposal is above its ε, and returns every value known by then. It may also
    revise earlier values, as a search does when it finds a better solution; `target` is then asked again.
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
        known, aim = latest, latest_aim
