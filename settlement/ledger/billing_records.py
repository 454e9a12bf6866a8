"""The records that close a month. They belong to no day. Amounts are cents, and a positive one is received."""

from datetime import date

from tieline.settlement.ledger.records import Cents, Checked, Month, Record, RecordWithFiles


class BilledDay(Checked):
    day: date
    revision: int
    revision_before: int | None  # the one that an earlier month billed
    amount: Cents  # its transfer, less that revision's; by the names that the parties had on that day


class Payment(Checked):
    payer: str
    payee: str
    amount: int


class Billing(Record):
    """What a month bills in one currency, and who pays whom."""

    kind = "billing"
    month: Month
    currency: str
    days: tuple[BilledDay, ...]  # the month's own, and corrections to earlier months
    missing_days: tuple[date, ...]
    held_days: tuple[date, ...]
    renamed: dict[str, str]  # a party's name in `totals`, by any other name that it has in `days`
    totals: Cents  # before tax
    payments: tuple[Payment, ...]  # of the totals between the parties, and then of any tax, with the issuer
    salt: str  # its hash is part of each party's proof, and must not give its amounts away


class Company(Checked):
    name: str | None = None
    eic: str | None = None
    street: str | None = None
    postcode: str | None = None
    city: str | None = None
    country: str | None = None
    vat_number: str | None = None
    iban: str | None = None
    bic: str | None = None
    contact: str | None = None


class BillLine(Checked):
    day: date
    revision: int
    revision_before: int | None
    corrects: str | None  # the number of the document that billed that revision
    transfer: int
    amount: int
    vat_rate: float | None  # a correction keeps the rate of what it corrects


class BillPayment(Payment):
    reference: str
    counterparty: Company


class Bill(Record):
    """One party's part of a billing. It is a record of its own so that proving it shows nobody else's amounts."""

    kind = "bill"
    month: Month
    currency: str
    party: str
    sequence: int  # from 1, over the whole ledger
    number: str  # as printed
    issued_on: date
    due_on: date
    dispute_by: date
    issuer: Company
    recipient: Company
    lines: tuple[BillLine, ...]
    net: int
    vat_note: str | None
    vat: int
    payments: tuple[BillPayment, ...]
    missing_days: tuple[date, ...]
    held_days: tuple[date, ...]
    salt: str

    @property
    def gross(self) -> int:
        return self.net + self.vat

    @property
    def title(self) -> str:
        return "Credit note" if self.net > 0 else "Invoice"


class Invoice(RecordWithFiles):
    """The signed documents of a billing: one party's, or with no `area` the desk's own."""

    kind = "invoice"
    month: Month
    area: str | None
