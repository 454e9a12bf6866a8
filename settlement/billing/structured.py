"""A bill as a structured invoice: EN 16931, in UBL 2.1. The keys are the standard's business terms and groups."""

import re
from collections import Counter
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from lxml import etree
from stdnum import bic, iban

from tieline.domain.errors import TielineError
from tieline.domain.money import format_cents
from tieline.settlement.billing.currencies import is_in_iso_4217, payable, rates_in_words
from tieline.settlement.billing.month_records import lacking, lacking_details
from tieline.settlement.billing.netting import vat_on
from tieline.settlement.ledger.billing_records import (
    INVOICE,
    SELF_BILLED_INVOICE,
    Bill,
    BilledCompany,
    BillLine,
    BillPayment,
)

Terms = dict[str, Any]

_KOSOVO = {"XK": "1A"}  # the standard's own code for it
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Without spaces: in English, the Nordic and the Baltic languages, German, French, Dutch and Polish.
_REVERSE_CHARGE = re.compile(
    "reversecharge|omvänd(betalnings|skatt)|omvendt(betalings|avgifts)|käänne.*verovelvol|pöördmaks|apgriezt|atvirkštin"
    "|steuerschuldnerschaft|autoliquidation|btwverlegd|odwrotneobciążenie"
)
_ONE_PIECE = "C62"
# The means of payment.
_CREDIT_TRANSFER = "30"
_SET_OFF = "97"
_NOT_DEFINED = "1"


class _Category(NamedTuple):
    code: str
    rate: float


def can_be_structured(bill: Bill) -> bool:
    return not lacking_details(bill) and is_in_iso_4217(bill.currency)


def is_reverse_charge(bill: Bill) -> bool:
    return bool(_REVERSE_CHARGE.search(re.sub(r"\W", "", bill.vat_note or "").lower()))


def ubl_invoice(bill: Bill, market: str, reissue_reason: str | None = None) -> bytes:
    """Writes a bill as UBL, and checks it against the schema. The tests run the further rules, which need XSLT 2."""
    import facturx  # slow to import

    seller, buyer = (bill.recipient, bill.issuer) if bill.is_self_billed else (bill.issuer, bill.recipient)
    earlier = [bill.cancels] if bill.cancels else [bill.replaces, *(line.corrects for line in bill.lines)]
    terms = {
        "BT-1": bill.number,
        "BT-2": bill.issued_on,
        "BT-3": bill.type_code,
        "BT-5": bill.currency,
        "BT-10": f"{market}, {bill.party}",
        "BT-73": bill.lines[0].day,
        "BT-74": bill.lines[-1].day,
        "BG-1": [{"BT-22": note} for note in _notes(bill, reissue_reason)],
        "BG-3": [{"BT-25": number} for number in dict.fromkeys(earlier) if number],
        "BG-4": _company(seller),
        "BG-7": _company(buyer),
        "BG-25": [_line(bill, line, number) for number, line in enumerate(bill.lines, 1)],
        **_taxes(bill),
        **_totals(bill),
        **_payment(bill),
    }
    # Its own check of the rules would call a server, and that of the schema would read it anew for each document.
    written = facturx.generate_ubl_xml(_as_xml_text(terms), level="en16931", check_xsd=False, check_schematron=False)
    document = etree.fromstring(written)
    for amount in document.iterfind("{*}LegalMonetaryTotal/*"):
        amount.set("currencyID", bill.currency)  # the library gives a rounding in euros
    schema = _schema(etree.QName(document).localname)
    if not schema.validate(document):
        raise TielineError(f"The structured invoice of {bill.party} breaks its schema: {schema.error_log[0].message}")
    return bytes(etree.tostring(document, xml_declaration=True, encoding="UTF-8"))


@cache
def _schema(root: str) -> etree.XMLSchema:
    return etree.XMLSchema(
        file=str(resources.files("facturx") / f"xsd_and_schematron/ubl-2.1/maindoc/UBL-{root}-2.1.xsd")
    )


def _notes(bill: Bill, reissue_reason: str | None) -> list[str]:
    notes = []
    if bill.is_self_billed:
        notes.append("Self-billing")
    if bill.cancels:
        notes.append(f"Cancels {bill.cancels} in full. Reason: {reissue_reason}")
    if bill.replaces:
        notes.append(f"Replaces {bill.replaces}. What was paid under that counts for this. Reason: {reissue_reason}")
        if any(each.payer == bill.party for each in bill.payments):
            notes.append(f"Withdraw the payment file of {bill.replaces}. If it has been paid, do not use the new one.")
    if tax := bill.tax_in_currency:
        notes.append(f"VAT is converted at {rates_in_words(tax, bill.currency)}.")
    if gaps := lacking(bill):
        notes.append(f"Not a tax invoice: it lacks {'; '.join(gaps)}.")
    return notes + [f"The account of {name} has changed. It was {old}." for name, old in bill.accounts_before.items()]


def _company(company: BilledCompany) -> Terms:
    country = company.country or ""
    vat_number = company.vat_number or ""
    return {
        "name": company.name,
        "addr_l1": company.street,
        "postcode": company.postcode,
        "city": company.city,
        "country_code": _KOSOVO.get(country, country),
        "vat_identifier": _KOSOVO.get(vat_number[:2], vat_number[:2]) + vat_number[2:],
    }


