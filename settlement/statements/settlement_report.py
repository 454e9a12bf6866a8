"""The financial settlement report of IEC 62325-451-6, version 1.1: one party's transfers for one day."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from hashlib import sha256
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tieline.domain.money import format_cents
from tieline.settlement.inputs.company_codes import is_company_eic
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING
from tieline.settlement.statements.documents import Issuer, StatementPeriod
from tieline.settlement.statements.filters import utc_text
from tieline.settlement.statements.party_figures import SettledDay

_NAMESPACE = "urn:iec62325.351:tc57wg16:451-6:financialsettlementreportdocument:1:1"

# From the ENTSO-E code lists.
_FINANCIAL_SETTLEMENT_DOCUMENT = "B44"
_RESERVE_RESOURCE_PROCESS = "A27"  # "general reserve resources": the markets are for no one kind of reserve
_SETTLEMENT_RESPONSIBLE = "A54"
_SYSTEM_OPERATOR = "A04"
_SETTLEMENT_RESULT = "C87"
_RESERVE_CAPACITY = {"exchange": "C21", "sharing": "C22"}
_ACTIVE_POWER = "8716867000016"
_FIXED_BLOCKS = "A01"
_MEGAWATT = "MAW"
_EIC = "A01"
_COMPLEMENTARY_INFORMATION = "A95"
_CURRENCIES = "BAM BGN CHF CZK DKK EUR GBP HRK HUF ISK LTL MKD NOK PLN RON RSD SAR SEK SKK TRY UAH USD"

_NO_EIC = "UNKNOWN"
_MAX_REASON_LENGTH = 512


def settlement_report(source: SettledDay, party: str, issuer: Issuer) -> tuple[bytes, list[str]]:
    """Returns the XML, and notes on what it could not express or a reader must know. The XML has the notes too."""
    market = source.market
    settlement = source.settled.settlement
    periods = source.periods(party)
    length = timedelta(minutes=market.period_minutes)
    named = f"{market.noun.capitalize()} {party}"
    notes = []
    if settlement.measures_forecast_error:
        notes.append(FORECAST_ERROR_WARNING)

    root = Element("FinancialSettlementReport_MarketDocument", xmlns=_NAMESPACE)
    # The same for every revision, which is how a receiver knows what a revision replaces.
    _add(root, "mRID", f"{source.settled.day}-{sha256(f'{market.name}+{party}'.encode()).hexdigest()[:16]}")
    _add(root, "revisionNumber", str(settlement.revision))
    _add(root, "type", _FINANCIAL_SETTLEMENT_DOCUMENT)
    _add(root, "process.processType", _RESERVE_RESOURCE_PROCESS)
    code = market.parties[party].eic
    own_code = code if code and is_company_eic(code) else None  # an area is no market participant
    for side, eic, role, lack in (
        ("sender", issuer.eic, _SETTLEMENT_RESPONSIBLE, "The issuer has no eic in parties.csv or TIELINE_ISSUER_EIC"),
        ("receiver", own_code, _SYSTEM_OPERATOR, f"{named} has no eic of its own in parties.csv"),
    ):
        _add(root, f"{side}_MarketParticipant.mRID", eic or _NO_EIC, codingScheme=_EIC)
        _add(root, f"{side}_MarketParticipant.marketRole.type", role)
        if eic is None:
            notes.append(f"{lack}, so the settlement report gives its {side} as {_NO_EIC}.")
    _add(root, "createdDateTime", utc_text(settlement.settled_at))
    _add_interval(root, "period.timeInterval", periods[0].period_start, periods[-1].period_start + length)

    has_code = market.currency in _CURRENCIES.split()
    if not has_code:
        notes.append(f"Amounts are in {market.currency}, for which the settlement report's code list has no code.")
    transfers = _add_series(root, "transfer", _SETTLEMENT_RESULT, market.currency if has_code else None)
    for period, point in _add_points(transfers, periods, market.period_minutes):
        _add(point, "quantity", f"{sum(border.allocated_mw for border in period.real_borders or period.borders):z.3f}")
        _add(point, "monetaryValue_Quantity.quantity", format_cents(period.transfer))
    # The transfer belongs to all products together, so these have no amounts that a receiver could count twice.
    for number, product in enumerate(market.products):
        series = _add_series(root, f"product-{number + 1}", _RESERVE_CAPACITY[product.cooperation], None)
        for period, point in _add_points(series, periods, market.period_minutes):
            shares = [border.products[number] for border in period.real_borders or period.borders]
            _add(point, "quantity", f"{sum(max(each.outward_mw, each.inward_mw) for each in shares):z.3f}")
        _add_reason(series, f"The capacity set aside for {product.name}, each border in its larger direction.")

    flags = source.flags + sorted({flag for period in periods for flag in period.flags})
    texts = [
        f"{named}.",
        f"A positive amount is received by the {market.noun}. The quantity is the capacity set aside on its borders.",
    ]
    if flags:
        texts.append(f"Flags: {', '.join(flags)}.")
    if settlement.reason:
        texts.append(settlement.reason)
    for text in (*texts, *notes):
        _add_reason(root, text)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True), notes


def _add_series(root: Element, name: str, business_type: str, currency: str | None) -> Element:
    series = SubElement(root, "TimeSeries")
    _add(series, "mRID", name)
    _add(series, "businessType", business_type)
    _add(series, "product", _ACTIVE_POWER)
    _add(series, "curveType", _FIXED_BLOCKS)
    _add(series, "measurement_Unit.name", _MEGAWATT)
    if currency:
        _add(series, "currency_Unit.name", currency)
    return series


def _add_points(
    series: Element, periods: list[StatementPeriod], minutes: int
) -> Iterator[tuple[StatementPeriod, Element]]:
    """Adds a point to the series for each period, and yields both, so that the caller can fill in the values."""
    length = timedelta(minutes=minutes)
    for run in _unbroken_runs(periods, length):
        block = SubElement(series, "Period")
        _add_interval(block, "timeInterval", run[0].period_start, run[-1].period_start + length)
        _add(block, "resolution", f"PT{minutes}M")
        for position, period in enumerate(run, start=1):
            point = SubElement(block, "Point")
            _add(point, "position", str(position))
            yield period, point


def _add_reason(parent: Element, text: str) -> None:
    reason = SubElement(parent, "Reason")
    _add(reason, "code", _COMPLEMENTARY_INFORMATION)
    _add(reason, "text", "".join(c if c.isprintable() else " " for c in text)[:_MAX_REASON_LENGTH])


def _unbroken_runs(periods: list[StatementPeriod], length: timedelta) -> list[list[StatementPeriod]]:
    """Splits the periods at each gap. A partial day may have gaps, and a block of the report may not."""
    runs: list[list[StatementPeriod]] = []
    for period in periods:
        if runs and period.period_start - runs[-1][-1].period_start == length:
            runs[-1].append(period)
        else:
            runs.append([period])
    return runs


def _add(parent: Element, tag: str, text: str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = text


def _add_interval(parent: Element, tag: str, start: datetime, end: datetime) -> None:
    interval = SubElement(parent, tag)
    _add(interval, "start", utc_text(start, "minutes"))
    _add(interval, "end", utc_text(end, "minutes"))
