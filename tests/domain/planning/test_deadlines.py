"""What a deadline leaves, and what a proof makes of it. The right answers come from enumerating every coalition."""

from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from tests.support.periods import first_answer, paper_period, random_period, real_period, ticking
from tieline.domain.games.coalitions import coalition_name
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.model.period import Border
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.fairness import coalitions_needed, fairness_target
from tieline.domain.planning.periods import all_coalition_costs, plan_period, prove_period

EXACT = PlanningRules(optimality_gap=0)
PERIODS = {
    "paper": paper_period,
    "meshed": lambda: paper_period(meshed=True),
    "nodal": lambda: random_period(0, area_count=6, most_buses=1, scenario_count=3),
    "zonal": lambda: real_period(0, ("directional", "open borders"), zonal=True, area_count=5),
}
every_period = pytest.mark.parametrize("name", PERIODS)


@cache
def game(name):
    period = PERIODS[name]()
    costs = {coalition: cost.expected for coalition, cost in all_coalition_costs(period, EXACT).items()}
    return period, {coalition: costs[frozenset()] - cost for coalition, cost in costs.items() if coalition}


def least_core(period, values, fairness="marginal"):
    return nearest_in_least_core(period.parties, values, fairness_target(period, fairness, values), nonnegative=True)


@every_period
def test_no_coalition_of_the_target_is_left_without_a_value(name):
    period, values = game(name)
    plan = first_answer(period, EXACT)
    assert not plan.proven
    for coalition in coalitions_needed(period.parties, "marginal"):
        known = plan.coalitions[coalition_name(coalition)]
        assert 0.5 * values[coalition] - 0.01 <= known.value <= values[coalition] + 0.01
        assert values[coalition] - known.value <= plan.gap + 0.01


@pytest.mark.parametrize("name", ["meshed", "nodal"])
def test_the_order_of_names_favours_nobody_at_a_deadline(name):
    period, _ = game(name)
    other = dict(zip(period.areas, reversed(period.areas), strict=True))
    mirrored = replace(
        period,
        area_of={bus: other[area] for bus, area in period.area_of.items()},
        borders=tuple(
            Border(tuple(sorted(other[area] for area in each.areas)), each.existing_share, each.max_share)
            for each in period.borders
        ),
    )
    plan, mirror = (first_answer(each, EXACT) for each in (period, mirrored))
    assert plan.benefit == approx({area: mirror.benefit[other[area]] for area in other}, abs=0.01 * plan.value)


@every_period
@pytest.mark.parametrize("fairness", ["marginal", "equal"])
def test_a_proof_keeps_the_schedules_and_ends_at_the_least_core(name, fairness):
    period, values = game(name)
    rules = replace(EXACT, fairness=fairness)
    frozen = first_answer(period, rules)
    halfway = prove_period(period, rules, frozen, ticking(2))
    proved = prove_period(period, rules, halfway)
    assert frozen.awaits_proof and halfway.awaits_proof and not proved.awaits_proof
    assert (proved.existing, proved.coordinated, proved.value) == (frozen.existing, frozen.coordinated, frozen.value)
    expected = least_core(period, values | {frozenset(period.parties): max(0.0, frozen.value)}, fairness)
    assert proved.benefit == approx(expected.benefit, abs=0.05)


@pytest.mark.parametrize("name", ["paper", "nodal", "zonal"])
@pytest.mark.parametrize("fairness", ["marginal", "equal"])
def test_a_proof_shares_out_only_what_poor_frozen_shares_save(name, fairness):
    period, values = game(name)
    rules, everyone = replace(EXACT, fairness=fairness), frozenset(period.parties)
    narrow = tuple(replace(each, max_share=max(0.001, each.existing_share)) for each in period.borders)
    poor = plan_period(replace(period, borders=narrow), rules)
    unbounded = {"lower_bound": -1e9, "value_bounds": {}, "coalitions": {}, "excess_bound": 1e9, "proven": False}
    proved = prove_period(period, rules, replace(poor, **unbounded))

    shortfall = values[everyone] - poor.value
    assert shortfall > 1
    assert proved.coordinated == poor.coordinated
    assert not proved.proven and not proved.awaits_proof
    assert proved.gap == approx(shortfall, abs=0.02)
    expected = least_core(period, values | {everyone: poor.value}, fairness)
    assert (proved.epsilon, proved.excess_bound) == approx((expected.epsilon, expected.epsilon), abs=0.02)
    assert proved.benefit == approx(expected.benefit, abs=0.05)
