"""A month's billings and bills together, and what follows from them alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from hashlib import sha256
from itertools import groupby

import rfc8785

from tieline.settlement.billing.currencies import tax_currency
from tieline.settlement.billing.netting import days_of, net_payments
from tieline.settlement.ledger.billing_records import Bill, BilledCompany, BilledDay, Billing, IssuedInvoice, NetPayment
from tieline.settlement.ledger.decisions import Reissue
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.stored.converters import to_stored
from tieline.settlement.ledger.stored.upgrades import Fields

_APPROVED_OF_A_BILLING = {"month", "currency", "days", "renamed", "totals", "payments"}
_APPROVED_OF_A_BILL = {"currency", "party", "issuer", "recipient", "lines", "net", "vat_note", "vat", "tax_in_currency"}


@dataclass(frozen=True)
class MonthRecords:
    """A month's billings, one for each currency, and the bills that stand."""

    billings: Sequence[Billing]  # the first is in the currency of the newest day
    bills: Sequence[Bill]
    notes: Sequence[str] = field(default=())

    @property
    def figures(self) -> str:
        """The hash that an approval names. It covers amounts, accounts and terms, but not numbers and dates."""
        billings = [_as_stored(each, _APPROVED_OF_A_BILLING) for each in self.billings]
        bills = [_as_stored(each, _APPROVED_OF_A_BILL) | _terms(each) for each in self.bills]
        return sha256(rfc8785.dumps([billings, bills])).hexdigest()

    @property
    def lines(self) -> list[BilledDay]:
        """The billed days of all currencies."""
        return [line for billing in self.billings for line in billing.days]

    def bills_in(self, currency: str) -> list[Bill]:
        return [bill for bill in self.bills if bill.currency == currency]

    def with_bills(self, newer: Sequence[Bill]) -> "MonthRecords":
        """The month once the `newer` bills are issued. The payments of VAT follow the bills that then stand."""
        bills = list(standing_bills([*self.bills, *newer]).values())
        billings = []
        for billing in self.billings:
            taxes = [payment for bill in bills for payment in _payments_of_vat(bill, billing)]
            billings.append(billing.model_copy(update={"payments": (*net_payments(billing.totals), *taxes)}))
        return MonthRecords(billings, bills, self.notes)


def _payments_of_vat(bill: Bill, billing: Billing) -> list[NetPayment]:
    """The payments between a bill's party and the issuer. A bill in another currency has none in this billing."""
    if bill.currency != billing.currency:
        return []
    with_issuer = [each for each in bill.payments if not {each.payer, each.payee} <= billing.totals.keys()]
    return [NetPayment(payer=each.payer, payee=each.payee, amount=each.amount) for each in with_issuer]


def _as_stored(record: Billing | Bill, names: set[str]) -> Fields:
    """The named fields in their stored form, which stays the same when a later release adds a field."""
    return {name: value for name, value in to_stored(record).items() if name in names}


def _terms(bill: Bill) -> dict[str, int]:
    return {
        "payment_days": (bill.due_on - bill.issued_on).days,
        "dispute_days": (bill.dispute_by - bill.issued_on).days,
    }


@dataclass(frozen=True)
class Edition:
    """The bills that one run stored for a month: first those that closed it, and then each reissue's."""

    number: int  # from 1
    bills: Sequence[Entry[Bill]]
    standing: MonthRecords  # the month after it, without what is cancelled
    reason: str | None  # of a reissue

    @property
    def folder(self) -> str:
        month = self.standing.billings[0].month
        return f"invoices/{month}" if self.number == 1 else f"invoices/{month}/reissue-{self.number - 1}"

    def folder_of(self, billing: Billing) -> str:
        is_first = billing.currency == self.standing.billings[0].currency
        return self.folder if is_first else f"{self.folder}/{billing.currency}"


def editions(ledger: Ledger, month: str) -> list[Edition]:
    """A month's editions, oldest first. It has none while it is open, or if release 0.1.0 closed it."""
    billings = [entry.record for entry in ledger.find(Billing) if entry.record.month == month]
    entries = [entry for entry in ledger.find(Bill) if entry.record.month == month]
    reasons = {entry.run: entry.record.reason for entry in ledger.find(Reissue)}
    found = []
    standing = MonthRecords(billings, [])
    for number, (run, in_run) in enumerate(groupby(entries, key=lambda entry: entry.run), 1):
        bills = list(in_run)
        standing = standing.with_bills([entry.record for entry in bills])
        found.append(Edition(number, bills, standing, reasons.get(run)))
    return found


def stored_month(ledger: Ledger, month: str) -> MonthRecords:
    """The month as it stands. It has no billing while it is open, and no bill if release 0.1.0 closed it."""
    if found := editions(ledger, month):
        return found[-1].standing
    return MonthRecords([entry.record for entry in ledger.find(Billing) if entry.record.month == month], [])


def unsettled_plans(ledger: Ledger, draft: MonthRecords) -> list[date]:
    """The days of an open month that are planned, but neither billed nor held. Days of the trial market count too."""
    first = draft.billings[0]
    accounted_for = {*first.held_days, *(line.day for line in draft.lines)}
    return [day for day in days_of(first.month) if day not in accounted_for and ledger.index(PlanRecord.kind, day)]


def stored_invoices(ledger: Ledger, month: str) -> list[IssuedInvoice]:
    return [entry.record for entry in ledger.find(IssuedInvoice) if entry.record.month == month]


def unsigned_editions(ledger: Ledger, month: str) -> list[Edition]:
    """The editions whose files are not stored yet. One run stores all the files of an edition, or none."""
    signed = {invoice.edition for invoice in stored_invoices(ledger, month)}
    return [edition for edition in editions(ledger, month) if edition.number not in signed]


def standing_bills(bills: Iterable[Bill]) -> dict[tuple[str, str, str], Bill]:
    """The newest bill of each month, currency and party. Cancellations are left out."""
    return {(bill.month, bill.currency, bill.party): bill for bill in bills if not bill.cancels}


def figures_of_reissue(bills: Sequence[Bill]) -> str:
    """The hash that a reissue's approvers sign. They may sign on different days, so it has no dates or new numbers."""
    replacements = [_as_stored(bill, {*_APPROVED_OF_A_BILL, "replaces"}) for bill in bills if bill.replaces]
    return sha256(rfc8785.dumps(replacements)).hexdigest()


def lacking(bill: Bill) -> list[str]:
    """What Articles 226 and 230 of Directive 2006/112/EC ask for, and the market's files did not give."""
    found = lacking_details(bill)
    currency = tax_currency(bill)
    if currency and not bill.tax_in_currency:
        found.append(f"the VAT in {currency}")
    return found


def lacking_details(bill: Bill) -> list[str]:
    """What a tax invoice needs from parties.csv, and this bill lacks."""
    found = [*_lacking_of(bill.issuer, "the issuer's"), *_lacking_of(bill.recipient, "the recipient's")]
    if not bill.vat_note and not all(line.vat_rate for line in bill.lines):
        found.append("a VAT rate, or the wording in its place")
    return found


def _lacking_of(company: BilledCompany, whose: str) -> list[str]:
    has_address = company.street and company.city and company.country
    given = {"name": company.name, "address": has_address, "VAT number": company.vat_number}
    return [f"{whose} {what}" for what, value in given.items() if not value]
