"""Finds the columns that say when a row is: a start or an end, perhaps beside a date, a zone or a length."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time
from functools import lru_cache
from itertools import islice
from typing import Literal

from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.words import words_of
from tieline.settlement.importing.reader.zones import AT_THE_END
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import loose
from tieline.settlement.inputs.reading.sheet import IsLabel, Sheet, cell_text, read_sheet
from tieline.settlement.inputs.reading.times import read_time

_USUAL = re.compile(
    r"MTU\b.*|Time \(.*|Datum von|Start date|(Hour|Minutes\d*|Time|Date_?Time)[ _]?UTC"
    r"|(period[ _]start|timestamp|datetime|time)( \(.*)?",
    re.IGNORECASE,
)
_LIKELY = re.compile(
    r"((delivery|period|interval|local|utc)[ _]?)?(start|end|date|day|datum|dato|zeit|zeitstempel"
    r"|uhrzeit|hours?|time|timestamp|from|isp)[ _]?(time|date|ending|interval|von|from|utc)?( ?[(\[].*)?",
    re.IGNORECASE,
)
_STARTS = {"start", "starting", "begin", "beginning", "anfang", "von", "from", "mtu", "début", "debut", "van"}
_ENDS = {"end", "ending", "ende", "bis", "to", "until", "till", "he", "fin", "slut", "eind", "tot"}
_BOOKKEEPING = re.compile(r"updat|creat|publi|issue|modif|fetch|download|erstellt|aktualis", re.IGNORECASE)
_GENERAL = {"time", "timestamp", "date", "datetime", "datum", "zeit", "period", "utc", "gmt", "cet", "cest", "local"}
_NUMBERED = {"hour", "stunde", "heure", "hora", "he", "period", "periode", "isp", "position", "quarter"}
_CLOCK = re.compile(
    r"\d\d?:\d\d(:\d\d)?( ?[ap]m|Z|\+\d\d:?\d\d)?( ?[-–] ?\d\d?:\d\d.*)?|\d\d? ?[-–] ?\d\d?", re.IGNORECASE
)
# How the two hours of the autumn night are told apart: 2A:00 and 2B:00, 3A and 3B, 02:00*, 02:00 (2), 02X.
AUTUMN_MARK = re.compile(r"(?<=\d) ?(?:([ABX])(?![a-z.])|\*+|\([12]\)|DST\b)", re.IGNORECASE)
_SAMPLE = 200
UNIX_TIME = r"1\d{9}(000)?"  # in seconds or milliseconds

_Content = Literal["moment", "date", "clock"] | None


@dataclass(frozen=True)
class TimeColumns:
    """The positions of a table's columns of time."""

    stamp: int
    date: int | None = None  # where `stamp` has only the time of day, or the period's number
    end: int | None = None
    zone: int | None = None
    resolution: int | None = None
    is_daily: bool = False  # the times are dates alone
    has_hours: bool = True  # false where every time is a date, or its midnight

    @property
    def positions(self) -> set[int]:
        return {at for at in (self.stamp, self.date, self.end, self.zone, self.resolution) if at is not None}


def says_which_end(label: str) -> Literal["start", "end"] | None:
    """Returns which end of a step a column's label names, if it names one."""
    words = words_of(label)
    if words & _STARTS or re.fullmatch(r"(Hour|Minutes\d*|Time)(UTC|DK)", label):
        return "start"
    return "end" if words & _ENDS else None


def read_export_sheet(file: str, data: bytes, options: TableOptions, encoding: str | None, report: ProblemLog) -> Sheet:
    """Reads an export's sheet. Its header is the row that names a column of times, or else the first row."""
    tests: list[IsLabel] = [lambda label: bool(_USUAL.fullmatch(label)), lambda label: bool(_LIKELY.fullmatch(label))]
    if wanted := options.time_column:
        tests.insert(0, lambda label: loose(label) == loose(wanted))
    for is_label in tests:
        try:
            return read_sheet(file, data, is_label, "", encoding, report)
        except Unreadable as error:
            if not error.cause.startswith("has no header"):
                raise
    return read_sheet(file, data, None, "its columns", encoding, report)


