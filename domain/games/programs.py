"""The linear and the quadratic program behind the least core and the nucleolus, on arrays.

A game's rows are `members @ benefit + ε ≥ values`, where `members` has a row of zeros and ones for each coalition.
Both solvers have absolute tolerances, so money is rescaled before it reaches them.
"""

import math
from typing import NamedTuple

import daqp
import highspy
import numpy as np
from numpy.typing import NDArray

from tieline.domain.errors import SolverError

Array = NDArray[np.float64]

# Amounts that differ by less than this part of a game's largest value count as equal: a cent in a billion.
RELATIVE_TOLERANCE = 1e-11

_SCALED_SIZE_BITS = 12
_SOLVER_TOLERANCE = 1e-9
_DAQP_EQUALITY = 5
_DAQP_INFINITY = 1e30
# Its default test for cycling gives up when the objective barely moves, as it does within a tiny least core.
_DAQP_SETTINGS = {"primal_tol": _SOLVER_TOLERANCE / 10, "cycle_tol": 1000}


class Rows(NamedTuple):
    members: Array
    values: Array


class Minimax(NamedTuple):
    epsilon: float
    benefit: Array
    weights: Array  # the dual of each row; one with a positive weight is tight in every optimum


def minimise_largest_excess(rows: Rows, fixed: Rows, floors: Array, least_epsilon: float = -math.inf) -> Minimax:
    """The least ε that `rows` allow, where each of `fixed` gets exactly its value and nobody less than their floor."""
    unit = _unit(rows.values, fixed.values, floors[np.isfinite(floors)])
    count, players = rows.members.shape
    matrix = np.block([[rows.members, np.ones((count, 1))], [fixed.members, np.zeros((len(fixed.values), 1))]])
    row_of, column_of = np.nonzero(matrix)

    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("primal_feasibility_tolerance", _SOLVER_TOLERANCE)
    solver.addVars(players + 1, np.append(floors, least_epsilon) / unit, np.full(players + 1, np.inf))
    solver.changeColCost(players, 1.0)
    solver.addRows(
        len(matrix),
        np.append(rows.values, fixed.values) / unit,
        np.append(np.full(count, np.inf), fixed.values) / unit,
        len(row_of),
        np.searchsorted(row_of, np.arange(len(matrix))).astype(np.int32),
        column_of.astype(np.int32),
        matrix[row_of, column_of],
    )
    if solver.run() == highspy.HighsStatus.kError:
        # HiGHS has one pool of threads per process. If the caller's own program made a larger one, use that.
        solver.setOptionValue("threads", 0)
        solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"the least core was not found: {solver.modelStatusToString(solver.getModelStatus())}")

    solution = solver.getSolution()
    benefit = np.array(solution.col_value[:players]) * unit
    # The excess that the point really has, so that the point stays feasible in the program that follows.
    epsilon = float(np.max(rows.values - rows.members @ benefit, initial=least_epsilon))
    return Minimax(epsilon, benefit, np.array(solution.row_dual[:count]))


def project(target: Array, rows: Rows, total: float) -> Array:
    """The point nearest to `target` that sums to `total` and gives each of `rows` at least its value."""
    players = len(target)
    # Moving the target onto the plane of efficient points changes no answer, and keeps the numbers small.
    target = target - target.mean() + total / players
    unit = _unit(rows.values, target)
    matrix = np.vstack([np.ones(players), rows.members])
    lower = np.append(total, rows.values) / unit
    upper = np.append(total / unit, np.full(len(rows.values), _DAQP_INFINITY))
    sense = np.zeros(len(matrix), dtype=np.intc)
    sense[0] = _DAQP_EQUALITY

    # A least core is often a single point, which rounding can make look empty. Widening it a little gives it a volume.
    for widening in (0.0, _SOLVER_TOLERANCE, _SOLVER_TOLERANCE * 10):
        widened = lower - widening * (sense != _DAQP_EQUALITY)
        point, _, status, details = daqp.solve(
            np.eye(players), -target / unit, matrix, upper, widened, sense.copy(), **_DAQP_SETTINGS
        )
        if status == 1 and _is_projection(point, target / unit, matrix, lower, -details["lam"]):
            return np.where(np.abs(point) < _SOLVER_TOLERANCE, 0.0, point) * unit
    raise SolverError("the point of the least core nearest to the target was not found")


def _is_projection(point: Array, target: Array, matrix: Array, lower: Array, multipliers: Array) -> bool:
    """The KKT conditions, which prove the answer. The first row is the equality."""
    tolerance = RELATIVE_TOLERANCE * 2**_SCALED_SIZE_BITS
    slack = matrix @ point - lower
    return bool(
        slack.min() >= -tolerance
        and slack[0] <= tolerance
        and np.all(multipliers[1:] >= -tolerance)
        and np.all(slack[multipliers > tolerance] <= tolerance)
        and np.abs(point - target - matrix.T @ multipliers).max() <= tolerance
    )


def _unit(*amounts: Array) -> float:
    """A power of two, so that scaling by it rounds nothing."""
    largest = max(float(np.abs(amount).max(initial=1e-200)) for amount in amounts)
    return math.ldexp(1.0, math.frexp(largest)[1] - _SCALED_SIZE_BITS)
