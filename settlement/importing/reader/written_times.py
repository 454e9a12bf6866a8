"""Reads a table's times as they are written: each row's own time, its end if it has one, and their zone."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.time_columns import AUTUMN_MARK, UNIX_TIME, TimeColumns, says_which_end
from tieline.settlement.importing.reader.words import words_of
from tieline.settlement.importing.reader.zones import AT_THE_END, zone_in_title, zone_named
from tieline.settlement.inputs.day_periods import local_time
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.sheet import Cell, Sheet, cell_text
from tieline.settlement.inputs.reading.times import is_day_first, read_time

_DAYS_FROM_1900_TO_1904 = 1462
_MIDNIGHT = re.compile(r"(?<![\d:+-])24:00(?=(?::00)?(?:\.0+)?(?![\d:]))")
_INTERVAL = re.compile(r" [-–] |(?<=[\dZ])/(?=\d{4}-\d\d-\d\d)")
_CLOCK_INTERVAL = re.compile(r"(\d\d?)(:\d\d)? ?[-–] ?(\d\d?)(:\d\d)?")
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/])(\d\d?)\2(\d{4}|\d\d)\b")
_MINUTES_BY_COUNT = {25: 60, 50: 30, 100: 15}  # the most periods that a day has


@dataclass(frozen=True)
class Written:
    """One row's time as it is written. A time with no offset is on the clock of `zone`."""

    stamp: datetime
    zone: tzinfo
    end: datetime | None = None
    minutes: int | None = None  # where the row states its length
    is_2400: bool = False
    is_second: bool = False  # it is marked B, as in the second of the autumn night's two hours


class Habit(NamedTuple):
    zone: tzinfo | None = None
    decimal_mark: str | None = None


def publishers_habit(sheet: Sheet, columns: TimeColumns) -> Habit:
    """Returns the zone and decimal mark of SMARD's downloads and of ENTSO-E's bulk files, which do not state them."""
    label = sheet.labels[columns.stamp]
    header = " ".join(sheet.labels)
    if label.lower() == "datum von" or re.search("(Berechnete A|Originala)uflösung", header):
        return Habit(ZoneInfo("Europe/Berlin"), ",")
    if label == "DateTime" and "ResolutionCode" in sheet.labels:
        return Habit(UTC, ".")
    if re.search("(Calculated|Original) resolution", header):
        return Habit(ZoneInfo("Europe/Berlin"), ".")
    return Habit()


