"""What the desk and the approver should read before a month is closed. None of it stops the month."""

from collections.abc import Iterator, Sequence
from datetime import date

from tieline.settlement.base.formats import money
from tieline.settlement.billing.currencies import rates_in_words
from tieline.settlement.billing.month_records import MonthRecords, unsettled_plans
from tieline.settlement.billing.netting import month_name, plan_of, settlement_of
from tieline.settlement.billing.structured import can_be_structured, is_reverse_charge
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.waiting import waiting_decisions
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.statements.address_book import AddressBook
from tieline.settlement.statements.filters import date_ranges


def remarks(ledger: Ledger, book: AddressBook, draft: MonthRecords) -> Iterator[str]:
    yield from _on_days(ledger, draft)
    yield from on_trial_days(ledger, draft.billings[0].held_days)
    yield from _on_what_is_undecided(ledger, draft)
    yield from book.notes
    yield from dict.fromkeys(_on_names(ledger, book, draft))
    yield from dict.fromkeys(on_shared_accounts(draft.bills))
    yield from dict.fromkeys(_on_accounts_and_tax(ledger, book, draft))
    yield from dict.fromkeys(on_vat(draft.bills))


def on_trial_days(ledger: Ledger, held_days: Sequence[date]) -> Iterator[str]:
    """Names the held days that are left out because they are from before the first rulebook."""
    controls = Controls(ledger)
    if left_out := [day for day in held_days if controls.is_left_out(day)]:
        yield (
            f"From before the rulebook, and so not billed: {date_ranges(left_out)}. If such a day was no mere trial, "
            "the approvers can release it with `tieline approve --day`."
        )


def on_shared_accounts(bills: Sequence[Bill]) -> Iterator[str]:
    holders: dict[str, str] = {}
    for bill in bills:
        for holder, account in ((bill.party, bill.recipient.iban), ("the issuer", bill.issuer.iban)):
            if account and holders.setdefault(account, holder) != holder:
                yield f"CHECK: {holders[account]} and {holder} have the same account, {account}."


def on_vat(bills: Sequence[Bill]) -> Iterator[str]:
    for bill in bills:
        is_abroad = bill.recipient.country != bill.issuer.country
        if is_abroad and bill.vat_note and can_be_structured(bill) and not is_reverse_charge(bill):
            yield f"CHECK: {bill.party}'s vat_note does not say reverse charge, so its structured invoice says exempt."
        if tax := bill.tax_in_currency:
            rates = rates_in_words(tax, bill.currency)
            yield f"{bill.party}'s VAT is also stated as {tax.currency} {money(abs(tax.vat))}, at {rates}."


def _on_what_is_undecided(ledger: Ledger, draft: MonthRecords) -> Iterator[str]:
    if planned := unsettled_plans(ledger, draft):
        yield f"CHECK: planned, but not settled, and so left out: {date_ranges(planned)}."
    billed = {line.day for line in draft.lines}
    for waiting in waiting_decisions(Controls(ledger)):
        if waiting.day in billed:
            yield f"CHECK: {waiting.day} is billed as it stands. {waiting}"


def _on_days(ledger: Ledger, draft: MonthRecords) -> Iterator[str]:
    settlements = {line.day: settlement_of(ledger, line.day, line.revision) for line in draft.lines}
    billed = {day: settlement for day, settlement in settlements.items() if not settlement.annulled}
    if late := [day for day, settlement in billed.items() if settlement.late]:
        yield f"Billed on a plan that was made after the gate: {date_ranges(late)}."
    if unchecked := [day for day, settlement in billed.items() if settlement.warnings is None]:
        yield f"Settled with no look for warnings: {date_ranges(unchecked)}. See `tieline audit findings`."
    unproven = [line.day for line in draft.lines if line.day in billed and plan_of(ledger, line).awaiting_proof_count]
    if unproven:
        yield f"Billed on proportions that `tieline prove` may still change: {date_ranges(unproven)}."
    settled = {month_name(date.fromisoformat(day)) for _, day in ledger.index(SettlementRecord.kind) if day}
    closed = {entry.record.month for entry in ledger.find(Billing)}
    if forgotten := sorted(month for month in settled - closed if month < draft.billings[0].month):
        yield f"Earlier months have settled days and are not closed: {', '.join(forgotten)}. Invoice them too."


def _on_names(ledger: Ledger, book: AddressBook, draft: MonthRecords) -> Iterator[str]:
    for billing in draft.billings:
        planned_as = {
            name: each for line in billing.days for name, each in plan_of(ledger, line).market.parties.items()
        }
        for bill in draft.bills_in(billing.currency):
            name = bill.recipient.name
            operator = planned_as[bill.party].operator if bill.party in planned_as else None
            if others := sorted(book.names_of(bill.party) - {bill.party}):
                addressed = f", and addressed as {name}" if name else ""
                yield f"{bill.party} and {' and '.join(others)} are one party. It is billed as {bill.party}{addressed}."
            elif operator and name != operator and not book.row(bill.party).get("name"):
                yield f"{bill.party} is addressed as {name}, as areas.csv now has it. It was planned as {operator}."


def _on_accounts_and_tax(ledger: Ledger, book: AddressBook, draft: MonthRecords) -> Iterator[str]:
    earlier = [entry.record for entry in ledger.find(Bill) if not entry.record.cancels]
    for bill in draft.bills:
        last = next((each for each in reversed(earlier) if each.party in book.names_of(bill.party)), None)
        for holder, now, before in (
            (bill.party, bill.recipient.iban, last.recipient.iban if last else None),
            ("the issuer", bill.issuer.iban, earlier[-1].issuer.iban if earlier else None),
        ):
            if before and now != before:
                yield f"CHECK: the account of {holder} was {before} when last billed, and is now {now or 'not given'}."
        rate = book.row(bill.party).get("vat_rate") or 0
        if other := [line for line in bill.lines if abs((line.vat_rate or 0) - rate) > 1e-6]:
            amount = money(sum(line.amount for line in other))
            yield f"{bill.party}'s corrections of {amount} keep the VAT that they were first billed with, not today's."
