"""Checks that the controls were kept: rulebooks, signatures, holds, and the invoices' approvals and numbers."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise

from tieline.settlement.audit.bill_checks import bill_faults, check_reissues
from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.history import fail, records_of, require
from tieline.settlement.audit.integrity import LogAudit
from tieline.settlement.audit.run_outline import RunOutline
from tieline.settlement.base.formats import counted
from tieline.settlement.billing.month_records import MonthRecords, editions
from tieline.settlement.controls.approvers import OWN_KEY, described, named_approvers, own_keys
from tieline.settlement.controls.quorum import signature_fault
from tieline.settlement.controls.rulebook_rules import quorum_fault, revocation_fault
from tieline.settlement.controls.standing import Controls, end_of_day
from tieline.settlement.controls.terms import StoredMarkets, agreed_gate, changes, terms_of
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.decisions import (
    Annulment,
    Approval,
    Decision,
    Dismissal,
    Hold,
    Reissue,
    Revocation,
    Rulebook,
    decision_in,
)
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import CONTROLS_VERSION, Record
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.reporting.checklist import NotApplicableError


def check_decisions(audit: LogAudit) -> str:
    ledger = audit.ledger
    decisions = list(records_of(audit.runs, Decision))
    for before, run in pairwise(audit.runs):
        version = run.opening.controls_version
        require(version <= CONTROLS_VERSION, run.entries[0], "its controls are from a newer version of Tieline")
        require(version >= before.opening.controls_version, run.entries[0], "it goes back to earlier controls")
    if not decisions:
        raise NotApplicableError("There are none: this is a trial market, and nothing was held or annulled.")
    for run, entry, decision in decisions:
        require(decision.made_at == run.opening.stored_at, entry, "its time is not that of its run")
        made = decision_in(decision)
        is_of_a_day = isinstance(made, Hold | Dismissal | Annulment) or (isinstance(made, Approval) and not made.month)
        require(is_of_a_day == bool(entry.day), entry, "it is filed under the wrong day")
        if fault := signature_fault(ledger, Entry(entry.position, entry.run, entry.day, decision)):
            fail(entry, fault)
        for each in _decision_faults(Controls(ledger, entry.position), ledger, entry):
            fail(entry, each)
    _check_live_days(audit)
    counts = Counter(decision.kind.replace("-", " ") for _, _, decision in decisions)
    return f"{', '.join(counted(count, kind) for kind, count in counts.items())}. {_approvers(Controls(ledger))}"


def _approvers(controls: Controls) -> str:
    """Says who the approvers are, and who they were."""
    board = controls.board("rules")
    named = named_approvers(controls)
    text = "No approver is named."
    if board.approvers:
        text = f"Approvers: {', '.join(map(described, board.approvers))}. The quorum is {board.quorum}."
        if not controls.board(date.min).quorum:
            text += f" They take office only on {controls.rulebooks[-1].record.first_day}."
    former = {key: described(each) for key, each in named.items() if key not in board.keys}
    if replaced := [name for key, name in former.items() if key not in controls.revoked]:
        text += f" No longer named: {', '.join(replaced)}."
    if revoked := [name for key, name in former.items() if key in controls.revoked]:
        text += f" Revoked: {', '.join(revoked)}."
    return text


def _decision_faults(controls: Controls, ledger: Ledger, entry: Entry[Record]) -> Iterator[str]:
    decision = entry.record
    if isinstance(decision, Rulebook):
        if own_keys(ledger) & {each.public_key for each in decision.approvers}:
            yield OWN_KEY
        if controls.rulebooks and decision.made_at >= _earliest_gate(decision, controls):
            yield "it is not the first rulebook, yet starts on a day whose gate had closed"
        if fault := quorum_fault(decision, controls):
            yield fault
    elif isinstance(decision, Dismissal):
        if controls.find(PlanRecord, entry.day):
            yield "the day had a plan"
    elif isinstance(decision, Revocation):
        if fault := revocation_fault(decision.approver, controls):
            yield fault
    elif isinstance(decision, Approval | Annulment) and entry.day:
        if decision.revision != (len(controls.find(SettlementRecord, entry.day)) or None):
            yield "it does not name the revision that the day was at"
        if isinstance(decision, Annulment) and not ledger.index(SettlementRecord.kind, entry.day, entry.run):
            yield "it follows no revision"


def _earliest_gate(rulebook: Rulebook, controls: Controls) -> datetime:
    """Returns the gate of a rulebook's first day, by its own terms or by those that it replaces if that is earlier."""
    gate = agreed_gate(rulebook.terms, rulebook.first_day)
    if old := controls.rulebook(rulebook.first_day):
        return min(gate, agreed_gate(old.record.terms, rulebook.first_day))
    return gate


