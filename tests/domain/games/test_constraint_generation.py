import random

import pytest

from tests.support.games import any_game, monotone_game, names
from tieline.domain import games
from tieline.domain.games.coalitions import GameError, excess, parse_coalition
from tieline.domain.games.constraint_generation import generate_constraints
from tieline.domain.games.least_core import nearest_in_least_core


def table(values):
    return {parse_coalition(name): value for name, value in values.items()}


def equal_parts(values):
    everyone = max(values, key=len)
    return dict.fromkeys(everyone, values[everyone] / len(everyone))


@pytest.mark.parametrize("make, nonnegative", [(monotone_game, True), (any_game, False)])
@pytest.mark.parametrize("seed", range(27))
def test_constraint_generation_equals_enumeration(make, nonnegative, seed):
    game = make(seed, 2 + seed % 9)
    known = {frozenset(game.players): game.total}
    target = games.marginal_contributions(game)

    def most_violated(proposal):
        worst = max(game.values, key=lambda each: excess(each, game.values[each], proposal.benefit))
        known[worst] = game.values[worst]
        return known

    *objected, result = generate_constraints(game.players, known, lambda _: target, most_violated, nonnegative)

    assert result.benefit == pytest.approx(games.least_core_allocation(game), abs=1e-6)
    assert result.epsilon == pytest.approx(max(0, games.least_core_epsilon(game)), abs=1e-6)
    assert result.coalition is None
    assert objected or len(game.players) < 5  # a small game's first proposal may stand
    assert all(each.excess > each.epsilon for each in objected)
    assert len(known) <= 6 * len(game.players)


def test_a_value_that_rises_is_taken_up_and_moves_the_target():
    better = table({"a+b": 12})
    first, last = generate_constraints("ab", table({"a+b": 10}), equal_parts, lambda _: better, nonnegative=True)
    assert (first.benefit, first.coalition, first.excess) == ({"a": 5, "b": 5}, frozenset("ab"), 2)
    assert last.benefit == {"a": 6, "b": 6}


def test_a_new_coalition_that_has_no_objection_ends_the_loop():
    found = table({"a+b+c": 9, "a+b": 6})
    (only,) = generate_constraints("abc", table({"a+b+c": 9}), equal_parts, lambda _: found, nonnegative=True)
    assert only.benefit == pytest.approx({"a": 3, "b": 3, "c": 3})


def test_benefits_are_held_at_zero_only_on_request():
    values, target = table({"a+b": 10}), {"a": 20, "b": 0}
    assert nearest_in_least_core("ab", values, target, nonnegative=True).benefit == pytest.approx({"a": 10, "b": 0})
    assert nearest_in_least_core("ab", values, target, nonnegative=False).benefit == pytest.approx({"a": 15, "b": -5})
    with pytest.raises(GameError):
        nearest_in_least_core("ab", table({"a+b": -1}), target, nonnegative=True)


@pytest.mark.parametrize("seed", range(30))
def test_a_partial_table_whose_core_is_a_point_blurred_by_rounding(seed):
    draw = random.Random(seed)
    players = names(24)
    point = {player: draw.choice([0, draw.uniform(0, 2e7)]) for player in players}
    coalitions = [frozenset(draw.sample(players, draw.randint(1, 23))) for _ in range(150)]
    values = {each: sum(point[one] for one in sorted(each)) + draw.uniform(-1e-4, 1e-4) for each in coalitions}
    values[frozenset(players)] = sum(point.values())

    result = nearest_in_least_core(players, values, equal_parts(values), nonnegative=bool(seed % 2))

    assert result.benefit == pytest.approx(point, abs=0.005)
    assert result.epsilon == 0
