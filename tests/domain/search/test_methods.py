"""The fast method against the paper's KKT form, which shares nothing with it but the markets' equations."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest
from pytest import approx

from tests.support.integer_programs import quick_integer_programs
from tests.support.periods import (
    FEATURES,
    REGIONAL_FEATURES,
    make_period,
    paper_period,
    random_period,
    real_period,
    unit,
)
from tieline.domain.errors import SolverError
from tieline.domain.markets.clearing import Markets
from tieline.domain.model.offers import UP
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period
from tieline.domain.search.freedom import no_deadline
from tieline.domain.search.reference.kkt import KktMethod
from tieline.domain.search.tree_method import TreeMethod

SEEDS = range(16)


def test_the_random_markets_hold_every_awkward_case():
    periods = [random_period(seed) for seed in SEEDS]
    units = [each for period in periods for each in period.units]
    assert {0, -10} <= {each.energy_price for each in units}
    assert any(each.reserve[UP].price == 0 and each.reserve[UP].mw for each in units)
    assert any(each.name.endswith("twin") for each in units)
    assert any(border.existing_share for period in periods for border in period.borders)
    assert {None, 0.1} <= {line.reactance for period in periods for line in period.lines}


@pytest.mark.parametrize("seed", SEEDS)
def test_both_methods_give_the_same_plan(seed):
    assert_methods_agree(random_period(seed), seed)


REAL_MARKETS = [(seed, (feature,)) for feature in FEATURES for seed in range(2)] + [(k, FEATURES) for k in range(6)]


@pytest.mark.parametrize(
    ("seed", "features", "zonal"),
    [(*market, zonal) for market in REAL_MARKETS for zonal in (False, True)],
    ids=lambda each: str(each)[:20],
)
def test_both_methods_agree_on_each_new_input_alone_and_on_all_together(seed, features, zonal):
    assert_methods_agree(real_period(seed, features, zonal), seed)


def test_those_markets_have_one_way_lines_and_borders_of_every_kind():
    periods = [real_period(seed, features) for seed, features in REAL_MARKETS]
    zeros = {line.capacities_mw.index(0) for period in periods for line in period.lines if 0 in line.capacities_mw}
    assert zeros == {0, 1}
    assert any(period.inner_borders(()) for period in periods)
    assert any(period.frozen_borders(period.parties) for period in periods)


def regional_period(seed):
    """The first seeds have one regional feature each, the next have all, and the rest a mixture."""
    rng, count = random.Random(seed), len(REGIONAL_FEATURES)
    mixed = [feature for feature in REGIONAL_FEATURES if seed < 2 * count or rng.random() < 0.6]
    regional = [REGIONAL_FEATURES[seed]] if seed < count else mixed
    return real_period(seed, [feature for feature in FEATURES if rng.random() < 0.5] + regional, zonal=seed % 3 > 0)


@pytest.mark.parametrize("seed", range(100))
def test_both_methods_agree_on_products_sharing_limits_and_orders(seed):
    assert_methods_agree(regional_period(seed), seed)


@pytest.mark.parametrize("feature", ["sharing", "area limits", "group limits", "orders"])
def test_each_of_those_features_changes_the_cost_of_such_markets(feature):
    def without_it(period):
        if feature == "sharing":
            return replace(period, products=tuple(replace(each, cooperation="exchange") for each in period.products))
        size = {"area limits": 1, "group limits": 2}.get(feature)
        limits = tuple(limit for limit in period.reserve_limits if len(limit.areas) != size)
        return replace(period, reserve_limits=limits, orders=() if feature == "orders" else period.orders)

    def cost(period):
        return plan_period(period, PlanningRules("equal")).coordinated_cost.expected

    periods = map(regional_period, range(5, 10))
    assert any(abs(cost(period) - cost(without_it(period))) > 0.1 for period in periods)


def assert_methods_agree(period, seed):
    fairness = "equal" if seed % 2 else "marginal"  # with "equal", every value but v(all) comes from separation
    fast = plan_period(period, PlanningRules(fairness, 0, "fast"))
    with quick_integer_programs():
        kkt = plan_period(period, PlanningRules(fairness, 0, "kkt"))
    assert fast.proven and kkt.proven
    assert fast.existing_cost.expected == approx(kkt.existing_cost.expected, abs=0.01)
    assert fast.coordinated_cost.expected == approx(kkt.coordinated_cost.expected, abs=0.01)
    assert fast.epsilon == approx(kkt.epsilon, abs=0.02)
    assert fast.benefit == approx(kkt.benefit, abs=0.02)


@pytest.mark.parametrize(
    ("method", "used", "unused"), [("fast", TreeMethod, KktMethod), ("kkt", KktMethod, TreeMethod)]
)
def test_the_two_methods_are_two_searches(method, used, unused):
    with (
        patch.object(used, "solve", autospec=True, side_effect=used.solve) as one,
        patch.object(unused, "solve") as other,
    ):
        assert plan_period(paper_period(), PlanningRules(method=method)).proven
    assert one.called and not other.called


def test_kkt_widens_a_dual_bound_that_cuts_off_the_optimum():
    period = paper_period()
    method = KktMethod(Markets(period), dual_bound=0.5)
    method.tolerance = 0.005
    found = method.solve(frozenset(), no_deadline)
    assert Markets(period).cost(found.schedule).expected == approx(17_871.2, abs=0.05)
    assert method.dual_bound >= 50


def test_kkt_says_so_when_no_dual_bound_within_reach_will_do():
    units = [unit("cheap", "a", 99, 10), unit("dear", "b", 99, 50)]
    period = make_period({"a": "A", "b": "B"}, [Line("ab", "a", "b", None, 10)], units, {"b": 50})
    with pytest.raises(SolverError, match="no lasting optimum"):
        KktMethod(Markets(period), dual_bound=1e-6).solve(frozenset(), no_deadline)
