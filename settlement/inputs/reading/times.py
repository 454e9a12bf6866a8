"""Reads times as people write them."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable, quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ZONE_OF = (
    dict.fromkeys(("CET", "CEST"), "Europe/Brussels")
    | dict.fromkeys(("EET", "EEST"), "Europe/Athens")
    | dict.fromkeys(("WET", "WEST"), "Europe/Lisbon")
)
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}
_OFFSET = r"(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?= ?[ap]\.?m))"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>[a-z]{{1,5}})? ?(?:{_OFFSET})?\)?",
    re.IGNORECASE | re.ASCII,
)
_DATES = [
    re.compile(rf"{_WEEKDAY}{pattern}(?:$|(?:T|,? |_)(?P<clock>.+))", re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)\.?",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ](?P<month>[a-z]{3,9})[.,]?[- ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]


def zone_in_label(label: str) -> tzinfo | None:
    """Returns the time zone that a column's label names, as in "MTU (CET/CEST)" or "HourUTC"."""
    if named := re.search(rf"(?:UTC|GMT)(?![a-z]) ?(?:{_OFFSET})?", label, re.IGNORECASE):
        return _fixed_offset(named)
    words = [word for word in re.findall("[A-Z]+", label.upper()) if word in _ZONE_OF]
    return ZoneInfo(_ZONE_OF[words[0]]) if words else None


def split_interval(text: str) -> tuple[str, str | None]:
    """Splits "18:00 - 18:15" into its start and end. A single time has no end."""
    start, *end = re.split(r" [-–] ", " ".join(text.split()), maxsplit=1)
    return start, end[0] if end else None


def is_day_first(texts: Iterable[str], day: date | None) -> bool | None:
    """Whether 01/02/2026 is in February, judged by the column's dates and the file's day. None if that is unclear."""
    dates = {(int(found["first"]), int(found["second"])) for text in texts if (found := _DATES[3].match(text))}
    if day is not None:
        if (day.day, day.month) in dates or (day.month, day.day) in dates:
            return (day.day, day.month) in dates
        return not any((near.month, near.day) in dates for near in (day - timedelta(1), day + timedelta(1)))
    if any(first > 12 for first, _ in dates):
        return True
    return False if any(second > 12 for _, second in dates) else None


def read_time(text: str, zone: tzinfo, day: date | None, day_first: bool | None) -> datetime:
    """Returns the time as written, with no offset unless the text has one. A time of day alone is put on `day`."""
    text = split_interval(text)[0]
    try:
        moment = _read(text, zone, day, day_first)
    except (ValueError, OverflowError):
        moment = None
    if moment is None or moment.year not in limits.YEARS:
        raise Unreadable(f"{quoted(text)} is not a time; write it like 2026-01-15T18:00+01:00")
    return moment


def instants(written: datetime, zone: tzinfo) -> list[datetime]:
    """Returns the moments, in UTC, at which the zone's clock shows that time.

    There are none in the hour that spring skips, and two in the hour that autumn repeats.
    """
    if written.tzinfo is not None:
        return [written.astimezone(UTC)]
    candidates = {written.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(moment for moment in candidates if moment.astimezone(zone).replace(tzinfo=None) == written)


def order_repeated_hour(candidates: Sequence[Sequence[datetime]]) -> list[datetime] | None:
    """Chooses one moment for each row of a series, from the `instants` that its time may mean.

    Returns None unless each repeated time is there twice and the rows are in time order.
    """
    seen: Counter[Hashable] = Counter()
    chosen = []
    for options in candidates:
        chosen.append(options[min(seen[options[0]], len(options) - 1)])
        seen[options[0]] += 1
    twice = all(seen[options[0]] == 2 for options in candidates if len(options) == 2)
    return chosen if twice and all(earlier < later for earlier, later in pairwise(chosen)) else None


def _read(text: str, zone: tzinfo, day: date | None, day_first: bool | None) -> datetime | None:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's count of days, where the format was lost
        minutes = round(float(text.replace(",", ".")) * 24 * 60)
        return datetime.combine(date(1899, 12, 30), time()) + timedelta(minutes=minutes)
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            return _at_clock(_date(found.groupdict(), day_first, text), found["clock"] or "00:00", zone)
    return _at_clock(day, text, zone) if day is not None and ":" in text else None


def _date(parts: dict[str, str], day_first: bool | None, text: str) -> date:
    if "first" in parts:
        if day_first is None and int(parts["first"]) != int(parts["second"]):
            raise Unreadable(f"{quoted(text)} is ambiguous: the day or the month may come first; give --date-order")
        parts["day"] = parts["first"] if day_first else parts["second"]
        parts["month"] = parts["second"] if day_first else parts["first"]
    month = parts["month"].lower()
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000
    return date(year, number, int(parts["day"]))


def _at_clock(day: date, text: str, zone: tzinfo) -> datetime | None:
    """Returns the moment on `day` that a time of day names, or None if the text is no time of day."""
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if clock["half"].lower() == "p":
            hour += 12
    written = datetime.combine(day, time(hour, int(clock["minute"] or 0), int(clock["second"] or 0)))
    written += timedelta(seconds=round(float(f"0.{clock['fraction'] or 0}")))  # spreadsheets leave 17:59:59.997
    abbreviation = (clock["zone"] or "").upper()
    if clock["sign"] or abbreviation in ("Z", "UTC", "GMT"):
        return written.replace(tzinfo=_fixed_offset(clock))
    return _in_abbreviated_zone(written, _GERMAN.get(abbreviation, abbreviation), zone) if abbreviation else written


def _in_abbreviated_zone(written: datetime, abbreviation: str, zone: tzinfo) -> datetime:
    """Returns the moment that a time such as 18:00 CET names.

    CET in July is refused: people write it for summer time as often as for UTC+1.
    """
    zone = ZoneInfo(_ZONE_OF[abbreviation]) if abbreviation in _ZONE_OF else zone
    for moment in instants(written, zone):
        if moment.astimezone(zone).tzname() == abbreviation:
            return moment
    raise Unreadable(f"{written:%Y-%m-%d %H:%M} {abbreviation} is not a time in {zone}; write an offset such as +01:00")


def _fixed_offset(found: re.Match[str]) -> tzinfo:
    offset = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    if offset > timedelta(hours=14):
        raise Unreadable(f"{quoted(found[0])} has an offset that no time zone has")
    return timezone(-offset if found["sign"] == "-" else offset)
