"""Reads and checks the flow-based lines and hubs of lines.csv, and a day's domain.csv."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from tieline.domain.model.flow_based import Domain, DomainRow
from tieline.domain.model.period import Line, Period
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings, squashed
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.settings import SETTINGS_FILE, rows_of_setting

_HUBS = ("from_hub", "to_hub")
_OWN_COLUMNS = {squashed(name) for name in ("period_start", "constraint", "ram_mw")}


def is_flow_based(line: InputRow) -> bool:
    return line.get("flow_based") == "yes"


def hubs_of(lines: Iterable[InputRow]) -> list[str]:
    return sorted({line[end] for line in lines for end in _HUBS if line.get(end)})


def check_lines(lines: Collection[InputRow], buses: Collection[str], report: ProblemLog) -> None:
    """Checks the flow-based lines and the hubs of lines.csv."""
    hubs = hubs_of(lines)
    bus_spellings = Spellings(buses)
    lookalike = {name: group for group in Spellings(hubs).lookalikes() for name in group}
    for line in lines:
        causes = []
        if is_flow_based(line):
            if any(line[end] for end in _HUBS):
                causes.append("a flow-based line lies within the domain, so it has no hub")
            if (line["reactance"] or 0) < 0:
                causes.append("the reactance of a flow-based line must be above 0")
        for hub in filter(None, (line.get(end) for end in _HUBS)):
            if bus_spellings.find(hub) or squashed(hub) in _OWN_COLUMNS:
                causes.append(f"hub {quoted(hub)} has the name of a bus, or of a column of domain.csv; rename it")
            if hub in lookalike:
                causes.append(f"the hubs {' and '.join(map(quoted, lookalike[hub]))} look like one; spell it one way")
        for cause in causes:
            report.problem(line["file"], cause, [line["row"]])
    if len(hubs) > limits.HUBS:
        report.problem(next(iter(lines))["file"], f"has {len(hubs):,} hubs; the limit is {limits.HUBS}")

    flow_based = [line for line in lines if is_flow_based(line)]
    inside = {line[end] for line in flow_based for end in ("from_bus", "to_bus")}
    for line in lines:
        if {line["from_bus"], line["to_bus"]} <= inside and not (is_flow_based(line) or hubs_of([line])):
            remark = "the line joins two buses of the domain, but is not flow-based and has no hub, so it loads no row"
            report.note(line["file"], remark, [line["row"]])
    without_reactance = [line["row"] for line in flow_based if line["reactance"] is None]
    if 0 < len(without_reactance) < len(flow_based):
        remark = "reactance is empty, so the rent of all flow-based lines is split by their capacities"
        report.note(flow_based[0]["file"], remark, without_reactance)


def check_settings(
    lines: Collection[InputRow], settings: Mapping[str, Any], written: bytes, report: ProblemLog
) -> None:
    """Checks that the settings suit a market with a domain, or one without. `written` is the bytes of market.toml."""
    if any(map(is_flow_based, lines)) or hubs_of(lines):
        if settings.get("congestion_rent") == "shadow-price":
            cause = 'a flow-based market needs congestion_rent = "price-difference", as shadow prices would not balance'
            report.problem(SETTINGS_FILE, cause, rows_of_setting("congestion_rent", written))
    elif settings.get("max_ram_share") is not None:
        remark = "max_ram_share is not used, as no line is flow-based or has a hub"
        report.note(SETTINGS_FILE, remark, rows_of_setting("max_ram_share", written))


def check_domain(
    table: InputTable | None, lines: Collection[Line], planned: Sequence[str], folder: str, report: ProblemLog
) -> None:
    """Checks the domain.csv of `folder` against the lines and the planned periods. `table` is None if there is none."""
    nodes = nodes_in_domain(lines)
    has_flow_based = any(line.is_flow_based for line in lines)
    if table is None:
        if has_flow_based:
            report.missing(f"{folder}/domain.csv", "the file is missing, and the flow-based lines have no other limit")
        elif nodes:
            report.note(folder, "has no domain.csv, so the hubs in lines.csv are not used")
        return
    if not nodes:
        report.problem(table.file, "limits nothing, as no line in lines.csv is flow-based or has a hub")
        return
    given = {row["period_start"] for row in table.records}
    if absent := [label for label in planned if label not in given]:
        if has_flow_based:
            report.problem(
                table.file, f"has no rows for {listed(absent)}, and the flow-based lines have no other limit"
            )
        else:
            report.note(table.file, f"has no rows for {listed(absent)}")
    columns = table.given - {column.name for column in table.layout.columns}
    if without_column := [quoted(node) for node in sorted(nodes - columns)]:
        remark = f"there is no column for {listed(without_column)}, which counts as 0"
        if any(line.from_hub or line.to_hub for line in lines):
            remark += "; if that is a surprise, see that each hub is at its line's end within the domain"
        report.note(table.file, remark)
    if large := [row["row"] for row in table.records if any(abs(ptdf or 0) > 1 for ptdf in row["series"].values())]:
        report.note(table.file, "a PTDF is beyond 1 in size; it is read as it stands, and not as a percentage", large)
    for node in sorted(columns - nodes):
        if any(row["series"][node] for row in table.records):
            remark = f"the column {quoted(node)} is not used, as no flow-based line and no line with a hub ends there"
            report.note(table.file, remark, [table.header_row])


def check_against_plan(cleared: InputTable, planned: Mapping[str, Domain], report: ProblemLog) -> None:
    """Compares cleared/domain.csv with the `planned` domains, which are by the period's label.

    A missing column is refused. Missing rows get a note: a real domain may have other rows, but a file that was cut
    short looks the same.
    """
    nodes = {node for domain in planned.values() for node in domain.nodes}
    if absent := sorted(nodes - cleared.given):
        cause = f"there is no column for {listed(list(map(quoted, absent)))}, which had PTDFs in the plan"
        report.problem(cleared.file, f"{cause}; a gap is never read as zero", [cleared.header_row])
    given = {(row["period_start"], row["constraint"]) for row in cleared.records}
    rows = [(label, row.name) for label, domain in planned.items() for row in domain.rows]
    if gone := [f"{quoted(name)} at {label}" for label, name in rows if (label, name) not in given]:
        report.note(cleared.file, f"it lacks rows that the plan had, which then limit nothing: {listed(gone, 3)}")


def nodes_in_domain(lines: Iterable[Line]) -> set[str]:
    """Returns the buses and hubs whose PTDFs count."""
    return {node for line in lines for transfer in line.domain_transfers for node in transfer}


def domain_of(rows: Sequence[InputRow]) -> Domain:
    """Builds one period's domain from its rows."""
    nodes = tuple(sorted(rows[0]["series"])) if rows else ()
    return Domain(
        nodes,
        tuple(DomainRow(row["constraint"], row["ram_mw"], tuple(map(row["series"].get, nodes))) for row in rows),
    )


