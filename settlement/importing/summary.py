"""Summarises an import: what it read, what it took that as, and what it skipped."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from math import ceil

from tieline.settlement.importing.reader.timeline import MINUTE, Curve
from tieline.settlement.inputs.problems import listed

_HEADER = ("Series", "Taken as", "Unit", "Step", "From", "To", "Least", "Most", "Gaps")


@dataclass(frozen=True)
class SeriesSummary:
    name: str
    taken_as: str
    unit: str | None  # the export's; `least` and `most` are in MW if it has one
    start: datetime
    end: datetime
    step_minutes: list[int]
    values: int
    gaps: int  # counted in its shortest steps
    least: float | None
    most: float | None


@dataclass(frozen=True)
class Skipped:
    name: str
    why: str


@dataclass(frozen=True)
class Summary:
    series: Sequence[SeriesSummary]
    skipped: Sequence[Skipped]
    notes: tuple[str, ...]


def summary_of(name: str, taken_as: str, unit: str | None, curve: Curve, zone: tzinfo) -> SeriesSummary:
    start, end = curve.steps[0].start, curve.steps[-1].end
    values = curve.values
    lengths = [step.minutes for step in curve.steps if step.value is not None]
    usual = sorted(set(lengths or (step.minutes for step in curve.steps)))
    gaps = ceil(((end - start) // MINUTE - sum(lengths)) / usual[0])
    least, most = min(values, default=None), max(values, default=None)
    return SeriesSummary(
        name, taken_as, unit, start.astimezone(zone), end.astimezone(zone), usual, len(values), gaps, least, most
    )


def table_of(series: Sequence[SeriesSummary], skipped: Sequence[Skipped]) -> Iterator[str]:
    """Yields the summary as lines of text: a table of the series, and a line for each reason to skip some."""
    rows = [_HEADER, *map(_cells, series)] if series else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        aligned = (
            cell.rjust(width) if at >= _HEADER.index("Least") else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(aligned)
    by_reason = defaultdict(list)
    for each in skipped:
        by_reason[each.why].append(repr(each.name))
    for why, names in by_reason.items():
        yield f"Skipped {listed(names, 3)}: {'it' if len(names) == 1 else 'each'} {why}."


def _cells(series: SeriesSummary) -> tuple[str, ...]:
    steps = dict.fromkeys(map(_length, (series.step_minutes[0], series.step_minutes[-1])))
    in_mw = " MW" if series.unit else ""
    return (
        series.name,
        series.taken_as or "-",
        series.unit or "none stated",
        " to ".join(steps),
        *(moment.isoformat(timespec="minutes").replace("+00:00", "Z") for moment in (series.start, series.end)),
        *("-" if mw is None else f"{round(mw, 3) + 0.0:,.12g}{in_mw}" for mw in (series.least, series.most)),
        f"{series.gaps:,}",
    )


def _length(minutes: int) -> str:
    if minutes >= 23 * 60:
        return f"{round(minutes / (24 * 60))} d"
    return f"{minutes} min" if minutes % 60 else f"{minutes // 60} h"
