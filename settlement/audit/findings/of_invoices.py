"""The documents that were cancelled and issued again."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.billing.differences import differences
from tieline.settlement.billing.month_records import editions
from tieline.settlement.billing.netting import month_name
from tieline.settlement.ledger.decisions import Reissue
from tieline.settlement.ledger.reading import Ledger


def reissue_findings(ledger: Ledger, first: date, last: date) -> Iterator[Finding]:
    """Yields a finding for each replaced document, of the months that the range touches."""
    months = {entry.record.month for entry in ledger.find(Reissue)}
    for month in sorted(each for each in months if month_name(first) <= each <= month_name(last)):
        for before, edition in pairwise(editions(ledger, month)):
            cancelled = {bill.number: bill for bill in before.standing.bills}
            for bill in (entry.record for entry in edition.bills):
                if old := cancelled.get(bill.replaces or ""):
                    text = (
                        f"For {month}, {bill.number} replaces {old.number} of {bill.party} "
                        f"({'; '.join(differences(old, bill))}). Reason: {edition.reason}"
                    )
                    yield Finding("reissued", None, text, abs(bill.gross), bill.currency)
