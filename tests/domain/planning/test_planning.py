from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from tests.support.periods import make_period, paper_period, random_period, ticking, unit
from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import excess, parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.fairness import fairness_target
from tieline.domain.planning.periods import all_coalition_costs, cost_with_shares, plan_period

EXACT = PlanningRules(optimality_gap=0)


@cache
def enumerated(seed):
    period = random_period(seed, area_count=6, most_buses=1, scenario_count=3)
    costs = {coalition: cost.expected for coalition, cost in all_coalition_costs(period, EXACT).items()}
    return period, costs, {coalition: costs[frozenset()] - cost for coalition, cost in costs.items() if coalition}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("fairness", ["marginal", "equal", "demand", {f"A{k}": k for k in range(6)}])
def test_constraint_generation_equals_enumeration_without_needing_it(seed, fairness):
    period, _, values = enumerated(seed)
    plan = plan_period(period, replace(EXACT, fairness=fairness))
    expected = nearest_in_least_core(period.areas, values, fairness_target(period, fairness, values), nonnegative=False)
    assert plan.proven
    assert plan.epsilon == approx(expected.epsilon, abs=0.02)
    assert plan.benefit == approx(expected.benefit, abs=0.02)
    assert len(plan.coalitions) < len(values) / 2


@pytest.mark.parametrize(
    ("fairness", "target"),
    [
        ("marginal", [70, 90, 30]),
        ("equal", [30, 30, 30]),
        ("demand", [90 * 22 / 63, 90 * 19 / 63, 90 * 22 / 63]),
        ({"A1": 1, "A2": 2, "A3": 0}, [30, 60, 0]),
    ],
)
def test_fairness_targets(fairness, target):
    values = {parse_coalition(name): v for name, v in {"A1+A2": 60, "A1+A3": 0, "A2+A3": 20, "A1+A2+A3": 90}.items()}
    assert list(fairness_target(paper_period(), fairness, values).values()) == approx(target)


def assert_honest(plan, period, costs, values):
    assert plan.existing_lower_bound - 0.01 <= costs[frozenset()] <= plan.existing_cost.expected + 0.01
    assert plan.lower_bound - 0.01 <= costs[frozenset(period.areas)] <= plan.coordinated_cost.expected + 0.01
    assert schedule_faults(period, plan.existing) == schedule_faults(period, plan.coordinated) == []
    assert sum(plan.benefit.values()) == approx(plan.value, abs=1e-4)
    bounds = plan.value_bounds | {name: known.upper_bound for name, known in plan.coalitions.items()}
    assert all(values[parse_coalition(name)] <= bound + 0.01 for name, bound in bounds.items())
    assert max(excess(each, value, plan.benefit) for each, value in values.items()) <= plan.excess_bound + 0.01


@pytest.mark.parametrize("ticks", [3, 10, 30, 100, 300])
def test_bounds_are_honest_wherever_the_deadline_falls(ticks):
    period, costs, values = enumerated(0)
    plan = plan_period(period, EXACT, ticking(ticks))
    assert_honest(plan, period, costs, values)
    assert plan.proven == (plan.gap <= plan.tolerance)
    assert ticks > 30 or not plan.proven


def test_going_on_from_an_earlier_plan_never_loses_and_ends_proven():
    period, costs, values = enumerated(1)
    plans = [plan_period(period, EXACT, ticking(0))]
    for ticks in (20, 60, 0, 10**9):
        plans.append(plan_period(period, EXACT, ticking(ticks), plans[-1]))
        assert_honest(plans[-1], period, costs, values)
        assert plans[-1].coordinated_cost.expected <= plans[-2].coordinated_cost.expected + 1e-4
        assert plans[-1].lower_bound >= plans[-2].lower_bound - 1e-4
    assert plans[-1].proven
    assert plans[-1].benefit == approx(plan_period(period, EXACT).benefit, abs=0.02)


@pytest.mark.parametrize("method", ["fast", "kkt"])
def test_with_no_time_the_existing_market_is_kept(method):
    plan = plan_period(paper_period(), PlanningRules(method=method), lambda: 0.0)
    assert plan.kept_existing and not plan.proven
    assert plan.coordinated == plan.existing
    assert plan.benefit == {"A1": 0, "A2": 0, "A3": 0}
    assert plan.coalitions_solved <= 1  # A1 and A3 have no border, so their value needs no search
    assert 0 < plan.lower_bound < 13_238


def test_ample_time_changes_nothing():
    assert plan_period(paper_period(), PlanningRules(), lambda: 1e6) == plan_period(paper_period(), PlanningRules())


def test_the_order_of_rows_changes_nothing():
    period = random_period(3)
    backwards = {field: getattr(period, field)[::-1] for field in ("lines", "units", "plants", "borders", "scenarios")}
    shuffled = replace(period, area_of=dict(reversed(period.area_of.items())), **backwards)
    assert plan_period(shuffled, EXACT) == plan_period(period, EXACT)


def test_repeating_each_scenario_many_times_changes_no_cost():
    period = paper_period()
    copies = [
        replace(s, name=f"{s.name}-{k}", probability=s.probability / 15) for s in period.scenarios for k in range(15)
    ]
    plan = plan_period(replace(period, scenarios=tuple(copies)), EXACT)
    assert [plan.existing_cost.expected, plan.coordinated_cost.expected] == approx([17_871.2, 13_238.0], abs=0.051)


@pytest.mark.parametrize("method", ["fast", "kkt"])
def test_one_area_has_nothing_to_share(method):
    period = make_period({"n": "A"}, [], [unit("only", "n", 50, 10)], {"n": 20})
    plan = plan_period(period, PlanningRules(method=method))
    assert (plan.proven, plan.benefit, plan.coordinated_cost.expected) == (True, {"A": 0}, approx(200))


def test_a_market_that_cannot_clear_is_bad_input():
    with pytest.raises(BadInputError, match="cannot clear"):
        plan_period(make_period({"n": "A"}, [], [unit("only", "n", 50, 10)], {"n": 60}), PlanningRules())


def test_holding_a_share_costs_least_at_the_optimum():
    costs = [cost_with_shares(paper_period(), EXACT, {1: share}).expected for share in (0.0, 0.05923, 0.3)]
    assert costs[1] == approx(13_238.0, abs=0.1)
    assert min(costs[0], costs[2]) > costs[1] + 1
