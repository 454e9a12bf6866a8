"""The form in which every reader gives a series, and the options that the user may give for a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from tieline.settlement.importing.reader.timeline import Curve

Holds = Literal[
    "load",
    "generation",
    "installed capacity",
    "transfer capacity",
    "flow",
    "reserve",
    "capacity set aside",
    "imbalance",
]
Repeats = Literal["once", "add"] | None  # how equal purchases of reserve count; with None they are refused


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table. It overrides what the table's header says."""

    time_column: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)  # only rows with one of these values
    unit: str | None = None
    zone: tzinfo | None = None
    day_first: bool | None = None
    stamp: Literal["start", "end"] | None = None  # which end of its step a row's time is
    decimal_mark: str | None = None
    sum_over: Sequence[str] = ()  # the columns whose values tell the series apart that are to be added up


@dataclass(frozen=True)
class Codes:
    """What an ENTSO-E document says that a series is. Two with the same codes are parts of one series."""

    holds: Holds
    zone: str = ""  # for a border, the one that the power leaves
    to_zone: str = ""
    direction: str = ""  # of reserve: up, down or both
    source: str = ""  # the production type, such as B19
    resource: str = ""  # a single unit's id
    is_consumption: bool = False
    process: str = ""
    document: str = ""
    business: str = ""
    contract: str = ""
    product: str = ""
    horizon: str = ""  # A61 does not state it, but a month-ahead capacity has daily steps and a day-ahead one has not


@dataclass(frozen=True)
class Series:
    """One series of an export. Its values are read only when `read` is called."""

    name: str
    file: str
    unit: str | None
    read: Callable[[], Curve]  # in MW; with no unit, the values as they stand
    codes: Codes | None = None
    product: str = ""  # the kind of reserve, as published
    direction: str = ""  # up, down or both
    why_no_unit: str = ""
    why_aside: str = ""  # it is not what its document is usually read for, so only --take uses it
    shortfall_sign: int | None = None  # as an imbalance: 1 if the export says that positive is short, -1 if long
    is_a_size: bool = False  # its name says which way it goes, so it is never negative
    unknown_signs: str = ""  # a column of words that may say which way each row goes
