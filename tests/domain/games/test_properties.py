"""Random games against independent solvers, and against the paper's propositions."""

import coopgame
import numpy as np
import pytest
from scipy.optimize import linprog

from tests.support.games import any_game, monotone_game
from tieline.domain import games
from tieline.domain.games import Game, GameError

CASES = [(seed, 2 + seed % 5) for seed in range(40)]


def reference(game):
    masks = range(1, 2 ** len(game.players))
    members = (frozenset(player for bit, player in enumerate(game.players) if mask >> bit & 1) for mask in masks)
    return coopgame.Game([game.values[coalition] for coalition in members])


def close(values):
    return pytest.approx(values, abs=1e-6)


def least_over_epsilon_core(game, epsilon, direction):
    """The least of `direction` · β over the strong ε-core, by a linear program that shares no code with ours."""
    proper = [coalition for coalition in game.values if len(coalition) < len(game.players)]
    result = linprog(
        direction,
        A_ub=[[-float(player in coalition) for player in game.players] for coalition in proper],
        b_ub=[epsilon - game.values[coalition] for coalition in proper],
        A_eq=[[1] * len(game.players)],
        b_eq=[game.total],
        bounds=(None, None),
    )
    assert result.success
    return result.fun


def range_over_epsilon_core(game, epsilon, player):
    direction = np.array([float(each == player) for each in game.players])
    return least_over_epsilon_core(game, epsilon, direction), -least_over_epsilon_core(game, epsilon, -direction)


@pytest.mark.parametrize("make", [any_game, monotone_game])
@pytest.mark.parametrize("seed, players", CASES)
def test_agreement_with_coopgame(make, seed, players):
    game = make(seed, players)
    theirs = reference(game)
    assert list(games.shapley_value(game).values()) == close(coopgame.shapley(theirs))
    assert list(games.nucleolus(game).values()) == close(coopgame.prenucleolus(theirs)["allocation"])
    assert games.least_core_epsilon(game) == close(coopgame.least_core(theirs, "preimputation")["epsilon"])
    if sum(game.values[frozenset([player])] for player in game.players) <= game.total:
        assert list(games.nucleolus(game, imputations=True).values()) == close(coopgame.nucleolus(theirs)["allocation"])
    else:
        with pytest.raises(GameError):
            games.nucleolus(game, imputations=True)


@pytest.mark.parametrize("seed, players", CASES)
def test_no_point_of_the_least_core_is_nearer_to_the_target(seed, players):
    game = any_game(seed, players)
    epsilon = max(0, coopgame.least_core(reference(game), "preimputation")["epsilon"])
    target = np.random.default_rng(seed).uniform(-20, 50, players)
    allocation = games.least_core_allocation(game, dict(zip(game.players, target, strict=True)))
    point = np.array(list(allocation.values()))

    assert point.sum() == close(game.total)
    assert max(value - sum(map(allocation.get, each)) for each, value in game.values.items()) <= epsilon + 1e-7
    # A point of a convex set is the projection exactly when it is least in the direction from the target to itself.
    assert least_over_epsilon_core(game, epsilon, point - target) == pytest.approx((point - target) @ point, abs=1e-4)


@pytest.mark.parametrize("scale", [1e-4, 3e6])
@pytest.mark.parametrize("seed, players", CASES[:20])
def test_the_unit_of_money_and_the_order_of_rows_do_not_matter(seed, players, scale):
    game = any_game(seed, players)
    scaled = Game({coalition: value * scale for coalition, value in reversed(game.values.items())})
    for mechanism in (games.least_core_allocation, games.nucleolus):
        assert {player: amount / scale for player, amount in mechanism(scaled).items()} == close(mechanism(game))


@pytest.mark.parametrize("seed, players", CASES[:20])
def test_a_cost_game_is_its_game_of_savings_seen_from_the_other_side(seed, players):
    costs = any_game(seed, players, cost=True)
    alone = {player: costs.values[frozenset([player])] for player in costs.players}
    savings = Game({each: sum(map(alone.get, each)) - cost for each, cost in costs.values.items()})
    for mechanism in (games.least_core_allocation, games.shapley_value, games.nucleolus):
        assert {player: alone[player] - payment for player, payment in mechanism(costs).items()} == close(
            mechanism(savings)
        )
    assert games.least_core_epsilon(costs) == close(games.least_core_epsilon(savings))
    assert games.veto_players(costs) == games.veto_players(savings)


def with_veto(game, player):
    return Game({each: value if player in each else 0 for each, value in game.values.items()})


@pytest.mark.parametrize("seed, players", CASES[:20])
def test_proposition_1_the_core_gives_nothing_to_who_adds_nothing_to_all_the_others(seed, players):
    game = with_veto(monotone_game(seed, players + 1), "P00")
    game = Game({**game.values, frozenset(game.players) - {"P01"}: game.total})
    assert games.least_core_allocation(game, "equal")["P01"] == close(0)
    assert range_over_epsilon_core(game, 0, "P01") == close((0, 0))


@pytest.mark.parametrize("seed, players", CASES[:20])
def test_proposition_1_the_least_core_gives_nothing_to_a_dummy(seed, players):
    values = {frozenset(): 0, **monotone_game(seed, players).values}
    game = Game(values | {coalition | {"dummy"}: value for coalition, value in values.items()})
    assert games.least_core_allocation(game, "equal")["dummy"] == close(0)
    assert range_over_epsilon_core(game, games.least_core_epsilon(game), "dummy") == close((0, 0))


@pytest.mark.parametrize("seed, players", CASES[:20])
def test_proposition_2_a_veto_keeps_the_core_from_being_empty(seed, players):
    game = with_veto(monotone_game(seed, players), "P01")
    assert ("P01" in games.veto_players(game)) == (game.total > 0)
    assert games.least_core_epsilon(game) <= 0
    assert games.largest_excess(game, games.least_core_allocation(game)).excess <= 0


def test_proposition_3_the_least_core_of_a_monotone_game_has_no_negative_benefit():
    empty_cores = 0
    for seed, players in CASES:
        game = monotone_game(seed, players)
        epsilon = games.least_core_epsilon(game)
        empty_cores += epsilon > 0
        hostile = dict.fromkeys(game.players, game.total) | {"P00": -game.total}
        assert min(games.least_core_allocation(game, hostile).values()) >= -1e-7
        assert range_over_epsilon_core(game, epsilon, "P00")[0] >= -1e-6
    assert empty_cores >= 10


@pytest.mark.parametrize("seed, players", CASES[:20])
def test_proposition_4_the_core_is_empty_if_a_coalition_gains_more_than_all_together(seed, players):
    game = with_veto(monotone_game(seed, players + 1), "P00")
    game = Game({**game.values, frozenset(["P00", "P01"]): game.total + 0.01})
    assert games.least_core_epsilon(game) > 0
