"""A month's billings and bills together, and what follows from them alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256

import rfc8785

from tieline.settlement.ledger.billing_records import Bill, Billing, Company
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.stored.converters import to_stored
from tieline.settlement.ledger.stored.upgrades import Fields

_APPROVED_OF_A_BILLING = {"month", "currency", "days", "renamed", "totals", "payments"}
_APPROVED_OF_A_BILL = {"currency", "party", "issuer", "recipient", "lines", "net", "vat_note", "vat"}


@dataclass(frozen=True)
class MonthRecords:
    billings: Sequence[Billing]  # the first is in the currency of the newest day
    bills: Sequence[Bill]
    notes: Sequence[str] = field(default=())

    @property
    def figures(self) -> str:
        """The hash that an approval names. It covers amounts, accounts and terms, but not numbers and dates."""
        billings = [_as_stored(each, _APPROVED_OF_A_BILLING) for each in self.billings]
        bills = [_as_stored(each, _APPROVED_OF_A_BILL) | _terms(each) for each in self.bills]
        return sha256(rfc8785.dumps([billings, bills])).hexdigest()

    def bills_in(self, currency: str) -> list[Bill]:
        return [bill for bill in self.bills if bill.currency == currency]


def _as_stored(record: Billing | Bill, names: set[str]) -> Fields:
    """The stored form, unlike the working class, stays the same when a later release adds a field."""
    return {name: value for name, value in to_stored(record).items() if name in names}


def _terms(bill: Bill) -> dict[str, int]:
    return {
        "payment_days": (bill.due_on - bill.issued_on).days,
        "dispute_days": (bill.dispute_by - bill.issued_on).days,
    }


def stored_month(ledger: Ledger, month: str) -> MonthRecords:
    """With no billing while the month is open, and with no bill if release 0.1.0 closed it."""
    billings = [entry.record for entry in ledger.find(Billing) if entry.record.month == month]
    return MonthRecords(billings, [entry.record for entry in ledger.find(Bill) if entry.record.month == month])


def lacking(bill: Bill) -> list[str]:
    """What Article 226 of Directive 2006/112/EC asks for, and parties.csv did not give."""
    found = [*_lacking_of(bill.issuer, "the issuer's"), *_lacking_of(bill.recipient, "the recipient's")]
    return found + ["a VAT rate, or the wording in its place"] * (
        not bill.vat_note and not all(line.vat_rate for line in bill.lines)
    )


def _lacking_of(company: Company, whose: str) -> list[str]:
    has_address = company.street and company.city and company.country
    given = {"name": company.name, "address": has_address, "VAT number": company.vat_number}
    return [f"{whose} {what}" for what, value in given.items() if not value]
