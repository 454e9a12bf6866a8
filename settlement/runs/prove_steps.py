"""The steps of proving a day's benefits, around the solving: `prepare_proof`, then `store_proof`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from tieline.domain.money import to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.inputs.day import Day
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlannedPeriod, PlanRecord, StoredPlan
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import Clock, require_signing_key, utc_now, write_ledger
from tieline.settlement.runs.figures import plan_totals
from tieline.settlement.runs.plan_steps import storable_periods
from tieline.settlement.runs.stored_inputs import plan_in_force, planned_inputs


@dataclass(frozen=True)
class ProofRequest:
    market_dir: Path
    stored: StoredPlan
    inputs: Day  # from the bytes stored with the plan, whatever the folder holds now
    started_at: datetime


def prepare_proof(market_dir: Path, day: date, now: Clock = utc_now) -> ProofRequest | StoredPlan:
    """Returns what to prove, or the plan in force if none of its benefits can change."""
    started_at = now()
    with open_ledger(market_dir, missing_ok=True) as ledger:
        stored = plan_in_force(ledger, day, "prove")
        if not stored.plan.awaiting_proof_count:
            return stored
        inputs = planned_inputs(ledger, stored)
    require_signing_key(market_dir, day)
    return ProofRequest(market_dir, stored, inputs, started_at)


def store_proof(request: ProofRequest, plans: Sequence[PeriodPlan], now: Clock = utc_now) -> StoredPlan:
    """Stores a proof, and returns the plan in force.

    A proof that found nothing new is not stored, so that it cannot cause a revision.
    """
    stored = request.stored
    day = stored.day
    periods = storable_periods(day, plans)
    if not any(map(_is_news, stored.periods, periods)):
        return stored
    with write_ledger(request.market_dir, "prove", day, request.started_at, now) as ledger:
        in_force = plan_in_force(ledger, day, "prove")
        if in_force.run != stored.run:
            if in_force.fixing_run == stored.fixing_run and not in_force.plan.awaiting_proof_count:
                return in_force  # a twin run has done it
            raise RefusedError(f"Run {in_force.run} has meanwhile replaced the plan for {day}. Prove again.")
        for period in periods:
            ledger.append(period)
        changes = {"supersedes": stored.run, "proves": stored.fixing_run, "proved_at": now(), **plan_totals(periods)}
        ledger.append(stored.plan.model_copy(update=changes))
        ledger.finish()
        return ledger.plan_at(ledger.find(PlanRecord, day)[-1])


def _is_news(before: PlannedPeriod, after: PlannedPeriod) -> bool:
    return (
        after.benefit != before.benefit
        or after.plan.awaits_proof != before.plan.awaits_proof
        or to_cents(after.plan.gap) < to_cents(before.plan.gap)
    )
