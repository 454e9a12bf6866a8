"""The findings that only the whole log shows: days that were left out, and times that run backwards."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import cast

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.at_stake import DayTransfers, changing_hands
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.page_cells import market_timezone, moment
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
_NOTHING = "The ledger has nothing for this day."


def missing_days(
    ledger: Ledger, controls: Controls, planned: Sequence[DayOutline], first: date, last: date, now: datetime
) -> Iterator[Finding]:
    """Yields the days that have no plan, that were never settled, or that the invoices passed by."""
    by_day = {each.day: each for each in planned}
    closed = {entry.record.month for entry in ledger.find(Billing)}
    why_no_plan = _why_no_plan(ledger)
    transfers = DayTransfers(ledger)
    for day in days_between(first, last):
        known = by_day.get(day)
        text = ""
        if known is None:
            text = why_no_plan.get(day, _NOTHING)
        elif known.settlement is None:
            if now >= end_of_day(day, known.plan.market.timezone) + SETTLEMENT_DUE:
                text = "The day was planned, but never settled."
        elif month_name(day) not in closed and max(closed, default="") > month_name(day):
            paid = changing_hands(known.settlement.totals.transfer)
            if paid and not controls.reasons_to_hold(day):
                text = f"Its transfers of {money(paid)} were never billed: a later month is closed, and its own is not."
        if text:
            yield transfers.at_stake_in(Finding("missing-day", day, text))


def _why_no_plan(ledger: Ledger) -> dict[date | None, str]:
    """Returns what the ledger says about each day that may lack a plan."""
    texts = {entry.day: "The ledger has only failed runs for this day." for entry in ledger.find(Failure)}
    for no_plan in ledger.find(NoPlan):
        reason = no_plan.record.reason
        texts[no_plan.day] = f"The gate closed with no plan, so the existing market stayed. Reason: {reason}"
    dismissals = {entry.day: entry.record.reason for entry in ledger.find(Dismissal)}
    for day, reason in dismissals.items():
        texts[day] = f"{texts.get(day, _NOTHING).removesuffix('.')}. The desk has marked it as dealt with: {reason}"
    return texts


def clock_findings(ledger: Ledger) -> Iterator[Finding]:
    """Yields a finding for each reset of the ledger's time, and each day with runs under a clock that was behind."""
    zone = market_timezone(ledger)
    resets = {entry.run: entry.record for entry in ledger.find(ClockReset)}
    ends = {entry.run: entry.record.proved_at or entry.record.fixed_at for entry in ledger.find(PlanRecord)}
    ends |= {entry.run: entry.record.settled_at for entry in ledger.find(SettlementRecord)}
    failures = {entry.run for entry in ledger.find(Failure)}
    behind: dict[date | None, list[str]] = {}
    latest = None
    for entry in _openings(ledger):
        run = entry.record
        if entry.run in resets:
            text = f"Run {entry.run} set the ledger's time back to {moment(run.started_at, zone)}."
            yield Finding("clock", None, f"{text} Reason: {resets[entry.run].reason}")
            latest = None
        # A long run starts before runs that are stored ahead of it, so its start alone shows nothing.
        if run.stored_at:
            by_its_clock = run.started_at if run.stored_at == latest else run.stored_at
        elif entry.run in failures:
            by_its_clock = max(run.started_at, latest or run.started_at)
        else:
            by_its_clock = ends.get(entry.run, run.started_at)
        if latest and by_its_clock < latest - _CLOCK_NOISE:
            dated = f"is dated {moment(by_its_clock, zone)}, but follows a run of {moment(latest, zone)}"
            behind.setdefault(entry.day, []).append(f"Run {entry.run} ({run.command}) {dated}.")
        latest = max(filter(None, (latest, run.stored_at or by_its_clock)))
    transfers = DayTransfers(ledger)
    for day, (text, *more) in behind.items():
        if more:
            text += f" The clock was behind in {counted(len(more), 'more run')}."
        yield transfers.at_stake_in(Finding("clock", day, text))


def _openings(ledger: Ledger) -> list[Entry[Run]]:
    """Returns the first record of every run, also of those that a bundle for a range only lists."""
    others = ledger.other_records() if isinstance(ledger, Bundle) else None
    listed = [cast(Entry[Run], entry) for _, entry in others or () if isinstance(entry.record, Run)]
    return sorted([*ledger.find(Run), *listed], key=lambda entry: entry.position)
