"""Every mechanism on one game, and how stable each is. Both `allocate` and `compare` rest on this."""

import math
from collections.abc import Mapping

from tieline.domain import games
from tieline.domain.games import Game, coalition_name
from tieline.domain.money import HALF_A_CENT, format_cents, round_parts, to_cents
from tieline.settlement.analysis.json_values import Json

Allocations = dict[str, dict[str, float]]  # by mechanism, then player

NO_TRANSFER = "no-transfer"


def allocate_by_each_mechanism(game: Game, further_targets: Mapping[str, Mapping[str, float]]) -> Allocations:
    """Splits a game by each standard mechanism, and by the least core toward each of the `further_targets`."""
    return {
        "least-core-marginal": games.least_core_allocation(game, "marginal"),
        "least-core-equal": games.least_core_allocation(game, "equal"),
        **{f"least-core-{name}": games.least_core_allocation(game, aim) for name, aim in further_targets.items()},
        "marginal": games.marginal_contributions(game),
        "shapley": games.shapley_value(game),
        "nucleolus": games.nucleolus(game),
    }


def summarise(game: Game, allocations: Allocations, negligible: float = 0.0) -> Json:
    """Returns a game, its allocations and their stability as JSON. No coalition leaves for a `negligible` gain."""
    epsilon = games.least_core_epsilon(game)
    objections = {mechanism: games.largest_excess(game, amounts) for mechanism, amounts in allocations.items()}
    return {
        "total": game.total,
        "coalition_values": {coalition_name(coalition): value for coalition, value in game.values.items()},
        "epsilon": max(epsilon, 0.0),
        "epsilon_unclamped": epsilon if math.isfinite(epsilon) else None,
        "core_is_empty": epsilon > negligible,
        "veto_players": list(games.veto_players(game, tolerance=negligible)),
        "allocations": allocations,
        "max_excess": {mechanism: objection.excess for mechanism, objection in objections.items()},
        "would_leave": {
            mechanism: coalition_name(each.coalition) if each.coalition and each.excess > negligible else None
            for mechanism, each in objections.items()
        },
    }


def summarise_as_money(game: Game, allocations: Allocations) -> Json:
    """Returns what `summarise` does, in decimal strings. A party alone saves nothing, so its value is not listed."""
    summary = summarise(game, allocations, negligible=HALF_A_CENT)
    listed = (each for each in game.values if len(each) > 1 or len(game.players) == 1)
    unclamped = summary["epsilon_unclamped"]
    return summary | {
        "total": amount(game.total),
        "coalition_values": {coalition_name(coalition): amount(game.values[coalition]) for coalition in listed},
        "epsilon": amount(summary["epsilon"]),
        "epsilon_unclamped": None if unclamped is None else amount(unclamped),
        "allocations": {
            mechanism: {area: format_cents(cents) for area, cents in in_cents(mechanism, parts, game).items()}
            for mechanism, parts in allocations.items()
        },
        "max_excess": {mechanism: amount(excess) for mechanism, excess in summary["max_excess"].items()},
    }


def amount(value: float) -> str:
    """Rounds an amount to the decimal string that a document holds."""
    return format_cents(to_cents(value))


def in_cents(mechanism: str, parts: Mapping[str, float], game: Game) -> dict[str, int]:
    """Rounds a mechanism's amounts to cents, which sum to the game's total if the mechanism splits that."""
    if mechanism == "marginal":  # no split of a total, so each is rounded by itself
        return {player: to_cents(part) for player, part in parts.items()}
    # With no transfers, the parts miss the total by the neighbours' gain or loss.
    return round_parts(parts, None if mechanism == NO_TRANSFER else to_cents(game.total))
