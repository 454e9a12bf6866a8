"""Checks that each party's bill follows from its month, and that a reissue changed no amount before tax."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from tieline.settlement.audit.history import fail, records_of, require
from tieline.settlement.audit.integrity import LogAudit
from tieline.settlement.billing.month_records import Edition, MonthRecords, editions, figures_of_reissue
from tieline.settlement.billing.netting import summed, vat_of
from tieline.settlement.billing.numbering import cancellation_of
from tieline.settlement.ledger.billing_records import Bill, BilledCompany, Billing
from tieline.settlement.ledger.decisions import Reissue

_A_CANCELLATIONS_OWN = {"sequence", "number", "salt"}


def bill_faults(billing: Billing, bills: Sequence[Bill], is_reissued: bool = False) -> Iterator[str]:
    """Yields what is wrong with a billing and its bills. `bills` are those that stand in the billing's currency."""
    totals = summed((line.amount for line in billing.days), billing.renamed)
    if billing.totals != totals or sum(totals.values()) != 0:
        yield "its totals are not the sums of its days, or do not sum to zero"
    if sorted(bill.party for bill in bills) != sorted(billing.totals) or any(bill.cancels for bill in bills):
        yield "it does not have one bill for each party"
        return
    companies = {bill.party: bill.recipient for bill in bills}
    for bill in bills:
        if not _follows_from(billing, bill) or not _names_the_others(bill, companies, is_reissued):
            yield f"the bill of {bill.party} does not follow from it"


def check_reissues(audit: LogAudit, months: Iterable[str]) -> None:
    unmatched = {run.number: (entry, reissue) for run, entry, reissue in records_of(audit.runs, Reissue)}
    for month in months:
        found = editions(audit.ledger, month)
        for before, edition in pairwise(found):
            first = edition.bills[0]
            require(first.run in unmatched, first, "its month has bills already, and no decision reissues them")
            entry, reissue = unmatched.pop(first.run)
            for fault in _reissue_faults(reissue, before.standing, edition):
                fail(entry, fault)
    for entry, _ in unmatched.values():
        fail(entry, "it reissues no bill of a closed month")


def _follows_from(billing: Billing, bill: Bill) -> bool:
    party = bill.party
    by_day = {line.day: (line.revision, summed([line.amount], billing.renamed).get(party)) for line in billing.days}
    lines = {day: (revision, cents) for day, (revision, cents) in by_day.items() if cents is not None}
    payments = [(each.payer, each.payee, each.amount) for each in billing.payments if party in (each.payer, each.payee)]
    return (
        {line.day: (line.revision, line.amount) for line in bill.lines} == lines
        and (bill.net, bill.vat) == (billing.totals[party], vat_of(bill.lines))
        and [(each.payer, each.payee, each.amount) for each in bill.payments] == payments
        and sum(amount if payee == party else -amount for _, payee, amount in payments) == bill.gross
    )


def _names_the_others(bill: Bill, companies: dict[str, BilledCompany], is_reissued: bool) -> bool:
    """Tells whether a bill's payments name the other companies as their own bills do.

    A reissue leaves a bill alone if its party need not know of the change, so then only the accounts must agree.
    """
    for each in bill.payments:
        is_paying = each.payer == bill.party
        other = companies.get(each.payee if is_paying else each.payer, bill.issuer)
        if not is_reissued and each.counterparty != other:
            return False
        if is_paying and each.counterparty.iban != other.iban:
            return False
    return True


def _reissue_faults(reissue: Reissue, before: MonthRecords, edition: Edition) -> Iterator[str]:
    bills = [entry.record for entry in edition.bills]
    if reissue.month != bills[0].month or reissue.figures != figures_of_reissue(bills):
        yield "it was signed for other figures than those of its bills"
    standing = {bill.number: bill for bill in before.bills}
    if len(bills) % 2:
        yield "a cancellation lacks its replacement"
    for cancellation, replacement in zip(bills[::2], bills[1::2], strict=False):
        old = standing.pop(cancellation.cancels or "", None)
        if old is None or replacement.replaces != old.number or replacement.cancels:
            yield f"{cancellation.number} and {replacement.number} do not cancel and replace a document that stood"
            return
        expected = cancellation_of(old, cancellation.issued_on).model_dump(exclude=_A_CANCELLATIONS_OWN)
        if cancellation.model_dump(exclude=_A_CANCELLATIONS_OWN) != expected:
            yield f"{cancellation.number} does not reverse {old.number}"
        if (replacement.party, replacement.currency) != (old.party, old.currency):
            yield f"{replacement.number} is for another party or currency than {old.number}"
    for billing in edition.standing.billings:
        yield from bill_faults(billing, edition.standing.bills_in(billing.currency), is_reissued=True)
