"""What a report holds, whether it goes to the terminal or to a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from tieline.settlement.base.formats import period_labels
from tieline.settlement.reporting.page import Table

Json = dict[str, Any]  # what `--json` prints
Point = tuple[float, float | None]  # a line breaks where there is no value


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


def clock_times(periods: Sequence[Json]) -> list[str]:
    return period_labels([datetime.fromisoformat(period["period_start"]) for period in periods])
