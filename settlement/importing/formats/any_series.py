"""Finds the series of an export, whatever its format."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

from tieline.settlement.importing.formats.entsoe_series import series_in
from tieline.settlement.importing.formats.table_orders import has_curves
from tieline.settlement.importing.formats.table_series import TableExport
from tieline.settlement.importing.reader.containers import Member, members_of
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.series import Repeats, Series, TableOptions
from tieline.settlement.importing.reader.timeline import Curve, curve_of
from tieline.settlement.importing.summary import Skipped, Summary, summary_of
from tieline.settlement.inputs.problems import InputProblems, ProblemLog, Unreadable, listed, quoted, reading
from tieline.settlement.inputs.reading.layout import Conventions
from tieline.settlement.inputs.reading.names import loose


def open_export(
    source: Path,
    options: TableOptions,
    market: Conventions,
    report: ProblemLog,
    *,
    only_xml: bool = False,
    repeats: Repeats = None,
) -> list[Series]:
    """Returns the series in a file, a zip file or a folder. Their values are read only when they are asked for."""
    members = members_of(source, report)
    documents = [each for each in members if each.is_xml]
    tables = [each for each in members if not each.is_xml]
    with reading(source.name):
        if only_xml and not documents:
            raise Unreadable("has no ENTSO-E document, whose codes would say what its series are; give --take")
        if options != TableOptions() and (only_xml or not tables):
            raise Unreadable("is XML, which states its own times and units; the options for tables do not apply")
        found = series_in(documents, source.name, repeats, report, is_alone=len(members) == 1)
        if only_xml:
            for table in tables:
                report.note(table.name, "was not read: a table has no codes, so its series need --take")
        else:
            found += _series_in_tables(tables, source.name, options, market, report)
        if not found:
            raise Unreadable("has no series of numbers")
    return found


def find_series(export: Sequence[Series], words: str) -> Series:
    """Returns the series with that name, or else the only one whose name has those words in it."""
    matches = [each for each in export if loose(each.name) == loose(words)]
    matches = matches or [each for each in export if loose(words) in loose(each.name)]
    matches = matches or [each for each in export if _words(words) <= _words(each.name)]
    # A plant's consumption does not count as a match beside its generation.
    names = {each.name for each in matches}
    matches = [each for each in matches if each.name.removesuffix(" consumption") not in names - {each.name}]
    if len(matches) != 1:
        choices = listed([repr(each.name) for each in matches or export], 30)
        raise Unreadable(
            f"{'several series match' if matches else 'no series matches'} {quoted(words)}: it has {choices}"
        )
    return matches[0]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.casefold())) or {text}


def describe_export(source: Path, options: TableOptions, repeats: Repeats = None) -> Summary:
    """Summarises every series of an export. One that cannot be read is listed as skipped, unless none can be read."""
    report = ProblemLog()
    read = []
    skipped = []
    errors = []
    for series in open_export(source, options, Conventions(zone=UTC), report, repeats=repeats):
        try:
            curve = series.read()
        except InputProblems as error:
            errors.append(error)
            skipped.append(Skipped(series.name, error.problems[0].cause))
            continue
        for fault in filter(None, (step.fault for step in curve.steps)):
            report.note(fault.file, fault.cause, fault.rows)
        if curve.steps:
            holds = series.why_aside.removeprefix("is ") or (series.codes.holds if series.codes else "")
            read.append(summary_of(series.name, holds, series.unit, curve, UTC))
    if errors and not read:
        raise errors[0]
    return Summary(read, skipped, report.notes)


def _series_in_tables(
    members: Sequence[Member], source: str, options: TableOptions, market: Conventions, report: ProblemLog
) -> list[Series]:
    """Returns the series of an export's tables.

    A column that several files have is one series if they are for the same places and follow each other in time.
    """
    namesakes: dict[str, list[tuple[Series, TableExport]]] = defaultdict(list)
    for member in members:
        with reading(member.name):
            table = ExportTable(member, options, market, report)
            if member.name != source and has_curves(table) and not options.sum_over:
                report.note(member.name, "holds curves, which `tieline import orders` reads")
                continue
            export = TableExport(table, options, report)
        for series in export.series:
            namesakes[series.name].append((series, export))
    found = []
    for name, group in namesakes.items():
        parts = [series for series, _ in group]
        alike = {
            (series.unit, series.shortfall_sign, series.product, series.direction, frozenset(export.places))
            for series, export in group
        }
        if len(parts) == 1:
            found += parts
        elif len(alike) == 1 and _follow_each_other(parts):
            found.append(replace(parts[0], file=source, read=cache(partial(_joined, source, parts))))
        else:
            found += [replace(each, name=f"{each.file.partition('/')[2]}: {name}") for each in parts]
    return found


def _follow_each_other(parts: list[Series]) -> bool:
    all_steps = [each.read().steps for each in parts]
    spans = sorted((steps[0].start, steps[-1].end) for steps in all_steps if steps)
    return all(end <= start for (_, end), (start, _) in pairwise(spans))


def _joined(source: str, parts: list[Series]) -> Curve:
    with reading(source):
        return curve_of(step for each in parts for step in each.read().steps)
