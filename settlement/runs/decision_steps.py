"""Holding, approving and annulling days. Each day is one run, and all of a command's are stored or none."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tieline.domain.markets.results import REGIMES
from tieline.settlement.controls.approvers import read_approver_key
from tieline.settlement.controls.quorum import Tally, decide, require_signer
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.decisions import Annulment, Approval, Hold
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.settlement_records import SettlementRecord, StoredSettlement
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import LedgerWriter
from tieline.settlement.runs.deciding import deciding, stated_reason
from tieline.settlement.runs.figures import annulled_periods, day_totals, transfer_change, with_party_totals
from tieline.settlement.runs.plan_steps import why_final
from tieline.settlement.runs.settle_steps import statements_folder
from tieline.settlement.runs.status import pending_changes
from tieline.settlement.runs.stored_inputs import plan_in_force


@dataclass(frozen=True)
class HeldDay:
    day: date
    run: int
    billed_revision: int | None


@dataclass(frozen=True)
class ApprovedDay:
    day: date
    stored: StoredSettlement | None  # the revision that was signed for
    was_kept_back_because: list[str]
    tally: Tally


def hold_days(market_dir: Path, days: Sequence[date], reason: str) -> list[HeldDay]:
    with deciding(market_dir, "hold", _only(days)) as writer:
        billed = Controls(writer).billed
        held = []
        for day in days:
            writer.start_run(day)
            plan_in_force(writer, day, "hold")
            writer.append(Hold(reason=stated_reason(reason), made_at=writer.time, plan_run=None))
            held.append(HeldDay(day, writer.run, billed.get(day)))
        return held


def approve_days(
    market_dir: Path,
    days: Sequence[date],
    reason: str,
    key_file: Path | None,
    seen_revision: int | None = None,
    only_held: bool = False,
) -> list[ApprovedDay]:
    """Signs an approval of each day's newest revision.

    With `only_held`, it passes over days that are not held, and over those of the trial market that no invoice bills.
    """
    with deciding(market_dir, "approve", _only(days)) as writer:
        key = read_approver_key(key_file)
        controls = Controls(writer)
        approved = []
        for day in days:
            if not only_held or (controls.reasons_to_hold(day) and not controls.is_left_out(day)):
                writer.start_run(day)
                approved.append(_approve(market_dir, writer, day, stated_reason(reason), key, seen_revision))
        return approved


def annul_day(market_dir: Path, day: date, reason: str, key_file: Path | None) -> tuple[Tally, StoredSettlement | None]:
    """Signs a day's annulment. Returns the signatures, and the annulled revision unless some are still missing.

    A day that is annulled already gets no further revision, but any hold on it is lifted.
    """
    with deciding(market_dir, "annul", day) as writer:
        planned = plan_in_force(writer, day, "annul")
        before = writer.latest(SettlementRecord, day)
        revision = before.record.revision + 1 if before else 1
        key = read_approver_key(key_file)
        annulment = Annulment(reason=stated_reason(reason), made_at=writer.time, revision=revision)
        require_signer(writer, annulment, key)
        if not why_final(writer, day, writer.time):
            raise RefusedError(f"The gate of {day} is still ahead, and annulling would fix its plan. Hold it instead.")
        if not (before and before.record.annulled):
            require_no_documents(market_dir / statements_folder(day, revision))
            tally = decide(writer, annulment, key, _annulled(planned, before.record if before else None, annulment))
        elif Controls(writer).reasons_to_hold(day):
            tally = _approve(market_dir, writer, day, annulment.reason, key, None).tally
        else:
            tally = Tally(run=None)
        writer.finish()
        return tally, None if tally.missing else writer.settlement(day)


def _approve(
    market_dir: Path, writer: LedgerWriter, day: date, reason: str, key: Ed25519PrivateKey | None, seen: int | None
) -> ApprovedDay:
    plan_in_force(writer, day, "approve")
    stored = writer.settlement(day)
    settlement = stored.settlement if stored else None
    revision = settlement.revision if settlement else None
    approval = Approval(reason=reason, made_at=writer.time, revision=revision, month=None, figures=None)
    require_signer(writer, approval, key)
    if seen not in (None, revision):
        now = f"is now at revision {revision}" if revision else "is not settled"
        raise RefusedError(f"Revision {seen} cannot be approved: {day} {now}. Look at it again.")
    reasons = Controls(writer).reasons_not_to_bill(day)
    if not reasons and not Controls(writer).has_open_warnings(day):
        return ApprovedDay(day, stored, reasons, Tally(run=None))
    if settlement and (changes := pending_changes(market_dir, writer, day, settlement)):
        raise RefusedError(f"The figures of {day} have changed, so settle it before approving. {changes[0]}")
    return ApprovedDay(day, stored, reasons, decide(writer, approval, key))


def _annulled(planned: StoredPlan, before: SettlementRecord | None, annulment: Annulment) -> list[Record]:
    """Returns the records of a revision in which nobody pays."""
    periods = annulled_periods(planned)
    totals = day_totals(periods)
    settlement = SettlementRecord(
        files={},
        revision=annulment.revision,
        reason=annulment.reason,
        plan_run=planned.run,
        late=planned.plan.late,
        currency=planned.plan.market.currency,
        settled_at=annulment.made_at,
        sources=dict.fromkeys(REGIMES, "annulled"),
        period_count=len(periods),
        totals=totals,
        transfer_change=transfer_change(totals, before.totals if before else None),
        warnings=(),
    )
    return [*periods, *with_party_totals(settlement)]


def _only(days: Sequence[date]) -> date | None:
    """Returns the day under which to file a refusal, which is None if there are several."""
    return days[0] if len(days) == 1 else None