def find_time_columns(sheet: Sheet, wanted: str | None) -> TimeColumns:
    """Finds the columns of time. `wanted` is the one that --time-column names."""
    content = {at: content_of(sheet, at) for at in range(len(sheet.labels))}
    stamp = _named(sheet, wanted) if wanted else _likeliest(sheet, content)
    date = None
    if content[stamp] == "date":
        times = [at for at in content if content[at] == "clock"] or [at for at in content if _is_numbered(sheet, at)]
        if times:
            date = stamp
            stamp = min(times, key=lambda at: says_which_end(sheet.labels[at]) == "end")
    elif content[stamp] == "clock" or _is_numbered(sheet, stamp):
        dates = [at for at in content if content[at] == "date"]
        if not dates:
            raise Unreadable(f"the column {quoted(sheet.labels[stamp])} has only times of day, and no column has dates")
        date = min(dates, key=lambda at: (says_which_end(sheet.labels[at]) == "end", abs(at - stamp)))
    if date is not None and content[_named(sheet, wanted) if wanted else stamp] != "date":
        _require_one_date(sheet, date, [at for at in content if content[at] == "date"])
    ends = [at for at in content if content[at] and at not in (stamp, date) and _is_end_of(sheet, at, stamp)]
    ends.sort(key=lambda at: (content[at] != content[stamp], abs(at - stamp)))
    zones = [at for at in content if re.fullmatch(r"time ?zone|zeitzone|tz|utc offset", loose(sheet.labels[at]))]
    resolutions = [at for at in content if _all_match(sheet, at, r"PT\d+[MH]")]
    has_only_dates = date is None and all(content[at] == "date" for at in (stamp, *ends[:1]))
    return TimeColumns(
        stamp=stamp,
        date=date,
        end=next(iter(ends), None),
        zone=next(iter(zones), None),
        resolution=next(iter(resolutions), None),
        is_daily=has_only_dates and _has_no_clock(sheet, stamp),
        has_hours=date is not None or content[stamp] != "date",
    )


def _require_one_date(sheet: Sheet, date: int, dates: list[int]) -> None:
    """Refuses a table whose columns of dates disagree in most rows, as it is then unclear which is the delivery day.

    The date of a step's end differs from that of its start only in a day's last row.
    """
    if "delivery" in words_of(sheet.labels[date]) and says_which_end(sheet.labels[date]) is None:
        return
    for other in dates:
        differing = sum(cells[other] not in ("", cells[date]) for cells in sheet.rows.values())
        is_same_day = {_as_moment(text) for text in _sample(sheet, date)} == set(map(_as_moment, _sample(sheet, other)))
        if 2 * differing > len(sheet.rows) and not is_same_day and not _BOOKKEEPING.search(sheet.labels[other]):
            first, second = (f"{quoted(sheet.labels[at])} ({_sample(sheet, at)[0]})" for at in sorted((date, other)))
            days = [_as_moment(_sample(sheet, at)[0]) for at in (date, other)]
            if says_which_end(sheet.labels[other]) == "end" and days[0] and days[1] and (days[1] - days[0]).days > 1:
                raise Unreadable(f"{first} and {second} span several days; repeat the rows for each day, with one date")
            raise Unreadable(f"{first} and {second} differ; give the one with the delivery day as --time-column")


def is_date(text: str) -> bool:
    return ":" not in text.removesuffix("T00:00:00") and not text.isdecimal() and _as_moment(text) is not None


def is_about_time(sheet: Sheet, at: int) -> bool:
    return content_of(sheet, at) is not None


def _named(sheet: Sheet, wanted: str) -> int:
    """Returns the position of the column with this name, or with this number counted from 1."""
    found = [at for at, label in enumerate(sheet.labels) if loose(label) == loose(wanted)]
    if not found and wanted.isascii() and wanted.isdecimal() and 0 < int(wanted) <= len(sheet.labels):
        return int(wanted) - 1
    if not found:
        raise Unreadable(f"has no column {quoted(wanted)}, only {listed(list(map(quoted, sheet.labels)))}")
    return found[0]