def _check_live_days(audit: LogAudit) -> None:
    ledger = audit.ledger
    markets = StoredMarkets(ledger)
    for _, entry, plan in records_of(audit.runs, PlanRecord):
        if plan.proves or not entry.day:
            continue
        if rulebook := Controls(ledger, entry.position).rulebook(entry.day):
            found = changes(terms_of(markets.of(plan)), rulebook.record.terms)
            require(not found, entry, f"it was not planned under its rulebook: {'; '.join(found)}")
    for run, entry, settlement in records_of(audit.runs, SettlementRecord):
        if not settlement.annulled and entry.day and Controls(ledger, entry.position).rulebook(entry.day):
            market = ledger.find(PlanRecord, entry.day, settlement.plan_run)[0].record.market
            end = end_of_day(entry.day, market.timezone)
            require(run.opening.started_at >= end, entry, "a live day was settled before it had ended")
            require(settlement.warnings is not None, entry, "a live day was settled with no look for warnings")


def check_billings(audit: LogAudit) -> str:
    ledger = audit.ledger
    billings = list(records_of(audit.runs, Billing))
    if not billings:
        raise NotApplicableError("No month is closed.")
    bills = [(entry, bill) for _, entry, bill in records_of(audit.runs, Bill)]
    closed_in: dict[str, int] = {}
    for run, entry, billing in billings:
        require(closed_in.setdefault(billing.month, run.number) == run.number, entry, "the month was closed before")
        for fault in _control_faults(ledger, run, billing):
            fail(entry, fault)
        if first_bills := _first_bills(ledger, billing):
            for fault in bill_faults(billing, first_bills):
                fail(entry, fault)
    check_reissues(audit, closed_in)
    if not isinstance(ledger, Bundle) or ledger.manifest.is_whole:
        for sequence, (entry, bill) in enumerate(bills, 1):
            is_next = bill.sequence == sequence and bill.number.endswith(f"{sequence:06d}")
            require(is_next, entry, f"its number is {bill.number}, where number {sequence} was due")
    detail = f"{counted(len(closed_in), 'month')}, with {counted(len(bills), 'numbered document')}."
    if reissued := sorted({reissue.month for _, _, reissue in records_of(audit.runs, Reissue)}):
        detail += f" Reissued in whole or in part: {', '.join(reissued)}."
    signed = {approval.month for _, _, approval in records_of(audit.runs, Approval) if approval.signature}
    if unsigned := sorted(closed_in.keys() - signed):
        detail += f" Closed by the desk alone, with no approver's signature: {', '.join(unsigned)}."
    return detail


def _first_bills(ledger: Ledger, billing: Billing) -> list[Bill]:
    """Returns a billing's bills as they were before any reissue. Release 0.1.0 made none."""
    found = editions(ledger, billing.month)
    return [each.record for each in found[0].bills if each.record.currency == billing.currency] if found else []


def _control_faults(ledger: Ledger, run: RunOutline, billing: Billing) -> Iterator[str]:
    controls = Controls(ledger, before=run.first)
    for line in billing.days:
        revisions = controls.find(SettlementRecord, line.day)  # none in a bundle that leaves the day out
        if revisions and line.revision != len(revisions):
            yield f"it bills {line.day} at revision {line.revision}, which was not the newest"
        if reasons := controls.reasons_not_to_bill(line.day):
            yield f"it bills {line.day}, which was held. {' '.join(reasons).removesuffix('.')}"
    billings = [entry.record for entry in run.entries if isinstance(entry.record, Billing)]
    month = MonthRecords(billings, [entry.record for entry in run.entries if isinstance(entry.record, Bill)])
    if not controls.is_approved(billing.month, month.figures):
        yield "no approval is for these figures"
