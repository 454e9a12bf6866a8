"""The box on a flow-based market's duals: against the KKT form, against complementarity, and against real prices."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from tests.domain.search.test_methods import assert_methods_agree
from tests.support.periods import flow_based_period, ticking
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.margins import MARGIN
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import all_coalition_costs, plan_period
from tieline.domain.search import strategy
from tieline.domain.search.box.shrinking import Shrinking
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.outline import Outline

QUICK_FOR_KKT = (0, 2, 14, 17, 27, 31)
WITH_OUTER_ZONES = (25, 29, 35, 44)
WITHOUT_A_BOX = (15, 43)


@cache
def shrunk(seed):
    markets = Markets(flow_based_period(seed))
    outline = Outline(Freedom.of(markets.period, markets.period.parties))
    for market in markets.reserve.values():
        outline.add(market)
    shrinking = Shrinking(markets, outline)
    return markets, shrinking.outer, shrinking.find_box(6, lambda: False)


@pytest.mark.parametrize("seed", sorted({*QUICK_FOR_KKT, *WITHOUT_A_BOX, *range(33, 63)}))
def test_the_box_agrees_with_the_kkt_form(seed):
    assert_methods_agree(flow_based_period(seed), seed)


def test_those_markets_are_of_the_kinds_that_they_stand_for():
    assert all(shrunk(seed)[2] for seed in (*QUICK_FOR_KKT, *WITH_OUTER_ZONES))
    assert not any(shrunk(seed)[1].is_inner_bus.all() for seed in WITH_OUTER_ZONES)
    assert not any(shrunk(seed)[2] for seed in WITHOUT_A_BOX)
    periods = [flow_based_period(seed) for seed in QUICK_FOR_KKT]
    assert any(period.max_ram_share for period in periods) and any(len(period.products) > 1 for period in periods)
    assert any(line.from_hub for period in periods for line in period.lines)


@pytest.mark.parametrize("seed", WITH_OUTER_ZONES)
def test_each_coalition_costs_the_same_with_a_small_box_and_with_none(seed, monkeypatch):
    def costs(rounds):
        monkeypatch.setattr(strategy, "_ROUNDS_FOR_FEW", rounds)
        found = all_coalition_costs(flow_based_period(seed), PlanningRules("equal", 0))
        return {coalition: cost.expected for coalition, cost in found.items()}

    assert costs(rounds=6) == approx(costs(rounds=0), abs=0.01)


@pytest.mark.parametrize("seed", [*QUICK_FOR_KKT, *WITH_OUTER_ZONES])
def test_the_real_prices_at_random_shares_lie_in_the_box(seed):
    markets, outer, box = shrunk(seed)
    freedom, rng = Freedom.of(markets.period, markets.period.parties), np.random.default_rng(seed)
    inner, whole = np.flatnonzero(outer.is_inner_bus), markets.day_ahead
    parts = [rng.choice([0, 1, rng.random()], len(freedom.most_set_aside)) for _ in range(25)]
    checked = 0
    for part in parts:
        if not (cleared := markets.clear_in_turn(markets.auctions, freedom.clip(part * freedom.most_set_aside))):
            continue
        prices, margins = cleared[-1].duals()[0][inner], cleared[-1].values()[whole.columns[MARGIN]]
        checked += 1
        assert (box.prices[0][inner] - 1e-6 <= prices).all() and (prices <= box.prices[1][inner] + 1e-6).all()
        assert np.count_nonzero(margins < 1e-6) <= len(box.market.cost[box.market.columns[MARGIN]])
    assert checked >= 5


@pytest.mark.parametrize("ticks", [0, 2, 6, 15])
def test_a_deadline_leaves_a_valid_plan_and_true_bounds(ticks):
    period = flow_based_period(WITH_OUTER_ZONES[0])
    proven, early = plan_period(period, PlanningRules()), plan_period(period, PlanningRules(), ticking(ticks))
    assert not schedule_faults(period, early.coordinated)
    assert early.lower_bound - 0.01 <= proven.coordinated_cost.expected <= early.coordinated_cost.expected + 0.01


def test_scenarios_as_cuts_give_the_same_plan(monkeypatch):
    period = flow_based_period(WITH_OUTER_ZONES[0])
    written_out = plan_period(period, PlanningRules())
    monkeypatch.setattr(strategy, "_MOST_COLUMNS", 0)
    assert plan_period(period, PlanningRules()).benefit == approx(written_out.benefit, abs=0.02)
