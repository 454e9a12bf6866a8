"""Coalitions, their names, and tables of their values."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

from tieline.domain.errors import BadInputError

Coalition = frozenset[str]
Values = Mapping[Coalition, float]


class GameError(BadInputError, ValueError):
    """The table is not a game, or the game has no solution of the kind that was asked for."""


def coalition_name(coalition: Iterable[str]) -> str:
    """Returns the sorted members, joined by `+`."""
    return "+".join(sorted(coalition))


def parse_coalition(name: str) -> Coalition:
    """Returns the coalition that a name stands for. Members may come in any order, with spaces around them."""
    if not name.strip():
        return frozenset()
    members = [member.strip() for member in name.split("+")]
    if "" in members:
        raise GameError(f"coalition {name!r} has a '+' with no member beside it")
    if len(set(members)) < len(members):
        raise GameError(f"coalition {name!r} names a member twice")
    return frozenset(members)


def by_size_and_name(coalition: Coalition) -> tuple[int, list[str]]:
    """The sort key that orders every table and breaks every tie between coalitions."""
    return len(coalition), sorted(coalition)


def all_coalitions(players: Iterable[str]) -> Iterator[Coalition]:
    """Yields every coalition with at least one member, by size and name."""
    ordered = sorted(players)
    for size in range(1, len(ordered) + 1):
        yield from map(frozenset, combinations(ordered, size))


def excess(coalition: Coalition, value: float, benefit: Mapping[str, float]) -> float:
    """Returns θ = v(C) − β(C), which is what the coalition would gain by leaving."""
    return value - sum(benefit[member] for member in sorted(coalition))
