"""A table's times as they are written: each row's own time, its end if it has one, and the zone that they are in."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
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
    """A time with no offset is on the clock of `zone`."""

    stamp: datetime
    zone: tzinfo
    end: datetime | None = None
    minutes: int | None = None  # where the row states its length
    is_2400: bool = False
    is_second: bool = False  # it is marked B, as in the second of the autumn night's two hours


def publishers_habit(sheet: Sheet, columns: TimeColumns) -> tuple[tzinfo | None, str | None]:
    """The zone and decimal mark of SMARD's downloads and of ENTSO-E's bulk files, which do not state them."""
    label, header = sheet.labels[columns.stamp], " ".join(sheet.labels)
    if label.lower() == "datum von" or re.search("(Berechnete A|Originala)uflösung", header):
        return ZoneInfo("Europe/Berlin"), ","
    if label == "DateTime" and "ResolutionCode" in sheet.labels:
        return UTC, "."
    if re.search("(Calculated|Original) resolution", header):
        return ZoneInfo("Europe/Berlin"), "."
    return None, None


class WrittenTimes:
    def __init__(
        self,
        sheet: Sheet,
        columns: TimeColumns,
        options: TableOptions,
        market_zone: tzinfo,
        is_from_1904: bool,
        report: ProblemLog,
    ) -> None:
        self._sheet, self._columns, self._options, self._report = sheet, columns, options, report
        self._is_from_1904, self._label = is_from_1904, sheet.labels[columns.stamp]
        self._texts = {row: self._split(cells) for row, cells in sheet.rows.items()}
        self.which_end = options.stamp or says_which_end(self._label)
        self._day_first = self._date_order()
        stated = self._stated_zone()
        if options.zone and isinstance(stated, timezone) and options.zone.utcoffset(None) != stated.utcoffset(None):
            raise Unreadable(f"its times are in {stated}, as it says itself; leave out --timezone")
        self.zone = options.zone or stated or publishers_habit(sheet, columns)[0] or market_zone
        self._parse = cache(self._read)
        is_numbered = columns.date is not None and all(stamp.isdecimal() for _, stamp, _, _ in self._texts.values())
        self.rows = self._numbered() if is_numbered else self._each(self._written)
        if columns.is_daily:
            self.rows = _whole_days(self.rows)
        is_needed = is_numbered or any(each.stamp.tzinfo is None for each in self.rows.values())
        self.zone_is_assumed = is_needed and not (options.zone or stated or publishers_habit(sheet, columns)[0])
        if is_needed and not (options.zone or stated):
            report.note(sheet.file, f"times without an offset were read in {self.zone}; --timezone changes that")
        elif is_needed and options.zone and stated and str(stated) != str(options.zone):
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
        """In "02:45 - 02:00B" the mark is the end's alone."""
        text = cell_text(self._sheet.rows[row][self._columns.stamp])
        mark = AUTUMN_MARK.search(text)
        return mark is not None and mark[1] in ("B", "b") and not (ends_earlier and mark.end() == len(text))

    def _split(self, cells: list[Cell]) -> tuple[str, str, str, str]:
        """The texts of the date, the stamp, the end and the zone. Any but the stamp may be empty."""
        columns = self._columns
        day, stamp, end, zone = (
            "" if at is None else self._text(cells[at])
            for at in (columns.date, columns.stamp, columns.end, columns.zone)
        )
        if hours := day and _CLOCK_INTERVAL.fullmatch(stamp):
            stamp = f"{hours[1]}{hours[2] or ':00'} - {hours[3]}{hours[4] or ':00'}"
        stamp, *rest = _INTERVAL.split(stamp, maxsplit=1)
        end = rest[0] if rest else end
        if re.fullmatch(r"[CEW]ES?T|MES?Z|(UTC|GMT)?([+-][\d:]+)?", zone) and zone and ":" in stamp:
            return day, f"{stamp} {zone}", end, zone if zone[0] not in "+-" else ""
        if (suffix := AT_THE_END.search(stamp)) and "/" in suffix[0]:
            stamp, zone = stamp[: suffix.start()], suffix[0]
        if suffix := AT_THE_END.search(end):  # it is that of the whole interval
            end, zone = end[: suffix.start()], zone or suffix[0]
        return day, stamp, end, zone

    def _stated_zone(self) -> tzinfo | None:
        columns, labels = self._columns, self._sheet.labels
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
        """From the dates themselves: one that has a 13th, or else the only order in which they follow each other."""
        if self._options.day_first is not None:
            return self._options.day_first
        texts = {day or stamp for day, stamp, _, _ in self._texts.values()}
        found = {match.groups() for text in texts if (match := _NUMERIC_DATE.match(text))}
        may_begin_with_year = any(mark == "-" and len(year) == 2 for _, mark, _, year in found)
        if not may_begin_with_year and (day_first := is_day_first(texts, None)) is not None:
            return day_first
        is_interval = any(end for _, _, end, _ in self._texts.values()) and self._columns.end is None
        if re.match(r"MTU\b", self._label) or (
            is_interval and re.fullmatch(r"Time \((UTC|.ET/.EST|.ET)\)", self._label)
        ):
            return True  # ENTSO-E's layouts
        fitting = [
            day_first
            for day_first in (True, False)
            if _follow_each_other(
                (year, *(second, first)[:: 1 if day_first else -1]) for first, _, second, year in found
            )
        ]
        if len(fitting) != 1:
            return None
        remark = f"read the {'day' if fitting[0] else 'month'} first, as only then do the dates follow each other"
        self._report.note(self._sheet.file, remark)
        return fitting[0]

    def _each(self, read: Callable[[int], Written]) -> dict[int, Written]:
        """The first cause is given, with all rows that cannot be read."""
        found, causes = {}, {}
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
        text, count = _MIDNIGHT.subn("23:59", text, count=1)
        moment = read_time(text, zone, day, self._day_first) + timedelta(minutes=count)
        named = (suffix := AT_THE_END.search(text)) and zone_named(suffix[0])
        return local_time(moment, named) if named and moment.tzinfo else moment  # on the clock that it was written on

    def _written(self, row: int) -> Written:
        day_text, stamp_text, end_text, zone_text = self._texts[row]
        zone = self._options.zone or (zone_text and zone_named(zone_text)) or self.zone
        if zone_text and not (self._options.zone or zone_named(zone_text)):
            raise Unreadable(f"is in the zone {quoted(zone_text)}, which is unknown; give --timezone")
        day = None if self._columns.date is None else self._parse(day_text, zone, None).date()
        stamp, end = self._parse(stamp_text, zone, day), None
        if end_text:
            own_day = day or stamp.date()
            end = self._parse(end_text, zone, own_day)
            if re.match(r"\d\d?:", end_text) and not end.tzinfo and not stamp.tzinfo and end.time() == time():
                end = datetime.combine(own_day + timedelta(1), time())
        minutes = None
        if (at := self._columns.resolution) is not None:
            length = re.fullmatch(r"PT(\d{1,4})([MH])", cell_text(self._sheet.rows[row][at]), re.ASCII)
            minutes = int(length[1]) * (60 if length[2] == "H" else 1) if length else None
        ends_earlier = self._columns.end is None and end is not None and end.time() <= stamp.time()
        return Written(
            stamp, zone, end, minutes, bool(_MIDNIGHT.search(stamp_text)), self._is_second(row, ends_earlier)
        )

    def _numbered(self) -> dict[int, Written]:
        """Periods that are counted from midnight: from 1, or from 0."""
        days = self._each(lambda row: Written(self._parse(self._texts[row][0], self.zone, None), self.zone))
        numbers = {row: int(stamp) for row, (_, stamp, _, _) in self._texts.items()}
        most, is_hourly = (
            max(numbers.values(), default=0),
            words_of(self._label) & {"hour", "stunde", "heure", "hora", "he"},
        )
        minutes = next((minutes for count, minutes in _MINUTES_BY_COUNT.items() if 0.9 * count <= most <= count), 0)
        minutes = 60 if is_hourly and most <= 25 else minutes
        if not minutes:
            raise Unreadable(f"the column {quoted(self._label)} counts up to {most}, so its periods' length is unknown")
        first = 0 if 0 in numbers.values() or self.which_end == "start" else 1
        if first and most * minutes < 23 * 60 and self.which_end is None:
            raise Unreadable(f"the column {quoted(self._label)} may count from 0 or from 1; give --stamp start or end")
        self.which_end, rows, length = "start", {}, timedelta(minutes=minutes)
        marked = {row: (number - first, self._is_second(row)) for row, number in numbers.items()}
        by_day = defaultdict(list)
        for row in numbers:
            by_day[days[row].stamp.date()].append(row)
        for day, own in by_day.items():
            start, end = (datetime.combine(day + timedelta(n), time(), self.zone).astimezone(UTC) for n in (0, 1))
            count, order = (end - start) // length, list(dict.fromkeys(numbers[row] for row in own))
            if count == 25 and 25 in order[2:4] and order[0] == 1:  # it stands where the repeated hour belongs
                marked |= {row: (order.index(25) - 1, True) for row in own if numbers[row] == 25}
            elif count == 25 and 25 in order:
                self._report.note(self._sheet.file, f"on {day} the hours were counted in turn, so 25 is the last one")
            present = sorted({marked[row] for row in own})
            indexes = {index for index, _ in present}
            is_in_turn = indexes == set(range(count)) or (minutes == 60 and len(present) == count == 25)
            for row in own:
                index, is_second = marked[row]
                if end - start != timedelta(1) and is_in_turn:
                    stamp = start + present.index(marked[row]) * length
                elif index * length >= timedelta(1):
                    raise Unreadable(f"{day} has no period {numbers[row]} in {self.zone}", row)
                else:  # these are hours on the clock
                    stamp = days[row].stamp + index * length
                rows[row] = Written(stamp, self.zone, None, minutes, is_second=is_second)
        return dict(sorted(rows.items()))


def _whole_days(rows: dict[int, Written]) -> dict[int, Written]:
    """Whether a date in the end column is included shows in a row for one day, or in where the next row starts."""
    starts, one_day = {each.stamp for each in rows.values()}, timedelta(1)
    ends = {each.end for each in rows.values() if each.end}
    is_included = any(each.end == each.stamp for each in rows.values()) or not ends & starts
    if ends and not (ends & starts or {end + one_day for end in ends} & starts):
        raise Unreadable("it is unclear whether the last date is included; add times of day, such as 00:00")
    return {
        row: replace(each, end=each.end + one_day * is_included if each.end else each.stamp + one_day)
        for row, each in rows.items()
    }


def _follow_each_other(dates: Iterable[tuple[str, ...]]) -> bool:
    """Each is a year, a month and a day."""
    with suppress(ValueError):
        days = sorted(date(int(year) % 100 + 2000, int(month), int(day)) for year, month, day in dates)
        return len(days) > 1 and all(later - earlier == timedelta(1) for earlier, later in pairwise(days))
    return False