def _likeliest(sheet: Sheet, content: dict[int, _Content]) -> int:
    """Returns the column that most likely has the rows' times. It prefers starts to ends, and UTC to local time."""
    labels = sheet.labels
    if usual := [at for at, label in enumerate(labels) if _USUAL.fullmatch(label)]:
        return usual[0]
    timed = [at for at in content if content[at] in ("moment", "date") and not _BOOKKEEPING.search(labels[at])]
    moments = [at for at in timed if content[at] == "moment"]
    # A time whose name says nothing, beside a date, may be that of the download as well as that of the row.
    is_named = any(_LIKELY.fullmatch(labels[at]) or says_which_end(labels[at]) for at in moments)
    if all(says_which_end(labels[at]) == "end" for at in moments):  # as beside starts that are all at midnight
        is_named = is_named and not any(
            says_which_end(labels[at]) == "start" and not _has_no_clock(sheet, at) for at in timed
        )
    for found in (moments if is_named else timed, timed):
        found = [at for at in found if says_which_end(labels[at]) != "end"] or found
        found = [at for at in found if says_which_end(labels[at]) == "start"] or found
        found = [at for at in found if "utc" in words_of(labels[at])] or found
        if len(found) == 1:
            return found[0]
        if found:
            choices = listed([quoted(labels[at]) for at in found])
            raise Unreadable(f"has several columns of times; give one as --time-column: {choices}")
    choices = listed(list(map(quoted, labels)))
    raise Unreadable(f"has no column of times that Tieline knows among {choices}; give it as --time-column")


def _sample(sheet: Sheet, at: int) -> list[str]:
    """Returns a column's first distinct cells. They are distinct as a list of bids may have hundreds for midnight."""
    return [cell_text(cell) for cell in islice(dict.fromkeys(sheet.column(at)), _SAMPLE) if cell != ""]


def _all_match(sheet: Sheet, at: int, pattern: str) -> bool:
    texts = _sample(sheet, at)
    return bool(texts) and all(re.fullmatch(pattern, text, re.ASCII) for text in texts)


def _has_no_clock(sheet: Sheet, at: int) -> bool:
    return not any(":" in cell_text(cell) or "T" in cell_text(cell) for cell in sheet.column(at))


def _is_numbered(sheet: Sheet, at: int) -> bool:
    """Whether a column counts the periods of a day, such as hours 1 to 24."""
    words = words_of(sheet.labels[at])
    is_a_figure = bool(words & {"per", "price", "eur", "mw", "mwh"})  # as "Price per hour" is
    return bool(words & _NUMBERED) and not is_a_figure and _all_match(sheet, at, r"H?\d{1,3} ?([ABXabx*]|\([12]\))?")


def content_of(sheet: Sheet, at: int) -> _Content:
    """Returns the kind of time that most of a column's first cells hold, or None if they hold none.

    Plain numbers count as a spreadsheet's days only under a label for times.
    """
    texts = _sample(sheet, at)
    label = sheet.labels[at]
    if _LIKELY.fullmatch(label) and _all_match(sheet, at, UNIX_TIME):
        return "moment"
    if not texts or (_all_match(sheet, at, r"[\d.,]{1,7}|\d+([.,]\d+)?") and not _LIKELY.fullmatch(label)):
        return None
    if 2 * sum(bool(_CLOCK.fullmatch(AT_THE_END.sub("", text))) for text in texts) > len(texts):
        return "clock"
    moments = list(filter(None, map(_as_moment, texts)))
    if 2 * len(moments) <= len(texts):
        return None
    is_date = all(each.time() == time() for each in moments) and not any(" - " in text for text in texts)
    return "date" if is_date else "moment"


@lru_cache(maxsize=4 * _SAMPLE)  # a column's sample is looked at many times
def _as_moment(text: str) -> datetime | None:
    text = AT_THE_END.sub("", re.split(r"(?<=[\dZ])/(?=\d{4}-)| [-–] ", text)[0]).replace("24:00", "23:59")
    for day_first in (True, False):
        try:
            return read_time(text, UTC, None, day_first)
        except Unreadable:
            continue
    return None


def _is_end_of(sheet: Sheet, at: int, stamp: int) -> bool:
    """Whether a column is the end that belongs to `stamp`: "Delivery End" does to "Delivery Start", "Valid to" not."""
    own, other = (words_of(sheet.labels[each]) - _STARTS - _ENDS - _GENERAL for each in (at, stamp))
    return own == other and says_which_end(sheet.labels[at]) == "end" and says_which_end(sheet.labels[stamp]) != "end"
