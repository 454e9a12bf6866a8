"""Whatever is plugged into the tree, it finds what the KKT program does, which shares nothing with it."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pytest
from pytest import approx

from tests.support.periods import FEATURES, random_period, real_period, ticking
from tieline.domain.games.coalitions import excess
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.clearing import Markets
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.fairness import fairness_target
from tieline.domain.planning.periods import all_coalition_costs, plan_period
from tieline.domain.search.conditions import active_sets
from tieline.domain.search.conditions.complementarity import Complementarity
from tieline.domain.search.strategy import Strategy

EXACT = PlanningRules(optimality_gap=0)
OPEN = ("directional", "open borders", "reverse capacity")


def costs(period, method="fast"):
    return {each: cost.expected for each, cost in all_coalition_costs(period, replace(EXACT, method=method)).items()}


@cache
def with_reference(make, *arguments):
    period = make(*arguments)
    return period, costs(period, "kkt")


@pytest.fixture
def plug(monkeypatch):
    def choose(energy, balancing, separates_in_tree=False, looks_locally=False):
        strategy = Strategy(energy == "levels", balancing == "written out", separates_in_tree, looks_locally)
        monkeypatch.setattr(Strategy, "of", lambda _: strategy)
        if energy == "complementarity":
            monkeypatch.setattr(active_sets, "_MOST_BASES", 0)

    return choose


def test_the_grid_chooses_the_plugs():
    def chosen(period):
        return Strategy.of(Markets(period))

    assert chosen(real_period(1, OPEN, zonal=True)) == Strategy(True, True, True, False)
    assert chosen(real_period(0, (), zonal=True, area_count=7)) == Strategy(False, True, False, True)
    meshed = real_period(0, OPEN)
    loop = [replace(meshed.lines[0], name=name, reactance=0.1) for name in ("one", "other")]
    assert chosen(replace(meshed, lines=(*meshed.lines, *loop))) == Strategy(False, False, False, False)


@pytest.mark.parametrize("balancing", ["cuts", "written out"])
@pytest.mark.parametrize("energy", ["levels", "active sets", "complementarity"])
@pytest.mark.parametrize(
    ("seed", "features"),
    [(seed, each) for seed in range(3) for each in (OPEN, FEATURES)],
    ids=lambda each: str(each)[:20],
)
def test_every_coalition_of_a_zonal_market(plug, seed, features, energy, balancing):
    period, expected = with_reference(real_period, seed, features, True)
    plug(energy, balancing)
    assert costs(period) == approx(expected, abs=0.02)


@pytest.mark.parametrize("balancing", ["cuts", "written out"])
@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_list_of_active_sets_that_grows_too_long_gives_way_to_complementarity(plug, seed, balancing):
    period, expected = with_reference(random_period, seed)
    plug("complementarity", balancing)
    with patch.object(Complementarity, "split", autospec=True, side_effect=Complementarity.split) as split:
        assert costs(period) == approx(expected, abs=0.02)
    assert split.called


@cache
def enumerated(seed, features, areas):
    """By active sets and cuts, with no separation."""
    period = real_period(seed, features, zonal=True, area_count=areas)
    with patch.object(Strategy, "of", lambda _: Strategy(False, False, False, False)):
        found = costs(period)
    return period, {each: found[frozenset()] - cost for each, cost in found.items() if each}


@pytest.mark.parametrize("in_tree", [False, True], ids=["by bounds", "in the tree"])
@pytest.mark.parametrize(
    ("seed", "features", "areas"), [(0, OPEN, 5), (1, OPEN, 5), (2, ("directional",), 5), (0, (), 7)]
)
def test_either_separation_gives_the_benefits_of_the_enumerated_game(plug, seed, features, areas, in_tree):
    period, values = enumerated(seed, features, areas)
    plug("levels" if features else "active sets", "written out", in_tree, looks_locally=not features)
    expected = nearest_in_least_core(period.parties, values, fairness_target(period, "marginal", values), True)
    plan = plan_period(period, EXACT)
    assert plan.proven
    assert plan.benefit == approx(expected.benefit, abs=0.05)
    for ticks in (4, 30, 120):
        hurried = plan_period(period, EXACT, ticking(ticks))
        proper = (excess(each, value, hurried.benefit) for each, value in values.items() if len(each) < areas)
        assert max(proper) <= hurried.excess_bound + 0.02
