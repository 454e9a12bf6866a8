"""The ways to allocate a game's total. Each returns an amount for every player."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from tieline.domain.games.coalitions import Coalition, GameError
from tieline.domain.games.game import Game
from tieline.domain.games.least_core import coalition_rows, nearest_in_least_core, rounding_tolerance
from tieline.domain.games.lexicographic import minimise_excesses_in_turn

Target = Literal["marginal", "equal"] | Mapping[str, float]


def least_core_allocation(game: Game, target: Target = "marginal") -> dict[str, float]:
    """The point nearest to `target` in the core or, if that is empty, in the least core: problems (5) and (6).

    `target` is the marginal contributions, equal parts, or an amount for every player. The result is not held at zero
    or above: where the game is not monotone, that would raise the largest excess.
    """
    if isinstance(target, str):
        if target not in ("marginal", "equal"):
            raise GameError(f"the target is 'marginal', 'equal' or an amount for every player, not {target!r}")
        equal = dict.fromkeys(game.players, game.total / len(game.players))
        target = equal if target == "equal" else marginal_contributions(game)
    require_amount_for_every_player(game, target)
    aim = signed(game, target)
    return signed(game, nearest_in_least_core(game.players, gains(game), aim, nonnegative=False).benefit)


def marginal_contributions(game: Game) -> dict[str, float]:
    """β^m: what each player adds to all the others. These seldom sum to the total."""
    everyone = frozenset(game.players)
    return {player: game.total - game.values.get(everyone - {player}, 0.0) for player in game.players}


def shapley_value(game: Game) -> dict[str, float]:
    """What each player adds, averaged over every order of joining (section 4.1)."""
    count = len(game.players)
    weight_by_size = {size: 1 / (size * math.comb(count, size)) for size in range(1, count + 1)}
    return {
        player: math.fsum(
            weight_by_size[len(coalition)] * (value - game.values.get(coalition - {player}, 0.0))
            for coalition, value in game.values.items()
            if player in coalition
        )
        for player in game.players
    }


def nucleolus(game: Game, *, imputations: bool = False) -> dict[str, float]:
    """The allocation whose excesses, largest first, are lexicographically least (section 4.2).

    As in the paper, it is taken over all efficient allocations, which others call the prenucleolus. With
    `imputations`, no player does worse than alone: Schmeidler's nucleolus, which not every game has.
    """
    values = gains(game)
    total = values[frozenset(game.players)]
    floors = np.full(len(game.players), -math.inf)
    if imputations:
        floors = np.array([values[frozenset([player])] for player in game.players])
        shortage = float(floors.sum()) - total
        if shortage > rounding_tolerance(values):
            raise GameError(
                f"the game has no imputations: all together do {shortage:.12g} worse than each on their own"
            )
        floors -= max(shortage, 0.0) / len(floors)
    benefit = minimise_excesses_in_turn(coalition_rows(game.players, values), total, floors)
    return signed(game, dict(zip(game.players, benefit.tolist(), strict=True)))


def gains(game: Game) -> dict[Coalition, float]:
    """The values as gains, which is what the solvers take: a cost is a negative gain."""
    return {coalition: -value if game.cost else value for coalition, value in game.values.items()}


def signed(game: Game, amounts: Mapping[str, float]) -> dict[str, float]:
    """Turns an allocation of the game into gains, or back. Adding 0.0 keeps −0.0 out of the results."""
    return {player: (-amounts[player] if game.cost else amounts[player]) + 0.0 for player in game.players}


def require_amount_for_every_player(game: Game, amounts: Mapping[str, float]) -> None:
    if set(amounts) != set(game.players) or not all(map(math.isfinite, amounts.values())):
        raise GameError(f"give a finite amount for each of {', '.join(game.players)}, and for nobody else")
