"""A market's matrices say what its model says, or it is refused."""

import numpy as np
import pyomo.core as pyo
import pytest

from tieline.domain.markets.compiled import compile_market, new_model


def furthest(sign, constraints, bounds=(None, None)):
    """The largest x, or with a negative sign the least, where the given is 7."""
    model = new_model()
    model.given.limit = pyo.Var([0])
    model.x, model.y = pyo.Var([0], bounds=bounds), pyo.Var([0], bounds=(0, 1))
    model.cost = pyo.Objective(expr=-sign * model.x[0])
    model.limits = pyo.ConstraintList()
    for constraint in constraints(model.x[0], model.y[0], model.given.limit[0]):
        model.limits.add(constraint)
    return -sign * compile_market(model).load(np.array([7.0])).solve()


@pytest.mark.parametrize(
    ("sign", "constraints", "bounds", "expected"),
    [
        (1, lambda x, y, given: [x <= 10, x <= 50], (0, None), 10),
        (1, lambda x, y, given: [x <= 50, x <= 10], (0, None), 10),
        (1, lambda x, y, given: [x <= 50], (0, 10), 10),
        (-1, lambda x, y, given: [x >= 4, -2 * x <= -2], (None, None), 4),
        (1, lambda x, y, given: [x <= given, x <= given + 5], (0, None), 7),
        (1, lambda x, y, given: [(2, x, 9)], (None, None), 9),
        (-1, lambda x, y, given: [(2, x, 9)], (None, None), 2),
    ],
)
def test_every_bound_is_honoured(sign, constraints, bounds, expected):
    assert furthest(sign, constraints, bounds) == expected


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (lambda x, y, given: [x <= 10, x <= given], "second bound"),
        (lambda x, y, given: [x <= given, x <= 2 * given], "second bound"),
        (lambda x, y, given: [x + y <= 10], "exactly one"),
        (lambda x, y, given: [x + x * given == 10], "linear"),
    ],
)
def test_what_has_no_such_form_is_refused(constraints, cause):
    with pytest.raises(ValueError, match=cause):
        furthest(1, constraints)
