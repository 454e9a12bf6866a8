"""Whether a game's total can be split so that no coalition leaves, and who would leave a given split."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.game import Game
from tieline.domain.games.least_core import coalition_rows, rounding_tolerance
from tieline.domain.games.mechanisms import gains, require_amount_for_every_player, signed
from tieline.domain.games.programs import Rows, minimise_largest_excess


@dataclass(frozen=True)
class Objection:
    """The coalition that has most to gain by leaving a split."""

    coalition: Coalition | None  # none in a game of one player
    excess: float  # what it would gain by leaving; at zero or below it stays


def largest_excess(game: Game, allocation: Mapping[str, float]) -> Objection:
    """Returns the coalition, short of all players, that has most to gain by leaving.

    Of several with the same excess it is the smallest, and then the first by name.
    """
    require_amount_for_every_player(game, allocation)
    if len(game.players) == 1:
        return Objection(None, 0.0)
    values = gains(game)
    benefit = signed(game, allocation)
    rows = coalition_rows(game.players, values)
    excesses = rows.values - rows.members @ np.array([benefit[player] for player in game.players])
    first = np.argmax(excesses >= excesses.max() - rounding_tolerance(values))
    coalition = frozenset(player for player, inside in zip(game.players, rows.members[first], strict=True) if inside)
    return Objection(coalition, _without_rounding_noise(game, float(excesses.max())))


def least_core_epsilon(game: Game) -> float:
    """Returns ε*, the least that the largest excess can be. The core is empty exactly when it is above zero.

    It is not clamped: below zero, it is the margin by which every coalition can be made to prefer staying. A single
    player has no coalition to satisfy, and gives −∞.
    """
    count = len(game.players)
    if count == 1:
        return -math.inf
    values = gains(game)
    everyone = Rows(np.ones((1, count)), np.array([values[frozenset(game.players)]]))
    optimum = minimise_largest_excess(coalition_rows(game.players, values), everyone, np.full(count, -math.inf))
    return _without_rounding_noise(game, optimum.epsilon)


def veto_players(game: Game, *, tolerance: float = 0.0) -> tuple[str, ...]:
    """Returns the players without whom no coalition does better than its members alone (Proposition 2).

    There are none where nobody gains from cooperating at all. Gains of up to `tolerance` count as nothing.
    """
    values = gains(game)
    tolerance = max(tolerance, rounding_tolerance(values))
    alone = {player: values[frozenset([player])] for player in game.players}
    gaining = [
        coalition
        for coalition, value in values.items()
        if value - math.fsum(alone[player] for player in coalition) > tolerance
    ]
    return tuple(sorted(frozenset.intersection(*gaining))) if gaining else ()


def _without_rounding_noise(game: Game, amount: float) -> float:
    return amount if abs(amount) > rounding_tolerance(game.values) else 0.0
