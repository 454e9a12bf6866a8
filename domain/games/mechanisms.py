"""The ways to split a game's total. Each returns an amount for every player.

The examples use one game. Three players lie in a row, A–B–C. A and B can save 90, B and C 30, and all three 96.
"""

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
    """Returns the split nearest to `target` in the core or, if that is empty, the least core: (5) and (6).

    `target` is the marginal contributions, equal parts, or an amount for every player. The result is not held at zero
    or above: where the game is not monotone, that would raise the largest excess.

    Equal parts are 32 each, but A and B can save 90 alone. So they get 45 each, and C gets the 6 that are left:

    >>> game = Game({"A": 0, "B": 0, "C": 0, "A+B": 90, "A+C": 0, "B+C": 30, "A+B+C": 96})
    >>> {player: round(amount) for player, amount in least_core_allocation(game, "equal").items()}
    {'A': 45, 'B': 45, 'C': 6}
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
    """Returns β^m, what each player adds to all the others: v(all) − v(all but that player).

    These seldom sum to the total. Here they are 96 − 30 for A, 96 − 0 for B, and 96 − 90 for C:

    >>> marginal_contributions(Game({"A": 0, "B": 0, "C": 0, "A+B": 90, "A+C": 0, "B+C": 30, "A+B+C": 96}))
    {'A': 66.0, 'B': 96.0, 'C': 6.0}
    """
    everyone = frozenset(game.players)
    return {player: game.total - game.values.get(everyone - {player}, 0.0) for player in game.players}


def shapley_value(game: Game) -> dict[str, float]:
    """Returns what each player adds on joining, averaged over every order of joining (section 4.1).

    Three players can join in six orders. C adds 6 in the two where it comes last, 30 in the order B, C, A, and nothing
    in the others: (6 + 6 + 30) / 6 = 7. Likewise A gets (66 + 66 + 90) / 6 = 37.

    >>> shapley_value(Game({"A": 0, "B": 0, "C": 0, "A+B": 90, "A+C": 0, "B+C": 30, "A+B+C": 96}))
    {'A': 37.0, 'B': 52.0, 'C': 7.0}
    """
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
    """Returns the split that makes the largest excess least, then the second largest, and so on (section 4.2).

    As in the paper, it is taken over all splits of the total, which others call the prenucleolus. With `imputations`,
    no player does worse than alone: Schmeidler's nucleolus, which not every game has.

    Here C can get from 0, its value alone, to 6, above which A and B would leave. It gets the middle, 3. Then A can get
    from 0 to 66, above which B and C would leave, and gets 33.

    >>> game = Game({"A": 0, "B": 0, "C": 0, "A+B": 90, "A+C": 0, "B+C": 30, "A+B+C": 96})
    >>> {player: round(amount) for player, amount in nucleolus(game).items()}
    {'A': 33, 'B': 60, 'C': 3}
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
    """Returns the game's values as gains, which is what the solvers take. A cost is a negative gain."""
    return {coalition: -value if game.cost else value for coalition, value in game.values.items()}


def signed(game: Game, amounts: Mapping[str, float]) -> dict[str, float]:
    """Turns an allocation of the game into gains, or back. Adding 0.0 keeps −0.0 out of the results."""
    return {player: (-amounts[player] if game.cost else amounts[player]) + 0.0 for player in game.players}


def require_amount_for_every_player(game: Game, amounts: Mapping[str, float]) -> None:
    if set(amounts) != set(game.players) or not all(map(math.isfinite, amounts.values())):
        raise GameError(f"give a finite amount for each of {', '.join(game.players)}, and for nobody else")
