"""Where each part of a chart goes. The templates draw it: a page's in pixels, a statement's in fractions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Any

from tieline.settlement.reporting.page import BarChart, LineChart, Point, SpreadChart

# Okabe and Ito's palette, which colour-blind readers can tell apart. Lines past the eighth are dashed.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#56b4e9", "#d55e00", "#cc79a7", "#444444", "#c7b800")
WIDTH = 880
_SPREAD_PITCH = 22
_BAR_PITCH = 16
_LINE_WIDTH = 2
_GROUP_HEADING = 26
_CHARACTER_WIDTH = 7
_LONGEST_NAME_BESIDE = 32
_MOST_X_NAMES = 8


@dataclass(frozen=True)
class _Axis:
    """A scale from values to pixels."""

    low: float
    high: float
    start: float  # the pixel of `low`
    end: float

    def at(self, value: float) -> float:
        return round(self.start + (value - self.low) / ((self.high - self.low) or 1) * (self.end - self.start), 1)


def bar_length(label: str) -> float:
    """Returns the amount that a label shows, or 0 if it has words in place of one."""
    return 0.0 if label[0].isalpha() else float(label.replace(",", ""))


def bar_layout(chart: BarChart) -> dict[str, Any]:
    """Places the bars on their side, under their group's name so that any name has room.

    Where each group has one bar and a short name, the bar goes beside the name.
    """
    longest_name = max(map(len, chart.groups))
    is_beside = len(chart.series) == 1 and longest_name <= _LONGEST_NAME_BESIDE
    left = (_CHARACTER_WIDTH + 1) * longest_name + 12 if is_beside else 1
    heading = 7 if is_beside else _GROUP_HEADING
    labels = [label for amounts in chart.series.values() for label in amounts]
    values = {label: bar_length(label) for label in labels}
    low, high = min(0, *values.values()), max(0, *values.values())
    room = _CHARACTER_WIDTH * max(map(len, labels)) + 10
    axis = _Axis(low, high, start=left + room if low < 0 else left, end=WIDTH - room)
    group_height = heading + _BAR_PITCH * len(chart.series)

    def bar(series: str, label: str, y: int) -> dict[str, Any]:
        zero, tip = axis.at(0), axis.at(values[label])
        is_negative = values[label] < 0
        return {
            "series": series,
            "label": label,
            "y": y,
            "x": min(zero, tip),
            "width": round(abs(tip - zero), 1),
            "label_x": tip - 4 if is_negative else tip + 4,
            "anchor": "end" if is_negative else "start",
        }

    groups = [
        {
            "name": name,
            "top": index * group_height,
            "bars": [
                bar(series, amounts[index], heading + _BAR_PITCH * position)
                for position, (series, amounts) in enumerate(chart.series.items())
            ],
        }
        for index, name in enumerate(chart.groups)
    ]
    return {"width": WIDTH, "height": group_height * len(groups) + 4, "zero": axis.at(0), "groups": groups}


def line_layout(chart: LineChart) -> dict[str, Any]:
    points = [point for series in chart.series.values() for point in series]
    y_ticks = round_ticks([*(y for _, y in points if y is not None), *chart.horizontal_rules.values()], least_span=0.05)
    left = _CHARACTER_WIDTH * max(map(len, y_ticks.values())) + 14
    y_axis = _Axis(min(y_ticks), max(y_ticks), start=chart.height - 46, end=24)

    x_values = [x for x, _ in points]
    if chart.x_names:
        stride = math.ceil(len(chart.x_names) / _MOST_X_NAMES)
        x_ticks = {float(index): name for index, name in enumerate(chart.x_names) if index % stride == 0}
    else:
        x_ticks = round_ticks(x_values, least_span=0.001)
    x_axis = _Axis(min(*x_ticks, *x_values), max(*x_ticks, *x_values), start=left, end=WIDTH - 40)

    mark = None
    if chart.marked_point:
        name, x, y = chart.marked_point
        mark = (name, x_axis.at(x), y_axis.at(y))
    lines = {name: _unbroken_runs(series, x_axis, y_axis) for name, series in chart.series.items()}
    return {
        "width": WIDTH,
        "height": chart.height,
        "x": x_axis,
        "y": y_axis,
        "x_ticks": [(x_axis.at(value), label) for value, label in x_ticks.items()],
        "y_ticks": [(y_axis.at(value), label) for value, label in y_ticks.items()],
        "lines": lines,
        "covering": _covering_others(lines),
        "mark": mark,
    }


def spread_layout(chart: SpreadChart) -> dict[str, Any]:
    """Places each row's dots on an axis that always has zero, which parts a gain from a loss."""
    ticks = round_ticks([0.0, *(value for row in chart.rows.values() for value in row.values())], least_span=0.05)
    names = {name: shorten(name, _LONGEST_NAME_BESIDE) for name in chart.rows}
    left = (_CHARACTER_WIDTH + 1) * max(map(len, names.values())) + 24
    axis = _Axis(min(ticks), max(ticks), start=left, end=WIDTH - 40)
    bottom = _SPREAD_PITCH * len(chart.rows) + 4
    rows = [
        {
            "name": names[name],
            "y": _SPREAD_PITCH * number + 13,
            "ends": (axis.at(min(values.values())), axis.at(max(values.values()))),
            "dots": [(axis.at(value), f"{label}: {value:,.2f}") for label, value in values.items()],
        }
        for number, (name, values) in enumerate(chart.rows.items())
    ]
    return {
        "width": WIDTH,
        "height": bottom + 40,
        "bottom": bottom,
        "x": axis,
        "ticks": [(axis.at(value), label) for value, label in ticks.items()],
        "rows": rows,
    }


