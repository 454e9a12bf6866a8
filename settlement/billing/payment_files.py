"""Who pays whom: as a list for the desk, and for each payer as an ISO 20022 pain.001 file that its bank can load."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from tieline.settlement.ledger.billing_records import Bill, Billing, BillPayment, Company
from tieline.settlement.statements.sheets import Money, Worksheet

_SCHEMA = "pain.001.001.09"
_ADDRESS = {
    "street": ("street_name", 70),
    "postcode": ("postcode", 16),
    "city": ("town", 35),
    "country": ("country", 2),
}


@dataclass(frozen=True)
class Order:
    """One payer's payments in one currency. The counterparty of each is its payee."""

    payer: Company
    currency: str
    due_on: date
    payments: list[BillPayment]


def orders(billing: Billing, bills: Sequence[Bill]) -> dict[str, Order]:
    """For each payer whose own account and all of whose payees' are known. A file with a part would look complete."""
    companies = {bill.party: bill.recipient for bill in bills}
    references = _references(bills)
    found: dict[str, Order] = {}
    for payment in billing.payments:
        payer, payee = (_named(companies.get(name, bills[0].issuer), name) for name in (payment.payer, payment.payee))
        order = found.setdefault(payment.payer, Order(payer, billing.currency, bills[0].due_on, []))
        order.payments.append(
            BillPayment(**dict(payment), reference=references[payment.payer, payment.payee], counterparty=payee)
        )
    return {
        name: order
        for name, order in found.items()
        if order.payer.iban and all(each.counterparty.iban for each in order.payments)
    }


def pain_001(order: Order) -> bytes:
    """Checked against its schema. Only euros go as SEPA transfers."""
    from sepaxml import SepaTransfer

    config = {**_account(order.payer), "currency": order.currency, "batch": True, "domestic": order.currency != "EUR"}
    transfer = SepaTransfer(config, schema=_SCHEMA)
    for payment in order.payments:
        transfer.add_payment(
            {
                **_account(payment.counterparty),
                "amount": payment.amount,
                "description": payment.reference,
                "endtoend_id": payment.reference,
                "execution_date": order.due_on,
            }
        )
    return bytes(transfer.export(validate=True, pretty_print=True))


def payment_list(billing: Billing, bills: Sequence[Bill]) -> Worksheet:
    eic, references = {bill.party: bill.recipient.eic for bill in bills}, _references(bills)
    return Worksheet(
        ("month", "payer", "payer_eic", "payee", "payee_eic", "amount", "currency", "reference", "due_on"),
        [
            (
                *(billing.month, each.payer, eic.get(each.payer), each.payee, eic.get(each.payee)),
                *(Money(each.amount), billing.currency, references[each.payer, each.payee], str(bills[0].due_on)),
            )
            for each in billing.payments
        ],
    )


def _references(bills: Sequence[Bill]) -> dict[tuple[str, str], str]:
    return {(each.payer, each.payee): each.reference for bill in bills for each in bill.payments}


def _named(company: Company, name: str) -> Company:
    return company.model_copy(update={"name": company.name or name})


def _account(company: Company) -> dict[str, Any]:
    """Banks take Latin letters only, and an address only with its town and country."""
    from text_unidecode import unidecode

    def latin(text: str | None, length: int) -> str:
        return str(unidecode(text or "")).strip()[:length]

    address = {key: latin(getattr(company, field), length) for field, (key, length) in _ADDRESS.items()}
    return {
        "name": latin(company.name, 70) or "NOTPROVIDED",
        "IBAN": company.iban,
        "BIC": company.bic,
        "address": address if address["town"] and address["country"] else {},
    }
