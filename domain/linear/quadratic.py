"""Small, dense quadratic programs, by DAQP. Its answers are not checked here, so each caller checks its own."""

import daqp
import numpy as np

from tieline.domain.linear.program import Vector

_EQUALITY = 5
_INFINITY = 1e30


def minimise_quadratic(
    curvature: Vector, slope: Vector, matrix: Vector, lower: Vector, upper: Vector, **settings: float
) -> tuple[Vector, Vector] | None:
    """The x with the least ½·x·curvature·x + slope·x and matrix·x within bounds, and the rows' multipliers."""
    kinds = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    limits = upper.clip(max=_INFINITY), lower.clip(min=-_INFINITY)
    point, _, status, details = daqp.solve(curvature, slope, np.ascontiguousarray(matrix), *limits, kinds, **settings)
    return (np.asarray(point), -details["lam"]) if status == 1 else None
