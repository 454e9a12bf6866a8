"""The geometry of a bar chart of amounts, in fractions of its plot. `chart.svg.j2` draws it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Bar:
    left: float
    width: float
    top: float
    height: float
    negative: bool


@dataclass(frozen=True)
class BarChart:
    bars: list[Bar]
    levels: list[tuple[float, str]]  # grid lines from the top, with their amounts
    zero: float
    labels: list[tuple[float, str]]  # along the time axis


def bar_chart(labels: Sequence[str], cents: Sequence[int]) -> BarChart:
    least, most = min(0, *cents), max(0, *cents)
    step = _round_step((most - least) / 4)
    low, high = -_axis_end(-least, step), _axis_end(most, step) if any(cents) else step
    levels = range(math.ceil(low / step) * step, high + 1, step)

    def depth(amount: int) -> float:
        return (high - amount) / (high - low)

    slot = 1 / len(cents)
    width = min(0.78 * slot, 0.06)
    every = next(count for count in (1, 2, 4, 8, 12, 24, len(cents)) if len(cents) / count <= 13)
    return BarChart(
        bars=[
            Bar((index + 0.5) * slot - width / 2, width, depth(max(amount, 0)), abs(amount) / (high - low), amount < 0)
            for index, amount in enumerate(cents)
        ],
        levels=[(depth(level), f"{level / 100:,.{2 if step < 100 else 0}f}") for level in levels],
        zero=depth(0),
        labels=[((index + 0.5) * slot, labels[index].split()[0]) for index in range(0, len(cents), every)],
    )


def _axis_end(size: int, step: int) -> int:
    """The next grid line, unless the bars on this side are too short to deserve one."""
    return size if size < step / 2 else math.ceil(size / step) * step


def _round_step(at_least: float) -> int:
    """1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(max(at_least, 1)))
    return int(next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least))
