"""A game from the user's table of coalition values."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from tieline.domain.games.coalitions import Coalition, GameError, coalition_name, parse_coalition
from tieline.domain.games.game import Game
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog
from tieline.settlement.inputs.reading.table import Column, Conventions, InputRow, Layout, read_bytes, read_table

_LAYOUT = Layout((Column("coalition", "text", blank=True), Column("value", "number")))


def read_game(path: Path, cost: bool) -> tuple[Game, tuple[str, ...]]:
    """Reads a table of coalition values. Returns the game, and a note for each thing that had to be assumed."""
    file = path.name
    report = ProblemLog()
    table = read_table(file, read_bytes(path, file), _LAYOUT, Conventions(), report)
    values = _values(file, table.records if table else [], report)
    report.raise_problems()

    players = frozenset().union(*values)
    # Tables of savings often leave out all the single players. One that leaves out only some has lost a row.
    if players and not cost and not any(len(coalition) == 1 for coalition in values):
        values |= {frozenset([player]): 0.0 for player in players}
        report.note(file, "there is no row for any single player, so each is taken to gain nothing alone")
    try:
        return Game(values, cost=cost), report.notes
    except GameError as error:
        raise InputProblems([Problem(file, (), str(error))]) from error


def _values(file: str, records: Sequence[InputRow], report: ProblemLog) -> dict[Coalition, float]:
    values: dict[Coalition, float] = {}
    rows_of: dict[Coalition, list[int]] = defaultdict(list)
    for record in records:
        try:
            coalition = parse_coalition(record["coalition"] or "")
        except GameError as error:
            report.problem(file, str(error), [record["row"]])
            continue
        if coalition:
            values[coalition] = record["value"]
            rows_of[coalition].append(record["row"])
        elif record["value"]:
            report.problem(file, "a value is given, but no coalition", [record["row"]])
    for coalition, rows in rows_of.items():
        if len(rows) > 1:
            report.problem(file, f"coalition {coalition_name(coalition)!r} is given more than once", rows)
    return values
