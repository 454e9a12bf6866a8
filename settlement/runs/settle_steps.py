"""The steps of settling a day: `prepare_settlement`, `compute_settlement`, `store_settlement`."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls, end_of_day
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.folder import of_version, read_delivery_files
from tieline.settlement.inputs.unread import check_nothing_unread
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import Evidence, SettledPeriod, SettlementRecord, StoredSettlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import Clock, file_digests, require_signing_key, utc_now, write_ledger
from tieline.settlement.runs.assessing import find_warnings
from tieline.settlement.runs.deciding import stated_reason
from tieline.settlement.runs.examining import delivered_day, input_warnings, thresholds_of
from tieline.settlement.runs.figures import (
    day_totals,
    settled_periods,
    surplus_sources,
    transfer_change,
    with_party_totals,
)
from tieline.settlement.runs.party_evidence import evidence_files
from tieline.settlement.runs.realising import Schedules, clear_auctions, realise
from tieline.settlement.runs.recent_days import RecentDays, recent_days
from tieline.settlement.runs.share_files import hold_if_shares_differed
from tieline.settlement.runs.stored_inputs import plan_in_force, planned_inputs


class ReasonNeededError(BadInputError, RefusedError):
    """Raised if a settled day's delivery data have changed, and nobody has said why."""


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
    kept_schedules: dict[int, Schedules]  # see `_unchanged_auctions`
    recent: RecentDays


@dataclass(frozen=True)
class ComputedDay:
    periods: tuple[SettledPeriod, ...]
    warnings: tuple[SettlementWarning, ...]


def prepare_settlement(
    market_dir: Path, day: date, reason: str | None = None, now: Clock = utc_now, *, preview: bool = False
) -> SettlementRequest | StoredSettlement:
    """Returns what to settle, or the newest revision if neither the delivery data nor the benefits have changed since.

    An annulled day stays so, unless there is a reason. A `preview` needs neither a reason nor the ledger's key.
    """
    started_at = now()
    reason = stated_reason(reason) if reason and reason.strip() else None
    if not preview:
        hold_if_shares_differed(market_dir, day, now)
    with open_ledger(market_dir, missing_ok=True) as ledger:
        newest = ledger.settlement(day)
        entry = ledger.latest(PlanRecord, day)
        if newest and newest.settlement.annulled and not reason:
            return newest
        stored = None if newest and newest.settlement.annulled else newest
        unread = check_nothing_unread(market_dir, day)
        seen = read_delivery_files(market_dir, day)
        is_proven_since = bool(stored and entry and stored.settlement.plan_run != entry.run)
        if stored and stored.settlement.files == file_digests(seen) and not is_proven_since:
            return stored
        plan = plan_in_force(ledger, day, "settle")
        _require_delivered(ledger, plan, started_at)
        inputs = planned_inputs(ledger, plan)
        before = ledger.files(stored.settlement) if stored else {}
        if is_proven_since and not seen:
            seen = before  # the day's folder has been archived
        delivery = load_delivery(inputs, seen)
        recent = recent_days(ledger, day)
    delivery = replace(delivery, notes=(*delivery.notes, *unread))
    revision = newest.settlement.revision + 1 if newest else 1
    kept: dict[int, Schedules] = {}
    if stored:
        earlier = load_delivery(inputs, before)
        is_same = delivery == earlier
        kept = _unchanged_auctions(stored, earlier, delivery)
        if is_same and not is_proven_since:
            return stored  # the files were only saved again
        if not (is_same or reason or preview):
            raise ReasonNeededError(_reason_needed(day, revision - 1))
    if is_proven_since:
        reason = f"{_proof_as_reason(plan)}. {reason}" if reason else _proof_as_reason(plan)
    if not preview:
        require_signing_key(market_dir, day)
    files = of_version(seen, day, inputs.versions.inputs)
    return SettlementRequest(
        market_dir, plan, inputs, delivery, files, seen, reason, revision, started_at, kept, recent
    )


def _unchanged_auctions(stored: StoredSettlement, earlier: Delivery, delivery: Delivery) -> dict[int, Schedules]:
    """Returns the last revision's schedules, for each period whose auctions saw the same in both deliveries.

    Another release may break their ties another way, and a correction must move only what it corrects.
    """
    kept = {}
    for number, (then, now) in enumerate(zip(earlier.cleared, delivery.cleared, strict=False)):
        if then == now:
            kept[number] = dict(stored.periods[number].schedules)
            if earlier.allocated[number : number + 1] != delivery.allocated[number : number + 1]:
                kept[number].pop("coordinated", None)
    return kept