def shorten(name: str, most_letters: int) -> str:
    return name if len(name) <= most_letters else f"{name[: most_letters - 1]}…"


def round_ticks(values: Iterable[float], least_span: float) -> dict[float, str]:
    """Returns multiples of 1, 2 or 5 times a power of ten that cover the values, each with its label."""
    ordered = sorted(values) or [0.0]
    low, high = ordered[0], max(ordered[-1], ordered[0] + least_span)
    step = _round_step((high - low) / 6)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    multiples = range(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)
    return {multiple * step: f"{multiple * step:,.{decimals}f}" for multiple in multiples}


@dataclass(frozen=True)
class _Column:
    left: float
    width: float
    top: float
    height: float
    negative: bool


@dataclass(frozen=True)
class ColumnLayout:
    """A statement's chart of amounts by period, in fractions of its plot. Users' templates read these fields."""

    bars: list[_Column]
    levels: list[tuple[float, str]]  # grid lines from the top, with their amounts
    zero: float
    labels: list[tuple[float, str]]  # along the time axis


def column_layout(labels: Sequence[str], cents: Sequence[int]) -> ColumnLayout:
    least, most = min(0, *cents), max(0, *cents)
    step = int(_round_step(max((most - least) / 4, 1)))
    low = -_axis_end(-least, step)
    high = _axis_end(most, step) if any(cents) else step
    levels = range(math.ceil(low / step) * step, high + 1, step)

    def depth(amount: int) -> float:
        return (high - amount) / (high - low)

    slot = 1 / len(cents)
    width = min(0.78 * slot, 0.06)
    label_stride = next(count for count in (1, 2, 4, 8, 12, 24, len(cents)) if len(cents) / count <= 13)
    decimals = 2 if step < 100 else 0
    return ColumnLayout(
        bars=[
            _Column(
                left=(index + 0.5) * slot - width / 2,
                width=width,
                top=depth(max(amount, 0)),
                height=abs(amount) / (high - low),
                negative=amount < 0,
            )
            for index, amount in enumerate(cents)
        ],
        levels=[(depth(level), f"{level / 100:,.{decimals}f}") for level in levels],
        zero=depth(0),
        labels=[((index + 0.5) * slot, labels[index].split()[0]) for index in range(0, len(cents), label_stride)],
    )


def _axis_end(size: int, step: int) -> int:
    """Returns the next grid line past `size`, or `size` if the bars on this side are too short to deserve one."""
    return size if size < step / 2 else math.ceil(size / step) * step


def _round_step(at_least: float) -> float:
    """Rounds up to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least)


def _covering_others(lines: Mapping[str, list[list[tuple[float, float]]]]) -> set[str]:
    """Finds the lines that would hide one drawn before them. They are dashed, so that it shows through."""
    heights = [(name, [y for run in runs for _, y in run]) for name, runs in lines.items()]
    covering = set()
    for (_, below), (name, above) in combinations(heights, 2):
        if len(below) == len(above) and all(
            abs(one - other) < _LINE_WIDTH for one, other in zip(below, above, strict=True)
        ):
            covering.add(name)
    return covering


def _unbroken_runs(series: Sequence[Point], x_axis: _Axis, y_axis: _Axis) -> list[list[tuple[float, float]]]:
    return [
        [(x_axis.at(x), y_axis.at(y)) for x, y in run if y is not None]
        for missing, run in groupby(series, key=lambda point: point[1] is None)
        if not missing
    ]
