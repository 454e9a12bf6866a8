"""The findings that one day's own records give."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import chain, pairwise
from math import fsum
from pathlib import Path

from tieline.domain.misreports.days import DeliveredDay
from tieline.domain.misreports.stakes import forecast_gains
from tieline.domain.money import to_cents
from tieline.settlement.audit.domain_changes import in_words, row_changes
from tieline.settlement.audit.findings.at_stake import DayTransfers, changing_hands
from tieline.settlement.audit.findings.finding import Finding, Kind, PeriodPlace
from tieline.settlement.audit.findings.of_forecasts import ForecastGains
from tieline.settlement.audit.page_cells import moment, quantity
from tieline.settlement.audit.solving_again import AUDITORS_GAP
from tieline.settlement.base.formats import counted, money, part_of
from tieline.settlement.controls import warnings
from tieline.settlement.controls.approvers import how_decided
from tieline.settlement.controls.standing import TRIAL_DAY, Controls
from tieline.settlement.controls.terms import StoredMarkets, changes, terms_of
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.problems import listed, quoted
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.decisions import Annulment, Approval
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettlementRecord, StoredSettlement
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.allocations import against_the_plan
from tieline.settlement.runs.assessing import surplus_warnings, warnings_from_records
from tieline.settlement.runs.examining import delivered_day, input_warnings, thresholds_of
from tieline.settlement.runs.figures import transfer_change
from tieline.settlement.runs.recent_days import recent_days
from tieline.settlement.runs.replanning import changed_files
from tieline.settlement.runs.share_files import fault_after_the_gate
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery


class DayFindings:
    """The findings of a day that has a plan. `plan` is the one that its newest revision, `settled`, rests on."""

    def __init__(
        self,
        ledger: Ledger,
        controls: Controls,
        markets: StoredMarkets,
        plan: StoredPlan,
        settled: StoredSettlement | None,
    ) -> None:
        self._ledger = ledger
        self._controls = controls
        self._markets = markets
        self._plan = plan
        self._settled = settled
        self._day = plan.day
        self._timezone = plan.plan.market.timezone
        self._revisions = ledger.find(SettlementRecord, plan.day)
        self._transfers = DayTransfers(ledger)

    def __iter__(self) -> Iterator[Finding]:
        if not (self._settled and self._settled.settlement.annulled):
            yield from self._warnings()
        yield from self._late()
        yield from self._own_allocation()
        yield from self._other_domain()
        yield from self._replanned()
        yield from self._revised()
        yield from self._held()
        yield from self._annulled()

    def _finding(self, kind: Kind, text: str, at_stake: int | None, period: int | None = None) -> Finding:
        plan = self._plan
        place = None if period is None else PeriodPlace(plan.run, period, plan.periods[period].plan.period_start)
        return Finding(kind, self._day, text, at_stake, plan.plan.market.currency, place)

    def _of_the_whole_day(self, kind: Kind, text: str, period: int | None = None) -> Finding:
        return self._transfers.at_stake_in(self._finding(kind, text, None, period))

    @cached_property
    def _inputs(self) -> Day:
        return planned_inputs(self._ledger, self._plan)

    @cached_property
    def _delivery(self) -> Delivery:
        assert self._settled
        return stored_delivery(self._ledger, self._inputs, self._settled.settlement)

    @cached_property
    def _delivered(self) -> DeliveredDay:
        assert self._settled
        return delivered_day(self._inputs, self._plan.periods, self._delivery, self._settled.periods)

    def forecast_gains(self) -> list[ForecastGains]:
        """Returns the day's estimates of what forecast errors gained, or nothing if it has no cleared/."""
        settled = self._settled
        if not settled or not settled.settlement.cleared_tables:
            return []
        gains = forecast_gains(self._delivered, first=self._day.toordinal())
        return [ForecastGains(self._day, settled.settlement.currency, gains, self._delivered.benefit)]

    def _warnings(self) -> Iterator[Finding]:
        """Yields the stored warnings, and those that the default thresholds give, which the operator cannot loosen."""
        plan, settled = self._plan, self._settled
        if settled:
            stored = settled.settlement.warnings or ()
            by_default = [
                *self._unseen_misfits(settled),
                *warnings_from_records(plan, settled.periods, settled.settlement.settled_at, Settings),
                *self._input_warnings(settled),
            ]
        else:
            stored = plan.plan.warnings
            by_default = list(warnings.unproven(plan.periods, plan.plan.rules.fairness, Settings.warn_unproven))
        found = list(stored)
        for more in (by_default, list(self._loose_tolerance())):
            known = {(each.kind, each.party) for each in found}
            found += [each for each in more if (each.kind, each.party) not in known]
        for warning in found:
            if warning.at_stake is None:
                finding = self._of_the_whole_day(warning.kind, warning.full_text, warning.period)
                yield replace(finding, party=warning.party)
            else:
                finding = self._finding(warning.kind, warning.full_text, warning.at_stake, warning.period)
                yield replace(finding, party=warning.party, is_estimate=warning.is_about_inputs)

    def _input_warnings(self, settled: StoredSettlement) -> Iterator[SettlementWarning]:
        """Examines the parties' inputs against the days that the ledger had when this one was settled."""
        recent = recent_days(self._ledger, self._day, before=settled.position)
        files = self._ledger.files(settled.settlement)
        return input_warnings(self._inputs, files, self._delivered, recent, thresholds_of(Settings))

    def _unseen_misfits(self, settled: StoredSettlement) -> Iterator[SettlementWarning]:
        """Compares reported surpluses with the model's. It is slow, so it is skipped if `settle` was as strict."""
        settlement = settled.settlement
        if "surplus" in settlement.sources.values() and (
            settlement.warnings is None
            or self._markets.of(self._plan.plan).settings.warn_surplus > Settings.warn_surplus
        ):
            yield from surplus_warnings(self._inputs, self._plan.periods, self._delivery, Settings.warn_surplus)

    def _loose_tolerance(self) -> Iterator[SettlementWarning]:
        """Warns of an optimality gap so loose that it would excuse false values behind false bounds."""
        gap = self._plan.plan.rules.optimality_gap
        tolerances = [each.plan.tolerance for each in self._plan.periods]
        doubt = to_cents(fsum(tolerances))
        saving = sum(self._plan.plan.expected_benefit.values())
        if gap <= AUDITORS_GAP or doubt <= Settings.warn_unproven * saving:
            return
        text = (
            f"With an optimality_gap of {gap:g}, the plan counts as proven even if its values are off by {money(doubt)}"
        )
        if part := part_of(doubt, saving):
            text += f", which is {part} of the expected saving"
        text += ". `tieline audit replay --solve` shows whether they are."
        yield SettlementWarning(kind="unproven", text=text, at_stake=doubt, period=warnings.largest(tolerances))

    def _late(self) -> Iterator[Finding]:
        plan = self._plan.plan
        zone = self._timezone
        if plan.late:
            text = f"The plan was fixed at {moment(plan.fixed_at, zone)}, after the gate at {moment(plan.gate, zone)}."
        elif self._ledger.no_plan_time(self._day):
            text = "The plan counts as on time, but was made after the ledger recorded that the gate closed with none."
        else:
            return
        yield self._of_the_whole_day("late", text if self._settled else f"{text} It is not settled.")

    def _own_allocation(self) -> Iterator[Finding]:
        if self._settled and self._settled.settlement.is_on_real_allocations:
            yield self._of_the_whole_day("own-allocation", against_the_plan(self._plan, self._settled.periods))

    def _other_domain(self) -> Iterator[Finding]:
        """Reports a cleared domain that differs from the plan's.

        No check can tell a wrong RAM, such as one that has the reserve taken off already, but a reader may.
        """
        settled = self._settled
        if not settled or "domain" not in settled.settlement.cleared_tables:
            return
        if "cleared" not in settled.settlement.sources.values():
            return
        pairs = zip(self._inputs.periods, self._delivery.cleared, strict=True)
        by_period = [row_changes(old.domain, new.domain) for old, new in pairs]
        changed = [number for number, changes in enumerate(by_period) if changes]
        if not changed:
            return
        number = max(changed, key=lambda each: by_period[each][0].moved_mw)
        text = (
            f"Settled on cleared/domain.csv, which differs from the plan's in {len(changed)} of "
            f"{counted(len(by_period), 'period')}: {in_words(chain(*by_period))}."
        )
        most = by_period[number][0]
        if most.moved_mw:
            text += (
                f" The RAM of {quoted(most.constraint)} moved most, from {quantity(most.ram_before_mw)} to "
                f"{quantity(most.ram_mw)} MW."
            )
        # The gain's distance from the plan is no measure of the domain's effect, as it has the actual output in it.
        yield self._finding("domain-changed", text, None, number)

    def _replanned(self) -> Iterator[Finding]:
        plans = [entry for entry in self._ledger.find(PlanRecord, self._day) if not entry.record.proves]
        for before, after in pairwise(plans):
            old, new = before.record, after.record
            files = changed_files(old, new, self._markets)
            rules = changes(terms_of(self._markets.of(new)), terms_of(self._markets.of(old)))
            change = {
                party: new.expected_benefit.get(party, 0) - old.expected_benefit.get(party, 0)
                for party in {*old.expected_benefit, *new.expected_benefit}
            }
            moved = changing_hands(change)
            cause = f"changes to {listed(files)}" if files else "the same inputs"
            text = "; ".join([f"Run {after.run} replaced the plan of run {before.run}, on {cause}", *rules])
            yield self._finding("replanned", f"{text}. The expected benefits moved by {money(moved)}.", moved)

    def _revised(self) -> Iterator[Finding]:
        for before, after in pairwise(self._revisions):
            settlement = after.record
            if settlement.annulled:
                continue
            moved = changing_hands(settlement.transfer_change)
            old, new = self._ledger.settlement_at(before), self._ledger.settlement_at(after)
            by_period = [
                sum(abs(cents - first.amounts.transfer[party]) for party, cents in second.amounts.transfer.items())
                for first, second in zip(old.periods, new.periods, strict=True)
            ]
            text = f"Revision {settlement.revision} changed the transfers by {money(moved)}."
            if warned := ", ".join(each.kind for each in before.record.warnings or ()):
                text += f" The one before had warnings: {warned}."
            period = warnings.largest(by_period) if moved else None
            yield self._finding("revised", f"{text} Reason: {settlement.reason}", moved, period)

    def _held(self) -> Iterator[Finding]:
        controls = self._controls
        day = self._day
        if reasons := controls.reasons_to_hold(day):
            revision = len(self._revisions)
            finding = self._kept_back("is held", reasons, revision, controls.billed.get(day))
            yield replace(finding, is_still_held=True)
        elif self._settled and any(self._settled.settlement.totals.transfer.values()) and controls.is_left_out(day):
            yield self._of_the_whole_day("held", f"No invoice bills it. {TRIAL_DAY}")
        yield from map(self._released, self._ledger.find(Approval, day))

    def _released(self, entry: Entry[Approval]) -> Finding:
        approval = entry.record
        before = Controls(self._ledger, entry.position)
        released = f"It was released {how_decided(self._ledger, approval, self._timezone)}"
        sentences = [*before.reasons_not_to_bill(self._day), released]
        return self._kept_back("was held", sentences, approval.revision, before.billed.get(self._day))

    def _kept_back(self, state: str, sentences: list[str], revision: int | None, billed: int | None) -> Finding:
        """Makes a `held` finding. At stake is the revision's transfers, less those of the revision `billed` by then."""
        if not revision:
            return self._of_the_whole_day("held", " ".join([f"The day {state} before any settlement.", *sentences]))
        opening = f"Revision {revision} {state}."
        billed_totals = None
        if billed:
            billed_totals = self._revisions[billed - 1].record.totals
            opening += f" Revision {billed} had been billed, so only a change since then is at stake."
        unbilled = changing_hands(transfer_change(self._revisions[revision - 1].record.totals, billed_totals))
        return replace(self._finding("held", " ".join([opening, *sentences]), unbilled), covers_the_day=True)

    def _annulled(self) -> Iterator[Finding]:
        for entry in self._ledger.find(Annulment, self._day):
            revision = entry.record.revision
            how = how_decided(self._ledger, entry.record, self._timezone)
            if revision == 1:
                text = f"Revision 1 annulled the day before it was settled, {how}"
                yield self._transfers.estimated_in(self._finding("annulled", text, None))
            else:
                undone = changing_hands(self._revisions[revision - 1].record.transfer_change)
                text = f"Revision {revision} annulled transfers of {money(undone)}, {how}"
                yield replace(self._finding("annulled", text, undone), covers_the_day=True)


def share_file_findings(market_dir: Path, ledger: Ledger, day: date) -> Iterator[Finding]:
    """Reports a share file that lacks its plan's shares. A bundle has no share files to check."""
    if fault := fault_after_the_gate(market_dir, ledger, day, utc_now()):
        yield DayTransfers(ledger).at_stake_in(Finding("share-file", day, fault))


def findings_of_day(ledger: Ledger, controls: Controls, markets: StoredMarkets, day: date) -> DayFindings | None:
    settled = ledger.settlement(day)
    plan = ledger.plan(day, settled.settlement.plan_run if settled else None)
    return DayFindings(ledger, controls, markets, plan, settled) if plan else None