class WrittenTimes:
    """The `Written` time of each of a table's `rows`, with the zone and the order of day and month worked out."""

    def __init__(
        self,
        sheet: Sheet,
        columns: TimeColumns,
        options: TableOptions,
        market_zone: tzinfo,
        is_from_1904: bool,
        report: ProblemLog,
    ) -> None:
        self._sheet = sheet
        self._columns = columns
        self._options = options
        self._report = report
        self._is_from_1904 = is_from_1904
        self._label = sheet.labels[columns.stamp]
        self._texts = {row: self._split(cells) for row, cells in sheet.rows.items()}
        self.which_end = options.stamp or says_which_end(self._label)
        self._day_first = self._date_order()
        stated = self._stated_zone()
        if options.zone and isinstance(stated, timezone) and options.zone.utcoffset(None) != stated.utcoffset(None):
            raise Unreadable(f"its times are in {stated}, as it says itself; leave out --timezone")
        known_zone = options.zone or stated or publishers_habit(sheet, columns).zone
        self.zone = known_zone or market_zone
        self._parse = cache(self._read)
        is_numbered = columns.date is not None and all(stamp.isdecimal() for _, stamp, _, _ in self._texts.values())
        self.rows = self._numbered() if is_numbered else self._each(self._written)
        if columns.is_daily:
            self.rows = _whole_days(self.rows)
        needs_zone = is_numbered or any(each.stamp.tzinfo is None for each in self.rows.values())
        self.zone_is_assumed = needs_zone and not known_zone
        if needs_zone and not (options.zone or stated):
            report.note(sheet.file, f"times without an offset were read in {self.zone}; --timezone changes that")
        elif needs_zone and options.zone and stated and str(stated) != str(options.zone):
            report.note(sheet.file, f"it names {stated}, but was read in {self.zone}, as --timezone says")

    def _text(self, cell: Cell) -> str:
        if isinstance(cell, str):
            return AUTUMN_MARK.sub("", " ".join(cell.split())).removeprefix("H")
        if 0 < cell < 1:  # a time of day, where the cell lost its format
            return "{:02}:{:02}".format(*divmod(round(cell * 24 * 60), 60))
        if self._is_from_1904 and 10_000 < cell < 100_000:
            cell += _DAYS_FROM_1900_TO_1904
        return cell_text(cell)

    def _is_second(self, row: int, ends_earlier: bool = False) -> bool:
        """Whether a row is marked as the second of the autumn night's two hours.

        In "02:45 - 02:00B" the mark belongs to the end alone.
        """
        text = cell_text(self._sheet.rows[row][self._columns.stamp])
        mark = AUTUMN_MARK.search(text)
        return mark is not None and mark[1] in ("B", "b") and not (ends_earlier and mark.end() == len(text))

    def _split(self, cells: list[Cell]) -> tuple[str, str, str, str]:
        """Returns a row's texts for the date, the stamp, the end and the zone. Any but the stamp may be empty."""
        columns = self._columns
        day, stamp, end, zone = (
            "" if at is None else self._text(cells[at])
            for at in (columns.date, columns.stamp, columns.end, columns.zone)
        )
        hours = _CLOCK_INTERVAL.fullmatch(stamp)
        if day and hours:
            stamp = f"{hours[1]}{hours[2] or ':00'} - {hours[3]}{hours[4] or ':00'}"
        stamp, *rest = _INTERVAL.split(stamp, maxsplit=1)
        if rest:
            end = rest[0]
        if re.fullmatch(r"[CEW]ES?T|MES?Z|(UTC|GMT)?([+-][\d:]+)?", zone) and zone and ":" in stamp:
            return day, f"{stamp} {zone}", end, zone if zone[0] not in "+-" else ""
        suffix = AT_THE_END.search(stamp)
        if suffix and "/" in suffix[0]:  # such as CET/CEST
            stamp = stamp[: suffix.start()]
            zone = suffix[0]
        if suffix := AT_THE_END.search(end):  # the zone after the end is that of the whole interval
            end = end[: suffix.start()]
            zone = zone or suffix[0]
        return day, stamp, end, zone

    def _stated_zone(self) -> tzinfo | None:
        """Returns the zone that the table names: in its labels, or else in its cells, or else in its title."""
        columns = self._columns
        labels = self._sheet.labels
        try:
            in_cells = set(map(zone_named, {zone for _, _, _, zone in self._texts.values()})) - {None}
            in_labels = (zone_named(labels[at]) for at in (columns.stamp, columns.date, columns.end) if at is not None)
            stated = next(filter(None, in_labels), None) or (in_cells.pop() if len(in_cells) == 1 else None)
            return stated or zone_in_title(self._sheet.title)
        except Unreadable:
            if self._options.zone:
                return None
            raise

    def _date_order(self) -> bool | None:
        """Returns whether the day comes before the month, or None if that is unclear.

        Unless the user says so, it shows in a number above 12, in ENTSO-E's layout, or in the only order in which the
        dates follow each other.
        """
        if self._options.day_first is not None:
            return self._options.day_first
        texts = {day or stamp for day, stamp, _, _ in self._texts.values()}
        found = {match.groups() for text in texts if (match := _NUMERIC_DATE.match(text))}
        may_begin_with_year = any(mark == "-" and len(year) == 2 for _, mark, _, year in found)
        day_first = is_day_first(texts, None)
        if day_first is not None and not may_begin_with_year:
            return day_first
        is_interval = any(end for _, _, end, _ in self._texts.values()) and self._columns.end is None
        if re.match(r"MTU\b", self._label) or (
            is_interval and re.fullmatch(r"Time \((UTC|.ET/.EST|.ET)\)", self._label)
        ):
            return True  # ENTSO-E's layouts
        fits_day_first = _follow_each_other((year, month, day) for day, _, month, year in found)
        fits_month_first = _follow_each_other((year, month, day) for month, _, day, year in found)
        if fits_day_first == fits_month_first:
            return None
        remark = f"read the {'day' if fits_day_first else 'month'} first, as only then do the dates follow each other"
        self._report.note(self._sheet.file, remark)
        return fits_day_first

    def _each(self, read: Callable[[int], Written]) -> dict[int, Written]:
        """Reads every row. If some cannot be read, it raises the first cause with all those rows."""
        found = {}
        causes = {}
        for row in self._texts:
            try:
                found[row] = read(row)
            except Unreadable as error:
                causes[row] = error.cause
        if causes:
            raise Unreadable(f"the time {next(iter(causes.values()))}", *causes)
        return found

    def _read(self, text: str, zone: tzinfo, day: date | None) -> datetime:
        if not text:
            raise Unreadable("is empty")
        if re.fullmatch(UNIX_TIME, text, re.ASCII):
            return datetime.fromtimestamp(int(text[:10]), UTC)
        if self._day_first is False:
            text = re.sub(r"^(\d\d?)\.(\d\d?)\.(?=\d)", r"\1/\2/", text)
        text, is_2400 = _MIDNIGHT.subn("23:59", text, count=1)
        moment = read_time(text, zone, day, self._day_first)
        if is_2400:
            moment += timedelta(minutes=1)
        suffix = AT_THE_END.search(text)
        named = zone_named(suffix[0]) if suffix else None
        return local_time(moment, named) if named and moment.tzinfo else moment  # on the clock that it was written on

    def _zone_of(self, text: str) -> tzinfo:
        """Returns the zone of a row that names `text` as its zone, which may be empty."""
        if self._options.zone or not text:
            return self.zone
        if named := zone_named(text):
            return named
        raise Unreadable(f"is in the zone {quoted(text)}, which is unknown; give --timezone")

    def _stated_minutes(self, row: int) -> int | None:
        """Returns the length in a row's column of resolutions, such as PT15M, if it has one."""
        at = self._columns.resolution
        if at is None:
            return None
        length = re.fullmatch(r"PT(\d{1,4})([MH])", cell_text(self._sheet.rows[row][at]), re.ASCII)
        if length is None:
            return None
        return int(length[1]) * 60 if length[2] == "H" else int(length[1])

    def _written(self, row: int) -> Written:
        day_text, stamp_text, end_text, zone_text = self._texts[row]
        zone = self._zone_of(zone_text)
        day = None if self._columns.date is None else self._parse(day_text, zone, None).date()
        stamp = self._parse(stamp_text, zone, day)
        end = None
        if end_text:
            own_day = day or stamp.date()
            end = self._parse(end_text, zone, own_day)
            if re.match(r"\d\d?:", end_text) and not end.tzinfo and not stamp.tzinfo and end.time() == time():
                end = datetime.combine(own_day + timedelta(1), time())
        minutes = self._stated_minutes(row)
        ends_earlier = self._columns.end is None and end is not None and end.time() <= stamp.time()
        return Written(
            stamp, zone, end, minutes, bool(_MIDNIGHT.search(stamp_text)), self._is_second(row, ends_earlier)
        )

    def _numbered(self) -> dict[int, Written]:
        """Reads the times of a table whose periods are counted from midnight, starting at 1 or at 0."""
        midnights = self._each(lambda row: Written(self._parse(self._texts[row][0], self.zone, None), self.zone))
        numbers = {row: int(stamp) for row, (_, stamp, _, _) in self._texts.items()}
        most = max(numbers.values(), default=0)
        minutes = self._minutes_of_numbered(most)
        first = 0 if 0 in numbers.values() or self.which_end == "start" else 1
        if first == 1 and most * minutes < 23 * 60 and self.which_end is None:
            raise Unreadable(f"the column {quoted(self._label)} may count from 0 or from 1; give --stamp start or end")
        self.which_end = "start"
        by_day: dict[date, dict[int, int]] = defaultdict(dict)
        for row, number in numbers.items():
            by_day[midnights[row].stamp.date()][row] = number
        rows: dict[int, Written] = {}
        for day, own in by_day.items():
            rows |= self._numbered_day(day, own, midnights, first, minutes)
        return dict(sorted(rows.items()))

    def _minutes_of_numbered(self, most: int) -> int:
        """Returns the length of numbered periods, from their label or else from their highest number."""
        if most <= 25 and words_of(self._label) & {"hour", "stunde", "heure", "hora", "he"}:
            return 60
        for count, minutes in _MINUTES_BY_COUNT.items():
            if 0.9 * count <= most <= count:
                return minutes
        raise Unreadable(f"the column {quoted(self._label)} counts up to {most}, so its periods' length is unknown")

    def _numbered_day(
        self, day: date, numbers: dict[int, int], midnights: dict[int, Written], first: int, minutes: int
    ) -> dict[int, Written]:
        """Returns the times of one day's rows. `numbers` are their periods' numbers, which count from `first`.

        When the clocks change, the numbers may count the periods in turn, or may be hours on the clock.
        """
        start, end = (datetime.combine(day + timedelta(n), time(), self.zone).astimezone(UTC) for n in (0, 1))
        length = timedelta(minutes=minutes)
        count = (end - start) // length
        # Each row's period, counted from 0, and whether it is the second of the autumn night's two hours.
        places = {row: (number - first, self._is_second(row)) for row, number in numbers.items()}
        order = list(dict.fromkeys(numbers.values()))
        if count == 25 and 25 in order[2:4] and order[0] == 1:  # hour 25 stands where the repeated hour belongs
            places |= {row: (order.index(25) - 1, True) for row, number in numbers.items() if number == 25}
        elif count == 25 and 25 in order:
            self._report.note(self._sheet.file, f"on {day} the hours were counted in turn, so 25 is the last one")
        present = sorted(set(places.values()))
        indexes = {index for index, _ in present}
        is_in_turn = indexes == set(range(count)) or (minutes == 60 and len(present) == count == 25)
        clocks_change = end - start != timedelta(1)
        rows = {}
        for row, (index, is_second) in places.items():
            if clocks_change and is_in_turn:
                stamp = start + present.index((index, is_second)) * length
            elif index * length >= timedelta(1):
                raise Unreadable(f"{day} has no period {numbers[row]} in {self.zone}", row)
            else:  # these are hours on the clock
                stamp = midnights[row].stamp + index * length
            rows[row] = Written(stamp, self.zone, None, minutes, is_second=is_second)
        return rows


def _whole_days(rows: dict[int, Written]) -> dict[int, Written]:
    """Gives each row of a table with dates alone the end of its last day.

    Whether the date in the end column is included shows in a row for one day, or in where the next row starts.
    """
    starts = {each.stamp for each in rows.values()}
    one_day = timedelta(1)
    ends = {each.end for each in rows.values() if each.end}
    is_included = any(each.end == each.stamp for each in rows.values()) or not ends & starts
    if ends and not (ends & starts or {end + one_day for end in ends} & starts):
        raise Unreadable("it is unclear whether the last date is included; add times of day, such as 00:00")

    def end_of(written: Written) -> datetime:
        if written.end is None:
            return written.stamp + one_day
        return written.end + one_day if is_included else written.end

    return {row: replace(each, end=end_of(each)) for row, each in rows.items()}


def _follow_each_other(dates: Iterable[tuple[str, ...]]) -> bool:
    """Whether the dates, each a year, a month and a day, are two or more consecutive days."""
    with suppress(ValueError):
        days = sorted(date(int(year) % 100 + 2000, int(month), int(day)) for year, month, day in dates)
        return len(days) > 1 and all(later - earlier == timedelta(1) for earlier, later in pairwise(days))
    return False
