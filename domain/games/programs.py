"""The linear and the quadratic program behind the least core and the nucleolus, on arrays.

A game's rows are `members @ benefit + ε ≥ values`, where `members` has a row of zeros and ones for each coalition.
Both solvers have absolute tolerances, so money is rescaled before it reaches them.
"""

import math
from typing import NamedTuple

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import LinearProgram, Vector
from tieline.domain.linear.quadratic import minimise_quadratic

# Amounts that differ by less than this part of a game's largest value count as equal: a cent in a billion.
RELATIVE_TOLERANCE = 1e-11

_SCALED_SIZE_BITS = 12
_SOLVER_TOLERANCE = 1e-9
# DAQP's default test for cycling gives up when the objective barely moves, as it does within a tiny least core.
_DAQP_SETTINGS = {"primal_tol": _SOLVER_TOLERANCE / 10, "cycle_tol": 1000}


class Rows(NamedTuple):
    """Coalitions as a matrix: a row of zeros and ones for each one's members, and each one's value."""

    members: Vector
    values: Vector


class Minimax(NamedTuple):
    """The least that the largest excess can be, and a split that reaches it."""

    epsilon: float
    benefit: Vector
    weights: Vector  # the dual of each row; one with a positive weight is tight in every optimum


def minimise_largest_excess(rows: Rows, fixed: Rows, floors: Vector, least_epsilon: float = -math.inf) -> Minimax:
    """Finds the least ε with members·β + ε ≥ values for all `rows`: problem (7).

    Each coalition in `fixed` gets exactly its value, and no player less than its floor.
    """
    unit = _unit(rows.values, fixed.values, floors[np.isfinite(floors)])
    count, players = rows.members.shape
    matrix = np.block([[rows.members, np.ones((count, 1))], [fixed.members, np.zeros((len(fixed.values), 1))]])
    program = LinearProgram(
        cost=np.append(np.zeros(players), 1.0),
        lower=np.append(floors, least_epsilon) / unit,
        upper=np.full(players + 1, np.inf),
        matrix=matrix,
        row_lower=np.append(rows.values, fixed.values) / unit,
        row_upper=np.append(np.full(count, np.inf), fixed.values) / unit,
        primal_feasibility_tolerance=_SOLVER_TOLERANCE,
    )
    if program.solve() is None:
        raise SolverError("the least core was not found")
    benefit = program.values()[:players] * unit
    # The excess that the point really has, so that the point stays feasible in the program that follows.
    epsilon = float(np.max(rows.values - rows.members @ benefit, initial=least_epsilon))
    return Minimax(epsilon, benefit, program.duals()[0][:count])


def project(target: Vector, rows: Rows, total: float) -> Vector:
    """Returns the point nearest to `target` that sums to `total` and gives each of `rows` its value or more (8)."""
    players = len(target)
    # Moving the target onto the plane of efficient points changes no answer, and keeps the numbers small.
    target = target - target.mean() + total / players
    unit = _unit(rows.values, target)
    matrix = np.vstack([np.ones(players), rows.members])
    lower = np.append(total, rows.values) / unit
    upper = np.append(total / unit, np.full(len(rows.values), np.inf))

    # A least core is often a single point, which rounding can make look empty. Widening it a little gives it a volume.
    for widening in (0.0, _SOLVER_TOLERANCE, _SOLVER_TOLERANCE * 10):
        widened = np.where(lower < upper, lower - widening, lower)
        answer = minimise_quadratic(np.eye(players), -target / unit, matrix, widened, upper, **_DAQP_SETTINGS)
        if answer is None:
            continue
        point, multipliers = answer
        if _is_projection(point, target / unit, matrix, lower, multipliers):
            return np.where(np.abs(point) < _SOLVER_TOLERANCE, 0.0, point) * unit
    raise SolverError("the point of the least core nearest to the target was not found")


def _is_projection(point: Vector, target: Vector, matrix: Vector, lower: Vector, multipliers: Vector) -> bool:
    """Whether the point meets the KKT conditions of the projection. The first row is the equality."""
    tolerance = RELATIVE_TOLERANCE * 2**_SCALED_SIZE_BITS
    slack = matrix @ point - lower
    return bool(
        slack.min() >= -tolerance
        and slack[0] <= tolerance
        and np.all(multipliers[1:] >= -tolerance)
        and np.all(slack[multipliers > tolerance] <= tolerance)
        and np.abs(point - target - matrix.T @ multipliers).max() <= tolerance
    )


def _unit(*amounts: Vector) -> float:
    """Returns the unit of money in which the largest amount is about 2¹². As a power of two, it rounds nothing."""
    largest = max(float(np.abs(amount).max(initial=1e-200)) for amount in amounts)
    return math.ldexp(1.0, math.frexp(largest)[1] - _SCALED_SIZE_BITS)
