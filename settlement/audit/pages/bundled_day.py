"""All that a bundle holds about one day, read once for the day's pages."""

from collections.abc import Iterator
from datetime import date

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.page_cells import clock_times, market_timezone
from tieline.settlement.audit.pages.balances import day_balances
from tieline.settlement.audit.pages.parts import day_link, period_path
from tieline.settlement.audit.pages.safe_copies import FileLinks
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord, StoredPlan
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord, StoredSettlement
from tieline.settlement.reporting.flags import flag_labels
from tieline.settlement.reporting.page import Link
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery


class BundledDay:
    """A day's plans and revisions, oldest first, with their inputs by run."""

    def __init__(self, bundle: Bundle, controls: Controls, day: date) -> None:
        self.bundle = bundle
        self.controls = controls
        self.date = day
        self.link = day_link(day)
        self.files = FileLinks(bundle, self.link.path.rpartition("/")[0])
        self.plans = [bundle.plan_at(entry) for entry in bundle.find(PlanRecord, day)]
        self.revisions = [bundle.settlement_at(entry) for entry in bundle.find(SettlementRecord, day)]
        self.newest = self.revisions[-1] if self.revisions else None
        self.timezone = market_timezone(bundle, day)
        self.inputs = {stored.run: planned_inputs(bundle, stored) for stored in self.plans}
        self.deliveries = {
            stored.run: stored_delivery(bundle, self.inputs[stored.settlement.plan_run], stored.settlement)
            for stored in self.revisions
        }
        self.balances = None
        if self.newest:
            self.balances = day_balances(controls, self.plan_of(self.newest), self.newest.settlement)
        self._times = {stored.run: clock_times(stored.periods) for stored in self.plans}
        self.payment_flags = list(self._payment_flags())  # every page of the day has these
        self.flags = list(dict.fromkeys(self._all_flags()))

    def plan_of(self, settled: StoredSettlement) -> StoredPlan:
        return next(plan for plan in self.plans if plan.run == settled.settlement.plan_run)

    def revisions_on(self, plan: StoredPlan) -> list[StoredSettlement]:
        """Returns the revisions that rest on a plan, newest first."""
        return [stored for stored in reversed(self.revisions) if stored.settlement.plan_run == plan.run]

    def revision_name(self, stored: StoredSettlement) -> str:
        name = f"Revision {stored.settlement.revision}"
        return name if stored is self.newest else f"{name} (replaced)"

    def fate_of(self, plan: StoredPlan) -> list[str]:
        """Returns a flag for a plan that a later one replaced. A proof replaces its benefits, and leaves its χ."""
        newest = self.plans[-1]
        if plan is newest:
            return []
        return ["given newer benefits" if plan.fixing_run == newest.fixing_run else "superseded"]

    def period_flags(self, plan: StoredPlan, number: int) -> list[str]:
        return flag_labels(plan.periods[number], [stored.periods[number] for stored in self.revisions_on(plan)[:1]])

    def period_link(self, plan: StoredPlan, number: int, page: str = "period", text: str = "") -> Link:
        return Link(text or self._times[plan.run][number], period_path(self.date, plan.run, number, page))

    def changes_link(self, revision: int) -> Link:
        return Link(f"Changes from revision {revision - 1} to {revision}", f"pages/{self.date}/changes-{revision}.html")

    def _payment_flags(self) -> Iterator[str]:
        if self.controls.reasons_to_hold(self.date):
            yield "held"
        if self.controls.is_left_out(self.date):
            yield "trial, not billed"
        if self.newest and self.newest.settlement.annulled:
            yield "annulled"

    def _all_flags(self) -> Iterator[str]:
        if self.bundle.index(NoPlan.kind, self.date):
            yield "no plan by the gate"
        elif not self.plans:
            yield "not planned"
        if self.plans:
            yield from self._plan_flags(self.plans[-1])
            if not self.newest:
                yield "not settled"
            elif len(self.revisions) > 1 and not self.newest.settlement.annulled:
                yield "revised"
        yield from self.payment_flags
        if self.newest:
            yield from (warning.kind for warning in self.newest.settlement.warnings or ())
        if self.bundle.index(Failure.kind, self.date):
            yield "failed run"

    def _plan_flags(self, in_force: StoredPlan) -> Iterator[str]:
        if in_force.plan.late:
            yield "late"
        if sum(not each.plan.proves for each in self.plans) > 1:
            yield "replanned"
        if in_force.plan.proves:
            yield "benefits worked out further"
        for number in range(len(in_force.periods)):
            yield from self.period_flags(in_force, number)
