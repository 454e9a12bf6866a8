"""Small, dense quadratic programs, by DAQP. Its answers are not checked here, so each caller checks its own."""

import daqp
import numpy as np

from tieline.domain.linear.program import Vector

_EQUALITY = 5
_INFINITY = 1e30


def minimise_quadratic(
    curvature: Vector, slope: Vector, matrix: Vector, lower: Vector, upper: Vector, **settings: float
) -> tuple[Vector, Vector] | None:
    """Minimises ½·x·curvature·x + slope·x such that lower ≤ matrix·x ≤ upper.

    Returns x and the rows' multipliers, or None if DAQP finds no optimum.
    """
    kinds = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    limits = upper.clip(max=_INFINITY), lower.clip(min=-_INFINITY)
    point, _, status, details = daqp.solve(curvature, slope, np.ascontiguousarray(matrix), *limits, kinds, **settings)
    return (np.asarray(point), -details["lam"]) if status == 1 else None
