"""What the desk and the approvers are told of a reissue. The keys of the JSON document are public."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tieline.domain.money import format_cents
from tieline.settlement.base.formats import money
from tieline.settlement.billing.issued_month import bill_document, notes_on_gaps
from tieline.settlement.billing.month_records import MonthRecords, figures_of_reissue
from tieline.settlement.billing.payment_files import gets_a_payment_file, orders
from tieline.settlement.controls.quorum import Tally
from tieline.settlement.controls.waiting import other_signatures, tally_document, what_is_missing
from tieline.settlement.ledger.billing_records import Bill
from tieline.settlement.ledger.decisions import CODE_LENGTH
from tieline.settlement.reporting.page import Page, Table


@dataclass(frozen=True)
class ReissuedMonth:
    bills: Sequence[Bill]  # each cancellation, and then its replacement
    changes: Mapping[str, Sequence[str]]  # by the number of the document that is cancelled
    before: MonthRecords
    after: MonthRecords
    folder: str
    tally: Tally | None = None  # none in a preview
    files: list[Path] = field(default_factory=list)

    @property
    def is_stored(self) -> bool:
        return bool(self.bills) and self.tally is not None and not self.tally.missing

    @property
    def _month(self) -> str:
        return self.after.billings[0].month

    @property
    def _code(self) -> str:
        return figures_of_reissue(self.bills)[:CODE_LENGTH]

    @property
    def notes(self) -> list[str]:
        if not self.bills:
            return list(notes_on_gaps(self.after))
        return [*self._notes_on_payments(), *notes_on_gaps(self.after), *self.after.notes]

    def _notes_on_payments(self) -> Iterator[str]:
        for old, new in zip(self.before.billings, self.after.billings, strict=True):
            paid = {(each.payer, each.payee): each.amount for each in old.payments}
            due = {(each.payer, each.payee): each.amount for each in new.payments}
            for payer, payee in paid | due:
                before, now = paid.get((payer, payee), 0), due.get((payer, payee), 0)
                if before != now:
                    yield (
                        f"{payer} pays {payee} {old.currency} {money(now)} in place of {money(before)}. "
                        "If that is paid already, only the difference is due."
                    )
            old_orders = orders(old, self.before.bills_in(old.currency))
            had_a_file = [name for name, order in old_orders.items() if not order.obstacle]
            if payers := [name for name in had_a_file if gets_a_payment_file(name, old, self.bills)]:
                yield (
                    f"WITHDRAW the earlier payment files in {old.currency} of {', '.join(payers)}. A new file has all "
                    "of its payer's payments, so it must not be used once the earlier one has been paid."
                )

    def document(self) -> dict[str, Any]:
        payments = [
            dict(each) | {"amount": format_cents(each.amount), "currency": billing.currency}
            for billing in self.after.billings
            for each in billing.payments
        ]
        return {
            "run": self.tally.run if self.tally else None,
            "month": self._month,
            "reissued": self.is_stored,
            "figures": self._code,
            "cancellations": [bill_document(bill) for bill in self.bills if bill.cancels],
            "invoices": [
                bill_document(bill) | {"changes": self.changes[bill.replaces]} for bill in self.bills if bill.replaces
            ],
            "payments": payments,
            "notes": self.notes,
            "files": list(map(str, self.files)),
        } | tally_document(self.tally or Tally(run=None))

    def page(self) -> Page:
        if not self.bills:
            title = f"The documents of {self._month} agree with parties.csv, so nothing is reissued."
            return Page(title, [], flags=self.notes)
        rows = [
            [
                bill.party,
                f"{bill.title} {bill.number}",
                f"cancels {bill.cancels}" if bill.cancels else f"replaces {bill.replaces}",
                bill.currency,
                *map(money, (bill.net, bill.vat, bill.gross)),
            ]
            for bill in self.bills
        ]
        columns = ["Party", "Document", "Which", "Currency", "Net", "VAT", "Total"]
        changes = [(number, change) for number, found in self.changes.items() for change in found]
        tables = [
            Table("What has changed", ["Document", "Change"], changes, text_columns=2),
            Table("New documents; a positive amount is received", columns, rows, text_columns=4),
        ]
        flags = self.notes
        if self.tally:
            flags += other_signatures(self.tally)
        if self.tally and self.tally.missing:
            flags.append(f"Nothing is reissued yet. {what_is_missing(self.tally)}")
        state = "stored" if self.is_stored else "not stored yet"
        return Page(f"Reissue of {self._month}, {state}. The code of its figures is {self._code}", tables, flags=flags)
