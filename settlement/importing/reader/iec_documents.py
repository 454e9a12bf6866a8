"""Reads what all documents of IEC 62325-451 have: periods of numbered points, with units and curve types."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError
from zoneinfo import ZoneInfo

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable, quoted
from tieline.settlement.inputs.reading.numbers import readings
from tieline.settlement.inputs.reading.times import instants, read_time

_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh"}
# The minutes and months of each unit of a resolution, such as PT15M or P1Y.
_LENGTHS = {"TM": (1, 0), "TH": (60, 0), "D": (24 * 60, 0), "W": (7 * 24 * 60, 0), "M": (0, 1), "Y": (0, 12)}
_CLOCKS = (*map(ZoneInfo, ("Europe/Brussels", "Europe/Helsinki", "Europe/Lisbon")), UTC)
_QUALITIES = {"": True, "A01": True, "A02": False, "A03": True, "A04": True, "A05": False, "A06": True, "A07": True}


class _Grid(NamedTuple):
    """The steps of a document's period: `size` of them, each of some minutes or of some months on `clock`."""

    start: datetime
    clock: tzinfo
    minutes: int
    months: int
    size: int

    def edge(self, index: int) -> datetime:
        """Returns the moment at which `index` steps have passed."""
        local = self.start.astimezone(self.clock)
        if self.months:
            year, month = divmod(local.month - 1 + self.months * index, 12)
            local = local.replace(year=local.year + year, month=month + 1)
        return (local + timedelta(minutes=self.minutes * index)).astimezone(UTC)


def parse(data: bytes) -> Element:
    try:
        root: Element = fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise Unreadable("declares a document type or entities, which ENTSO-E's documents never do") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Unreadable(f"is not well-formed XML: {error}") from None
    return root


def kind_of(root: Element) -> str:
    return root.tag.rpartition("}")[2]


def header_of(root: Element) -> Element:
    """Returns the document without its series, so that a search for an absent code is quick."""
    header = Element(root.tag)
    header.extend(child for child in root if not child.tag.endswith("TimeSeries"))
    return header


def why_empty(root: Element) -> str | None:
    """Says why a document has no data, if it is an acknowledgement or was withdrawn. Otherwise returns None."""
    if kind_of(root) == "Acknowledgement_MarketDocument":
        reason = " ".join(text_of(root, "Reason/text").split())
        return f"is an acknowledgement with no data; the platform says {reason[:400].rstrip('.')!r}"
    return "was withdrawn or cancelled" if text_of(root, "docStatus/value") in ("A09", "A13") else None


def text_of(element: Element, *paths: str) -> str:
    """Returns the text at the first of the paths that has one.

    Versions of a document name their elements differently.
    """
    texts = (element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) for path in paths)
    return next(filter(None, ((text or "").strip() for text in texts)), "")


def unit_of(series: Element) -> str:
    code = text_of(series, "quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
    if code not in _UNITS:
        raise Unreadable(f"has the unit {quoted(code)}, which is neither power nor energy")
    return _UNITS[code]


def number_of(point: Element, *paths: str) -> float | None:
    text = text_of(point, *paths)
    if text and ("," in text or "." not in readings(text)):
        raise Unreadable(
            f"the {paths[0]} {quoted(text)} at position {quoted(text_of(point, 'position'))} is not a number"
        )
    return readings(text)["."] if text else None


def require_few_points(all_series: list[Element]) -> None:
    if sum(_grid(period).size for series in all_series for period in series.iterfind("{*}Period")) > limits.POINTS:
        raise Unreadable(f"has more than the limit of {limits.POINTS:,} points")


def points_of(series: Element) -> Iterator[tuple[datetime, int, Element | None]]:
    """Yields each step's start, minutes and point.

    On curve type A01 a point that is left out is a gap, given as None. On A03 it repeats the point before.
    """
    curve_type = text_of(series, "curveType") or "A01"
    if curve_type not in ("A01", "A03"):
        raise Unreadable(f"has the curve type {quoted(curve_type)}; only A01 and A03 are read")
    for period in series.iterfind("{*}Period"):
        grid = _grid(period)
        points = {}
        for each in period.iterfind("{*}Point"):
            position = text_of(each, "position")
            number = int(position) if re.fullmatch(r"\d{1,9}", position, re.ASCII) else 0
            if not 1 <= number <= grid.size or number in points:
                where = f"position {quoted(position)} of the period from {grid.start:%Y-%m-%d %H:%M} UTC"
                raise Unreadable(f"{where} comes twice, or is not from 1 to {grid.size}")
            points[number] = each if _is_available(each) else None
        point = None
        start = grid.start
        for number in range(1, grid.size + 1):
            if number in points or curve_type == "A01":
                point = points.get(number)
            end = grid.edge(number)
            yield start, (end - start) // timedelta(minutes=1), point
            start = end


def horizon_of(series: Element) -> str:
    """Describes the length of a series' longest steps, such as "monthly steps"."""
    grids = [_grid(period) for period in series.iterfind("{*}Period")]
    days = max((grid.minutes / (24 * 60) + 30 * grid.months for grid in grids), default=0)
    lengths = ((300, "yearly"), (27, "monthly"), (6, "weekly"), (0.95, "daily"), (0, "short"))
    return next(f"{word} steps" for least, word in lengths if days >= least)


def _is_available(point: Element) -> bool:
    quality = text_of(point, "quality")
    if quality not in _QUALITIES:
        raise Unreadable(f"has a point of the quality {quoted(quality)}, which Tieline does not know")
    return _QUALITIES[quality]


def _instant(text: str) -> datetime:
    return instants(read_time(text, UTC, None, None), UTC)[0]


def _grid(period: Element) -> _Grid:
    """Returns a period's steps. Those of a day or more follow the calendar, on a clock that starts at midnight."""
    resolution = text_of(period, "resolution")
    start, end = (_instant(text_of(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    found = re.fullmatch(r"P(T?)([1-9]\d{0,3})([MHDWY])", resolution, re.ASCII)
    if not found or found[1] + found[3] not in _LENGTHS:
        raise Unreadable(f"has the resolution {quoted(resolution)}, which Tieline does not know")
    minutes, months = (int(found[2]) * each for each in _LENGTHS[found[1] + found[3]])
    steps = (end - start) / timedelta(days=30.44 * months, minutes=minutes)
    if not found[1] and 0.9 < steps < 1.2:  # one day, month or year, however long that is
        return _Grid(start, UTC, (end - start) // timedelta(minutes=1), 0, 1)
    clocks: list[tzinfo] = [UTC]
    if months:
        clocks = [clock for clock in _CLOCKS if f"{start.astimezone(clock):%d %H:%M}" == "01 00:00"]
    elif minutes > 60:
        local: list[tzinfo] = sorted(_CLOCKS, key=lambda clock: start.astimezone(clock).time() != time())
        # Hours are exact, unless they fit only as blocks on the clock, with one of three or five hours among them.
        clocks = [UTC, *local] if minutes % (24 * 60) else local
    for clock in clocks:
        grid = _Grid(start, clock, minutes, months, round(steps))
        if grid.size and end > start and grid.edge(grid.size) == end:
            return grid
    raise Unreadable(
        f"has the resolution {quoted(resolution)}, but the period from {start:%Y-%m-%d %H:%M} UTC "
        "is not a whole number of such steps"
    )
