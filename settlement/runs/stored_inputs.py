"""A stored day's inputs, read from the ledger's bytes under the versions that it was planned with."""

from datetime import date

from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.versions import NEWEST, Versions
from tieline.settlement.ledger.exceptions import LedgerError, RefusedError
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord


def plan_in_force(ledger: Ledger, day: date, purpose: str) -> StoredPlan:
    """Returns the day's newest plan. If it has none, the refusal names the `purpose`, a verb such as `settle`."""
    if stored := ledger.plan(day):
        return stored
    if no_plan := ledger.latest(NoPlan, day):
        raise RefusedError(f"{day} has nothing to {purpose}: the existing market stayed. {no_plan.record.reason}")
    raise RefusedError(f"{day} has no plan to {purpose}. Run `tieline plan` for it first.")


def planned_inputs(ledger: Ledger, stored: StoredPlan) -> Day:
    return load_day(ledger.files(stored.plan), stored.day, known_versions(stored))


def stored_delivery(ledger: Ledger, inputs: Day, settlement: SettlementRecord) -> Delivery:
    return Delivery(None, {}) if settlement.annulled else load_delivery(inputs, ledger.files(settlement))


def parties_ever(ledger: Ledger) -> set[str]:
    """Returns the name of every party that any plan in the ledger has had."""
    return {name for entry in ledger.find(PlanRecord) for name in entry.record.market.parties}


def known_versions(stored: StoredPlan) -> Versions:
    """Returns the versions that a plan was made with. Raises if they are those of a later release."""
    versions = stored.plan.versions
    if not (1 <= versions.inputs <= NEWEST.inputs and 1 <= versions.model <= NEWEST.model):
        raise LedgerError(
            f"{stored.day} was planned with version {versions.inputs} of the inputs and version {versions.model} of "
            "the model, which this Tieline does not know. The plan is from a newer version: upgrade Tieline."
        )
    return versions
