"""The time axis of every import. Figures, bids and domains are all placed on it by `side_by_side`."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Generic, NamedTuple, TypeVar

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Problem, Unreadable

T = TypeVar("T")
MINUTE = timedelta(minutes=1)


class Step(NamedTuple, Generic[T]):
    """A value that holds for some minutes, with the file and row that it came from."""

    start: datetime
    minutes: int
    value: T | None  # None is a gap
    file: str = ""
    row: int | None = None
    fault: Problem | None = None  # why it cannot be used; that spoils its own day and no other

    @property
    def end(self) -> datetime:
        return self.start + self.minutes * MINUTE

    def spoilt(self, cause: str, *other_rows: int | None) -> "Step[T]":
        """Returns the step with a fault in place of its value."""
        rows = sorted({row for row in (self.row, *other_rows) if row})
        return self._replace(value=None, fault=Problem(self.file, tuple(rows), cause))


def side_by_side(steps: Iterable[Step[T]]) -> Iterator[list[Step[T]]]:
    """Cuts time wherever a step starts or ends, and yields for each piece the steps that cover it, cut to fit."""
    spans = [(step, step.end) for step in map(_on_a_whole_minute, steps)]
    edges = sorted({edge for step, end in spans for edge in (step.start, end)})
    index = {edge: at for at, edge in enumerate(edges)}
    if sum(index[end] - index[step.start] for step, end in spans) > 4 * limits.POINTS:
        raise Unreadable(f"has more than the limit of {limits.POINTS:,} points")
    pieces: dict[int, list[Step[T]]] = defaultdict(list)
    for step, end in spans:
        for at in range(index[step.start], index[end]):
            pieces[at].append(_cut(step, edges[at], edges[at + 1]))
    return (pieces[at] for at in sorted(pieces))


def one_value(steps: list[Step[T]]) -> Step[T]:
    """Merges the steps of one time. A repeated value counts once, and two different values are a fault."""
    first, *others = [step for step in steps if step.value is not None] or steps
    if faulty := [step for step in steps if step.fault]:
        return faulty[0]
    for other in others:
        if other.value != first.value:
            cause = f"has two values for {first.start:%Y-%m-%d %H:%M} UTC"
            if other.file != first.file:
                return first.spoilt(f"{cause}, the other in {other.file}")
            return first.spoilt(cause, other.row)
    return first


class Timeline(Generic[T]):
    """Steps in order of time that do not overlap. `merge` makes one step of those that cover the same time."""

    def __init__(self, steps: Iterable[Step[T]], merge: Callable[[list[Step[T]]], Step[T]] = one_value) -> None:
        self.steps = [merge(piece) for piece in side_by_side(steps)]
        self._ends = [step.end for step in self.steps]

    @property
    def values(self) -> list[T]:
        return [step.value for step in self.steps if step.value is not None]

    @property
    def content(self) -> tuple[tuple[datetime, int, T | None], ...]:
        """The times and values, without the files and rows that they came from."""
        return tuple((step.start, step.minutes, step.value) for step in self.steps)

    def within(self, start: datetime, minutes: int) -> list[Step[T]]:
        """Returns the steps of an interval, cut to fit it."""
        start = start.astimezone(UTC)
        end = start + minutes * MINUTE
        found = []
        at = bisect_right(self._ends, start)
        while at < len(self.steps) and self.steps[at].start < end:
            found.append(_cut(self.steps[at], max(start, self.steps[at].start), min(end, self._ends[at])))
            at += 1
        return found

    def during(self, start: datetime, minutes: int) -> list[tuple[T, int]]:
        """Returns each value of an interval with its minutes, or nothing if any part of the interval is a gap."""
        found = [(step.value, step.minutes) for step in self.within(start, minutes) if step.value is not None]
        return found if sum(length for _, length in found) == minutes else []


Curve = Timeline[float]


def curve_of(steps: Iterable[Step[float]]) -> Curve:
    """Builds a curve, in which a step of up to an hour gives way to shorter ones that fill it.

    Platforms publish some series in both resolutions.
    """
    kept = [_plausible(step) for step in steps]
    for minutes in sorted({step.minutes for step in kept if step.minutes <= 60})[1:]:
        finer = Timeline(step for step in kept if step.minutes < minutes)
        kept = [step for step in kept if step.minutes != minutes or not finer.during(step.start, minutes)]
    return Timeline(kept)


def summed(curves: Sequence[Curve], needed: int) -> Curve:
    """Adds up curves. A time at which fewer than `needed` of them have a value is a gap."""
    return Timeline((step for curve in curves for step in curve.steps), lambda steps: total_of(steps, needed))


def total_of(steps: list[Step[float]], needed: int = 1) -> Step[float]:
    """Adds up the steps of one time. The result is a gap if fewer than `needed` have a value."""
    if faulty := [step for step in steps if step.fault]:
        return faulty[0]
    values = [step.value for step in steps if step.value is not None]
    return steps[0]._replace(value=math.fsum(values) if len(values) >= needed else None)


def _cut(step: Step[T], start: datetime, end: datetime) -> Step[T]:
    minutes = (end - start) // MINUTE
    return step if minutes == step.minutes else step._replace(start=start, minutes=minutes)


def _plausible(step: Step[float]) -> Step[float]:
    if step.value is not None and not abs(step.value) < limits.AMOUNT:
        return step.spoilt(f"has a value of {step.value:g} MW, which no grid has")
    return step


def _on_a_whole_minute(step: Step[T]) -> Step[T]:
    if not step.start.second:
        return step
    cause = f"has a step that starts at {step.start:%Y-%m-%d %H:%M:%S} UTC, within a minute"
    return step._replace(start=step.start.replace(second=0)).spoilt(cause)
