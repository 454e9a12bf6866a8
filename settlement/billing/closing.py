"""Previewing, approving and closing a month. It is closed once; what changes later goes into a later month."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.billing.drafting import draft_month
from tieline.settlement.billing.issued_month import IssuedMonth
from tieline.settlement.billing.month_records import MonthRecords, editions, stored_month, unsettled_plans
from tieline.settlement.billing.netting import month_name, nothing_after, plan_of, settlement_of, unbilled_days
from tieline.settlement.billing.superseded import PAYMENT_FILE_SUFFIX, invoices_to_keep, withdrawn_files
from tieline.settlement.controls.approvers import read_approver_key
from tieline.settlement.controls.quorum import Tally, decide, require_signer, whose_signatures
from tieline.settlement.controls.standing import Controls, end_of_day, last_day_of
from tieline.settlement.controls.waiting import waiting_decisions
from tieline.settlement.inputs.folder import missing_delivery_files, read_delivery_files
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import CODE_LENGTH, Approval
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.deciding import deciding, stated_reason
from tieline.settlement.runs.settle_steps import statements_folder
from tieline.settlement.runs.share_files import share_file_fault
from tieline.settlement.runs.status import pending_changes


def preview_month(market_dir: Path, month: date) -> IssuedMonth:
    """What `invoice` would store, and what would stop it. It writes nothing."""
    name = month_name(month)
    now = utc_now()
    with open_ledger(market_dir) as ledger:
        stored = stored_month(ledger, name)
        if stored.billings:
            return month_report(ledger, replace(stored, notes=[f"{name} is closed already."]), is_closed=True)
        draft = draft_month(market_dir, ledger, name, now)
        obstacles = filter(None, (_why_too_early(ledger, draft, now), why_unapproved(ledger, draft, now)))
        stale = [text for _, text in _out_of_date(market_dir, ledger, draft)]
        return month_report(ledger, replace(draft, notes=[*draft.notes, *stale, *obstacles]), is_closed=False)


def approve_month(
    market_dir: Path, month: date, reason: str, key_file: Path | None, seen_figures: str | None
) -> tuple[Tally, IssuedMonth]:
    """Signs for a month's figures. Returns the count of signatures, and the month as it was signed for."""
    name = month_name(month)
    with deciding(market_dir, "approve") as writer:
        key = read_approver_key(key_file)
        now = utc_now()
        approval = Approval(reason=stated_reason(reason), made_at=writer.time, revision=None, month=name, figures=None)
        require_signer(writer, approval, key)
        if stored_month(writer, name).billings:
            raise RefusedError(f"{name} is closed already. What has changed since is approved with a later month.")
        draft = draft_month(market_dir, writer, name, now)
        draft = _checked(market_dir, writer, draft, now)
        if seen_figures is not None and seen_figures.strip().lower() != draft.figures[:CODE_LENGTH]:
            raise RefusedError(
                f"The figures of {name} are not those with the code {seen_figures}: they have changed since. "
                "Look at them again with `tieline invoice --preview`."
            )
        controls = Controls(writer)
        if controls.board(last_day_of(name)).quorum > 1 and controls.is_approved(name, draft.figures):
            tally = Tally(run=None)  # one signature too many must not begin another round
        else:
            tally = decide(writer, approval.model_copy(update={"figures": draft.figures}), key)
        return tally, month_report(writer, draft, is_closed=False)


def ready_to_close(market_dir: Path, ledger: Ledger, month: str, now: datetime) -> MonthRecords:
    """Returns the records that would close the month. Raises if it may not be closed."""
    draft = _checked(market_dir, ledger, draft_month(market_dir, ledger, month, now), now)
    if unapproved := why_unapproved(ledger, draft, now):
        raise RefusedError(unapproved)
    return draft


def month_report(ledger: Ledger, records: MonthRecords, is_closed: bool) -> IssuedMonth:
    """What the desk is told of a month: its records, its days' warnings, and what has happened since it closed."""
    first = records.billings[0]
    warnings = [
        (line.day, warning)
        for line in records.lines
        for warning in settlement_of(ledger, line.day, line.revision).warnings or ()
    ]
    return IssuedMonth(
        records=replace(records, notes=[*records.notes, *_notes_on_reissues(ledger, first.month)]),
        is_closed=is_closed,
        days_to_bill_later=_changed_since_closing(ledger, first) if is_closed else [],
        nothing_after=nothing_after(ledger, first.month),
        warnings=warnings,
        noun=plan_of(ledger, first.days[-1]).market.noun,
    )


