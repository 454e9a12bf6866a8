"""The sequence of linear programs that gives the nucleolus (appendix E)."""

import numpy as np
from numpy.typing import NDArray

from tieline.domain.games.programs import Rows, minimise_largest_excess
from tieline.domain.linear.program import Vector

# Duals and distances here come from matrices of zeros and ones, so those that are not zero are far above this.
_ZERO = 1e-8


def minimise_excesses_in_turn(rows: Rows, total: float, floors: Vector) -> Vector:
    """Minimises the largest excess, holds the coalitions that cannot do better, and repeats with the rest.

    A coalition is held only when its dual is positive. Holding all that happen to be tight in one optimum is the
    usual mistake, and gives another point of the least core.
    """
    players = len(floors)
    held = np.ones((1, players))  # a row for each coalition whose sum is settled; the first is all players
    benefit = np.full(players, total / players)
    while len(rows.values):
        # Held coalitions keep their sums of the last optimum. Holding them at value − ε could conflict by a rounding.
        optimum = minimise_largest_excess(rows, Rows(held, np.append(total, held[1:] @ benefit)), floors)
        benefit = optimum.benefit
        for members in rows.members[optimum.weights > _ZERO]:
            if _is_undetermined(members, held):
                held = np.vstack([held, members])
        undetermined = _is_undetermined(rows.members, held)
        rows = Rows(rows.members[undetermined], rows.values[undetermined])
    return benefit


def _is_undetermined(members: Vector, held: Vector) -> NDArray[np.bool_]:
    """Whether the sum of each coalition's benefits can still move, given the sums of those that are held."""
    free_directions = np.linalg.svd(held)[2][len(held) :]
    return np.asarray(np.linalg.norm(members @ free_directions.T, axis=-1) > _ZERO)
