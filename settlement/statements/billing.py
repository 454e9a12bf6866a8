"""What a month bills, and who then pays whom."""

import calendar
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import BilledDay, Billing, MarketTerms, Payment, Plan, Settlement


def month_name(day: date) -> str:
    return day.isoformat()[:7]


def days_of(month: date) -> list[date]:
    return [month.replace(day=day + 1) for day in range(calendar.monthrange(month.year, month.month)[1])]


def unbilled_days(ledger: Ledger, month: date) -> list[BilledDay]:
    """Each day whose newest revision no invoice has billed, in this month or in an earlier one that is closed.

    A day is billed as its newest transfer less the one last billed, so its lines always sum to its transfer.
    """
    billings = [entry.record for entry in ledger.find(Billing)]
    billed = {line.day: line.revision for billing in billings for line in billing.days}
    months = {billing.month for billing in billings if billing.month < month_name(month)} | {month_name(month)}
    revisions = Counter(date.fromisoformat(day) for _, day in ledger.index(Settlement.kind) if day)
    lines = []
    for day, revision in sorted(revisions.items()):
        if month_name(day) in months and billed.get(day) != revision:
            transfer = settlement_of(ledger, day, revision).totals.transfer
            before = settlement_of(ledger, day, billed[day]).totals.transfer if day in billed else {}
            amount = {area: cents - before.get(area, 0) for area, cents in transfer.items()}
            lines.append(BilledDay(day=day, revision=revision, revision_before=billed.get(day), amount=amount))
    return lines


def make_billing(ledger: Ledger, month: date) -> Billing:
    lines = unbilled_days(ledger, month)
    if not lines:
        raise BadInputError(f"{month_name(month)} has no settled day, and there is no correction to bill.")
    totals: Counter[str] = Counter()
    for line in lines:
        totals.update(line.amount)
    return Billing(
        month=month_name(month),
        currency=billed_market(ledger, lines).currency,
        days=tuple(lines),
        missing_days=tuple(sorted(set(days_of(month)) - {line.day for line in lines})),
        totals=dict(totals),
        payments=net_payments(totals),
    )


def net_payments(totals: Mapping[str, int]) -> tuple[Payment, ...]:
    """The largest debtor pays the largest creditor, until all is paid: fewer payments than areas."""
    if sum(totals.values()):
        raise LedgerError(f"The amounts to bill do not sum to zero: {dict(totals)}. Run `tieline audit verify`.")
    left = dict(sorted(totals.items()))
    payments = []
    while any(left.values()):
        payer, payee = min(left, key=left.__getitem__), max(left, key=left.__getitem__)
        amount = min(-left[payer], left[payee])
        payments.append(Payment(payer=payer, payee=payee, amount=amount))
        left[payer] += amount
        left[payee] -= amount
    return tuple(payments)


def billed_market(ledger: Ledger, lines: Sequence[BilledDay]) -> MarketTerms:
    """The market as of the last billed day, with the parties of all the days."""
    runs = {line.day: settlement_of(ledger, line.day, line.revision).plan_run for line in lines}
    markets = {day: entry.record.market for day, run in runs.items() for entry in ledger.find(Plan, day, run)}
    currencies = {market.currency: day for day, market in markets.items()}
    if len(currencies) > 1:
        examples = " and ".join(f"{day} in {currency}" for currency, day in currencies.items())
        raise BadInputError(f"One invoice cannot net days that were settled in different currencies: {examples}.")
    parties = {name: party for market in markets.values() for name, party in market.parties.items()}
    areas = {name: area for market in markets.values() for name, area in market.areas.items()}
    return markets[max(markets)].model_copy(update={"parties": dict(sorted(parties.items())), "areas": areas})


def settlement_of(ledger: Ledger, day: date, revision: int) -> Settlement:
    for entry in ledger.find(Settlement, day):
        if entry.record.revision == revision:
            return entry.record
    raise LedgerError(f"The ledger lacks revision {revision} of {day}.")
