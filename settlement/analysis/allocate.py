"""`tieline allocate`: every mechanism on the user's own game."""

import math
from pathlib import Path

from tieline.domain.games import GameError, nucleolus
from tieline.settlement.analysis.game_file import read_game
from tieline.settlement.analysis.game_report import HOW_TO_READ, game_blocks
from tieline.settlement.analysis.game_summary import allocate_by_each_mechanism, summarise
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import Page, Section

_SIGNIFICANT_DIGITS = 5
_MOST_PLAYERS_UNFOLDED = 6


def allocate_game(path: Path, cost: bool, imputations: bool) -> Json:
    """Reads a game from a table of coalition values, and returns the document of `tieline allocate`."""
    game, notes = read_game(path, cost)
    allocations = allocate_by_each_mechanism(game, {})
    if imputations:
        try:
            allocations["nucleolus-imputations"] = nucleolus(game, imputations=True)
        except GameError as error:
            raise GameError(f"{path.name}: {error}. Leave out --imputations.") from error
    heading = {"file": path.name, "kind": "cost" if cost else "profit", "players": list(game.players)}
    return heading | summarise(game, allocations) | {"notes": list(notes)}


def allocation_report(document: Json) -> Page:
    largest = max(map(abs, document["coalition_values"].values())) or 1.0
    decimals = max(2, _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(largest)))

    def show(number: float) -> str:
        return f"{number:z,.{decimals}f}"

    players = len(document["players"])
    allocated, value = ("Payment", "Cost") if document["kind"] == "cost" else ("Benefit", "Gain")
    *mechanisms, values = game_blocks(document, show, allocated, value)
    return Page(
        f"Allocations for {document['file']}",
        [
            Section("Mechanisms", [*document["notes"], *mechanisms, HOW_TO_READ]),
            Section("The game", [values], folded=players > _MOST_PLAYERS_UNFOLDED),
        ],
        subtitle=f"{counted(players, 'player')}, splitting a {value.lower()} of {show(document['total'])}.",
    )
