"""Reads the balancing bids in ENTSO-E's reserve bid documents."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from tieline.settlement.importing.formats import entsoe_codes as known
from tieline.settlement.importing.formats.published_offers import INDIVISIBLE, NEEDS, PublishedBid, require_currency
from tieline.settlement.importing.reader.iec_documents import (
    header_of,
    number_of,
    points_of,
    require_few_points,
    text_of,
    unit_of,
)
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.importing.reader.units import in_mw
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted

_OFFER, _NEED = "B74", "B75"
_AVAILABLE = "A06"
_UNAVAILABLE = "A11"
_CONDITIONAL = ("A65", "A66")
_CONDITIONS = {
    "exclusiveBidsIdentification": "exclude each other",
    "inclusiveBidsIdentification": "are taken together or not at all",
    "linkedBidsIdentification": "are linked to others",
    "Linked_BidTimeSeries/mRID": "depend on others",
}


def bids_in_document(file: str, root: Element, currency: str, report: ProblemLog) -> Iterator[Step[PublishedBid]]:
    header = header_of(root)
    all_series = root.findall("{*}Bid_TimeSeries")
    require_few_points(all_series)
    for series in all_series:
        if text_of(series, "businessType") == _NEED:
            report.note(file, f"its series of business type {_NEED} were {NEEDS}")
        elif text_of(series, "status/value", "status") == _UNAVAILABLE or text_of(series, "cancelledTS") == "A01":
            report.note(file, "left out the bids that are marked as unavailable or cancelled")
        else:
            try:
                yield from _steps(file, header, series, currency)
            except Unreadable as error:
                raise Unreadable(f"the bid {quoted(text_of(series, 'mRID'))} {error.cause}") from None


def _steps(file: str, root: Element, series: Element, currency: str) -> Iterator[Step[PublishedBid]]:
    """Yields one bid's steps, after checking that all its codes are understood."""
    name = text_of(series, "mRID")
    status = text_of(series, "status/value", "status")
    business = text_of(series, "businessType")
    process = text_of(root, "process.processType")
    variant = text_of(series, *known.MARKET_PRODUCT_PATHS)
    direction = text_of(series, "flowDirection.direction")
    unit = unit_of(series)
    if not (name and direction):
        raise Unreadable("needs an mRID and a direction")
    known.require_known("direction", direction, known.DIRECTIONS)
    known.require_known("business type", business, (_OFFER, *known.PRODUCT_OF_BUSINESS))
    known.require_known("process type", process, known.PRODUCT_OF_PROCESS)
    known.require_known("product type", variant, known.MARKET_PRODUCTS)
    known.require_known("status", status, (_AVAILABLE, *_CONDITIONAL))
    known.require_known("divisibility", text_of(series, "divisible"), ("A01", "A02"))
    for price, units in (("energyPrice", ["MWH"]), ("price", ["MAW", "MWH"])):
        per = text_of(series, f"{price}_Measurement_Unit.name", f"{price}_Measure_Unit.name")
        known.require_known(f"{price} unit", per, units)
    require_currency(text_of(series, "currency_Unit.name") or currency, currency)

    conditions = [wording for path, wording in _CONDITIONS.items() if text_of(series, path)]
    if text_of(series, "divisible") == "A02":
        conditions.append(INDIVISIBLE)
    if status in _CONDITIONAL:
        conditions.append("are available only on a condition")
    place = text_of(series, "connecting_Domain.mRID") or text_of(root, "domain.mRID")
    product = known.product_of(business, process)
    for start, minutes, point in points_of(series):
        if point is None:
            continue
        size = number_of(point, "quantity.quantity", "quantity")
        if size is None:
            raise Unreadable("needs a quantity")
        has_minimum = bool(number_of(point, "minimum_Quantity.quantity"))
        condition = conditions[0] if conditions else ""
        if has_minimum and not condition:
            condition = INDIVISIBLE
        bid = PublishedBid(
            name=name,
            place=place,
            direction=known.DIRECTIONS[direction],
            mw=in_mw(size, unit, minutes),
            capacity_price=number_of(point, "price.amount"),
            energy_price=number_of(point, "energy_Price.amount"),
            product=product,
            variant=variant,
            condition=condition,
        )
        yield Step(start, minutes, bid, file)