def _category(bill: Bill, line: BillLine) -> _Category:
    """A line's category of VAT: standard rated (S), reverse charge (AE) or exempt (E)."""
    if line.vat_rate:
        return _Category("S", line.vat_rate)
    return _Category("AE" if is_reverse_charge(bill) else "E", 0.0)


def _percent(rate: float) -> str:
    return f"{100 * rate:.4f}".rstrip("0").rstrip(".")


def _line(bill: Bill, line: BillLine, number: int) -> Terms:
    amount = bill.printed_sign * line.amount
    category = _category(bill, line)
    description = f"Revision {line.revision}"
    if line.corrects:
        description += f", less revision {line.revision_before}, which {line.corrects} billed"
    return {
        "BT-126": str(number),
        "BT-129": "-1" if amount < 0 else "1",  # a price may not be negative
        "BT-130": _ONE_PIECE,
        "BT-131": format_cents(amount),
        "BT-134": line.day,
        "BT-135": line.day,
        "BT-146": format_cents(abs(amount)),
        "BT-151": category.code,
        "BT-152": _percent(category.rate),
        "BT-153": f"Settlement of cross-border reserve exchange on {line.day}",
        "BT-154": description,
    }


def _taxes(bill: Bill) -> Terms:
    nets: Counter[_Category] = Counter()
    for line in bill.lines:
        nets[_category(bill, line)] += bill.printed_sign * line.amount
    breakdown = [
        {
            "BT-116": format_cents(net),
            "BT-117": format_cents(vat_on(net, category.rate)),
            "BT-118": category.code,
            "BT-119": _percent(category.rate),
            "BT-120": None if category.rate else bill.vat_note,
        }
        for category, net in nets.items()
    ]
    terms: Terms = {"BG-23": breakdown, "BT-110": format_cents(bill.printed_sign * bill.vat)}
    if tax := bill.tax_in_currency:
        terms |= {"BT-6": tax.currency, "BT-111": format_cents(bill.printed_sign * tax.vat)}
    return terms


def _totals(bill: Bill) -> Terms:
    """The totals, and the amount that is due.

    A cancellation with an invoice's type counts as prepaid, so that no import pays it. One with a credit note's type
    keeps its amount, because that credit is what stops an import from paying both the old invoice and the new.
    """
    net, gross, due = (bill.printed_sign * cents for cents in (bill.net, bill.gross, _received(bill)))
    totals = {"BT-106": format_cents(net), "BT-109": format_cents(net), "BT-112": format_cents(gross)}
    if bill.cancels and bill.type_code in (INVOICE, SELF_BILLED_INVOICE):
        return totals | {"BT-113": format_cents(gross), "BT-115": format_cents(0)}
    return totals | {"BT-114": format_cents(due - gross) if due != gross else None, "BT-115": format_cents(due)}


def _received(bill: Bill) -> int:
    """What the party receives in all, once each payment is rounded to what can be paid."""
    if bill.cancels:
        return bill.gross
    return sum(
        payable(each.amount if each.payee == bill.party else -each.amount, bill.currency) for each in bill.payments
    )


def _payment(bill: Bill) -> Terms:
    """The terms that say how to pay.

    The standard has room for one payee. With more, no account is given as data, so that none is paid the whole.
    """
    if bill.cancels:
        words = f"Nothing is to be paid on this document. It is set off against {bill.cancels}."
        return {"BT-20": words, "BT-81": _SET_OFF}
    if not bill.payments:
        return {"BT-20": "Nothing is to be paid on this document."}
    words = " ".join(_payment_in_words(bill, each) for each in bill.payments)
    terms: Terms = {"BT-9": bill.due_on, "BT-20": words, "BT-81": _NOT_DEFINED}
    [only, *others] = bill.payments
    payee = _payee(bill, only)
    if not others and payee.iban and payee.bic:
        terms |= {"BT-81": _CREDIT_TRANSFER, "BT-83": only.reference, "BT-85": payee.name}
        terms |= {"BT-84": iban.compact(payee.iban), "BT-86": bic.compact(payee.bic)}
        seller = bill.recipient if bill.is_self_billed else bill.issuer
        if only.payer == bill.party and payee.name not in (None, seller.name):
            terms["BG-10"] = {"name": payee.name}
    return terms


def _payee(bill: Bill, payment: BillPayment) -> BilledCompany:
    return bill.recipient if payment.payee == bill.party else payment.counterparty


def _payment_in_words(bill: Bill, payment: BillPayment) -> str:
    payee = _payee(bill, payment)
    amount = format_cents(payable(payment.amount, bill.currency))
    payer = bill.recipient if payment.payer == bill.party else payment.counterparty
    account = f", IBAN {payee.iban}, BIC {payee.bic}" if payee.iban else ""
    return (
        f"{payer.name or payment.payer} pays {bill.currency} {amount} to {payee.name or payment.payee}{account}, "
        f"with the reference {payment.reference}."
    )


def _as_xml_text(value: Any) -> Any:
    """Drops the terms that are None, and puts a space for each character that XML cannot hold."""
    if isinstance(value, dict):
        return {key: _as_xml_text(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return list(map(_as_xml_text, value))
    return _NOT_IN_XML.sub(" ", value) if isinstance(value, str) else value
