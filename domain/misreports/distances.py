"""Which of a day's figures are far from what they should be near.

The distance between two values is their difference, as a part of the larger. So 100 and 125 are 0.2 apart, either way.
Over a day it is the root mean square in the half where that is largest, so that a few hours count too.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tieline.domain.linear.program import Vector
from tieline.domain.misreports.reported_figures import (
    Figure,
    Figures,
    Measure,
    Source,
    SourceKind,
    auction_figures,
    scenario_figures,
)
from tieline.domain.model.period import Period

_LEAST_SIZE = 0.25  # of what is typical, so that a figure near zero is not held to its last digit
_METERED_SIZE = 0.4  # of the plants' capacity; a forecast is measured against all of it
_ENERGY = (("unit", "capacity"), ("orders", "offered"))
_FEW_SPIKES = 0.1  # of a day's periods; a value that more of them come near is no spike
_MOST_SLIPS = 4  # periods with a spike in figures of one kind
_SAME = 1e-9
_SHORTEST_PART = 4  # periods
HALF, WHOLE = 0.5, 1.0  # of a day

Strictness = Mapping[Measure | SourceKind, float]  # what such a figure's distance is multiplied by; a kind goes first


@dataclass(frozen=True)
class Difference:
    """One figure that is far from what was expected, over a day."""

    figure: Figure
    distance: float
    number: int  # of the period where it is widest; the next two are of that period
    value: float
    expected: float
    instead: Mapping[int, Period]  # for each period that differs, one that has the expected value
    is_ordinary: bool = False  # an outage or a newcomer explains it
    is_unpublished: bool = False  # it would be an outage, but the day's list of outages lacks it


class DayFigures:
    """A day's figures as a table, with a column for each period."""

    def __init__(self, periods: Sequence[Period], by_period: Sequence[Figures]) -> None:
        self.periods = periods
        self.figures = list(dict.fromkeys(figure for figures in by_period for figure in figures))
        self._rows = {figure: row for row, figure in enumerate(self.figures)}
        self._values = np.full((len(self.figures) + 1, len(periods)), np.nan)  # the last row is for any other figure
        for number, figures in enumerate(by_period):
            self._values[[self._rows[figure] for figure in figures], number] = list(figures.values())

    @classmethod
    def of_auctions(cls, periods: Sequence[Period]) -> "DayFigures":
        """Tabulates all that these periods' auctions clear on, with the scenarios' spread for each half of the day."""
        halves = [[each for each in periods if each.start.hour // 12 == half] for half in (0, 1)]
        spreads = [scenario_figures(half) if half else {} for half in halves]
        return cls(periods, [auction_figures(period) | spreads[period.start.hour // 12] for period in periods])

    def table(self, figures: Sequence[Figure]) -> Vector:
        """Returns these figures' values, with a column for each period.

        A missing price is NaN, and missing MW are 0.
        """
        values = self._values[[self._rows.get(figure, -1) for figure in figures]]
        is_mw = np.array([figure.measure != "price" for figure in figures], dtype=bool)
        values[is_mw] = np.nan_to_num(values[is_mw])
        return values

    def numbers_at_the_times_of(self, other: "DayFigures") -> list[int]:
        """Returns, for each period of the other day, the number of this day's period at that time of day, or −1."""
        numbers: dict[time, int] = {period.start.time(): number for number, period in enumerate(self.periods)}
        return [numbers.get(period.start.time(), -1) for period in other.periods]


def far_from_other_days(
    day: DayFigures,
    others: Sequence[DayFigures],
    threshold: float,
    ratings: Figures,
    strictness: Strictness,
    part: float = HALF,
) -> Iterator[Difference]:
    """Yields the figures that lie outside the range which the other days have at the same time of day.

    A distance is taken over the `part` of the day in which it is largest. What an outage explains is measured apart
    from the rest. `ratings` has each capacity as it is built: only a fall below that can be an outage.
    """
    figures = list(dict.fromkeys(figure for each in (day, *others) for figure in each.figures))
    values = day.table(figures)
    known = _side_by_side(day, others, figures)
    expected = np.clip(values, np.fmin.reduce(known), np.fmax.reduce(known))
    sizes = np.fmax(np.fmax(abs(values), abs(expected)), _least_sizes(figures, values, day.periods[0])[:, None])
    sizes = np.where(np.isnan(expected), 0.0, sizes)
    outages = _explained_by_outages(figures, values, expected, ratings)
    numbers = [other.numbers_at_the_times_of(day) for other in others]
    for is_outage in (False, True):
        apart = np.where(outages == is_outage, np.nan_to_num(abs(values - expected)), 0.0)
        distances = in_the_worst_part(apart, sizes, part) * _by_figure(strictness, figures)
        for row in np.flatnonzero(distances > max(threshold, _SAME)):
            instead = {}
            for number in np.flatnonzero(apart[row] > _SAME).tolist():
                nearest = int(np.nanargmin(abs(known[:, row, number] - values[row, number])))
                instead[number] = others[nearest].periods[numbers[nearest][number]]
            at = int(apart[row].argmax())
            yield Difference(figures[row], distances[row], at, values[row, at], expected[row, at], instead, is_outage)


def in_the_worst_part(apart: Vector, sizes: Vector, part: float = HALF) -> Vector:
    """Returns each row's largest ratio of the root mean squares of `apart` and `sizes`, over any run of columns.

    A run is `part` of all columns. Here the second half of the day is 3 off, where the size is 10:

    >>> in_the_worst_part(np.array([[0, 0, 0, 0, 3, 3, 3, 3]]), np.full((1, 8), 10))
    array([0.3])
    """
    count = apart.shape[1]
    length = min(count, max(_SHORTEST_PART, int(part * count)))
    of_apart, of_sizes = (sliding_window_view(each**2, length, axis=1).sum(axis=2) for each in (apart, sizes))
    distances: Vector = np.sqrt(of_apart / np.maximum(_SAME, of_sizes)).max(axis=1)
    return distances


def spikes(day: DayFigures, others: Sequence[DayFigures], factor: float) -> Iterator[Difference]:
    """Yields each value that is `factor` times larger or smaller than all that it is compared with.

    Those are the values beside it, most of the day's, and the other days' at that time.
    Demand is known so well that its distance counts twice: with a factor of 3, a third less or half more is a spike.
    """
    figures = day.figures
    count = len(day.periods)
    if count < 3 or not figures:
        return
    values = day.table(figures)
    # The first and the last period take their two nearest.
    before, after = [2, *range(count - 1)], [*range(1, count), count - 3]
    beside = np.stack([values[:, before], values[:, after]])
    # The ends of the day's own range, once a few values are left off each. NaN sorts last, and so drops out.
    few = max(1, int(_FEW_SPIKES * count))
    common = np.stack([np.sort(values)[:, few], -np.sort(-values)[:, few]])[:, :, None].repeat(count, axis=2)
    is_output = np.array([figure.measure == "output" for figure in figures])
    common[:, is_output] = np.nan  # the wind may be anything in the course of a day
    known = np.concatenate([beside, common, _side_by_side(day, others, figures)])
    expected = np.clip(values, np.fmin.reduce(known), np.fmax.reduce(known))
    sizes = np.fmax(np.fmax(abs(values), abs(expected)), _least_sizes(figures, values, day.periods[0])[:, None])
    distances = np.nan_to_num(abs(values - expected) / sizes) * _by_figure({"demand": 2}, figures)[:, None]
    hours = np.array([period.start.timestamp() / 3600 for period in day.periods])
    farthest = np.maximum(abs(hours[before] - hours), abs(hours[after] - hours))
    is_at_a_gap = farthest > 2 * day.periods[0].hours  # in a day that lacks periods
    is_alone = np.isnan(beside).all(axis=0) | is_at_a_gap
    # What is offered may come and go, and so may a line.
    is_offered = np.array([figure.measure in ("offered", "capacity") for figure in figures])[:, None]
    comes_or_goes = is_offered & ((values < expected) | (beside.min(axis=0) == 0))
    is_far = distances > 1 - 1 / max(1, factor) + _SAME
    found = np.argwhere(is_far & ~is_alone & ~comes_or_goes).tolist()
    periods_with = defaultdict(set)
    for row, number in found:
        periods_with[figures[row].label].add(number)
    for row, number in found:
        if len(periods_with[figures[row].label]) > max(_MOST_SLIPS, _FEW_SPIKES * count):
            continue  # such figures jump about in this market
        neighbour = after[number] if np.isnan(values[row, before[number]]) else before[number]
        value = values[row, number]
        usual = values[row, neighbour]
        yield Difference(figures[row], distances[row, number], number, value, usual, {number: day.periods[neighbour]})


def _side_by_side(day: DayFigures, others: Sequence[DayFigures], figures: Sequence[Figure]) -> Vector:
    """Returns the other days' values at the times of `day`: by other day, figure and period."""
    known = np.full((len(others), len(figures), len(day.periods)), np.nan)
    for table, other in zip(known, others, strict=True):
        numbers = np.array(other.numbers_at_the_times_of(day))
        table[:, numbers >= 0] = other.table(figures)[:, numbers[numbers >= 0]]
    return known


def _explained_by_outages(figures: Sequence[Figure], values: Vector, expected: Vector, ratings: Figures) -> Vector:
    """Marks each capacity that fell, and each offer of a unit that fell by no more than the unit's capacity."""
    fall = np.nan_to_num(expected - values)
    explained = np.zeros(values.shape, dtype=bool)
    lost_mw = dict[Source, Vector]()
    for row, figure in enumerate(figures):
        if figure.measure == "capacity":
            explained[row] = (fall[row] > 0) & (expected[row] <= ratings.get(figure, np.inf))
            lost_mw[figure.source] = np.where(explained[row], fall[row], 0.0)
    for row, figure in enumerate(figures):
        if figure.measure == "offered" and figure.source in lost_mw:
            explained[row] = (fall[row] > 0) & (fall[row] <= lost_mw[figure.source] + _SAME)
    return explained


def _least_sizes(figures: Sequence[Figure], values: Vector, period: Period) -> Vector:
    """Returns, for each figure, the least size that a difference is measured against.

    That is the plants' capacity for renewable output, a part of the areas' mean demand for other energy, and otherwise
    a part of what is typical for such figures.
    """
    alike = defaultdict(list)
    for figure, size in zip(figures, np.fmax.reduce(abs(values), axis=1).tolist(), strict=True):
        if size > 0:
            alike[figure.label].append(size)
    typical = {label: float(np.median(sizes)) for label, sizes in alike.items()}
    installed_mw = defaultdict[str, float](float)
    for plant in period.plants:
        installed_mw[period.area_of[plant.bus]] += plant.capacity_mw
    mean_demand_mw = sum(map(abs, period.whole_demand_mw.values())) / len(period.areas)

    def least_size(figure: Figure) -> float:
        if figure.measure == "output":
            return installed_mw[figure.source.name] * (_METERED_SIZE if figure.source.kind == "metering" else 1)
        if figure.measure == "imbalance" or (figure.source.kind, figure.measure) in _ENERGY:
            return _LEAST_SIZE * mean_demand_mw
        return _LEAST_SIZE * typical.get(figure.label, 0.0)

    return np.array([max(1.0, least_size(figure)) for figure in figures])


def _by_figure(strictness: Strictness, figures: Sequence[Figure]) -> Vector:
    return np.array([strictness.get(each.source.kind, strictness.get(each.measure, 1.0)) for each in figures])
