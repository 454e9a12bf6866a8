"""Reads the series in ENTSO-E's documents: load, generation, transfer capacities, reserve and imbalances."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple
from functools import cache, partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tieline.settlement.importing.formats import entsoe_codes as known
from tieline.settlement.importing.formats.entsoe_purchases import PAGE, Purchase, bought
from tieline.settlement.importing.reader.containers import Member
from tieline.settlement.importing.reader.iec_documents import (
    header_of,
    horizon_of,
    kind_of,
    number_of,
    parse,
    points_of,
    require_few_points,
    text_of,
    unit_of,
    why_empty,
)
from tieline.settlement.importing.reader.series import Codes, Repeats, Series
from tieline.settlement.importing.reader.timeline import Curve, Step, Timeline, curve_of, summed
from tieline.settlement.importing.reader.units import step_in_mw
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted, reading

_ZONES = ("inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID", "area_Domain.mRID", "controlArea_Domain.mRID")
_BORDERS = {
    **dict.fromkeys(("transfer capacity", "flow"), ("out_Domain.mRID", "in_Domain.mRID")),
    "capacity set aside": ("connecting_Domain.mRID", "acquiring_Domain.mRID"),
}
_DIRECTION = "flowDirection.direction"
_TYPES = ", ".join(sorted(known.DOCUMENT_TYPES))


class _Part(NamedTuple):
    """One TimeSeries element. Those with the same codes make up one series."""

    file: str
    element: Element
    is_on_a_full_page: bool


def series_in(
    members: Sequence[Member], source: str, repeats: Repeats, report: ProblemLog, *, is_alone: bool
) -> list[Series]:
    """Returns the documents' series, sorted by name.

    A document with no series is an error if it `is_alone`, and gets a note if it is among others.
    """
    parts: dict[Codes, list[_Part]] = defaultdict(list)
    for member in members:
        with reading(member.name):
            root = parse(member.data)
            if cause := why_empty(root) or _why_unread(root):
                if is_alone:
                    raise Unreadable(cause)
                report.note(member.name, cause)
                continue
            header = header_of(root)
            elements = root.findall("{*}TimeSeries")
            for element in elements:
                if text_of(element, "cancelledTS") == "A01":
                    remark = f"the series {quoted(text_of(element, 'mRID'))} is cancelled, and not used"
                    report.note(member.name, remark)
                else:
                    parts[_codes(header, element)].append(_Part(member.name, element, len(elements) == PAGE))
    found = []
    for codes, name in _names(parts).items():
        own = parts[codes]
        unit = "MW"
        file = own[0].file if len({part.file for part in own}) == 1 else source
        with suppress(Unreadable):  # a bad unit is refused when this series is read, and spares the others
            unit = unit_of(own[0].element)
        is_signed = codes.holds == "imbalance" and all(
            text_of(each.element, _DIRECTION, f"Period/Point/{_DIRECTION}") for each in own
        )
        read = cache(partial(_curve, file, name, codes, own, repeats, report))
        found.append(
            Series(
                name,
                file,
                unit,
                read,
                codes,
                known.product_of(codes.business, codes.process),
                codes.direction,
                why_aside=known.why_aside(codes),
                shortfall_sign=1 if is_signed else None,
            )
        )
    return sorted(found, key=lambda each: each.name)


def _why_unread(root: Element) -> str | None:
    """Says why a document has no series that can be read, or returns None if it has some."""
    kind = kind_of(root)
    code = text_of(root, "type")
    if kind == known.BID_DOCUMENT:
        return "holds bids, which `tieline import bids` reads"
    if kind == known.DOMAIN_DOCUMENT:
        return "holds a flow-based domain, which `tieline import domain` reads"
    if kind.endswith("_MarketDocument") and code in known.DOCUMENT_TYPES:
        return None
    has_prices = root.find(".//{*}price.amount") is not None
    content = "prices or money, not power" if has_prices else f"nothing that is read: the types are {_TYPES}"
    what = f"{quoted(kind)} of type {quoted(code)}" if code else quoted(kind)
    return f"is a {what}, which holds {content}"


def _codes(root: Element, series: Element) -> Codes:
    document = text_of(root, "type")
    holds = known.DOCUMENT_TYPES[document].holds
    if holds in _BORDERS:
        zone, to_zone = (text_of(series, path) for path in _BORDERS[holds])
    else:
        zone = text_of(series, *_ZONES) or text_of(root, *_ZONES)
        to_zone = ""
    direction = text_of(series, _DIRECTION)
    horizon = ""
    if holds == "transfer capacity":
        with suppress(Unreadable):  # a bad period is refused when this series is read
            horizon = horizon_of(series)
    return Codes(
        holds,
        zone,
        to_zone,
        direction="" if holds == "imbalance" else known.DIRECTIONS.get(direction, direction),
        source=text_of(series, "MktPSRType/psrType", "mktPSRType.psrType"),
        resource=text_of(series, "MktPSRType/PowerSystemResources/mRID", "registeredResource.mRID")
        or text_of(series, "MktPSRType/PowerSystemResources/name"),
        is_consumption=holds == "generation" and bool(text_of(series, "outBiddingZone_Domain.mRID")),
        process=text_of(root, "process.processType"),
        document=document,
        business=text_of(series, "businessType"),
        contract=text_of(series, "contract_MarketAgreement.type", "type_MarketAgreement.type"),
        product=text_of(series, *known.MARKET_PRODUCT_PATHS),
        horizon=horizon,
    )


def _names(parts: dict[Codes, list[_Part]]) -> dict[Codes, str]:
    """Names each series. Where two would have one name, each also gets the codes in which they differ."""
    with_zone = len({codes.zone for codes in parts}) > 1
    namesakes = defaultdict(list)
    for codes, (first, *_) in parts.items():
        namesakes[_name(codes, first.element, with_zone)].append(codes)
    names = {}
    for name, group in namesakes.items():
        differing = [len(set(values)) > 1 for values in zip(*map(astuple, group), strict=True)]
        for codes in group:
            own = [str(value) for value, differs in zip(astuple(codes), differing, strict=True) if differs and value]
            names[codes] = f"{name} ({', '.join(own)})" if own else name
    return names


def _name(codes: Codes, series: Element, with_zone: bool) -> str:
    """Returns a name such as "B19 Wind Onshore actual". What a plant draws from the grid is a series of its own."""
    subject = known.DOCUMENT_TYPES[codes.document].subject
    product = known.product_of(codes.business, codes.process)
    if codes.to_zone:
        if codes.holds == "capacity set aside":
            subject += f" {product or 'reserve'}"
        return f"{codes.zone}>{codes.to_zone} {subject}"
    if codes.holds in ("generation", "installed capacity"):
        source = f"{codes.source} {known.TYPE_NAMES.get(codes.source, '')}".strip() or "Total generation"
        subject = f"{source} {subject}".strip()
    words = (
        codes.zone if with_zone else "",
        text_of(series, "MktPSRType/PowerSystemResources/name", "registeredResource.name"),
        subject,
        known.PROCESS_NAMES.get(codes.process) or product,
        codes.direction,
        "consumption" if codes.is_consumption else "",
    )
    return " ".join(filter(None, words))


def _curve(file: str, name: str, codes: Codes, parts: list[_Part], repeats: Repeats, report: ProblemLog) -> Curve:
    with reading(file):
        try:
            known.require_understood(codes)
            require_few_points([part.element for part in parts])
            if codes.holds not in _BORDERS:  # on a border, 0 is an outage
                parts = _without_placeholders(parts, report)
            if codes.holds == "reserve":
                return _bought(parts, repeats, codes.document == known.PROCURED_OFFERS)
            if codes.holds == "imbalance":
                return _netted(parts)
            return curve_of(step for part in parts for step, _ in _steps(part))
        except Unreadable as error:
            raise Unreadable(f"{error.cause}, in the series {quoted(name)}") from None


def _steps(part: _Part, may_turn: bool = False) -> Iterator[tuple[Step[float], Element | None]]:
    """Yields each step in MW, with its point. Only with `may_turn` may a point have a direction of its own."""
    unit = unit_of(part.element)
    for start, minutes, point in points_of(part.element):
        if point is not None and not may_turn:
            known.require_known("point's direction", text_of(point, _DIRECTION), [text_of(part.element, _DIRECTION)])
        step: Step[float] = Step(start, minutes, None, part.file)
        try:
            value = None if point is None else number_of(point, "quantity")
            step = step_in_mw(step._replace(value=value), unit)
        except Unreadable as error:
            step = step.spoilt(error.cause)
        yield step, point


def _without_placeholders(parts: list[_Part], report: ProblemLog) -> list[_Part]:
    """Drops each series of zeros that has one with figures beside it, for the same time and direction.

    The zeros would hide the other one's gaps.
    """
    zeros = set(filter(_has_only_zeros, parts))
    for direction in {text_of(part.element, _DIRECTION) for part in zeros}:
        alike = [part for part in parts if text_of(part.element, _DIRECTION) == direction]
        real = Timeline(step for part in alike if part not in zeros for step, _ in _steps(part, may_turn=True))
        for part in zeros.intersection(alike):
            if any(real.within(step.start, step.minutes) for step, _ in _steps(part, may_turn=True)):
                report.note(
                    part.file, "passed over a series of zeros as a placeholder: another has that time's figures"
                )
            else:
                zeros.remove(part)
    return [part for part in parts if part not in zeros]


def _has_only_zeros(part: _Part) -> bool:
    points = part.element.iterfind("{*}Period/{*}Point")
    return all(re.fullmatch(r"0+(\.0*)?", text_of(point, "quantity")) for point in points)


def _bought(parts: list[_Part], repeats: Repeats, are_offers: bool) -> Curve:
    if are_offers and repeats != "add" and any(part.is_on_a_full_page for part in parts):
        raise Unreadable(
            f"has exactly {PAGE} offers, so it is probably one page of more; download the contracted reserve (A81), "
            "or put all pages into one folder and give --repeats add"
        )
    by_file: dict[str, list[Step[Purchase]]] = defaultdict(list)
    for part in parts:
        for (start, minutes, mw, file, _, fault), point in _steps(part):
            purchase = None if mw is None or point is None else (mw, text_of(point, "procurement_Price.amount"))
            by_file[file].append(Step(start, minutes, purchase, file, fault=fault))
    return bought(by_file, repeats, are_offers=are_offers)


def _netted(parts: list[_Part]) -> Curve:
    """Nets an imbalance's surpluses and deficits, which come as series that take turns or run side by side."""
    by_direction = defaultdict(list)
    for part in parts:
        for step, point in _steps(part, may_turn=True):
            own_direction = "" if point is None else text_of(point, _DIRECTION)
            direction = own_direction or text_of(part.element, _DIRECTION)
            known.require_known("direction", direction, known.SHORTFALL)
            if step.value and direction:
                if step.value < 0:
                    raise Unreadable("has both a direction and a negative quantity, so its sign is unclear")
                step = step._replace(value=step.value * known.SHORTFALL[direction])
            by_direction[direction].append(step)
    return summed([curve_of(steps) for steps in by_direction.values()], needed=1)
