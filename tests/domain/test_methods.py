"""The fast method against the paper's KKT form, which shares nothing with it but the markets' equations."""

from unittest.mock import patch

import pytest
from pytest import approx

from tests.support.periods import FEATURES, make_period, paper_period, random_period, real_period, unit
from tests.support.sampling import sampled
from tieline.domain.errors import SolverError
from tieline.domain.markets.clearing import Markets
from tieline.domain.period import Line
from tieline.domain.plan import Rules
from tieline.domain.planning import all_coalition_costs, plan_period
from tieline.domain.preemptive.fast import branch_and_bound
from tieline.domain.preemptive.kkt import KktMethod
from tieline.domain.preemptive.solver import PeriodSolver, no_deadline

SEEDS = range(16)


def test_the_random_markets_hold_every_awkward_case():
    periods = [random_period(seed) for seed in SEEDS]
    units = [each for period in periods for each in period.units]
    assert {0, -10} <= {each.energy_price for each in units}
    assert any(each.up_price == 0 and each.up_mw for each in units)
    assert any(each.name.endswith("twin") for each in units)
    assert any(border.existing_share for period in periods for border in period.borders)
    assert {None, 0.1} <= {line.reactance for period in periods for line in period.lines}


@pytest.mark.parametrize("seed", sampled(SEEDS, every=3))
def test_both_methods_give_the_same_plan(seed):
    assert_methods_agree(random_period(seed), seed)


REAL_MARKETS = [(seed, (feature,)) for feature in FEATURES for seed in range(2)] + [(k, FEATURES) for k in range(6)]


@pytest.mark.parametrize(
    ("seed", "features", "zonal"),
    sampled([(*market, zonal) for market in REAL_MARKETS for zonal in (False, True)], every=3),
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


def assert_methods_agree(period, seed):
    fairness = ["marginal", "equal"][seed % 2]  # with "equal", every value but v(all) comes from separation
    fast, kkt = (plan_period(period, Rules(fairness, 0, method)) for method in ("fast", "kkt"))
    assert fast.proven and kkt.proven
    assert fast.existing_cost.expected == approx(kkt.existing_cost.expected, abs=0.01)
    assert fast.coordinated_cost.expected == approx(kkt.coordinated_cost.expected, abs=0.01)
    assert fast.epsilon == approx(kkt.epsilon, abs=0.02)
    assert fast.benefit == approx(kkt.benefit, abs=0.02)


def test_the_two_methods_are_two_searches():
    fast, kkt = (PeriodSolver(paper_period(), Rules(method=method)).search for method in ("fast", "kkt"))
    assert (type(fast).__name__, type(kkt).__name__) == ("NodalSearch", "KktSearch")


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_walking_each_reserve_price_apart_gives_the_same_costs(seed, monkeypatch):
    def costs_and_walks():
        with patch.object(branch_and_bound, "ParametricSimplex", wraps=branch_and_bound.ParametricSimplex) as walk:
            costs = all_coalition_costs(random_period(seed), Rules(optimality_gap=0))
        return [cost.expected for cost in costs.values()], walk.call_count

    together, whole_walks = costs_and_walks()
    # A walk is given up for its parts only once it is over both limits.
    monkeypatch.setattr(branch_and_bound, "_MOST_BASES_AT_ROOT", 0)
    monkeypatch.setattr(branch_and_bound, "_BASES_BY_FLAGS", 0)
    apart, all_walks = costs_and_walks()
    assert all_walks > whole_walks > 0
    assert apart == approx(together, abs=0.01)


def test_kkt_widens_a_dual_bound_that_cuts_off_the_optimum():
    period = paper_period()
    method = KktMethod(period, dual_bound=0.5)
    method.tolerance = 0.005
    found = method.solve(frozenset(), no_deadline)
    assert Markets(period).cost(found.schedule).expected == approx(17_871.2, abs=0.05)
    assert method.dual_bound >= 50


def test_kkt_says_so_when_no_dual_bound_within_reach_will_do():
    units = [unit("cheap", "a", 99, 10), unit("dear", "b", 99, 50)]
    period = make_period({"a": "A", "b": "B"}, [Line("ab", "a", "b", None, 10)], units, {"b": 50})
    with pytest.raises(SolverError, match="no lasting optimum"):
        KktMethod(period, dual_bound=1e-6).solve(frozenset(), no_deadline)
