"""The steps of settling a day: `prepare_settlement`, `compute_settlement`, `store_settlement`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.folder import of_version, read_delivery_files
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import storable_message
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Plan, SettledPeriod, Settlement, StoredPlan, StoredSettlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import Clock, file_digests, require_signing_key, utc_now, write_ledger
from tieline.settlement.runs.figures import (
    day_totals,
    settled_periods,
    surplus_sources,
    transfer_change,
)
from tieline.settlement.runs.realising import clear_auctions, realise
from tieline.settlement.runs.stored_inputs import plan_in_force, planned_inputs


class ReasonNeededError(BadInputError, RefusedError):
    """A settled day's delivery data has changed, and nobody has said why."""


@dataclass(frozen=True)
class SettlementRequest:
    market_dir: Path
    plan: StoredPlan
    inputs: Day  # from the bytes stored with the plan, whatever the folder holds now
    delivery: Delivery
    files: dict[str, bytes]  # those that are used, and so stored
    files_seen: dict[str, bytes]
    reason: str | None
    revision: int
    started_at: datetime


def prepare_settlement(
    market_dir: Path, day: date, reason: str | None = None, now: Clock = utc_now
) -> SettlementRequest | StoredSettlement:
    """What to settle; or the newest revision, if neither the delivery data nor the benefits have changed since."""
    started_at = now()
    reason = storable_message(reason or "").strip() or None
    seen = read_delivery_files(market_dir, day)
    with open_ledger(market_dir, missing_ok=True) as ledger:
        stored, entry = ledger.settlement(day), ledger.latest(Plan, day)
        is_proven_since = bool(stored and entry and stored.settlement.plan_run != entry.run)
        if stored and stored.settlement.files == file_digests(seen) and not is_proven_since:
            return stored
        plan = plan_in_force(ledger, day, "settle")
        inputs, before = planned_inputs(ledger, plan), ledger.files(stored.settlement) if stored else {}
        if is_proven_since and not seen:
            seen = before  # the day's folder has been archived
        delivery = load_delivery(inputs, seen)
    if stored:
        is_same = delivery == load_delivery(inputs, before)
        if is_same and not is_proven_since:
            return stored  # the files were only saved again
        if not is_same and not reason:
            revision = stored.settlement.revision
            raise ReasonNeededError(
                f"The actuals or other delivery data of {day} have changed since revision {revision}. "
                f"To make revision {revision + 1}, say why with --reason."
            )
    if is_proven_since:
        reason = f"{_proof_as_reason(plan)}. {reason}" if reason else _proof_as_reason(plan)
    require_signing_key(market_dir)
    revision = stored.settlement.revision + 1 if stored else 1
    files = of_version(seen, day, inputs.versions.inputs)
    return SettlementRequest(market_dir, plan, inputs, delivery, files, seen, reason, revision, started_at)


def compute_settlement(request: SettlementRequest, map_periods: Map = map) -> tuple[SettledPeriod, ...]:
    inputs, delivery, plans = request.inputs, request.delivery, [period.plan for period in request.plan.periods]
    realised = realise(inputs, plans, delivery, clear_auctions(inputs, plans, delivery, map_periods), map_periods)
    return settled_periods(inputs.periods, request.plan.periods, delivery, realised)


def store_settlement(
    request: SettlementRequest, periods: Sequence[SettledPeriod], now: Clock = utc_now
) -> StoredSettlement:
    day, plan, totals = request.plan.day, request.plan.plan, day_totals(periods)
    with write_ledger(request.market_dir, "settle", day, request.started_at) as ledger:
        before = ledger.latest(Settlement, day)
        made_from = before and (before.record.files, before.record.plan_run)
        if made_from != (file_digests(request.files), request.plan.run):  # or a twin run has done it
            _require_nothing_came_between(ledger, request, before.record.revision if before else 0)
            for period in periods:
                ledger.append(period)
            ledger.append(
                Settlement(
                    files=ledger.store_files(request.files),
                    revision=request.revision,
                    reason=request.reason,
                    plan_run=request.plan.run,
                    late=plan.late,
                    currency=plan.market.currency,
                    settled_at=now(),
                    sources=surplus_sources(request.delivery),
                    period_count=len(periods),
                    totals=totals,
                    transfer_change=transfer_change(totals, before.record.totals if before else None),
                )
            )
        ledger.finish()
        return ledger.settlement_at(ledger.find(Settlement, day)[-1])


def _proof_as_reason(proof: StoredPlan) -> str:
    progress = "taken further" if proof.plan.awaiting_proof_count else "finished"
    return (
        f"The calculation of the benefit shares was {progress} by a later proof (run {proof.run} of the ledger), "
        "from the plan's own inputs. The capacity set aside did not change"
    )


def _require_nothing_came_between(ledger: Ledger, request: SettlementRequest, newest_revision: int) -> None:
    day = request.plan.day
    if newest_revision != request.revision - 1:
        raise RefusedError(f"Another run has meanwhile stored revision {newest_revision} of {day}. Settle again.")
    if ledger.find(Plan, day)[-1].run != request.plan.run:
        raise RefusedError(f"Another run has meanwhile replaced the plan for {day}. Settle again.")
