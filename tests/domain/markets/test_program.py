"""A market's matrices say what its model says, or it is refused."""

import numpy as np
import pyomo.core as pyo
import pytest

from tieline.domain.markets.compiled import compile_market, new_model


def furthest(sign, constraints, bounds=(None, None)):
    """The largest x, or with a negative sign the least, where the parameter is 7."""
    model = new_model()
    model.parameters.limit = pyo.Var([0])
    model.x, model.y = pyo.Var([0], bounds=bounds), pyo.Var([0], bounds=(0, 1))
    model.cost = pyo.Objective(expr=-sign * model.x[0])
    model.limits = pyo.ConstraintList()
    for constraint in constraints(model.x[0], model.y[0], model.parameters.limit[0]):
        model.limits.add(constraint)
    return -sign * compile_market(model).load(np.array([7.0])).solve()


@pytest.mark.parametrize(
    ("sign", "constraints", "bounds", "expected"),
    [
        (1, lambda x, y, parameter: [x <= 10, x <= 50], (0, None), 10),
        (1, lambda x, y, parameter: [x <= 50, x <= 10], (0, None), 10),
        (1, lambda x, y, parameter: [x <= 50], (0, 10), 10),
        (-1, lambda x, y, parameter: [x >= 4, -2 * x <= -2], (None, None), 4),
        (1, lambda x, y, parameter: [x <= parameter, x <= parameter + 5], (0, None), 7),
        (1, lambda x, y, parameter: [(2, x, 9)], (None, None), 9),
        (-1, lambda x, y, parameter: [(2, x, 9)], (None, None), 2),
    ],
)
def test_every_bound_is_honoured(sign, constraints, bounds, expected):
    assert furthest(sign, constraints, bounds) == expected


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (lambda x, y, parameter: [x <= 10, x <= parameter], "second bound"),
        (lambda x, y, parameter: [x <= parameter, x <= 2 * parameter], "second bound"),
        (lambda x, y, parameter: [x + y <= 10], "exactly one"),
        (lambda x, y, parameter: [x + x * parameter == 10], "linear"),
    ],
)
def test_what_has_no_such_form_is_refused(constraints, cause):
    with pytest.raises(ValueError, match=cause):
        furthest(1, constraints)
