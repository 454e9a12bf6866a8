"""The search for zonal grids, against the KKT program and the nodal search, which share none of its cuts."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.support.periods import FEATURES, real_period, ticking
from tieline.domain.fairness import fairness_target
from tieline.domain.games.coalitions import all_coalitions, excess
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.plan import Rules
from tieline.domain.planning import all_coalition_costs, plan_period
from tieline.domain.preemptive.fast.method import FastMethod
from tieline.domain.preemptive.freedom import Freedom
from tieline.domain.preemptive.nodal_search import NodalSearch
from tieline.domain.preemptive.solver import PeriodSolver, no_deadline
from tieline.domain.preemptive.zonal.zonal_search import ZonalSearch

EXACT = Rules(optimality_gap=0)
OPEN = ("directional", "open borders", "reverse capacity")


def nodal_values(period):
    method, solver = FastMethod(period), PeriodSolver(period, EXACT)
    method.tolerance, costs = 1e-3, {}
    for coalition in (frozenset(), *all_coalitions(period.parties)):
        if (active := solver.book.active(coalition)) not in costs:
            costs[active] = method.solve_alone(Freedom.of(period, active), no_deadline).lower_bound
    return {each: costs[frozenset()] - costs[solver.book.active(each)] for each in all_coalitions(period.parties)}


def test_the_grid_chooses_the_search():
    assert isinstance(PeriodSolver(real_period(1, OPEN, zonal=True), EXACT).search, ZonalSearch)
    assert isinstance(PeriodSolver(real_period(1, (), zonal=True), EXACT).search, NodalSearch)
    meshed = real_period(0, OPEN)
    loop = [replace(meshed.lines[0], name=name, reactance=0.1) for name in ("one", "other")]
    assert isinstance(PeriodSolver(replace(meshed, lines=(*meshed.lines, *loop)), EXACT).search, NodalSearch)


@pytest.mark.parametrize(
    ("seed", "features"),
    [(seed, each) for seed in range(3) for each in (OPEN, FEATURES)],
    ids=lambda each: str(each)[:20],
)
def test_every_coalition_costs_what_the_kkt_program_finds(seed, features):
    period = real_period(seed, features, zonal=True)
    assert isinstance(PeriodSolver(period, EXACT).search, ZonalSearch)
    zonal, kkt = (all_coalition_costs(period, replace(EXACT, method=method)) for method in ("fast", "kkt"))
    assert {each: cost.expected for each, cost in zonal.items()} == approx(
        {each: cost.expected for each, cost in kkt.items()}, abs=0.02
    )


@pytest.mark.parametrize(
    ("seed", "features", "areas"), [(0, OPEN, 5), (1, OPEN, 5), (2, ("directional",), 5), (0, (), 7)]
)
def test_the_benefits_are_those_of_the_enumerated_game(seed, features, areas):
    period = real_period(seed, features, zonal=True, area_count=areas)
    solver = PeriodSolver(period, EXACT)
    if features:
        assert isinstance(solver.search, ZonalSearch)
    else:  # with frozen borders the search is the nodal one too, and what differs is the local look for objections
        assert solver._objections is not None
    values = nodal_values(period)
    expected = nearest_in_least_core(period.parties, values, fairness_target(period, "marginal", values), True)
    plan = plan_period(period, EXACT)
    assert plan.proven
    assert plan.benefit == approx(expected.benefit, abs=0.05)
    for ticks in (4, 30, 120):
        hurried = plan_period(period, EXACT, ticking(ticks))
        proper = (excess(each, value, hurried.benefit) for each, value in values.items() if len(each) < areas)
        assert max(proper) <= hurried.excess_bound + 0.02
