"""A page's charts drawn with matplotlib, for an analyst who wants to restyle or save them."""

from collections.abc import Sequence
from itertools import cycle
from textwrap import wrap
from typing import TYPE_CHECKING, Any

from tieline.domain.errors import TielineError
from tieline.settlement.reporting.charts import COLOURS, bar_length
from tieline.settlement.reporting.page import BarChart, Chart, LineChart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_INCHES = 9
_POINTER = {"arrowstyle": "-", "color": "grey", "shrinkB": 6}
_MOST_X_NAMES = 8
_CAPTION_LETTERS = 90


def plot(chart: Chart, caption: Sequence[str], ax: "Axes | None" = None) -> "Axes":
    """Draws a chart. Its caption says what is shown and what is doubtful, as a saved picture travels alone."""
    lines = [line for words in caption for line in wrap(_plain(words), _CAPTION_LETTERS)]
    try:
        from matplotlib import pyplot
    except ImportError:
        raise TielineError("Plots need matplotlib. Install it, or Tieline with its extra `notebook`.") from None
    if ax is None:
        height = 1.2 + len(chart.groups) * (0.15 + 0.2 * len(chart.series)) if isinstance(chart, BarChart) else 4.5
        ax = pyplot.subplots(figsize=(_WIDTH_INCHES, height + 0.15 * len(lines)), layout="constrained")[1]
    drawn = _bars(chart, ax) if isinstance(chart, BarChart) else _lines(chart, ax)
    ax.set_title(_plain(chart.title), loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    under_the_axis = ("axes fraction", ax.xaxis.label)
    ax.annotate(
        "\n".join(lines), (0, 0), (0, -6), under_the_axis, "offset points", va="top", fontsize=8, color="dimgrey"
    )
    if len(chart.series) > 1:
        names = list(map(_plain, chart.series))
        ax.legend(drawn, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(names) // 17)
    return ax


def _bars(chart: BarChart, ax: "Axes") -> list[Any]:
    thickness = 0.8 / len(chart.series)
    drawn = []
    for number, (labels, colour) in enumerate(zip(chart.series.values(), cycle(COLOURS))):
        places = [group - 0.4 + (number + 0.5) * thickness for group in range(len(labels))]
        bars = ax.barh(places, list(map(bar_length, labels)), thickness, color=colour)
        ax.bar_label(bars, labels, padding=3, fontsize="small")
        drawn.append(bars)
    ax.set_yticks(range(len(chart.groups)), list(map(_plain, chart.groups)))
    ax.set_ylim(len(chart.groups) - 0.5, -0.5)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.margins(x=0.2)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return drawn


def _lines(chart: LineChart, ax: "Axes") -> list[Any]:
    drawn = list[Any]()
    for number, (points, colour) in enumerate(zip(chart.series.values(), cycle(COLOURS))):
        ys = [float("nan") if y is None else y for _, y in points]
        style = ("-", "--", ":")[number // len(COLOURS) % 3]
        drawn += ax.plot(
            [x for x, _ in points], ys, color=colour, linestyle=style, marker="." if len(points) <= 50 else ""
        )
    if chart.x_names:
        places = range(0, len(chart.x_names), 1 + len(chart.x_names) // _MOST_X_NAMES)
        ax.set_xticks(places, [chart.x_names[place] for place in places])
    for name, x in chart.vertical_rules.items():
        ax.axvline(x, color="grey", linestyle=":")
        ax.text(x, 0.98, f" {name}", transform=ax.get_xaxis_transform(), va="top")
    for name, y in chart.horizontal_rules.items():
        ax.axhline(y, color="grey", linestyle=":")
        ax.text(1, y, name, transform=ax.get_yaxis_transform(), ha="right", va="bottom")
    if chart.marked_point:
        name, x, y = chart.marked_point
        ax.plot([x], [y], "o", color="black", fillstyle="none", markersize=10)
        ax.annotate(name, (x, y), (x, 0.95), textcoords=ax.get_xaxis_transform(), ha="center", arrowprops=_POINTER)
    ax.set_xlabel(_plain(chart.x_label))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(axis="y", alpha=0.3)
    return drawn


def _plain(text: str) -> str:
    """Escapes dollar signs, between which matplotlib would read a name as mathematics."""
    return text.replace("$", r"\$")
