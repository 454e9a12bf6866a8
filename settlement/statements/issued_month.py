"""What `tieline invoice` tells the desk. The document's keys are a public promise."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.money import format_cents
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.ledger.records import Billing
from tieline.settlement.reporting.page import Table
from tieline.settlement.runs.json_documents import decimal_amounts
from tieline.settlement.statements.filters import date_ranges


@dataclass(frozen=True)
class IssuedMonth:
    billing: Billing
    files: list[Path]
    days_to_bill_later: list[date]  # settled or revised since the month was closed
    noun: str  # what a party is called

    def notes(self) -> Iterator[str]:
        if self.billing.missing_days:
            yield f"Missing from this invoice: {date_ranges(self.billing.missing_days)}."
        if self.days_to_bill_later:
            yield f"Changed since the month was closed, for a later invoice: {date_ranges(self.days_to_bill_later)}."

    def document(self) -> dict[str, Any]:
        billing = self.billing
        return {
            "month": billing.month,
            "currency": billing.currency,
            "days": [line.model_dump(mode="json") | {"amount": decimal_amounts(line.amount)} for line in billing.days],
            "missing_days": list(map(str, billing.missing_days)),
            "days_to_bill_later": list(map(str, self.days_to_bill_later)),
            "totals": decimal_amounts(billing.totals),
            "payments": [dict(each) | {"amount": format_cents(each.amount)} for each in billing.payments],
            "files": list(map(str, self.files)),
        }

    def tables(self) -> list[Table]:
        billing = self.billing
        totals = [(party, money(cents)) for party, cents in billing.totals.items()]
        totals.append((all_of(self.noun), money(sum(billing.totals.values()))))
        payments = [(each.payer, each.payee, money(each.amount)) for each in billing.payments]
        return [
            Table(
                f"Invoices for {billing.month}; a positive amount is received",
                (self.noun.capitalize(), billing.currency),
                totals,
            ),
            Table("Payments", ("Payer", "Payee", billing.currency), payments, text_columns=2),
        ]
