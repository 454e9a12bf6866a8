"""Where each part of a calendar, a small chart or a map of areas goes, in pixels. The templates draw it."""

import calendar
import math
from datetime import date
from functools import lru_cache
from itertools import combinations
from typing import Any

from tieline.settlement.reporting.charts import WIDTH, round_ticks
from tieline.settlement.reporting.page import AreaMap, BorderArrow, Calendar, Panel, Panels

Place = tuple[float, float]

_PANEL_HEIGHT = 96
_BOX_HEIGHT = 36
_LETTER = 7.4
_LONGEST_NAME = 18
_LAYOUT_TRIES = 12


def calendar_months(block: Calendar) -> list[tuple[str, list[date | None]]]:
    """Each month that has a day to show, from the Monday of its first week."""
    return [
        (
            f"{year}-{month:02d}",
            [date(year, month, day) if day else None for day in calendar.Calendar().itermonthdays(year, month)],
        )
        for year, month in sorted({(day.year, day.month) for day in block.days})
    ]


def panel_layout(block: Panels, panel: Panel) -> dict[str, Any]:
    width, height = (WIDTH, 2 * _PANEL_HEIGHT) if len(block.panels) == 1 else (270, _PANEL_HEIGHT)
    ticks = round_ticks([value for series in panel.series.values() for value in series], least_span=6)
    low, high, left = min(ticks), max(ticks), 7 * max(map(len, ticks.values())) + 8

    def y(value: float) -> float:
        return round(8 + (high - value) / (high - low) * (height - 28), 1)

    xs = [round(left + step / block.steps[-1] * (width - left - 2), 1) for step in block.steps]
    lines = [
        " ".join(f"{x},{y(value)}" for x, value in zip(xs, series, strict=True)) for series in panel.series.values()
    ]
    levels = [
        (y(value), ticks[value]) for value in (low, high, *([0] if min(y(0) - y(high), y(low) - y(0)) > 11 else []))
    ]
    return {"width": width, "height": height, "left": left, "levels": levels, "lines": lines}


def map_layout(block: AreaMap) -> dict[str, Any]:
    height = min(860, 170 + 30 * len(block.areas))
    borders = tuple(sorted((min(each.source, each.target), max(each.source, each.target)) for each in block.crossings))
    names = {area: _short(area) for area in block.areas}
    widths = {area: _LETTER * max(len(names[area]) + 1, len(_short(block.areas[area]))) + 12 for area in block.areas}
    margin = max(widths.values()) / 2 + 4
    places = {
        area: (round(margin + x * (WIDTH - 2 * margin), 1), round(_BOX_HEIGHT + y * (height - 2 * _BOX_HEIGHT), 1))
        for area, (x, y) in _places(tuple(block.areas), borders).items()
    }
    most = max((each.mw for each in block.crossings), default=0) or 1
    arrows, taken = [], [(*places[area], widths[area], float(_BOX_HEIGHT)) for area in block.areas]
    for each in block.crossings:
        start, end = (
            _edge_of(places[each.source], places[each.target], widths[each.source]),
            _edge_of(places[each.target], places[each.source], widths[each.target]),
        )
        arrows.append(
            {
                "crossing": each,
                "start": start,
                "end": end,
                "middle": _label_place(start, end, each, taken),
                "angle": round(math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))),
                "thickness": round(1 + 3 * each.mw / most, 1),
            }
        )
    boxes = [
        {
            "area": area,
            "name": names[area],
            "label": _short(block.areas[area]),
            "at": places[area],
            "width": round(widths[area]),
        }
        for area in block.areas
    ]
    return {"width": WIDTH, "height": height, "box_height": _BOX_HEIGHT, "boxes": boxes, "arrows": arrows}


def _label_place(
    start: Place, end: Place, crossing: BorderArrow, taken: list[tuple[float, float, float, float]]
) -> Place:
    """Along the line, where it covers least of the boxes `taken`: centres, widths and heights. It joins them."""
    width, height = max(36, 5 * len(crossing.share) + 4), 24 if crossing.share else 12

    def covered(place: Place) -> float:
        return sum(
            max(0, (width + w) / 2 - abs(place[0] - x)) * max(0, (height + h) / 2 - abs(place[1] - y))
            for x, y, w, h in taken
        )

    parts = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74)
    along = [(start[0] + part * (end[0] - start[0]), start[1] + part * (end[1] - start[1])) for part in parts]
    x, y = min(along, key=covered)
    taken.append((x, y, width, height))
    return round(x, 1), round(y, 1)


def _short(name: str) -> str:
    """A label ends in its figure, so it is the middle that goes."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 8]}…{name[-7:]}"


def _edge_of(centre: Place, toward: Place, width: float) -> Place:
    """Where a line leaves a box."""
    across, down = toward[0] - centre[0], toward[1] - centre[1]
    part = 1 / max(abs(across) / (width / 2 + 2), abs(down) / (_BOX_HEIGHT / 2 + 2), 2)
    return round(centre[0] + part * across, 1), round(centre[1] + part * down, 1)


@lru_cache(maxsize=8)
def _places(areas: tuple[str, ...], borders: tuple[tuple[str, str], ...]) -> dict[str, Place]:
    """From 0 to 1 both ways. Markets have no coordinates, so neighbours are simply put near each other."""
    import networkx
    import numpy as np

    graph = networkx.Graph()
    graph.add_nodes_from(areas)
    graph.add_edges_from(borders)
    steps = dict(networkx.shortest_path_length(graph))
    apart = max(max(each.values()) for each in steps.values()) + 1
    # The root keeps a long chain of areas from stretching the map, and crowding its middle.
    distances = {a: {b: steps[a].get(b, apart) ** 0.8 for b in areas} for a in areas}
    tries = []
    for seed in range(_LAYOUT_TRIES):
        found = networkx.kamada_kawai_layout(graph, dist=distances, pos=networkx.random_layout(graph, seed=seed))
        points = np.array([found[area] for area in areas])
        points -= points.mean(axis=0)
        points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the longer way lies across the page
        spans = np.ptp(points, axis=0)
        scaled = np.where(spans > 0.05 * spans[0], (points - points.min(axis=0)) / np.maximum(spans, 1e-9), 0.5).round(
            3
        )
        tries.append({area: (float(x), float(y)) for area, (x, y) in zip(areas, scaled, strict=True)})
    return max(tries, key=lambda places: _clearance(places, borders))


def _clearance(places: dict[str, Place], borders: tuple[tuple[str, str], ...]) -> float:
    """How far apart the nearest of the areas and the borders' labels are."""
    middles = [((places[a][0] + places[b][0]) / 2, (places[a][1] + places[b][1]) / 2) for a, b in borders]
    return sum(
        sorted(math.dist(*pair) for pair in combinations([*places.values(), *middles], 2))[: len(places) // 4 + 1]
    )
