"""A day's revision as the desk is shown it, stored or only previewed, with whether it may be billed."""

import logging
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import SettledPeriod, SettlementRecord, StoredSettlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.runs.allocations import against_the_plan
from tieline.settlement.runs.domain_rows import ram_taken
from tieline.settlement.runs.figures import transfer_change
from tieline.settlement.runs.settle_steps import compute_settlement, prepare_settlement, settlement_record
from tieline.settlement.runs.share_files import fault_after_the_gate

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Revision:
    """One settlement of a day, with what the rest of the ledger says about it."""

    day: date
    run: int | None  # None in a preview
    settlement: SettlementRecord
    periods: tuple[SettledPeriod, ...]
    held_because: list[str]
    is_left_out: bool = False  # a day from before the market went live, which approvers must release
    real_allocation: str | None = None  # how cleared/allocations.csv differs from the plan, if it was settled on that
    ram_taken: tuple[dict[str, float] | None, ...] = ()  # by period, as it was settled; only with a flow-based domain
    no_benefit_because: tuple[str, ...] = ()  # for each party whose benefit is zero, and was expected to be
    billed: SettlementRecord | None = None  # the revision at which the invoices last billed the day

    @property
    def unbilled(self) -> Cents:
        """Each party's transfer, less what the invoices have billed for the day."""
        return transfer_change(self.settlement.totals, self.billed.totals if self.billed else None)

    @property
    def noun(self) -> str:
        """What to call a party: "area" where each area is one."""
        areas = self.periods[0].surplus["existing"].keys()
        return "area" if areas == self.settlement.totals.transfer.keys() else "party"


def revision_of(market_dir: Path, stored: StoredSettlement) -> Revision:
    with open_ledger(market_dir) as ledger:
        return _revision(ledger, stored.day, stored.run, stored.settlement, stored.periods)


def newest_revision(market_dir: Path, day: date) -> Revision | None:
    with open_ledger(market_dir) as ledger:
        stored = ledger.settlement(day)
    return revision_of(market_dir, stored) if stored else None


def preview_revision(market_dir: Path, day: date, reason: str | None, map_periods: Map = map) -> Revision:
    """Returns what `settle` would store. It writes nothing, not even the record of a failure."""
    request = prepare_settlement(market_dir, day, reason, preview=True)
    if isinstance(request, StoredSettlement):
        return revision_of(market_dir, request)
    for note in request.delivery.notes:
        _log.warning("%s", note)
    computed = compute_settlement(request, map_periods)
    with open_ledger(market_dir) as ledger:
        settlement = settlement_record(ledger, request, computed, utc_now())
        revision = _revision(ledger, day, None, settlement, computed.periods)
        fault = fault_after_the_gate(market_dir, ledger, day, utc_now())
        return replace(revision, held_because=[*revision.held_because, fault]) if fault else revision


def _revision(
    ledger: Ledger, day: date, run: int | None, settlement: SettlementRecord, periods: tuple[SettledPeriod, ...]
) -> Revision:
    controls = Controls(ledger)
    revisions = {entry.record.revision: entry.record for entry in controls.find(SettlementRecord, day)}
    revision = Revision(
        day,
        run,
        settlement,
        periods,
        held_because=controls.reasons_to_hold(day, settlement),
        is_left_out=controls.is_left_out(day, settlement),
        billed=revisions.get(controls.billed.get(day, 0)),
    )
    [entry] = ledger.find(PlanRecord, day, settlement.plan_run)
    at_zero = [party for party, cents in settlement.totals.benefit.items() if not (cents or settlement.annulled)]
    if not (at_zero or settlement.is_on_real_allocations or entry.record.market.has_domain):
        return revision  # the plan's periods are slow to read
    plan = ledger.plan_at(entry)
    reasons = explain_no_benefit(plan.periods)
    revision = replace(revision, no_benefit_because=tuple(reasons[party] for party in at_zero if party in reasons))
    if settlement.is_on_real_allocations:
        revision = replace(revision, real_allocation=against_the_plan(plan, periods))
    if plan.plan.market.has_domain:
        pairs = zip(plan.periods, periods, strict=True)
        taken = (None if settlement.annulled else ram_taken(planned.plan, settled) for planned, settled in pairs)
        revision = replace(revision, ram_taken=tuple(taken))
    return revision
