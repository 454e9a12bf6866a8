"""What a report holds, whether it goes to the terminal or to a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

Document = dict[str, Any]  # what `--json` prints
Point = tuple[float, float | None]  # a line breaks where there is no value


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the rest hold figures


@dataclass(frozen=True)
class BarChart:
    title: str
    groups: Sequence[str]
    series: Mapping[str, Sequence[str]]  # for each group an amount, as it is printed


@dataclass(frozen=True)
class LineChart:
    title: str
    x_label: str
    series: Mapping[str, Sequence[Point]]
    x_names: Sequence[str] = ()  # if given, x counts these from 0
    marked_point: tuple[str, float, float] | None = None
    vertical_rules: Mapping[str, float] = field(default_factory=dict)
    horizontal_rules: Mapping[str, float] = field(default_factory=dict)


Block = str | Table | BarChart | LineChart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False  # detail: closed on the page until it is clicked, and left out of the terminal


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]


def money(amount: str | Decimal) -> str:
    """A document's decimal string, with its thousands separated."""
    return f"{Decimal(amount):,.2f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock_times(periods: Sequence[Document]) -> list[str]:
    """Each period's local start time, with its offset only where the clocks go back and a time comes twice."""
    starts = [period["period_start"] for period in periods]
    times = [start[11:16] for start in starts]
    return [time + start[-6:] if times.count(time) > 1 else time for time, start in zip(times, starts, strict=True)]
