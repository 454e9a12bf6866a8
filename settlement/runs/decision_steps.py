"""Holding, approving and annulling a day, and resetting the ledger's time. Each is one run."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.markets.results import REGIMES
from tieline.settlement.controls.approvers import append_decision, read_approver_key, require_signer
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.decisions import Annulment, Approval, ClockReset, Hold
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure, storable_message
from tieline.settlement.ledger.records import Settlement, StoredSettlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import LedgerWriter, utc_now, write_ledger
from tieline.settlement.runs.figures import annulled_periods, day_totals, transfer_change
from tieline.settlement.runs.plan_steps import why_final
from tieline.settlement.runs.settle_steps import statements_folder
from tieline.settlement.runs.status import pending_changes
from tieline.settlement.runs.stored_inputs import plan_in_force


@contextmanager
def deciding(market_dir: Path, command: str, day: date | None = None) -> Iterator[LedgerWriter]:
    """A run on a ledger that exists. One that is refused leaves a record."""
    with open_ledger(market_dir):
        pass  # a folder without a ledger is not to get an empty one
    with recording_failure(market_dir, command, day), write_ledger(market_dir, command, day) as writer:
        yield writer


def stated_reason(text: str) -> str:
    if reason := storable_message(text).strip():
        return reason
    raise BadInputError("--reason is empty. Say why: the ledger keeps it for the auditor.")


def hold_day(market_dir: Path, day: date, reason: str) -> tuple[int, int | None]:
    """Gives the run, and the revision that has been billed, if any."""
    with deciding(market_dir, "hold", day) as writer:
        plan_in_force(writer, day, "hold")
        append_decision(writer, Hold(reason=stated_reason(reason), made_at=writer.time, plan_run=None))
        return writer.run, Controls(writer).billed.get(day)


def approve_day(
    market_dir: Path, day: date, reason: str, key_file: Path | None, seen_revision: int | None
) -> tuple[int | None, StoredSettlement | None]:
    """Gives the run, which is none if the day was not held, and the revision that was approved."""
    with deciding(market_dir, "approve", day) as writer:
        plan_in_force(writer, day, "approve")
        stored, key = writer.settlement(day), read_approver_key(key_file)
        revision = stored.settlement.revision if stored else None
        approval = Approval(
            reason=stated_reason(reason), made_at=writer.time, revision=revision, month=None, figures=None
        )
        require_signer(writer, approval, key)
        if seen_revision not in (None, revision):
            now = f"is now at revision {revision}" if revision else "is not settled"
            raise RefusedError(f"Revision {seen_revision} cannot be approved: {day} {now}. Look at it again.")
        if not Controls(writer).reasons_to_hold(day):
            return None, stored
        if stored and (changes := pending_changes(market_dir, writer, day, stored.settlement)):
            raise RefusedError(f"The figures of {day} have changed, so settle it before approving. {changes[0]}")
        append_decision(writer, approval, key)
        return writer.run, stored


def annul_day(market_dir: Path, day: date, reason: str, key_file: Path | None) -> StoredSettlement:
    """A day that is annulled already stays as it is."""
    with deciding(market_dir, "annul", day) as writer:
        planned, before = plan_in_force(writer, day, "annul"), writer.latest(Settlement, day)
        revision, key = before.record.revision + 1 if before else 1, read_approver_key(key_file)
        annulment = Annulment(reason=stated_reason(reason), made_at=writer.time, revision=revision)
        require_signer(writer, annulment, key)
        if not why_final(writer, day, writer.time):
            raise RefusedError(f"The gate of {day} is still ahead, and annulling would fix its plan. Hold it instead.")
        if not (before and before.record.annulled):
            require_no_documents(market_dir / statements_folder(day, revision))
            periods = annulled_periods(planned)
            totals = day_totals(periods)
            settlement = Settlement(
                files={},
                revision=revision,
                reason=annulment.reason,
                plan_run=planned.run,
                late=planned.plan.late,
                currency=planned.plan.market.currency,
                settled_at=writer.time,
                sources=dict.fromkeys(REGIMES, "annulled"),
                period_count=len(periods),
                totals=totals,
                transfer_change=transfer_change(totals, before.record.totals if before else None),
                warnings=(),
            )
            for record in (*periods, settlement):
                writer.append(record)
            append_decision(writer, annulment, key)
            writer.finish()
        return writer.settlement_at(writer.find(Settlement, day)[-1])


def reset_clock(market_dir: Path, reason: str, key_file: Path | None) -> ClockReset:
    """Without this, one run under a clock that was years ahead would make every plan late until then."""
    with deciding(market_dir, "reset-clock") as writer:
        now = utc_now()
        if writer.time <= now:
            raise RefusedError("The ledger's time is not ahead of this clock, so there is nothing to reset.")
        writer.time, reset = now, ClockReset(reason=stated_reason(reason), made_at=now)
        append_decision(writer, reset, read_approver_key(key_file))
        return reset