def check_capacities(
    lines: Iterable[Line], limit_rows: Iterable[InputRow], places: Mapping[str, tuple[str, int]], report: ProblemLog
) -> None:
    """Refuses a flow-based line with no capacity, and notes one whose capacity line_limits.csv changes.

    `lines` are one period's, with its `limit_rows` applied. `places` has each line's file and row in lines.csv.
    """
    changed_at = {row["line"]: (row["file"], row["row"]) for row in limit_rows}
    for line in (each for each in lines if each.is_flow_based):
        file, row = changed_at.get(line.name, places[line.name])
        if not any(line.capacities_mw):
            cause = (
                f"the flow-based line {quoted(line.name)} has no capacity either way. That would not close it, as only "
                "the domain limits it; give it the capacity that its reserve share is measured against"
            )
            report.problem(file, cause, [row])
        elif line.name in changed_at:
            remark = "a flow-based line's capacity is only the base of its share; an outage belongs in domain.csv"
            report.note(file, remark, [row])


def refuse_frozen_lines(period: Period, places: Mapping[str, tuple[str, int]], report: ProblemLog) -> None:
    """Refuses a flow-based line on a frozen border.

    It looks only at the empty coalition, since a border that is frozen in any coalition is frozen in that one.
    """
    for border in period.frozen_borders(()):
        for line in period.cross_border_lines[border]:
            if line.is_flow_based:
                file, row = places[line.name]
                cause = (
                    f"border {quoted(border)} would be frozen in real time, but a flow-based line has no flow of its "
                    'own to keep; set existing_balancing to "open" in market.toml or borders.csv'
                )
                report.problem(file, cause, [row])
