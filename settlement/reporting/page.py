"""What a page holds. `terminal.py` prints it, `html_pages.py` writes it, and Prefect keeps its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

REPORT_SUFFIXES = (".html", ".htm")  # a report is written under no other name, so that it can replace no input


@dataclass(frozen=True)
class Link:
    text: str
    path: str  # from the bundle's top

    def __str__(self) -> str:
        return self.text


Cell = str | Link | Sequence[Link]
Point = tuple[float, float | None]  # a line breaks where there is no value


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]  # none for a list of facts, each a name and its value
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    text_columns: int = 1  # the rest hold figures
    sums: Sequence[int] = ()  # the rows to stress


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
    height: int = 340  # in pixels


@dataclass(frozen=True)
class SpreadChart:
    """Each row's values as dots along one axis."""

    title: str
    x_label: str
    rows: Mapping[str, Mapping[str, float]]  # each value has a name


@dataclass(frozen=True)
class Panel:
    """One small chart, named by its link."""

    link: Link
    series: Mapping[str, Sequence[float]]  # a value for each step


@dataclass(frozen=True)
class Panels:
    """Small line charts over the same days."""

    title: str
    panels: Sequence[Panel]
    steps: Sequence[int]  # along the axis
    ends: tuple[str, str]  # its two labels
    note: str = ""


@dataclass(frozen=True)
class CalendarDay:
    state: str  # settled, planned, finding, held, annulled or missing
    path: str | None
    detail: str


@dataclass(frozen=True)
class Calendar:
    title: str
    days: Mapping[date, CalendarDay]


@dataclass(frozen=True)
class BorderArrow:
    """A border on a map: its net flow, and its reserve share as it is printed."""

    source: str
    target: str
    mw: float
    share: str  # empty where nothing is set aside


@dataclass(frozen=True)
class AreaMap:
    title: str
    areas: Mapping[str, str]  # each with the line under its name
    arrows: Sequence[BorderArrow]
    note: str


@dataclass(frozen=True)
class Steps:
    """A numbered list of things to do, each in words and as a command."""

    title: str
    steps: Sequence[tuple[str, str]]


Chart = BarChart | LineChart
Block = str | Table | Steps | BarChart | LineChart | SpreadChart | Panels | Calendar | AreaMap


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False  # detail: closed in HTML until it is clicked, and left out of the terminal
    on_new_page: bool = False  # in print


@dataclass(frozen=True)
class Page:
    title: str
    parts: Sequence[Section | Block]
    subtitle: str = ""
    flags: Sequence[str] = ()  # what a reader must not miss
    parents: Sequence[Link] = ()  # in a bundle, the pages above this one
    related: Sequence[Link] = ()

    def tables(self) -> Iterator[Table]:
        return (block for block in self._blocks() if isinstance(block, Table))

    def charts(self) -> Iterator[Chart]:
        return (block for block in self._blocks() if isinstance(block, Chart))

    def _blocks(self) -> Iterator[Block]:
        for part in self.parts:
            yield from part.blocks if isinstance(part, Section) else [part]


def facts(title: str, values: Mapping[str, Cell], note: str = "") -> Table:
    """Makes a table of names and their values, leaving out the empty ones."""
    return Table(title, (), [(name, value) for name, value in values.items() if value], note, text_columns=2)
