"""Reads cleared/allocations.csv: the capacity that was really set aside."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum

from tieline.domain.markets.real_allocation import SAME_MW, AllocatedMw
from tieline.domain.model.period import Period
from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.borders import is_joined, name_borders
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.product_files import product_of
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import validate


def read_allocations(source: DayTables, planned: Sequence[str], report: ProblemLog) -> InputTable | None:
    table = source.read(declarations.ALLOCATIONS)
    if table is None:
        return None
    borders = name_borders(table, source.known.get("area"))
    validate(table, is_joined(source.known.get("border")), report, border=borders)
    given = {row["period_start"] for row in table.records}
    if absent := [label for label in planned if label not in given]:
        report.note(table.file, f"has no row for {listed(absent)}, so nothing was set aside then")
    if len(source.known.get("product") or ()) > 1 and table.records and "product" not in table.given:
        report.note(table.file, "has no column product, so all of it was set aside for the first product")
    return table


def allocated_in(cleared: Period, file: str, rows: Sequence[InputRow], report: ProblemLog) -> AllocatedMw:
    """Returns the MW set aside in one period, by product and direction. Refuses more than a border's capacity."""
    by_direction = defaultdict(list)
    for row in rows:
        by_direction[row["from_area"], row["to_area"]].append(row)
    for (from_area, to_area), own in by_direction.items():
        mw = fsum(row["mw"] for row in own)
        forward_mw, reverse_mw = cleared.border_capacities_mw[own[0]["border"]]
        capacity_mw = reverse_mw if from_area > to_area else forward_mw  # a border's areas are in order of name
        if mw > capacity_mw + SAME_MW:
            cause = (
                f"{mw:.12g} MW are set aside from {quoted(from_area)} to {quoted(to_area)}, but the capacity that way "
                f"is {capacity_mw:.12g} MW; capacities must be those before anything is set aside"
            )
            report.problem(file, cause, [row["row"] for row in own])
    _note_likely_slips(cleared, file, rows, report)
    return {(product_of(row), row["from_area"], row["to_area"]): row["mw"] for row in rows if row["mw"]}


def _note_likely_slips(cleared: Period, file: str, rows: Sequence[InputRow], report: ProblemLog) -> None:
    if 0 < max((row["mw"] for row in rows), default=0) < 1:
        report.note(
            file,
            "every mw of the period is under 1; they are read as MW, and not as shares",
            [row["row"] for row in rows],
        )
    directions = {(row["from_area"], row["to_area"]) for row in rows}
    for row in rows:
        if not cleared.is_directional and (row["to_area"], row["from_area"]) not in directions:
            report.note(file, "the opposite direction has no row, so it had nothing set aside", [row["row"]])
    named = {row["border"] for row in rows}
    for border in cleared.borders:
        if border.name in named:
            continue
        if cleared.is_inside(border, ()):
            remark = f"border {quoted(border.name)} is a party's own, so the existing market may set it aside"
            report.note(file, f"{remark}; but the coordinated one has nothing there where it has no row")
        elif border.existing_share:
            remark = (
                f"border {quoted(border.name)} has an existing share, but counts as having none where it has no row"
            )
            report.note(file, remark)
