"""How figures and times are printed. `FILTERS` are those that templates can use."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Any

from tieline.settlement.base.formats import money
from tieline.settlement.reporting.transfer_words import change_in_words, transfer_in_words

# Spelt out here, because `strftime` would follow the machine's locale.
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905


def number(value: float, digits: int = 1) -> str:
    """Such as `1,234.5`."""
    return f"{value:z,.{digits}f}"


def percent(part: float) -> str:
    """Such as `5.92%`."""
    return f"{number(100 * part, 2)}%"


def span(parts: Iterable[float]) -> str:
    """Such as `5.92% to 7.10%`."""
    ordered = sorted(parts)
    least, most = percent(ordered[0]), percent(ordered[-1])
    return least if least == most else f"{least} to {most}"


def in_fours(code: str) -> str:
    """Such as `BE68 5390 0754 7034`."""
    code = "".join(filter(str.isalnum, code))  # release 0.2.0 stored an IBAN with any typographic hyphens
    return " ".join(code[start : start + 4] for start in range(0, len(code), 4))


def sums(rows: Sequence[object], names: Iterable[str], factor: int = 1) -> list[str]:
    """Each named amount's sum, times `factor`, as money."""
    return [money(factor * sum(getattr(row, name) for row in rows)) for name in names]


def sign(cents: int) -> int:
    """1, 0 or -1."""
    if cents == 0:
        return 0
    return 1 if cents > 0 else -1


def long_date(day: date) -> str:
    """Such as `15 January 2026`."""
    return f"{day.day} {long_month(day)}"


def long_month(day: date) -> str:
    """Such as `January 2026`."""
    return f"{_MONTHS[day.month - 1]} {day.year}"


def moment(time: datetime) -> str:
    """Such as `2026-01-14 07:30 UTC+01`."""
    return f"{time:%Y-%m-%d %H:%M} {_offset(time)}"


def utc_text(time: datetime, precision: str = "seconds") -> str:
    return time.astimezone(UTC).isoformat("T", precision).replace("+00:00", "Z")


def clock_times(starts: Sequence[datetime]) -> list[str]:
    """Such as `02:15`, with the offset if it comes twice."""
    times = [f"{start:%H:%M}" for start in starts]
    return [
        time if times.count(time) == 1 else f"{time} {_offset(start)}"
        for time, start in zip(times, starts, strict=True)
    ]


def date_ranges(days: Sequence[date]) -> str:
    """Such as `1 to 14 January 2026, 18 January 2026`."""
    runs: list[list[date]] = []
    for day in sorted(days):
        if runs and (day - runs[-1][-1]).days == 1 and day.day > 1:
            runs[-1].append(day)
        else:
            runs.append([day])
    return ", ".join(f"{run[0].day} to {long_date(run[-1])}" if len(run) > 1 else long_date(run[0]) for run in runs)


def _offset(time: datetime) -> str:
    offset = f"{time:%z}"
    if offset == "+0000":
        return "UTC"
    hours, minutes = offset[:3], offset[3:]
    return f"UTC{hours}" if minutes == "00" else f"UTC{hours}:{minutes}"


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        money,
        transfer_in_words,
        change_in_words,
        number,
        percent,
        span,
        sums,
        sign,
        in_fours,
        long_date,
        long_month,
        moment,
        clock_times,
        date_ranges,
    )
}
