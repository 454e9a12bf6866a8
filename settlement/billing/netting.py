"""Which days a month bills, and who then pays whom."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from decimal import Decimal

from tieline.domain.money import to_cents
from tieline.settlement.controls.standing import Controls, last_day_of
from tieline.settlement.ledger.billing_records import BilledDay, Billing, BillLine, NetPayment
from tieline.settlement.ledger.decisions import Dismissal
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import SettlementRecord


def month_name(day: date) -> str:
    return day.isoformat()[:7]


def days_of(month: str) -> list[date]:
    last = last_day_of(month)
    return [last.replace(day=number + 1) for number in range(last.day)]


def recorded_days(ledger: Ledger, before: int | None = None) -> list[date]:
    """The days that have a plan, a record that none was possible, or a dismissal, in order.

    Invoices and the audit look for missing days only between the first and the last of them.
    With `before`, only the records ahead of that position count.
    """
    index = [each for record in (PlanRecord, NoPlan, Dismissal) for each in ledger.index(record.kind)]
    return sorted({date.fromisoformat(day) for position, day in index if day and (before is None or position < before)})


def days_of_the_market(ledger: Ledger, month: str) -> list[date]:
    """The days of a month on which the market ran: from the first recorded day to the last.

    Once a month reaches into the first rulebook, it starts no earlier than that. Trials need not fill every day.
    """
    recorded = recorded_days(ledger)
    days = [day for day in days_of(month) if recorded[0] <= day <= recorded[-1]]
    controls = Controls(ledger)
    if controls.rulebook(last_day_of(month)):
        return [day for day in days if controls.rulebook(day)]
    return days


def nothing_after(ledger: Ledger, month: str) -> date | None:
    """The last recorded day, unless the month ends by then. A closed month keeps the day that it was closed with."""
    closed_at = next((entry.position for entry in ledger.find(Billing) if entry.record.month == month), None)
    last = recorded_days(ledger, closed_at)[-1]
    return last if last < last_day_of(month) else None


def dismissed_days(ledger: Ledger) -> set[date]:
    """The days that the desk has marked as dealt with, whether or not they were planned afterwards."""
    return {date.fromisoformat(day) for _, day in ledger.index(Dismissal.kind) if day}


def missing_days(ledger: Ledger, month: str, accounted_for: Collection[date]) -> list[date]:
    """The days of a month that should have been settled, other than those that are billed or held."""
    without_a_plan = {day for day in dismissed_days(ledger) if not ledger.index(PlanRecord.kind, day)}
    days = days_of_the_market(ledger, month)
    return [day for day in days if day not in accounted_for and day not in without_a_plan]


def unbilled_days(ledger: Ledger, month: str) -> tuple[list[BilledDay], list[date]]:
    """Returns the lines to bill, and the days that are held, in this month and in the earlier ones that are closed.

    A day is billed as its newest transfer less the one last billed, so its lines always sum to its transfer.
    """
    controls = Controls(ledger)
    months = {entry.record.month for entry in ledger.find(Billing) if entry.record.month < month} | {month}
    revisions = Counter(date.fromisoformat(day) for _, day in ledger.index(SettlementRecord.kind) if day)
    lines = []
    held = []
    for day in ledger.days():
        revision = revisions[day]  # 0 if it is not settled
        billed = controls.billed.get(day)
        if month_name(day) not in months or revision == billed:
            continue
        if controls.reasons_to_hold(day):
            held.append(day)
        elif controls.is_left_out(day):
            if month_name(day) == month:  # it is from before the rulebook, so no later invoice goes on listing it
                held.append(day)
        elif revision:
            transfer = settlement_of(ledger, day, revision).totals.transfer
            before = settlement_of(ledger, day, billed).totals.transfer if billed else {}
            amount = {party: cents - before.get(party, 0) for party, cents in transfer.items()}
            lines.append(BilledDay(day=day, revision=revision, revision_before=billed, amount=amount))
    return lines, held


def summed(amounts: Iterable[Mapping[str, int]], renamed: Mapping[str, str]) -> Cents:
    """Sums amounts by party, each under the name on its invoice."""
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
    """The payments that settle the totals. Until all is paid, the largest debtor pays the largest creditor."""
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
    """The payments between the parties, and then each party's VAT, to or from the issuer."""
    taxed = [party for party in totals if vat[party]]
    taxes = [payment for party in taxed for payment in net_payments({party: vat[party], issuer: -vat[party]})]
    return (*net_payments(totals), *taxes)


def settlement_of(ledger: Ledger, day: date, revision: int) -> SettlementRecord:
    for entry in ledger.find(SettlementRecord, day):
        if entry.record.revision == revision:
            return entry.record
    raise LedgerError(f"The ledger lacks revision {revision} of {day}.")


def plan_of(ledger: Ledger, line: BilledDay) -> PlanRecord:
    """The plan that a billed revision was settled on."""
    return ledger.find(PlanRecord, line.day, settlement_of(ledger, line.day, line.revision).plan_run)[0].record
