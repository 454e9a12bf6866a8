"""Which days a month bills, and who then pays whom."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from tieline.domain.money import to_cents
from tieline.settlement.controls.standing import Controls, last_day_of
from tieline.settlement.ledger.billing_records import BilledDay, Billing, BillLine, NetPayment
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import SettlementRecord


def month_name(day: date) -> str:
    return day.isoformat()[:7]


def days_of(month: str) -> list[date]:
    last = last_day_of(month)
    return [last.replace(day=number + 1) for number in range(last.day)]


def unbilled_days(ledger: Ledger, month: str) -> tuple[list[BilledDay], list[date]]:
    """What is due in this month and in the earlier ones that are closed; and the days of those that are held.

    A day is billed as its newest transfer less the one last billed, so its lines always sum to its transfer.
    """
    controls = Controls(ledger)
    months = {entry.record.month for entry in ledger.find(Billing) if entry.record.month < month} | {month}
    revisions = Counter(date.fromisoformat(day) for _, day in ledger.index(SettlementRecord.kind) if day)
    lines, held = [], []
    for day in ledger.days():
        revision, billed = revisions[day], controls.billed.get(day)
        if month_name(day) not in months or revision == billed:
            continue
        if controls.reasons_to_hold(day):
            held.append(day)
        elif controls.is_left_out(day):
            if month_name(day) == month:  # it may be a mere trial, so no later invoice goes on listing it
                held.append(day)
        elif revision:
            transfer = settlement_of(ledger, day, revision).totals.transfer
            before = settlement_of(ledger, day, billed).totals.transfer if billed else {}
            amount = {party: cents - before.get(party, 0) for party, cents in transfer.items()}
            lines.append(BilledDay(day=day, revision=revision, revision_before=billed, amount=amount))
    return lines, held


def summed(amounts: Iterable[Mapping[str, int]], renamed: Mapping[str, str]) -> Cents:
    """By each party's name on its invoice."""
    totals: Counter[str] = Counter()
    for amount in amounts:
        for party, cents in amount.items():
            totals[renamed.get(party, party)] += cents
    return dict(sorted(totals.items()))


def vat_on(net: int, rate: float | None) -> int:
    return to_cents(Decimal(net) / 100 * Decimal(f"{rate or 0:.6f}"))


def vat_by_rate(lines: Iterable[BillLine]) -> list[tuple[float | None, int, int]]:
    """Each rate, with the amount that it is charged on and the tax."""
    nets: dict[float | None, int] = {}
    for line in lines:
        nets[line.vat_rate] = nets.get(line.vat_rate, 0) + line.amount
    return [(rate, net, vat_on(net, rate)) for rate, net in nets.items()]


def vat_of(lines: Iterable[BillLine]) -> int:
    return sum(vat for _, _, vat in vat_by_rate(lines))


def net_payments(totals: Mapping[str, int]) -> tuple[NetPayment, ...]:
    """The largest debtor pays the largest creditor, until all is paid: fewer payments than parties."""
    if sum(totals.values()):
        raise LedgerError(f"The amounts to bill do not sum to zero: {dict(totals)}. Run `tieline audit verify`.")
    left = dict(sorted(totals.items()))
    payments = []
    while any(left.values()):
        payer, payee = min(left, key=left.__getitem__), max(left, key=left.__getitem__)
        amount = min(-left[payer], left[payee])
        payments.append(NetPayment(payer=payer, payee=payee, amount=amount))
        left[payer] += amount
        left[payee] -= amount
    return tuple(payments)


def with_tax_payments(totals: Mapping[str, int], vat: Mapping[str, int], issuer: str) -> tuple[NetPayment, ...]:
    """Those between the parties, and then each party's VAT, to or from the issuer."""
    taxed = [party for party in totals if vat[party]]
    taxes = [payment for party in taxed for payment in net_payments({party: vat[party], issuer: -vat[party]})]
    return (*net_payments(totals), *taxes)


def settlement_of(ledger: Ledger, day: date, revision: int) -> SettlementRecord:
    for entry in ledger.find(SettlementRecord, day):
        if entry.record.revision == revision:
            return entry.record
    raise LedgerError(f"The ledger lacks revision {revision} of {day}.")


def plan_of(ledger: Ledger, line: BilledDay) -> PlanRecord:
    return ledger.find(PlanRecord, line.day, settlement_of(ledger, line.day, line.revision).plan_run)[0].record
