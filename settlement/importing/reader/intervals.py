"""Works out the interval that each row of a series covers, from its times as they are written."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from tieline.settlement.importing.reader.written_times import Written, WrittenTimes
from tieline.settlement.inputs.problems import ProblemLog, Unreadable
from tieline.settlement.inputs.reading.times import instants, order_repeated_hour

_MINUTE = timedelta(minutes=1)
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_ASK_WHICH_END = "so they look like the ends of their steps; give --stamp end, or --stamp start if they are not"


class Interval(NamedTuple):
    start: datetime
    minutes: int
    fault: str = ""


def intervals_of(
    times: WrittenTimes, rows: Sequence[int], file: str, report: ProblemLog, *, may_be_one_time: bool = False
) -> dict[int, Interval]:
    """Returns each row's interval. A row whose time the clocks skip has none: some exports keep an empty one.

    With `may_be_one_time`, rows that all have the same start and no end get a length of 0.
    """
    written = {row: times.rows[row] for row in rows}
    has_ends = any(each.end for each in written.values())
    if times.which_end == "end" and not has_ends:
        report.note(file, "read each time as the end of its step")
        return _ending_at(written, file, report)
    if times.which_end is None and not has_ends:
        _refuse_what_looks_like_ends(written)
    # In a zone that nobody stated, an hour that is there only once may be the one sign that the zone is wrong.
    starts, unclear = _instants(written, file, report, may_be_unclear=not times.zone_is_assumed)
    spacing = _spacing(starts, written)
    intervals = {}
    for row, start in starts.items():
        stated = _stated_minutes(written[row], start)
        if written[row].end and not stated:
            report.note(file, "the end is not after the start, so the distance between the rows was used", [row])
        if may_be_one_time and not spacing[row]:
            intervals[row] = Interval(start, stated or 0)
        else:
            intervals[row] = Interval(start, stated or _within_an_hour(spacing[row], row))
    lengths = {each.minutes for each in intervals.values()}
    if not has_ends and len(lengths) > 1:
        report.note(
            file, f"took steps of {' and '.join(map(str, sorted(lengths)))} minutes, by the distance between rows"
        )
    if times.zone_is_assumed:
        _refuse_what_looks_like_utc(written, intervals)
    return intervals | {row: intervals[row]._replace(fault=_why_unclear(written[row])) for row in unclear}


def _instants(
    written: Mapping[int, Written], file: str, report: ProblemLog, *, may_be_unclear: bool = False
) -> tuple[dict[int, datetime], list[int]]:
    """Returns each row's moment in UTC, and the rows that may be in either of the autumn night's two hours."""
    candidates = {row: found for row, each in written.items() if (found := instants(each.stamp, each.zone))}
    marked = {each.stamp for each in written.values() if each.is_second}
    for row, found in candidates.items():
        if len(found) == 2 and written[row].stamp in marked:
            earlier, later = found
            candidates[row] = [later if written[row].is_second else earlier]
    repeated = [row for row, found in candidates.items() if len(found) == 2]
    if not repeated:
        return {row: found[0] for row, found in candidates.items()}, []
    for rows in (list(candidates), list(reversed(candidates))):  # the newest may come first
        if ordered := order_repeated_hour([candidates[row] for row in rows]):
            report.note(file, "the hour that comes twice has no offsets, and was placed by the rows' order", repeated)
            return dict(zip(rows, ordered, strict=True)), []
    if not may_be_unclear:
        raise Unreadable(_why_unclear(written[repeated[0]]), *repeated)
    return {row: found[0] for row, found in candidates.items()}, repeated


def _why_unclear(written: Written) -> str:
    return (
        f"the time is ambiguous: it comes twice in {written.zone} when the clocks go back; "
        "add the offset, or write 2A and 2B, or give one row for each of the two hours in time order, "
        "or name another zone with --timezone"
    )


def _ending_at(written: Mapping[int, Written], file: str, report: ProblemLog) -> dict[int, Interval]:
    """Returns the intervals of rows whose time is the end of their step.

    The step before a clock change ends at 02:00 or at 03:00, depending on which clock the export uses. So the times are
    first tried as they stand, and then by each step's last minute.
    """
    written = {row: replace(each, is_second=False) for row, each in written.items()}  # so only the order counts
    with suppress(Unreadable):
        ends, _ = _instants(written, file, report)
        if len(ends) == len(written):
            spacing = _spacing({row: end - _MINUTE for row, end in ends.items()}, written, backwards=True)
            minutes = {row: written[row].minutes or _within_an_hour(spacing[row], row) for row in ends}
            return {row: Interval(end - minutes[row] * _MINUTE, minutes[row]) for row, end in ends.items()}
    last_minutes = {row: replace(each, stamp=each.stamp - _MINUTE) for row, each in written.items()}
    moments, _ = _instants(last_minutes, file, report)
    spacing = _spacing(moments, written, backwards=True)
    minutes = {row: written[row].minutes or _within_an_hour(spacing[row], row) for row in moments}
    return {row: Interval(moment - (minutes[row] - 1) * _MINUTE, minutes[row]) for row, moment in moments.items()}


def _spacing(
    moments: Mapping[int, datetime], written: Mapping[int, Written], backwards: bool = False
) -> dict[int, int]:
    """Returns, for each row, the least minutes between the rows of its day.

    A missing row is a gap, not a longer step.
    """
    day_of = {moment: moment.astimezone(written[row].zone).date() for row, moment in moments.items()}
    by_day: dict[date, list[timedelta]] = defaultdict(list)
    for earlier, later in pairwise(sorted(day_of)):
        by_day[day_of[later if backwards else earlier]].append(later - earlier)
    shortest = {day: min(steps) for day, steps in by_day.items() if len(steps) > 1}
    finest_before = _least_so_far(shortest, sorted(shortest))
    finest_after = _least_so_far(shortest, sorted(shortest, reverse=True))
    # A day that is coarser than days on both sides of it has lost rows.
    shortest = {day: max(finest_before[day], finest_after[day]) for day in shortest}
    overall = min((min(steps) for steps in by_day.values()), default=timedelta())
    return {row: shortest.get(day_of[moment], overall) // _MINUTE for row, moment in moments.items()}


def _least_so_far(steps: Mapping[date, timedelta], days: Sequence[date]) -> dict[date, timedelta]:
    return dict(zip(days, accumulate((steps[day] for day in days), min), strict=True))


def _within_an_hour(minutes: int, row: int) -> int:
    if not 0 < minutes <= 60:
        raise Unreadable("a row's length is not known: the rows must be an hour or less apart, or have ends", row)
    return minutes


def _stated_minutes(written: Written, start: datetime) -> int | None:
    """Returns the length that a row states, by its end or its resolution. None if it states no usable one."""
    end = written.end
    zone = written.zone
    if end is None:
        return written.minutes
    if end.tzinfo:
        length = end - start
    else:
        on_the_clock = end - start.astimezone(zone).replace(tzinfo=None)
        # Exports get a short step's end wrong by an hour, or by a day, where the clocks change.
        ends = [end.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)]
        later = [each - start for each in ends if each > start]
        is_short = timedelta() < on_the_clock % _DAY <= _HOUR and on_the_clock <= _HOUR
        length = on_the_clock % _DAY if is_short else min(later, default=timedelta())
    minutes = round(length / _MINUTE)
    if minutes <= 0:
        return None
    if minutes % 5 == 4:  # an end such as 23:59 is meant to be included
        minutes += 1
    return minutes


def _refuse_what_looks_like_ends(written: Mapping[int, Written]) -> None:
    if rows := [row for row, each in written.items() if each.is_2400]:
        raise Unreadable(f"the times go up to 24:00, {_ASK_WHICH_END}", *rows)
    stamps = sorted({each.stamp.replace(tzinfo=None) for each in written.values()})
    if len(stamps) > 2 and stamps[-1].time() == time():
        step = Counter(later - earlier for earlier, later in pairwise(stamps)).most_common(1)[0][0]
        if step <= _HOUR and (stamps[0] - step).time() == time():
            raise Unreadable(f"the times run from {stamps[0]:%H:%M} to midnight, {_ASK_WHICH_END}")


def _refuse_what_looks_like_utc(written: Mapping[int, Written], intervals: Mapping[int, Interval]) -> None:
    """Refuses times with no zone that start and end at local midnight only if they are read as UTC."""
    if not intervals:
        return
    first = min(intervals, key=lambda row: intervals[row].start)
    last = max(intervals, key=lambda row: intervals[row].start)
    zone = written[first].zone

    def is_midnight_only_as_utc(edge: datetime) -> bool:
        if edge.tzinfo or edge.time() == time():
            return False
        return edge.replace(tzinfo=UTC).astimezone(zone).time() == time()

    end = written[last].stamp + intervals[last].minutes * _MINUTE
    if is_midnight_only_as_utc(written[first].stamp) and is_midnight_only_as_utc(end):
        raise Unreadable(f"the times name no zone, and are whole days of {zone} only if they are UTC; give --timezone")
