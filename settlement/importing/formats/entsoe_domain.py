"""Reads the flow-based constraints in ENTSO-E's documents."""

from collections.abc import Iterator
from functools import cache
from xml.etree.ElementTree import Element

from tieline.settlement.importing.formats.constraints import Domain, PublishedConstraint
from tieline.settlement.importing.formats.entsoe_codes import DAY_AHEAD, DOMAIN_DOCUMENT
from tieline.settlement.importing.reader.iec_documents import (
    kind_of,
    points_of,
    require_few_points,
    text_of,
    unit_of,
    why_empty,
)
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.inputs.problems import Unreadable, quoted
from tieline.settlement.inputs.reading.numbers import readings

_DAY_AHEAD_DOMAIN = "A43"
_MARGIN = "flowBasedStudy_Domain.flowBasedMargin_Quantity.quantity"


def domains_in_document(file: str, root: Element) -> Iterator[Step[Domain]]:
    if cause := why_empty(root):
        raise Unreadable(cause)
    if kind_of(root) != DOMAIN_DOCUMENT or text_of(root, "type") != "B11":
        raise Unreadable(f"is a {quoted(kind_of(root))} of type {quoted(text_of(root, 'type'))}; type B11 is needed")
    process = text_of(root, "process.processType")
    if process not in (DAY_AHEAD, _DAY_AHEAD_DOMAIN):
        raise Unreadable(f"is for the process {quoted(process)}, and not for the day-ahead market")
    all_series = root.findall("{*}TimeSeries")
    require_few_points(all_series)
    read = cache(lambda point: list(_constraints_at(point)))  # one point may hold for many steps
    for series in all_series:
        for start, minutes, point in points_of(series):
            if point is not None and read(point):
                yield Step(start, minutes, read(point), file)


def _constraints_at(point: Element) -> Iterator[PublishedConstraint]:
    for series in point.iterfind("{*}Constraint_TimeSeries"):
        name = text_of(series, "mRID")
        where = f"the constraint {quoted(name)} at position {text_of(point, 'position')}"
        elements = series.findall("{*}Monitored_RegisteredResource")
        if not (name and elements and unit_of(series) == "MW"):
            raise Unreadable(f"{where} needs an mRID, a Monitored_RegisteredResource and a margin in MW")
        for element in elements:
            zones = element.findall("{*}PTDF_Domain")
            ptdf = {text_of(zone, "mRID"): _number(zone, "pTDF_Quantity.quantity", where) for zone in zones}
            if len(ptdf) < len(zones):
                raise Unreadable(f"{where} has two PTDFs for one zone")
            yield PublishedConstraint(None, name, _number(element, _MARGIN, where), ptdf)


def _number(element: Element, path: str, where: str) -> float:
    text = text_of(element, path)
    found = readings(text)
    if "," in text or "." not in found:
        raise Unreadable(f"{where} has {quoted(text)} as its {path}, which is not a number")
    return found["."]
