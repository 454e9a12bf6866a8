"""Describes what a table should hold, and finds which of a file's columns is which."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import cached_property
from typing import Literal

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, either, quoted
from tieline.settlement.inputs.reading.names import Spellings, nearest, squashed, suggestion
from tieline.settlement.inputs.reading.numbers import is_gap, readings
from tieline.settlement.inputs.reading.sheet import Sheet, cell_text

_SYMBOLS = {"EUR": "€", "USD": "$", "GBP": "£", "PLN": "zł", "CZK": "Kč", "DKK": "kr", "NOK": "kr", "SEK": "kr"}
_ZONE_AFTER_LABEL = re.compile(r"[ _]*[\[(]?(utc|gmt|local( time)?|[cew]es?t(/[cew]est)?)([+-][\d:]+)?[\])]?$", re.I)
_SUGGESTIONS = 20  # for one table; finding one is slow among thousands of names
_WITH_UNIT = re.compile(r"(.*\S) *[\[(]([^\[\]()]+)[\])]")


@dataclass(frozen=True)
class Conventions:
    """What is known about a file from outside it. Whatever the file itself shows overrides this."""

    encoding: str | None = None
    decimal_mark: str | None = None
    currency: str | None = None
    zone: tzinfo | None = None
    day: date | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class Range:
    least: float
    most: float
    of_size: bool = False  # it bounds the absolute value, so either sign will do


@dataclass(frozen=True)
class Column:
    """One column's type and rules.

    Of the kinds, a "name" is checked for stray characters and a "text" is not. Those after "time" are numbers.
    """

    name: str
    kind: Literal["name", "text", "time", "number", "mw", "money", "share"]
    optional: bool = False  # the column may be left out
    blank: bool = False  # a cell may be empty
    gaps: bool = False  # a cell may also be "n/e", "-" or the like
    refers_to: str | None = None  # what its names are of, such as "bus"
    among: Collection[str] | None = None  # the names that it may hold
    allowed: Range | None = None
    unit: str = ""
    meaning: str = ""
    since: int = 1  # the first version of the inputs that reads it
    also_called: frozenset[str] = frozenset()  # if it is absent, an unknown column with such a word is refused
    refuses_gap_words: bool = False  # "n/a" or the like is refused, as it would be taken for a name
    claims_figures: bool = False  # if it is absent, any unknown column of figures is refused

    @property
    def is_number(self) -> bool:
        return self.kind not in ("name", "text", "time")

    def units(self, currency: str | None) -> tuple[str, ...]:
        """Returns the units that may be written beside a value."""
        money = tuple(filter(None, (currency, _SYMBOLS.get(currency or ""))))
        return {"mw": ("MW",), "share": ("%",), "money": money}.get(self.kind, ())

    def is_in(self, unit: str, currency: str | None) -> bool:
        """Whether a unit in the header leaves the values as they stand; kW or % would not."""
        unit = unit.strip("[]() ")
        if self.kind == "money":
            return re.sub(r" ?/ ?MW(/? ?h)?$", "", unit) in (*self.units(currency), "", "-")
        if self.kind == "mw":
            return unit in ("", "-", "MW", "mw")
        return unit in ("", "-", "pu", "p.u.")


@dataclass(frozen=True)
class Layout:
    """The columns that a table should have: fixed ones, and perhaps one for each name in `series`."""

    columns: tuple[Column, ...]
    series: Collection[str] | None = None  # None with `series_of` set: their file was unreadable, so any will do
    series_of: str | None = None  # what those names are, for messages: "a bus in buses.csv"
    max_rows: int = limits.ROWS
    max_bytes: int = limits.FILE_BYTES
    max_rows_at_a_time: int = limits.ROWS  # checked before any number is read
    series_type: Column = Column("", "mw")
    key: tuple[str, ...] = ()  # no two rows agree in all of these
    refused: re.Pattern[str] | None = None  # the squashed labels of unknown columns that are never harmless
    as_shown: bool = True  # a workbook's merged cells and formats count

    @cached_property
    def _by_label(self) -> dict[str, Column]:
        return {squashed(column.name): column for column in self.columns}

    @cached_property
    def _series(self) -> Spellings:
        return Spellings(self.series or ())

    def fixed_column(self, label: str, currency: str | None) -> Column | None:
        """Returns the fixed column that a label names. The label may end in a time zone, or in a unit that fits."""
        if len(label) > limits.NAME_CHARACTERS:
            return None
        if column := self._by_label.get(squashed(label)):
            return column
        column = self._by_label.get(squashed(_ZONE_AFTER_LABEL.sub("", label)))
        if column and column.kind == "time":
            return column
        if with_unit := _WITH_UNIT.fullmatch(label):
            name, unit = with_unit.groups()
            column = self._by_label.get(squashed(name))
            if column and column.is_in(unit, currency):
                return column
        return None

    def series_column(self, label: str) -> Column | None:
        """Returns the column of the series that a label names, with or without "MW" after the name."""
        if self.series_of is None or not label:
            return None
        name = label if self.series is None else self._series.find(label)
        if name is None and self.series_type.kind == "mw":
            name = self._series.find(re.sub(r"[ _]?[\[(]MW[\])]$|[ _]MW$", "", label, flags=re.I))
        return None if name is None else Column(name, self.series_type.kind)


def place_columns(
    sheet: Sheet, layout: Layout, currency: str | None, report: ProblemLog
) -> tuple[dict[int, Column], dict[int, Column]]:
    """Returns the fixed columns and the series, by position. Any other column is reported, as a problem or a note."""
    fixed: dict[int, Column] = {}
    series: dict[int, Column] = {}
    taken = set()
    unknown = []
    for position, label in enumerate(sheet.labels):
        column = layout.fixed_column(label, currency)
        group = fixed if column else series
        column = column or layout.series_column(label)
        if column is None:
            unknown.append(position)
        elif column.name in taken:
            report.problem(sheet.file, f"there are two columns for {quoted(column.name)}", [sheet.header_row])
        else:
            taken.add(column.name)
            group[position] = column
    absent = [column for column in layout.columns if column.name not in taken]
    for column in absent:
        if not column.optional:
            report.problem(sheet.file, f"the column {column.name} is missing", [sheet.header_row])
    unused = [column.name for column in absent] + [name for name in layout.series or () if name not in taken]
    for count, position in enumerate(unknown):
        if sheet.labels[position]:
            _report_unknown(sheet, position, layout, absent, unused if count < _SUGGESTIONS else [], report)
        else:
            _report_unlabelled(sheet, position, report)
    return fixed, series


def _report_unknown(
    sheet: Sheet, position: int, layout: Layout, absent: list[Column], unused: list[str], report: ProblemLog
) -> None:
    """Refuses an unknown column if it may be meant as a declared one. Otherwise notes that it is not used."""
    label = sheet.labels[position]
    texts = {cell_text(cell) for cell in sheet.column(position)} - {""}
    has_figures = any(is_gap(text) or readings(text, ("MW", "%")) for text in texts)
    wanted = [column.name for column in absent if column.claims_figures]
    # A column that a later version added must be nearly spelt out, or it would outlaw spare ones that were fine before.
    added = [column.name for column in absent if column.since > 1]
    resembles = nearest(label, set(unused) - set(added)) or nearest(label, added, cutoff=0.85)
    with_its_values = [column.name for column in absent if _are_choices(texts, column)]
    with_its_words = [column.name for column in absent if column.also_called & _words(label)]
    if layout.series_of and (has_figures or resembles):
        cause = f"the column {quoted(label)} is not {layout.series_of}{suggestion(label, unused)}"
    elif resembles:
        cause = f"the column {quoted(label)} is unknown{suggestion(label, unused)}"
    elif texts and with_its_values:
        meant = with_its_values[0]
        cause = f"the column {quoted(label)} is unknown, but has the values of {meant}; name it so, or remove it"
    elif layout.refused and layout.refused.fullmatch(squashed(label)):
        cause = f"the column {quoted(label)} looks as if it changed what a row means, but is not read here"
        cause += f"{suggestion(label, added)}; remove it, or rename it if it is only a remark"
    elif texts and with_its_words:
        cause = f"the column {quoted(label)} is unknown; name it {either(with_its_words)}, or remove it"
    elif has_figures and wanted:
        cause = f"the column {quoted(label)} is unknown; remove it, or name it one of {', '.join(wanted)}"
    else:
        report.note(sheet.file, f"the column {quoted(label)} is not used", [sheet.header_row])
        return
    report.problem(sheet.file, cause, [sheet.header_row])


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", label.casefold()))


def _are_choices(texts: set[str], column: Column) -> bool:
    """Whether all the texts are among the column's fixed choices, such as "up" and "down"."""
    if column.among == ("yes", "no"):  # any column of remarks may hold these
        return False
    return not column.refers_to and all(map(Spellings(column.among or ()).find, texts))


def _report_unlabelled(sheet: Sheet, position: int, report: ProblemLog) -> None:
    rows = [row for row, cells in sheet.rows.items() if cells[position] != ""]
    if rows and position == 0:
        report.note(sheet.file, "the first column has no name and is not used", [sheet.header_row])
    elif rows:
        hint = "; a comma inside a number or name needs quotes around the cell" if sheet.comma_separated else ""
        report.problem(sheet.file, f"column {position + 1} has a value but no name in the header{hint}", rows)
