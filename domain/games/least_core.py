"""The least-core selecting mechanism: problems (7) and (8), which are (5) and (6) on a complete table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tieline.domain.games.coalitions import GameError, Values, by_size_and_name
from tieline.domain.games.programs import RELATIVE_TOLERANCE, Rows, minimise_largest_excess, project


@dataclass(frozen=True)
class LeastCore:
    """A split in the least core, and its largest excess."""

    epsilon: float  # 0 or more: no coalition in the table gains more than this by leaving
    benefit: dict[str, float]  # β


def nearest_in_least_core(
    players: Iterable[str], values: Values, target: Mapping[str, float], nonnegative: bool
) -> LeastCore:
    """Returns the split nearest to `target` in the core or, if that is empty, in the least core.

        (7)  minimise ε ≥ 0          such that  Σβ = v(all),  and  β(C) ≥ v(C) − ε  for each coalition C
        (8)  minimise |β − target|²  within the same constraints, at that ε

    Only the coalitions in `values` count, and all players together must be one of them. `nonnegative` adds β ≥ 0, which
    is harmless only in a monotone game (Proposition 3).

    Here any two of three players save 80, and all three only 90. No split gives every pair its 80, so the core is
    empty. At 30 each, every pair is 20 short, and any other split leaves some pair shorter. So the target plays no
    part:

    >>> values = {frozenset(pair): 80 for pair in ("AB", "AC", "BC")} | {frozenset("ABC"): 90}
    >>> found = nearest_in_least_core("ABC", values, target={"A": 90, "B": 0, "C": 0}, nonnegative=True)
    >>> round(found.epsilon), [round(amount) for amount in found.benefit.values()]
    (20, [30, 30, 30])
    """
    ordered = sorted(players)
    count = len(ordered)
    total = float(values[frozenset(ordered)])
    if nonnegative and total < 0:
        raise GameError(f"benefits of zero or more cannot sum to {total}")

    rows = coalition_rows(ordered, values)
    floors = np.full(count, 0.0 if nonnegative else -math.inf)
    everyone = Rows(np.ones((1, count)), np.array([total]))
    epsilon = minimise_largest_excess(rows, everyone, floors, least_epsilon=0.0).epsilon

    relaxed = Rows(rows.members, rows.values - epsilon)
    if nonnegative:
        relaxed = Rows(np.vstack([relaxed.members, np.eye(count)]), np.append(relaxed.values, floors))
    benefit = project(np.array([target[player] for player in ordered], dtype=float), relaxed, total)
    return LeastCore(
        epsilon if epsilon > rounding_tolerance(values) else 0.0,
        dict(zip(ordered, np.maximum(benefit, floors).tolist(), strict=True)),
    )


def coalition_rows(players: Sequence[str], values: Values) -> Rows:
    """Returns a row for each coalition that could leave, by size and name. That is all but ∅ and all players."""
    coalitions = sorted((coalition for coalition in values if 0 < len(coalition) < len(players)), key=by_size_and_name)
    members = np.array([[player in coalition for player in players] for coalition in coalitions], dtype=float)
    return Rows(members.reshape(-1, len(players)), np.array([values[each] for each in coalitions], dtype=float))


def rounding_tolerance(values: Values) -> float:
    """Returns the amount below which a difference in this game may be an artefact of floating point."""
    return RELATIVE_TOLERANCE * max(map(abs, values.values()))
