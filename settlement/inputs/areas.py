"""Reads areas.csv: who each area is, and which party it belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import rule, validate


@dataclass(frozen=True)
class AreaInfo:
    name: str
    eic: str | None
    operator: str | None
    party: str | None  # none for a neighbour


def describe_areas(areas: Sequence[str], table: InputTable | None, report: ProblemLog) -> dict[str, AreaInfo]:
    """Describes every area. One that has no row in the table is a member, and its own party."""
    rows = {}
    if table is not None:
        _check_values(table, report)
        rows = {row["area"]: row for row in table.records if row["area"] in areas}
    described = {area: _described(area, rows.get(area, {})) for area in areas}
    if table is not None and areas:
        _check_parties(table.file, described, rows, report)
    return described


def _described(area: str, row: InputRow) -> AreaInfo:
    party = None if row.get("role") == "neighbour" else row.get("party") or area
    return AreaInfo(row.get("name") or area, row.get("eic"), row.get("operator"), party)


def _check_values(table: InputTable, report: ProblemLog) -> None:
    from stdnum.eu import eic

    for row in table.records:
        if row["eic"]:
            row["eic"] = eic.compact(row["eic"]).upper()
    valid = rule(
        lambda rows: rows.eic.map(lambda code: code is None or eic.is_valid(code)),
        "eic {eic!r} is not an EIC code: it needs 16 characters, the last of which checks the others",
    )
    validate(table, [valid], report)


def _check_parties(file: str, areas: dict[str, AreaInfo], rows: dict[str, InputRow], report: ProblemLog) -> None:
    """Refuses party names that would split one operator into two parties, or join two into one."""
    stated = {area: row["party"] for area, row in rows.items() if row.get("party")}
    parties = {info.party for info in areas.values() if info.party}

    def refuse(cause: str, *names: str) -> None:
        report.problem(file, cause, [rows[area]["row"] for area, party in stated.items() if party in names])

    for party in sorted(set(stated.values())):
        if "+" in party:
            refuse(f"party {quoted(party)} has a + in its name, which is kept for joining names", party)
        if party in areas and stated.get(party) != party:
            refuse(f"party {quoted(party)} has the name of an area; give that area this party too, or rename it", party)
        if party in parties and any(areas[area].party is None for area in stated if stated[area] == party):
            refuse(f"party {quoted(party)} has both a member and a neighbour; its areas need one role", party)
    for names in Spellings(parties).lookalikes():
        if set(names) & set(stated.values()):
            refuse(f"the parties {' and '.join(map(quoted, names))} look like one; spell it one way", *names)
    if not parties:
        report.problem(file, "every area is a neighbour, so there is nobody to settle between")
    alone = [quoted(area) for area in areas if area not in stated and areas[area].party]
    if stated and alone:
        report.note(file, f"no party is given for {listed(alone)}, so each is its own")