def delivery_change(ledger: Ledger, day: date, settlement: SettlementRecord, files: dict[str, bytes]) -> str | None:
    """Returns a message if these files have other figures than the revision, or None. Raises if they are unreadable."""
    inputs = planned_inputs(ledger, plan_in_force(ledger, day, "settle"))
    if load_delivery(inputs, files) == load_delivery(inputs, ledger.files(settlement)):
        return None
    return _reason_needed(day, settlement.revision)


def _reason_needed(day: date, revision: int) -> str:
    return (
        f"The actuals or other delivery data of {day} have changed since revision {revision}. "
        f"To make revision {revision + 1}, say why with --reason."
    )


def compute_settlement(request: SettlementRequest, map_periods: Map = map) -> ComputedDay:
    """Runs the markets on what happened, splits each period's gain, and looks for warnings."""
    inputs = request.inputs
    delivery = request.delivery
    planned = request.plan.periods
    plans = [period.plan for period in planned]
    schedules = clear_auctions(inputs, plans, delivery, request.kept_schedules, map_periods)
    realised = realise(inputs, plans, delivery, schedules, map_periods)
    periods = settled_periods(inputs.periods, planned, delivery, realised)
    of_amounts = find_warnings(inputs, request.plan, delivery, periods, request.started_at, map_periods)
    day = delivered_day(inputs, planned, delivery, periods)
    thresholds = thresholds_of(inputs.settings)
    of_inputs = input_warnings(inputs, request.files, day, request.recent, thresholds, map_periods)
    return ComputedDay(periods, (*of_amounts, *of_inputs))


def store_settlement(request: SettlementRequest, computed: ComputedDay, now: Clock = utc_now) -> StoredSettlement:
    """Stores the revision with each party's evidence, unless a twin run has just stored the same one."""
    day = request.plan.day
    evidence = evidence_files(request.inputs, request.plan, request.delivery, computed.periods, request.revision)
    with write_ledger(request.market_dir, "settle", day, request.started_at, now) as ledger:
        before = ledger.latest(SettlementRecord, day)
        if before is None or not _answers(before.record, request):
            _require_nothing_came_between(ledger, request, before.record.revision if before else 0)
            _require_delivered(ledger, request.plan, request.started_at)
            require_no_documents(request.market_dir / statements_folder(day, request.revision))
            for period in computed.periods:
                ledger.append(period)
            ledger.store_files(request.files)
            for record in with_party_totals(settlement_record(ledger, request, computed, now())):
                ledger.append(record)
            ledger.append(Evidence(files=ledger.store_files(evidence), revision=request.revision))
        ledger.finish()
        return ledger.settlement_at(ledger.find(SettlementRecord, day)[-1])


def _answers(settlement: SettlementRecord, request: SettlementRequest) -> bool:
    """Returns whether a stored revision was made from the request's own plan and delivery files."""
    is_of_the_plan = settlement.plan_run == request.plan.run
    return not settlement.annulled and is_of_the_plan and settlement.files == file_digests(request.files)


def settlement_record(
    ledger: Ledger, request: SettlementRequest, computed: ComputedDay, now: datetime
) -> SettlementRecord:
    plan = request.plan.plan
    totals = day_totals(computed.periods)
    before = ledger.latest(SettlementRecord, request.plan.day)
    return SettlementRecord(
        files=file_digests(request.files),
        revision=request.revision,
        reason=request.reason,
        plan_run=request.plan.run,
        late=plan.late,
        currency=plan.market.currency,
        settled_at=now,
        sources=surplus_sources(request.delivery),
        period_count=len(computed.periods),
        totals=totals,
        transfer_change=transfer_change(totals, before.record.totals if before else None),
        warnings=computed.warnings,
    )


def statements_folder(day: date, revision: int) -> str:
    return f"statements/{day}/r{revision}"


def _require_delivered(ledger: Ledger, plan: StoredPlan, now: datetime) -> None:
    if now < end_of_day(plan.day, plan.plan.market.timezone) and Controls(ledger).rulebook(plan.day):
        raise RefusedError(f"{plan.day} has not ended yet. A live market settles a day only after its delivery.")


def _proof_as_reason(proof: StoredPlan) -> str:
    progress = "taken further" if proof.plan.awaiting_proof_count else "finished"
    return (
        f"The calculation of the proportions was {progress} by a later proof (run {proof.run} of the ledger), "
        "from the plan's own inputs. The capacity set aside did not change"
    )


def _require_nothing_came_between(ledger: Ledger, request: SettlementRequest, newest_revision: int) -> None:
    day = request.plan.day
    if newest_revision != request.revision - 1:
        raise RefusedError(f"Another run has meanwhile stored revision {newest_revision} of {day}. Settle again.")
    if ledger.find(PlanRecord, day)[-1].run != request.plan.run:
        raise RefusedError(f"Another run has meanwhile replaced the plan for {day}. Settle again.")
