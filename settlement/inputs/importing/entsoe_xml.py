"""Load and generation documents of the ENTSO-E Transparency Platform (IEC 62325-451-6)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.importing.curve import Curve, Step, in_mw
from tieline.settlement.inputs.problems import Unreadable, quoted
from tieline.settlement.inputs.reading.numbers import readings
from tieline.settlement.inputs.reading.times import instants, read_time

_PRODUCTION_TYPES = (
    *("Biomass", "Fossil Brown coal/Lignite", "Fossil Coal-derived gas", "Fossil Gas", "Fossil Hard coal"),
    *("Fossil Oil", "Fossil Oil shale", "Fossil Peat", "Geothermal", "Hydro Pumped Storage"),
    *("Hydro Run-of-river and poundage", "Hydro Water Reservoir", "Marine", "Nuclear", "Other renewable", "Solar"),
    *("Waste", "Wind Offshore", "Wind Onshore", "Other"),
)
_TYPE_NAMES = {f"B{number:02}": name for number, name in enumerate(_PRODUCTION_TYPES, 1)}
_PROCESSES = {"A01": "day-ahead forecast", "A16": "actual", "A18": "current forecast", "A40": "intraday forecast"}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh"}
_LOAD = "A65"


class EntsoeDocument:
    def __init__(self, data: bytes) -> None:
        root = _parse(data)
        parts = [series for series in root.iterfind("{*}TimeSeries") if _text(series, "cancelledTS") != "A01"]
        several_zones = len({_zone(series) for series in parts}) > 1
        self._parts: dict[str, list[Element]] = defaultdict(list)
        for series in parts:
            self._parts[_name(root, series, several_zones)].append(series)
        self.names = sorted(self._parts)

    def unit(self, name: str) -> str | None:
        return _unit(self._parts[name][0])

    def curve(self, name: str) -> Curve:
        periods = [(series, period) for series in self._parts[name] for period in series.iterfind("{*}Period")]
        if sum(_grid(period)[2] for _, period in periods) > limits.POINTS:
            raise Unreadable(f"has more than the limit of {limits.POINTS:,} points in {quoted(name)}")
        return Curve(step for series, period in periods for step in _steps(series, period))


def _parse(data: bytes) -> Element:
    try:
        root: Element = fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise Unreadable("declares a document type or entities, which ENTSO-E's documents never do") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Unreadable(f"is not well-formed XML: {error}") from None
    kind = root.tag.rpartition("}")[2]
    if kind == "Acknowledgement_MarketDocument":
        reason = " ".join(_text(root, "Reason/text").split())
        raise Unreadable(f"is an acknowledgement with no data; the platform says {reason[:400].rstrip('.')!r}")
    if kind != "GL_MarketDocument":
        content = (
            "prices or money, not power" if root.find(".//{*}price.amount") is not None else "no load or generation"
        )
        raise Unreadable(f"is a {quoted(kind)}, which holds {content}; a GL_MarketDocument is needed")
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) or "").strip()


def _zone(series: Element) -> str:
    return _text(series, "inBiddingZone_Domain.mRID") or _text(series, "outBiddingZone_Domain.mRID")


def _name(root: Element, series: Element, with_zone: bool) -> str:
    """Such as "B19 Wind Onshore actual". What a plant draws from the grid is a series of its own."""
    is_load = _text(root, "type") == _LOAD
    code = _text(series, "MktPSRType/psrType")
    words = (
        _zone(series) if with_zone else "",
        _text(series, "MktPSRType/PowerSystemResources/name"),
        f"{code} {_TYPE_NAMES.get(code, '')}".strip() or ("Total load" if is_load else "Total generation"),
        _PROCESSES.get(_text(root, "process.processType"), ""),
        "consumption" if _text(series, "outBiddingZone_Domain.mRID") and not is_load else "",
    )
    return " ".join(filter(None, words))


def _unit(series: Element) -> str:
    code = _text(series, "quantity_Measure_Unit.name")
    if code not in _UNITS:
        raise Unreadable(f"has the unit {quoted(code)}, which is neither power nor energy")
    return _UNITS[code]


def _instant(text: str) -> datetime:
    return instants(read_time(text, UTC, None, None), UTC)[0]


def _grid(period: Element) -> tuple[datetime, int, int]:
    """A period's start, the minutes of each position, and their number."""
    resolution = _text(period, "resolution")
    found = re.fullmatch(r"PT([1-9]\d?)M|PT1H", resolution, re.ASCII)
    minutes = int(found[1] or 60) if found else 0
    if not 0 < minutes <= 60:
        raise Unreadable(f"has the resolution {quoted(resolution)}; an hour or less is needed")
    start, end = (_instant(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    count, rest = divmod(end - start, timedelta(minutes=minutes))
    if count < 1 or rest:
        raise Unreadable(f"the period from {start:%Y-%m-%d %H:%M} UTC is not a whole number of {minutes}-minute steps")
    return start, minutes, count


def _steps(series: Element, period: Element) -> Iterator[Step]:
    """A position that is left out is a gap on curve A01, and repeats the value before it on curve A03."""
    curve_type, unit = _text(series, "curveType") or "A01", _unit(series)
    if curve_type not in ("A01", "A03"):
        raise Unreadable(f"has the curve type {quoted(curve_type)}; only A01 and A03 are read")
    start, minutes, count = _grid(period)
    points = {}
    for point in period.iterfind("{*}Point"):
        position, quantity = _text(point, "position"), _text(point, "quantity")
        where = f"position {quoted(position)} of the period from {start:%Y-%m-%d %H:%M} UTC"
        if (
            not re.fullmatch(r"\d{1,9}", position, re.ASCII)
            or not 1 <= int(position) <= count
            or int(position) in points
        ):
            raise Unreadable(f"{where} comes twice, or is not from 1 to {count}")
        if "," in quantity or "." not in (found := readings(quantity)):
            raise Unreadable(f"the quantity {quoted(quantity)} at {where} is not a number")
        points[int(position)] = in_mw(found["."], unit, minutes)
    mw = None
    for index in range(count):
        mw = points.get(index + 1, mw if curve_type == "A03" else None)
        yield Step(start + timedelta(minutes=minutes * index), minutes, mw)