def _changed_since_closing(ledger: Ledger, billing: Billing) -> list[date]:
    """The days that wait for a later invoice, other than those that were held at closing and still are."""
    lines, held = unbilled_days(ledger, billing.month)
    newly_held = set(held) - set(billing.held_days)
    return sorted({line.day for line in lines} | newly_held)


def _notes_on_reissues(ledger: Ledger, month: str) -> Iterator[str]:
    for edition in editions(ledger, month):
        for bill in (entry.record for entry in edition.bills):
            if bill.replaces:
                place = f"{bill.number} replaces {bill.replaces}, and is in {edition.folder}"
                yield f"{bill.party}: {place}. Reason: {edition.reason}"
    if withdrawn := withdrawn_files(ledger, month):
        files = [path for invoice in invoices_to_keep(ledger, month) for path in invoice.files]
        standing = ", ".join(path for path in files if path.endswith(PAYMENT_FILE_SUFFIX)) or "none"
        yield f"WITHDRAWN, and not to be paid: {', '.join(withdrawn)}. The payment files now are: {standing}."


def _checked(market_dir: Path, ledger: Ledger, draft: MonthRecords, now: datetime) -> MonthRecords:
    """Raises if anything but a lack of approval stops the month. Returns the draft with notes on out-of-date days."""
    if early := _why_too_early(ledger, draft, now):
        raise BadInputError(early)
    # A ledger that was restored from a backup would bill again what its lost runs billed, under the same numbers.
    closed = {entry.record.month for entry in ledger.find(Billing)}
    for folder in sorted(market_dir.glob("invoices/????-??/")):
        if folder.name not in closed:
            require_no_documents(folder)
    for line in draft.lines:
        require_no_documents(market_dir / statements_folder(line.day, line.revision + 1))
    stale = list(_out_of_date(market_dir, ledger, draft))
    controls = Controls(ledger)
    if live := [text for day, text in stale if controls.rulebook(day)]:
        raise RefusedError(
            "\n".join([*live, "Settle each such day, or hold it, before the month is approved and closed."])
        )
    return replace(draft, notes=[*draft.notes, *(text for _, text in stale)])


def _out_of_date(market_dir: Path, ledger: Ledger, draft: MonthRecords) -> Iterator[tuple[date, str]]:
    """Yields each day for which the folder holds something that the month's figures do not follow, with a note."""
    for line in draft.lines:
        for change in pending_changes(market_dir, ledger, line.day, settlement_of(ledger, line.day, line.revision)):
            yield line.day, f"Revision {line.revision} of {line.day} is out of date. {change}"
        fault = None if line.revision_before else share_file_fault(market_dir, ledger, line.day)
        if fault:
            yield line.day, f"{line.day} may not have had the shares that it was settled on. {fault}"
    for day in unsettled_plans(ledger, draft):
        plan = ledger.latest(PlanRecord, day)
        if plan is None or ledger.index(SettlementRecord.kind, day):
            continue
        if read_delivery_files(market_dir, day) or not missing_delivery_files(market_dir, day, plan.record.files):
            yield day, f"{day} has delivery data that is not settled."


def _why_too_early(ledger: Ledger, draft: MonthRecords, now: datetime) -> str | None:
    billing = draft.billings[0]
    if now < end_of_day(last_day_of(billing.month), plan_of(ledger, billing.days[-1]).market.timezone):
        return f"{billing.month} is not over yet. A month is approved and invoiced after its last day."
    return None


def why_unapproved(ledger: Ledger, draft: MonthRecords, now: datetime) -> str | None:
    """Why the month still needs approval, and how to give it. None if it needs none."""
    controls = Controls(ledger, now=now)
    month = draft.billings[0].month
    if controls.is_approved(month, draft.figures):
        return None
    signed_in_part = {
        each.decision.figures: each
        for each in waiting_decisions(controls)
        if isinstance(each.decision, Approval) and each.decision.month == month
    }
    if draft.figures in signed_in_part:
        return f"{month} cannot be invoiced yet. {signed_in_part[draft.figures]}"
    cause = "It is not approved"
    if controls.month_approvals(month) or signed_in_part:
        was = "signed for" if signed_in_part else "approved"
        cause = f"Its figures, terms or parties' details have changed since it was {was}"
    board = controls.board(last_day_of(month))
    by = f", with {whose_signatures(board)}" if board.quorum else ""
    return f"{month} cannot be invoiced yet. {cause}. It needs `tieline approve --month {month}`{by}."
