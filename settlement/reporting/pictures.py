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
Box = tuple[float, float, float, float]  # its centre, width and height

_PANEL_SIZE = (270, 96)
_LONE_PANEL_SIZE = (400, 170)  # still legible on a phone
_BOX_HEIGHT = 36
_LETTER_WIDTH = 7.4
_LONGEST_NAME = 18
_LAYOUT_TRIES = 12


def calendar_months(block: Calendar) -> list[tuple[str, list[date | None]]]:
    """Returns each month that has a day to show, with its days in whole weeks from Monday."""
    return [
        (
            f"{year}-{month:02d}",
            [date(year, month, day) if day else None for day in calendar.Calendar().itermonthdays(year, month)],
        )
        for year, month in sorted({(day.year, day.month) for day in block.days})
    ]


def panel_layout(block: Panels, panel: Panel) -> dict[str, Any]:
    width, height = _LONE_PANEL_SIZE if len(block.panels) == 1 else _PANEL_SIZE
    ticks = round_ticks([value for series in panel.series.values() for value in series], least_span=6)
    low, high = min(ticks), max(ticks)
    left = 7 * max(map(len, ticks.values())) + 8

    def y(value: float) -> float:
        return round(8 + (high - value) / (high - low) * (height - 28), 1)

    xs = [round(left + step / block.steps[-1] * (width - left - 2), 1) for step in block.steps]
    lines = [
        " ".join(f"{x},{y(value)}" for x, value in zip(xs, series, strict=True)) for series in panel.series.values()
    ]
    labelled = [low, high]
    if min(y(0) - y(high), y(low) - y(0)) > 11:  # there is room for a label at zero
        labelled.append(0)
    levels = [(y(value), ticks[value]) for value in labelled]
    return {"width": width, "height": height, "left": left, "levels": levels, "lines": lines}


def map_layout(block: AreaMap) -> dict[str, Any]:
    height = min(860, 170 + 30 * len(block.areas))
    borders = tuple(sorted((min(each.source, each.target), max(each.source, each.target)) for each in block.arrows))
    names = {area: _short(area) for area in block.areas}
    labels = {area: _short(label) for area, label in block.areas.items()}
    widths = {area: _LETTER_WIDTH * max(len(names[area]) + 1, len(labels[area])) + 12 for area in block.areas}
    margin = max(widths.values()) / 2 + 4
    places = {
        area: (round(margin + x * (WIDTH - 2 * margin), 1), round(_BOX_HEIGHT + y * (height - 2 * _BOX_HEIGHT), 1))
        for area, (x, y) in _places(tuple(block.areas), borders).items()
    }
    largest_mw = max((each.mw for each in block.arrows), default=0) or 1
    taken: list[Box] = [(*places[area], widths[area], _BOX_HEIGHT) for area in block.areas]
    arrows = []
    for arrow in block.arrows:
        start = _edge_of(places[arrow.source], places[arrow.target], widths[arrow.source])
        end = _edge_of(places[arrow.target], places[arrow.source], widths[arrow.target])
        label_box = _label_box(start, end, arrow, taken)
        taken.append(label_box)
        arrows.append(
            {
                "border": arrow,
                "start": start,
                "end": end,
                "middle": (round(label_box[0], 1), round(label_box[1], 1)),
                "angle": round(math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))),
                "thickness": round(1 + 3 * arrow.mw / largest_mw, 1),
            }
        )
    boxes = [
        {"area": area, "name": names[area], "label": labels[area], "at": places[area], "width": round(widths[area])}
        for area in block.areas
    ]
    return {"width": WIDTH, "height": height, "box_height": _BOX_HEIGHT, "boxes": boxes, "arrows": arrows}


def _label_box(start: Place, end: Place, arrow: BorderArrow, taken: list[Box]) -> Box:
    """Places an arrow's label along its line, where it covers least of the boxes that are `taken`."""
    width = max(36, 5 * len(arrow.share) + 4)
    height = 24 if arrow.share else 12

    def covered(place: Place) -> float:
        return sum(
            max(0, (width + w) / 2 - abs(place[0] - x)) * max(0, (height + h) / 2 - abs(place[1] - y))
            for x, y, w, h in taken
        )

    parts = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74)
    along = [(start[0] + part * (end[0] - start[0]), start[1] + part * (end[1] - start[1])) for part in parts]
    return (*min(along, key=covered), width, height)


def _short(name: str) -> str:
    """Shortens a name in its middle, since a label ends in its figure."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 8]}…{name[-7:]}"


def _edge_of(centre: Place, toward: Place, width: float) -> Place:
    """Returns the point at which a line from a box's centre leaves the box."""
    across, down = toward[0] - centre[0], toward[1] - centre[1]
    part = 1 / max(abs(across) / (width / 2 + 2), abs(down) / (_BOX_HEIGHT / 2 + 2), 2)
    return round(centre[0] + part * across, 1), round(centre[1] + part * down, 1)


@lru_cache(maxsize=8)
def _places(areas: tuple[str, ...], borders: tuple[tuple[str, str], ...]) -> dict[str, Place]:
    """Places the areas in the unit square. Markets have no coordinates, so areas with a border are simply put close."""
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
        stretched = (points - points.min(axis=0)) / np.maximum(spans, 1e-9)
        scaled = np.where(spans > 0.05 * spans[0], stretched, 0.5).round(3)  # areas in a line stay in a line
        tries.append({area: (float(x), float(y)) for area, (x, y) in zip(areas, scaled, strict=True)})
    return max(tries, key=lambda places: _clearance(places, borders))


def _clearance(places: dict[str, Place], borders: tuple[tuple[str, str], ...]) -> float:
    """Scores a layout by the sum of the shortest distances among its areas and its borders' labels."""
    middles = [((places[a][0] + places[b][0]) / 2, (places[a][1] + places[b][1]) / 2) for a, b in borders]
    distances = sorted(math.dist(*pair) for pair in combinations([*places.values(), *middles], 2))
    return sum(distances[: len(places) // 4 + 1])
