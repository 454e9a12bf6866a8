"""The least-core selecting mechanism: problems (7) and (8), which are (5) and (6) on a complete table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tieline.domain.games.coalitions import GameError, Values, by_size_and_name
from tieline.domain.games.programs import RELATIVE_TOLERANCE, Rows, minimise_largest_excess, project


@dataclass(frozen=True)
class LeastCore:
    epsilon: float  # 0 or more: no coalition in the table gains more than this by leaving
    benefit: dict[str, float]  # β


def nearest_in_least_core(
    players: Iterable[str], values: Values, target: Mapping[str, float], nonnegative: bool
) -> LeastCore:
    """The allocation nearest to `target` among those whose largest excess is least, or among those with none.

    Only the coalitions in `values` count; all players together must be one of them. `nonnegative` adds β ≥ 0, which
    is harmless only in a monotone game (Proposition 3).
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
    """The coalitions that could leave, which is all but nobody and everybody, in an order that is always the same."""
    coalitions = sorted((coalition for coalition in values if 0 < len(coalition) < len(players)), key=by_size_and_name)
    members = np.array([[player in coalition for player in players] for coalition in coalitions], dtype=float)
    return Rows(members.reshape(-1, len(players)), np.array([values[each] for each in coalitions], dtype=float))


def rounding_tolerance(values: Values) -> float:
    """The amount below which a difference in this game may be an artefact of floating point."""
    return RELATIVE_TOLERANCE * max(map(abs, values.values()))
