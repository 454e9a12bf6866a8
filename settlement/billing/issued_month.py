"""What the desk and the approver are told of a month. The keys of the JSON document are public."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.money import format_cents
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.billing.currencies import is_in_iso_4217, tax_currency, taxed_months
from tieline.settlement.billing.month_records import MonthRecords, lacking_details
from tieline.settlement.billing.payment_files import orders
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.decisions import CODE_LENGTH
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.runs.json_documents import decimal_amounts
from tieline.settlement.statements.filters import date_ranges, long_date


@dataclass(frozen=True)
class IssuedMonth:
    records: MonthRecords
    is_closed: bool
    days_to_bill_later: list[date]  # settled, revised or released since the month was closed
    nothing_after: date | None  # the last recorded day, if the month goes on after it
    warnings: list[tuple[date, SettlementWarning]]  # of the days that are billed
    noun: str  # what a party is called
    files: list[Path] = field(default_factory=list)

    @property
    def billing(self) -> Billing:
        """The billing in the currency of the newest day."""
        return self.records.billings[0]

    @property
    def _code(self) -> str:
        return self.records.figures[:CODE_LENGTH]

    @property
    def notes(self) -> list[str]:
        return [*self._notes_on_days(), *notes_on_gaps(self.records), *self.records.notes]

    def _notes_on_days(self) -> Iterator[str]:
        if self.billing.missing_days:
            yield f"Missing from this invoice: {date_ranges(self.billing.missing_days)}."
        if self.nothing_after:
            yield f"For this invoice, nothing is planned or settled after {long_date(self.nothing_after)}."
        if self.billing.held_days:
            yield f"Held, for a later invoice once they are released: {date_ranges(self.billing.held_days)}."
        if self.days_to_bill_later:
            yield f"Changed since the month was closed, for a later invoice: {date_ranges(self.days_to_bill_later)}."
        for day, warning in self.warnings:
            yield f"WARNING, {warning.kind}, on {day}, which is billed: {warning.text}"

    def document(self) -> dict[str, Any]:
        currencies = list(map(self._billing_document, self.records.billings))
        return {
            "month": self.billing.month,
            "closed": self.is_closed,
            "figures": self._code,
            **currencies[0],
            "currencies": currencies,
            "missing_days": list(map(str, self.billing.missing_days)),
            "nothing_after": str(self.nothing_after) if self.nothing_after else None,
            "held_days": list(map(str, self.billing.held_days)),
            "days_to_bill_later": list(map(str, self.days_to_bill_later)),
            "warnings": [{"day": str(day), "kind": each.kind, "text": each.text} for day, each in self.warnings],
            "notes": self.notes,
            "files": list(map(str, self.files)),
        }

    def _billing_document(self, billing: Billing) -> dict[str, Any]:
        return {
            "currency": billing.currency,
            "days": [line.model_dump(mode="json") | {"amount": decimal_amounts(line.amount)} for line in billing.days],
            "totals": decimal_amounts(billing.totals),
            "renamed": billing.renamed,
            "payments": [dict(each) | {"amount": format_cents(each.amount)} for each in billing.payments],
            "invoices": list(map(bill_document, self.records.bills_in(billing.currency))),
        }

    def page(self) -> Page:
        tables = [table for billing in self.records.billings for table in self._tables(billing)]
        state = "closed" if self.is_closed else "not issued yet"
        title = f"Invoices for {self.billing.month}, {state}. The code of their figures is {self._code}"
        terms = dict.fromkeys(
            f"Dated {bill.issued_on}, they are due on {bill.due_on}, and can be disputed until {bill.dispute_by}."
            for bill in self.records.bills
        )
        return Page(title, tables, " ".join(terms), self.notes)

    def _tables(self, billing: Billing) -> Iterator[Table]:
        bills = {bill.party: bill for bill in self.records.bills_in(billing.currency)}
        days = []
        for line in billing.days:
            received = sum(cents for cents in line.amount.values() if cents > 0)
            days.append([str(line.day), str(line.revision), str(line.revision_before or ""), money(received)])
        yield Table(
            f"Days billed in {billing.currency}", ["Day", "Revision", "Billed before at", "Changes hands"], days
        )
        rows = [[party, *_bill_cells(bills.get(party), net)] for party, net in billing.totals.items()]
        vat = sum(bill.vat for bill in bills.values())
        rows.append([all_of(self.noun), "", "", "", *map(money, (sum(billing.totals.values()), vat, vat))])
        columns = [self.noun.capitalize(), "Document", "To", "Account", "Net", "VAT", "Total"]
        yield Table(f"Amounts in {billing.currency}; a positive one is received", columns, rows, text_columns=4)
        payments = [(each.payer, each.payee, money(each.amount)) for each in billing.payments]
        yield Table("Payments", ("Payer", "Payee", billing.currency), payments, text_columns=2)


def bill_document(bill: Bill) -> dict[str, Any]:
    fields = bill.model_dump(mode="json", include={"party", "number", "issued_on", "due_on", "cancels", "replaces"})
    amounts = decimal_amounts({"net": bill.net, "vat": bill.vat, "gross": bill.gross})
    return fields | {"title": bill.title, "document_type": bill.type_code, "currency": bill.currency} | amounts


def notes_on_gaps(records: MonthRecords) -> Iterator[str]:
    """Which documents and files cannot be made as they should be, and why."""
    gaps: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)  # the parties, by what they lack and why
    for bill in records.bills:
        if details := lacking_details(bill):
            gaps["tax invoice", f"parties.csv does not give: {'; '.join(details)}"][bill.party] = None
        currency = tax_currency(bill)
        if currency and not bill.tax_in_currency:
            wanted = " and ".join(each for each in (currency, bill.currency) if each != "EUR")
            cause = (
                f"exchange_rates.csv has no rate of {wanted} from the last week of {' or of '.join(taxed_months(bill))}"
            )
            gaps["tax invoice", f"the VAT must be stated in {currency} too, and {cause}"][bill.party] = None
        if not is_in_iso_4217(bill.currency):
            gaps["structured invoice", f"{bill.currency} is not in ISO 4217"][bill.party] = None
    if records.bills:  # a month of release 0.1.0 has none
        for billing in records.billings:
            for payer, order in sorted(orders(billing, records.bills_in(billing.currency)).items()):
                if order.obstacle:
                    gaps["payment file", order.obstacle][payer] = None
    for (what, cause), parties in gaps.items():
        joint = ":" if what == "payment file" else ", as"
        yield f"No {what} for {', '.join(parties)}{joint} {cause}."


def _bill_cells(bill: Bill | None, net: int) -> list[str]:
    """A party's document, name, account, net amount, VAT and total. A month of release 0.1.0 has no bills."""
    if bill is None:
        return ["", "", "", money(net), money(0), money(net)]
    words = [f"{bill.title} {bill.number}", bill.recipient.name or "", bill.recipient.iban or ""]
    return [*words, money(net), money(bill.vat), money(net + bill.vat)]
