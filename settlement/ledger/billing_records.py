"""The records that close a month. They belong to no day. Amounts are cents, and a positive one is received."""

from datetime import date
from typing import Literal

from pydantic import Field

from tieline.settlement.ledger.records import Cents, Checked, Month, Record, RecordWithFiles

DocumentType = Literal["380", "381", "389", "261"]  # the codes of UNTDID 1001
INVOICE: DocumentType = "380"
CREDIT_NOTE: DocumentType = "381"
SELF_BILLED_INVOICE: DocumentType = "389"
SELF_BILLED_CREDIT_NOTE: DocumentType = "261"
_TITLES = {
    INVOICE: "Invoice",
    CREDIT_NOTE: "Credit note",
    SELF_BILLED_INVOICE: "Self-billed invoice",
    SELF_BILLED_CREDIT_NOTE: "Self-billed credit note",
}


class BilledDay(Checked):
    """One day's part in a billing: its transfers, less what an earlier month billed for it."""

    day: date
    revision: int
    revision_before: int | None  # the one that an earlier month billed
    amount: Cents  # its transfer, less that revision's; by the names that the parties had on that day


class NetPayment(Checked):
    """A sum that one company is to pay another."""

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
    payments: tuple[NetPayment, ...]  # of the totals between the parties, and then of any tax, with the issuer
    salt: str  # this record's hash is in each party's inclusion path, and must not give the amounts away


class BilledCompany(Checked):
    """A company's name, address and bank account, as a bill prints them."""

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
    """One day on a party's bill."""

    day: date
    revision: int
    revision_before: int | None
    corrects: str | None  # the number of the document that billed that revision
    transfer: int  # the day's whole transfer in this revision
    amount: int  # what this line bills of it
    vat_rate: float | None  # a correction keeps the rate of what it corrects


class BillPayment(NetPayment):
    """A payment that a bill's party is to make or receive, with what its bank needs to know."""

    reference: str
    counterparty: BilledCompany


class RecordedRate(Checked):
    """An exchange rate at which VAT was converted."""

    month: Month  # of the days that are converted at it
    rate: str  # how many of the other currency one of the bill's buys, as a decimal
    published_on: date


class ConvertedVat(Checked):
    """A bill's VAT in the currency of the country that levies it."""

    currency: str
    rates: tuple[RecordedRate, ...]
    vat: int


class Bill(Record):
    """One party's part of a billing: all that its invoice or credit note says.

    It is a record of its own, so that a document can carry it with its inclusion path and show nobody else's amounts.
    """

    kind = "bill"
    month: Month
    currency: str
    party: str
    sequence: int  # from 1, over the whole ledger
    number: str  # as printed
    issued_on: date
    due_on: date
    dispute_by: date
    issuer: BilledCompany
    recipient: BilledCompany
    lines: tuple[BillLine, ...]
    net: int
    vat_note: str | None
    vat: int
    payments: tuple[BillPayment, ...]
    missing_days: tuple[date, ...]
    held_days: tuple[date, ...]
    salt: str
    document_type: DocumentType | None = None  # none in format 2
    cancels: str | None = None  # the number of a document, all of whose amounts this one reverses
    replaces: str | None = None  # the number of one that is cancelled in the same run
    tax_in_currency: ConvertedVat | None = None
    accounts_before: dict[str, str] = Field(default_factory=dict)  # its own and its payees', where they have changed

    @property
    def gross(self) -> int:
        return self.net + self.vat

    @property
    def accounts(self) -> dict[str, str]:
        """The IBANs on the bill, by holder: the party's own, and those that the party is to pay into."""
        accounts = {each.payee: each.counterparty.iban for each in self.payments if each.payer == self.party}
        accounts[self.party] = self.recipient.iban
        return {name: account for name, account in accounts.items() if account}

    @property
    def type_code(self) -> DocumentType:
        """The document's type. A bill of release 0.2.0 stores none, and is a credit note if the party receives."""
        return self.document_type or (CREDIT_NOTE if self.net > 0 else INVOICE)

    @property
    def title(self) -> str:
        return "Cancellation" if self.cancels else _TITLES[self.type_code]

    @property
    def is_self_billed(self) -> bool:
        """Whether the party is the supplier, and the issuer its customer."""
        return self.type_code in (SELF_BILLED_INVOICE, SELF_BILLED_CREDIT_NOTE)

    @property
    def printed_sign(self) -> int:
        """The factor, 1 or -1, that turns an amount which the party receives into the one that is printed."""
        return 1 if self.type_code in (CREDIT_NOTE, SELF_BILLED_INVOICE) else -1


class IssuedInvoice(RecordWithFiles):
    """The signed documents of a billing: one party's, or with no `area` the desk's own."""

    kind = "invoice"
    month: Month
    area: str | None
    edition: int = 1  # each reissue makes the next
