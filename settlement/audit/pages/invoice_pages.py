"""A page for each invoiced month, which leads from its days' transfers to the invoices and the payments."""

import re
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from tieline.settlement.audit.billing_status import what_is_billed
from tieline.settlement.audit.bundle import Bundle, file_path, record_path
from tieline.settlement.audit.pages.balances import CHANGE_NOTE, SIGN_NOTE
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, day_link, filed
from tieline.settlement.base.formats import money
from tieline.settlement.billing.currencies import payable
from tieline.settlement.billing.month_records import stored_invoices, stored_month
from tieline.settlement.billing.netting import month_name, summed
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import Dismissal
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.reporting.page import Block, Cell, Link, Table, facts
from tieline.settlement.statements.filters import date_ranges

_AMOUNTS = ["The month's days", "Earlier days", "Before VAT", "VAT", "Total"]
_NOTE = f"{SIGN_NOTE} Earlier days are those of earlier months that were released or changed since. {CHANGE_NOTE}"


def month_link(month: str) -> Link:
    return Link(month, f"pages/invoices-{month}.html")


class InvoicePages:
    def __init__(self, bundle: Bundle, days_with_pages: Collection[date]) -> None:
        self._bundle = bundle
        self._days_with_pages = days_with_pages
        self._entries = bundle.find(Billing)
        months = sorted({entry.record.month for entry in self._entries})
        self._months = {month: stored_month(bundle, month) for month in months}

    @property
    def bill_other_days(self) -> bool:
        """Whether the invoices bill days that the bundle leaves out."""
        return any(line.day not in self._days_with_pages for entry in self._entries for line in entry.record.days)

    def list_of_months(self) -> list[Table]:
        rows: list[list[Cell]] = [[month_link(month), self._documents(month)] for month in self._months]
        return [Table("Invoices", ["Month", "Documents"], rows, text_columns=2)] if rows else []

    def tables_for(self, party: str, currency: str) -> list[Table]:
        """Returns a table of one party's invoices, if it has any in that currency."""
        rows: list[list[Cell]] = []
        for month, records in self._months.items():
            for billing in records.billings:
                name = billing.renamed.get(party, party)
                if billing.currency != currency or name not in billing.totals:
                    continue
                document, *amounts = self._invoice_cells(billing, name)
                if name in billing.renamed.values():
                    document += f", to {name}, also for its days under former names"
                rows.append([month_link(month), document, *amounts])
        note = _NOTE
        if self.bill_other_days:
            note += " These are the whole invoices, which also bill days outside this bundle."
        table = Table(f"Invoices, in {currency}", ["Month", "Document", *_AMOUNTS], rows, note, text_columns=2)
        return [table] if rows else []

    def pages(self) -> Iterator[FiledPage]:
        for month, records in self._months.items():
            blocks: list[Block] = []
            for billing in records.billings:
                rows = [[party, *self._invoice_cells(billing, party)] for party in billing.totals]
                columns = ["Party", "Document", *_AMOUNTS]
                blocks.append(Table(f"Invoices, in {billing.currency}", columns, rows, _NOTE, text_columns=2))
                blocks += [_payment_table(billing), self._days_table(billing)]
            blocks += self._left_off_tables(month)
            links = [
                Link(f"record {entry.position}", record_path(entry.position, entry.run, Billing.kind, None))
                for entry in self._entries
                if entry.record.month == month
            ]
            blocks.append(facts("Evidence", {"Documents": self._documents(month), "Billing": links}))
            yield filed(Link(f"Invoices for {month}", month_link(month).path), [INDEX], blocks)

    def _invoice_cells(self, billing: Billing, party: str) -> list[str]:
        """Returns the name and the `_AMOUNTS` of the document that stands. Release 0.1.0 had no numbers and no VAT."""
        bills = self._months[billing.month].bills_in(billing.currency)
        bill = next((each for each in bills if each.party == party), None)
        own_days = (line.amount for line in billing.days if month_name(line.day) == billing.month)
        own = summed(own_days, billing.renamed).get(party, 0)
        net = billing.totals[party]
        vat = bill.vat if bill else 0
        document = f"{bill.title} {bill.number}" if bill else "Invoice"
        return [document, *map(money, (own, net - own, net, vat, net + vat))]

    def _days_table(self, billing: Billing) -> Table:
        rows: list[list[Cell]] = []
        for line in billing.days:
            amounts = summed([line.amount], billing.renamed)
            day = day_link(line.day) if line.day in self._days_with_pages else str(line.day)
            rows.append([day, what_is_billed(line), *(money(amounts.get(party, 0)) for party in billing.totals)])
        rows.append(["Before VAT", "", *map(money, billing.totals.values())])
        note = f"{SIGN_NOTE} {CHANGE_NOTE}"
        title = f"What was billed for each day, in {billing.currency}"
        return Table(title, ["Day", "Billed", *billing.totals], rows, note, text_columns=2, sums=[len(rows) - 1])

    def _left_off_tables(self, month: str) -> list[Table]:
        """Lists the days that the month's invoices did not bill, as things stood when it was closed."""
        entries = [entry for entry in self._entries if entry.record.month == month]
        first = entries[0].record  # every currency's billing lists the same days
        at_closing = Controls(self._bundle, entries[0].position)
        dismissed = {each.day for each in at_closing.find(Dismissal) if each.day and month_name(each.day) == month}
        dealt_with = [
            day for day in dismissed if day not in first.missing_days and not at_closing.find(PlanRecord, day)
        ]
        days = {
            "Held": date_ranges(first.held_days),
            "Missing: not settled": date_ranges(first.missing_days),
            "Missing: no plan, and marked as dealt with": date_ranges(dealt_with),
        }
        note = (
            "This is how they stood when the month was closed. A later invoice bills any that is settled or released."
        )
        table = facts("Days left off these invoices", days, note)
        return [table] if table.rows else []

    def _documents(self, month: str) -> list[Link]:
        """Links to a month's invoices and lists of payments, marking those that a reissue has replaced."""
        files = {
            path: digest
            for invoice in stored_invoices(self._bundle, month)
            for path, digest in invoice.files.items()
            if path.endswith((".pdf", ".csv"))
        }
        links = []
        for path, digest in files.items():
            name = path.removeprefix(f"invoices/{month}/")
            text = f"{name} (replaced)" if _is_replaced(path, list(files)) else name
            links.append(Link(text, file_path(path, digest)))
        return links


def _is_replaced(path: str, oldest_first: Sequence[str]) -> bool:
    """Tells whether a later reissue has a file of the same name. Nothing replaces a cancellation."""

    def name(each: str) -> str:
        return re.sub(r"/reissue-\d+/", "/", each)

    later = oldest_first[oldest_first.index(path) + 1 :]
    return "/cancellations/" not in path and name(path) in map(name, later)


def _payment_table(billing: Billing) -> Table:
    rows = [[each.payer, each.payee, money(each.amount)] for each in billing.payments]
    note = "The totals are netted into these payments. VAT is paid to or by the issuer."
    if any(payable(each.amount, billing.currency) != each.amount for each in billing.payments):
        note += f" Each is paid in whole {billing.currency}."
    return Table(f"Who pays whom, in {billing.currency}", ["Payer", "Payee", "Payment"], rows, note, text_columns=2)
