"""An export of time series, whatever its format."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tieline.settlement.inputs.importing.entsoe_xml import EntsoeDocument
from tieline.settlement.inputs.importing.table_export import TableExport, TableOptions
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.layout import Conventions
from tieline.settlement.inputs.reading.names import loose
from tieline.settlement.inputs.reading.table import read_bytes

Export = EntsoeDocument | TableExport


@dataclass(frozen=True)
class SeriesSummary:
    name: str
    unit: str | None
    start: datetime
    end: datetime
    step_minutes: list[int]
    values: int
    gaps: int


def open_export(source: Path, options: TableOptions, market: Conventions, report: ProblemLog) -> Export:
    data = read_bytes(source, str(source))
    export: Export
    if re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?\s*<", data):
        if options != TableOptions():
            raise Unreadable("is XML, which states its own times and units; the options for tables do not apply")
        export = EntsoeDocument(data)
    else:
        export = TableExport(source.name, data, options, market, report)
    if not export.names:
        raise Unreadable("has no series of numbers")
    return export


def find_series(export: Export, words: str) -> str:
    """The series with that name, or else the only one whose name has those words in it."""
    matches = [name for name in export.names if loose(name) == loose(words)]
    matches = matches or [name for name in export.names if loose(words) in loose(name)]
    matches = [name for name in matches if name.removesuffix(" consumption") not in set(matches) - {name}]
    if len(matches) != 1:
        choices = listed([repr(name) for name in matches or export.names], 30)
        raise Unreadable(
            f"{'several series match' if matches else 'no series matches'} {quoted(words)}: it has {choices}"
        )
    return matches[0]


def describe_export(source: Path, options: TableOptions) -> list[SeriesSummary]:
    try:
        export = open_export(source, options, Conventions(zone=UTC), ProblemLog())
        return [summary for name in export.names if (summary := _summary(export, name))]
    except Unreadable as error:
        raise InputProblems([Problem(source.name, error.rows, error.cause)]) from None


def _summary(export: Export, name: str) -> SeriesSummary | None:
    steps = export.curve(name).steps
    if not steps:
        return None
    gaps = sum(step.mw is None for step in steps)
    end = max(step.start + timedelta(minutes=step.minutes) for step in steps)
    lengths = sorted({step.minutes for step in steps})
    return SeriesSummary(name, export.unit(name), steps[0].start, end, lengths, len(steps) - gaps, gaps)
