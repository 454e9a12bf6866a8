"""The findings that only the whole log shows: days that were left out, and times that run backwards."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import cast

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding, changing_hands
from tieline.settlement.audit.page_cells import moment
from tieline.settlement.base.formats import counted, money
from tieline.settlement.billing.netting import month_name
from tieline.settlement.controls.standing import Controls, end_of_day
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import ClockReset, Dismissal
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Failure, Run
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.runs.day_times import days_between
from tieline.settlement.runs.status import SETTLEMENT_DUE

_CLOCK_NOISE = timedelta(minutes=1)


def missing_days(
    ledger: Ledger, controls: Controls, planned: Sequence[DayOutline], first: date, last: date, now: datetime
) -> Iterator[Finding]:
    """A day with no plan, one that was never settled, and one that the invoices passed by."""
    by_day, closed = {each.day: each for each in planned}, {entry.record.month for entry in ledger.find(Billing)}
    reasons = {entry.day: entry.record.reason for entry in ledger.find(NoPlan)}
    dismissed = {entry.day: entry.record.reason for entry in ledger.find(Dismissal)}
    failed = {entry.day for entry in ledger.find(Failure)}
    settled = [each for each in planned if each.settlement and not each.settlement.annulled]
    settled_days = [each.day for each in settled]
    for day in days_between(first, last):
        known = by_day.get(day)
        if known is None:
            text = (
                "The ledger has only failed runs for this day."
                if day in failed
                else "The ledger has nothing for this day."
            )
            if day in reasons:
                text = f"The gate closed with no plan, so the existing market stayed. Reason: {reasons[day]}"
            if day in dismissed:
                text = f"{text.removesuffix('.')}. The desk has marked it as dealt with: {dismissed[day]}"
            at = bisect(settled_days, day)
            yield _with_estimate(day, text, settled[max(0, at - 1) : at + 1])
        elif known.settlement is None:
            if now >= end_of_day(day, known.plan.market.timezone) + SETTLEMENT_DUE:
                text = f"The day was planned, with an expected saving of {money(known.gain)}, but never settled."
                yield Finding("missing-day", day, text, known.gain, known.plan.market.currency)
        elif month_name(day) not in closed and max(closed, default="") > month_name(day):
            paid = changing_hands(known.settlement.totals.transfer)
            if paid and not controls.reasons_to_hold(day):
                text = f"Its transfers of {money(paid)} were never billed: a later month is closed, and its own is not."
                yield Finding("missing-day", day, text, paid, known.plan.market.currency)


def _with_estimate(day: date, text: str, around: Sequence[DayOutline]) -> Finding:
    if not around:
        return Finding("missing-day", day, text)
    currency = around[0].plan.market.currency
    gains = [abs(each.gain) for each in around if each.plan.market.currency == currency]
    typical, text = sum(gains) // len(gains), text if text.endswith(".") else f"{text}."
    around_it = (
        "The settled days on either side shared on average" if len(gains) > 1 else "The nearest settled day shared"
    )
    text += f" {around_it} {money(typical)}."
    return Finding("missing-day", day, text, typical, currency, is_estimate=True)


def _openings(ledger: Ledger) -> list[Entry[Run]]:
    """Of every run, also of those that a bundle for a range only lists."""
    others = ledger.other_records() if isinstance(ledger, Bundle) else None
    listed = [cast(Entry[Run], entry) for _, entry in others or () if isinstance(entry.record, Run)]
    return sorted([*ledger.find(Run), *listed], key=lambda entry: entry.position)


def clock_findings(ledger: Ledger, planned: Sequence[DayOutline]) -> Iterator[Finding]:
    """One for each day that has runs under a clock which was behind, and one for each reset."""
    resets = {entry.run: entry.record for entry in ledger.find(ClockReset)}
    ends = {entry.run: entry.record.proved_at or entry.record.fixed_at for entry in ledger.find(PlanRecord)}
    ends |= {entry.run: entry.record.settled_at for entry in ledger.find(SettlementRecord)}
    failures = {entry.run for entry in ledger.find(Failure)}
    behind: dict[date | None, list[str]] = {}
    latest = None
    for entry in _openings(ledger):
        run = entry.record
        if entry.run in resets:
            text = f"Run {entry.run} set the ledger's time back to {moment(run.started_at)}."
            yield Finding("clock", None, f"{text} Reason: {resets[entry.run].reason}")
            latest = None
        # A long run starts before runs that are stored ahead of it, so its start alone shows nothing.
        if run.stored_at:
            by_its_clock = run.started_at if run.stored_at == latest else run.stored_at
        else:
            by_its_clock = (
                max(run.started_at, latest or run.started_at)
                if entry.run in failures
                else ends.get(entry.run, run.started_at)
            )
        if latest and by_its_clock < latest - _CLOCK_NOISE:
            dated = f"is dated {moment(by_its_clock)}, but follows a run of {moment(latest)}"
            text = f"Run {entry.run} ({run.command}) {dated}."
            behind.setdefault(entry.day, []).append(text)
        latest = max(filter(None, (latest, run.stored_at or by_its_clock)))
    by_day = {each.day: each for each in planned}
    for day, (text, *more) in behind.items():
        known = by_day.get(day) if day else None
        paid = changing_hands(known.settlement.totals.transfer) if known and known.settlement else None
        if more:
            text += f" The clock was behind in {counted(len(more), 'more run')}."
        yield Finding("clock", day, text, paid, known.plan.market.currency if known else None)
