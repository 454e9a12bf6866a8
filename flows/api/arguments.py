"""Checks and converts the API's arguments, as the command line does with what is typed."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, time, timedelta
from numbers import Integral, Real

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.analysis.changes import Change
from tieline.settlement.inputs import limits
from tieline.settlement.runs.solving import solver_pool

Day = date | str
Periods = str | time | datetime | Iterable[str | time | datetime] | None
Values = float | Iterable[float]
Changes = Mapping[str, Values] | Values | None


def as_day(day: Day) -> date:
    with suppress(ValueError, TypeError):
        found = date(day.year, day.month, day.day) if isinstance(day, date) else date.fromisoformat(day)
        if 1900 <= found.year < 3000:
            return found
    raise BadInputError(f'{day!r} is not a day; give a date, or a text such as "2026-01-15".')


def as_range(first: Day | None, last: Day | None) -> tuple[date, date]:
    """Returns the first and the last day. An open end becomes the earliest or the latest date."""
    start = date.min if first is None else as_day(first)
    end = date.max if last is None else as_day(last)
    if start > end:
        raise BadInputError(f"The first day, {start}, is after the last, {end}.")
    return start, end


def as_starts(period: Periods) -> list[str]:
    if period is None:
        return []
    several = list(period) if isinstance(period, Iterable) and not isinstance(period, str) else [period]
    if not several:
        raise BadInputError("period names no period; leave it out for the whole day.")
    return list(map(str, several))


def as_number(name: str, value: object, most: float = limits.DEADLINE_SECONDS) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= most:
        raise BadInputError(f"{name} is {value!r}; it must be a number from 0 to {most:,.0f}.")
    return float(value)


def as_count(name: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        raise BadInputError(f"{name} is {value!r}; it must be a whole number from {least} to {most:,}.")
    return int(value)


def as_seconds(deadline: float | None) -> float | None:
    return None if deadline is None else as_number("deadline", deadline)


def as_end(deadline: float | None) -> datetime | None:
    return None if deadline is None else datetime.now(UTC) + timedelta(seconds=as_number("deadline", deadline))


def as_changes(kind: str, given: Changes) -> list[Change]:
    """Returns a what-if's changes of one kind. Values without a name apply to every area or border."""
    if given is None:
        return []
    named = dict(given.items()) if hasattr(given, "items") else {None: given}
    changes = []
    for target, values in named.items():
        numbers = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        if not all(isinstance(each, Real) and not isinstance(each, bool) and math.isfinite(each) for each in numbers):
            example = '{"A+B": [0.1, 0.5]}' if kind in ("cap", "capacity") else '{"A": [0.1, 0.5]}'
            raise BadInputError(f"{kind.replace('-', '_')} is {given!r}; give numbers by name, such as {example}.")
        changes.append(Change(kind, None if target is None else str(target), tuple(map(float, numbers))))
    return changes


def as_setting(name: str, value: object) -> object:
    """Returns a value as market.toml could hold it, also if it comes from NumPy or pandas."""
    if hasattr(value, "items"):
        return {str(key): as_setting(name, each) for key, each in value.items()}
    value = value.item() if hasattr(value, "item") else value
    if value is None or isinstance(value, str | int | float | time):
        return value
    raise BadInputError(f"{name} is {value!r}; a setting is a text, a number, True or False, or weights by party.")


@contextmanager
def running(workers: int | None) -> Iterator[None]:
    """Stops the solvers on an interrupt, which a notebook outlives, and adds Python's names to an error's options."""
    try:
        yield
    except KeyboardInterrupt:
        solver_pool(workers).close()
        solver_pool.cache_clear()
        raise
    except TielineError as error:
        if options := re.findall(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)", str(error)):
            names = (f"--{each} is the argument {each.replace('-', '_')}" for each in dict.fromkeys(options))
            error.add_note(f"In Python, {', '.join(names)}.")
        raise
