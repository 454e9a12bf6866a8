"""A complete table of coalition values."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TypeVar

from tieline.domain.games.coalitions import (
    Coalition,
    GameError,
    Values,
    all_coalitions,
    by_size_and_name,
    coalition_name,
    parse_coalition,
)

MAX_PLAYERS = 16
MAX_VALUE = 1e100

_Members = TypeVar("_Members", bound=Iterable[str])


class Game:
    """A cooperative game with transferable utility.

    `values` maps every coalition to what it gains, or with `cost=True` to what it pays. A coalition is its members
    joined by `+`, or any collection of them. An allocation of a cost game is what each player pays.
    """

    def __init__(self, values: Mapping[_Members, float], *, cost: bool = False) -> None:
        table = _by_coalition(values)
        self.players: tuple[str, ...] = tuple(sorted(set().union(*table)))
        _require_complete(self.players, table)
        self.values: Values = {coalition: table[coalition] for coalition in sorted(table, key=by_size_and_name)}
        self.total: float = table[frozenset(self.players)]
        self.cost: bool = cost

    def __repr__(self) -> str:
        values = {coalition_name(coalition): value for coalition, value in self.values.items()}
        return f"Game({values}, cost={self.cost})"


def _by_coalition(values: Mapping[_Members, float]) -> dict[Coalition, float]:
    """Returns the table with each key parsed as a coalition. Raises GameError for a bad key or value."""
    table: dict[Coalition, float] = {}
    for members, value in values.items():
        if not isinstance(members, Iterable) or not all(isinstance(member, str) for member in members):
            raise GameError(f"{members!r} is not a coalition; name the players with strings")
        coalition = parse_coalition(members) if isinstance(members, str) else frozenset(members)
        if coalition in table:
            raise GameError(f"coalition {coalition_name(coalition)!r} is given twice")
        if math.isnan(value) or abs(value) > MAX_VALUE:
            raise GameError(f"coalition {coalition_name(coalition)!r} has the value {value}; the limit is {MAX_VALUE}")
        table[coalition] = float(value)
    if table.pop(frozenset(), 0) != 0:
        raise GameError("the coalition with no members must have the value 0")
    return table


def _require_complete(players: tuple[str, ...], table: Values) -> None:
    if not players:
        raise GameError("a game needs at least one player")
    if len(players) > MAX_PLAYERS:
        raise GameError(f"the game has {len(players)} players; the limit is {MAX_PLAYERS}")
    missing = 2 ** len(players) - 1 - len(table)
    if missing:
        examples = list(islice((coalition_name(each) for each in all_coalitions(players) if each not in table), 8))
        raise GameError(
            f"every coalition of the players {', '.join(map(repr, players))} needs a value; there is none for "
            + ", ".join(map(repr, examples))
            + (f" and {missing - len(examples)} more" if missing > len(examples) else "")
        )
