"""`audit replay`: recomputes a day from the ledger alone, with every plan and revision that it has had."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from math import inf
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.markets.results import REGIMES
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.bundle import open_market_or_bundle
from tieline.settlement.audit.history import NOT_ON_FINAL_PLAN, fail, is_on_final_plan
from tieline.settlement.audit.recomputing import (
    allocation_faults,
    cleared_faults,
    differences,
    market_faults,
    proof_faults,
)
from tieline.settlement.audit.solving_again import (
    AUDITORS_GAP,
    PartyDifference,
    contradictions,
    fresh_plan,
    money_differences,
)
from tieline.settlement.base.formats import counted
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.entries import is_canonical
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Run
from tieline.settlement.ledger.settlement_records import Evidence, SettledPeriod, SettlementRecord, StoredSettlement
from tieline.settlement.ledger.stored.evidence import evidence_path
from tieline.settlement.ledger.stored.evidence_3 import read_evidence
from tieline.settlement.reporting.checklist import NotApplicableError, Verification, run_checklist
from tieline.settlement.runs import figures
from tieline.settlement.runs.assessing import find_warnings
from tieline.settlement.runs.examining import delivered_day, input_warnings, thresholds_of
from tieline.settlement.runs.party_evidence import evidence_of
from tieline.settlement.runs.plan_steps import gate_of
from tieline.settlement.runs.realising import Realised, auction_terms, modelled, realise
from tieline.settlement.runs.recent_days import RecentDays
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery


@dataclass(frozen=True)
class Replayed(Verification):
    day: date
    periods_solved: int
    differences: Sequence[PartyDifference]


def replay(
    folder: Path, day: date, *, solve_again: bool = False, gap: float = AUDITORS_GAP, map_periods: Map = map
) -> Replayed:
    with open_market_or_bundle(folder) as ledger:
        return replay_day(ledger, day, solve_again, gap, map_periods)


def replay_day(ledger: Ledger, day: date, to_solve: bool | Collection[int], gap: float, map_periods: Map) -> Replayed:
    """Runs the checklist of a replay on one day.

    `to_solve` is true for every period of every plan, or has the numbers of some periods of the plan in force.
    """
    if not ledger.index(PlanRecord.kind, day) and not ledger.index(SettlementRecord.kind, day):
        raise BadInputError(f"The ledger holds no plan for {day}, so there is nothing to replay.")
    steps = _Replay(ledger, day, map_periods)
    result = run_checklist(
        [
            ("The day's records are those that were signed", steps.read_records),
            ("The stored input files give the plan's settings, gate and periods", steps.read_inputs),
            ("The schedules are optimal for their markets, and cost what is stored", steps.check_markets),
            ("The benefits follow from the coalition values, and the flags from the bounds", steps.check_allocations),
            ("The plan's cents and proportions follow from the benefits", steps.check_planned_cents),
            ("The surpluses follow from the schedules and the actual output", steps.check_outcomes),
            ("The settled cents follow from rule (10)", steps.check_settled_cents),
            ("What was billed is what was settled", steps.check_billing),
            ("Solving again agrees", partial(steps.solve, to_solve, gap)),
        ]
    )
    return Replayed(result.checks, day, steps.periods_solved, steps.differences)


class _Replay:
    """The steps of one day's replay, which must run in the order in which they are written."""

    def __init__(self, ledger: Ledger, day: date, map_periods: Map) -> None:
        self._ledger = ledger
        self._day = day
        self._map = map_periods
        self._plans: dict[int, StoredPlan] = {}  # by run, as are the next
        self._inputs: dict[int, Day] = {}
        self._settlements: list[StoredSettlement] = []
        self._deliveries: dict[int, Delivery] = {}
        self.periods_solved = 0
        self.differences: list[PartyDifference] = []

    def read_records(self) -> str:
        ledger = self._ledger
        day = self._day
        self._plans = {entry.run: ledger.plan_at(entry) for entry in ledger.find(PlanRecord, day)}
        self._settlements = [ledger.settlement_at(entry) for entry in ledger.find(SettlementRecord, day)]
        runs: list[StoredPlan | StoredSettlement] = [*self._plans.values(), *self._settlements]
        for stored in runs:
            for position in (*stored.period_positions, stored.position):
                if not is_canonical(ledger.row(position).content):
                    raise LedgerError(f"The text of {ledger.entry(position)} is not canonical.")
        proofs = sum(stored.plan.proves is not None for stored in self._plans.values())
        plans = counted(len(self._plans) - proofs, "plan")
        if proofs:
            plans += f", {counted(proofs, 'proof')}"
        return f"{plans} and {counted(len(self._settlements), 'revision')}."

    def read_inputs(self) -> str:
        for run, stored in self._plans.items():
            plan = stored.plan
            inputs = self._inputs[run] = planned_inputs(self._ledger, stored)
            gate = inputs.settings.gate(self._day)
            starts = [period.plan.period_start for period in stored.periods]
            if plan.late and plan.gate < gate:
                gate = gate_of(inputs, self._ledger.no_plan_time(self._day))
            self._require_equal(stored.position, "market", plan.market, figures.market_of(inputs))
            self._require_equal(
                stored.position, "rules", plan.rules, replace(inputs.settings.rules, method=plan.rules.method)
            )
            self._require_equal(stored.position, "gate", plan.gate.timestamp(), gate.timestamp())
            self._require_equal(stored.position, "late", plan.late, plan.fixed_at >= gate)
            self._require_equal(stored.position, "periods", starts, [period.start for period in inputs.periods])
        plans = {run: stored.plan for run, stored in self._plans.items()}
        for settled in self._settlements:
            run = settled.settlement.plan_run
            if not is_on_final_plan(settled.run, settled.settlement, plans):
                self._require(settled.position, [NOT_ON_FINAL_PLAN])
            self._deliveries[settled.run] = stored_delivery(self._ledger, self._inputs[run], settled.settlement)
        count = sum(len(stored.periods) for stored in self._plans.values() if not stored.plan.proves)
        return f"{counted(count, 'period')}."

    def check_markets(self) -> str:
        self._check_periods(market_faults)
        proofs = [stored for stored in self._plans.values() if stored.plan.proves]
        for proof in proofs:
            self._check_frozen(proof)
        failed = sum(stored.plan.failed_count for stored in self._plans.values() if not stored.plan.proves)
        detail = "Both regimes, in every scenario."
        if failed:
            detail += f" Not planned: {counted(failed, 'period')}."
        if proofs:
            detail += f" {counted(len(proofs), 'proof')} kept χ and both schedules."
        return detail

    def check_allocations(self) -> str:
        self._check_periods(allocation_faults)
        count = sum(len(period.plan.coalitions) for stored in self._plans.values() for period in stored.periods)
        return f"{counted(count, 'coalition value')}."

    def check_planned_cents(self) -> str:
        for stored in self._plans.values():
            try:
                computed = figures.planned_periods([period.plan for period in stored.periods])
            except ValueError as error:
                raise LedgerError(f"In the plan of run {stored.run}, {error}.") from error
            for position, period, expected in zip(stored.period_positions, stored.periods, computed, strict=True):
                for field, value in period:
                    self._require_equal(position, field, value, getattr(expected, field))
            for field, total in figures.plan_totals(computed).items():
                self._require_equal(stored.position, field, getattr(stored.plan, field), total)
        return "Exactly."

    def check_outcomes(self) -> str:
        cleared = 0
        for stored, plan, delivery in self._revisions():
            if stored.settlement.annulled:
                continue
            plans = [period.plan for period in plan.periods]
            schedules = [period.schedules for period in stored.periods]
            self._check_auctions(stored, plans, delivery)
            outcomes = [
                each.outcomes for each in realise(self._inputs[plan.run], plans, delivery, schedules, self._map)
            ]
            for position, period, computed in zip(stored.period_positions, stored.periods, outcomes, strict=True):
                as_stored = {regime: asdict(outcome) for regime, outcome in period.outcomes.items()}
                as_computed = {regime: asdict(outcome) for regime, outcome in computed.items()}
                self._require(position, differences(as_stored, as_computed, "outcomes"))
                cleared += len(computed)
        return f"{counted(cleared, 'balancing market')} cleared again; any other surplus is the operators' own."

    def check_settled_cents(self) -> str:
        before = None
        for number, (stored, plan, delivery) in enumerate(self._revisions(), 1):
            realised = [Realised(each.schedules, each.outcomes) for each in stored.periods]
            annulled = stored.settlement.annulled
            if annulled:
                computed = figures.annulled_periods(plan)
            else:
                computed = figures.settled_periods(self._inputs[plan.run].periods, plan.periods, delivery, realised)
            if plan.plan.versions.inputs == 1 and stored.settlement.totals.gain_by_cause is None:
                computed = tuple(map(_without_causes, computed))  # a revision of format 1 has none
            for position, period, expected in zip(stored.period_positions, stored.periods, computed, strict=True):
                self._require(position, differences(period.model_dump(), expected.model_dump(), "period"))
            totals = figures.day_totals(computed)
            summary = {
                "revision": number,
                "late": plan.plan.late,
                "currency": plan.plan.market.currency,
                "sources": dict.fromkeys(REGIMES, "annulled") if annulled else figures.surplus_sources(delivery),
                "totals": totals.model_dump(),
                "transfer_change": figures.transfer_change(totals, before),
            }
            self._require(
                stored.position, differences(stored.settlement.model_dump(include=set(summary)), summary, "day")
            )
            if not annulled:
                self._check_warnings(stored, plan, delivery)
                self._check_evidence(stored, plan, delivery)
            before = totals
        return "Exactly, and the transfers sum to zero."

    def check_billing(self) -> str:
        totals = {stored.settlement.revision: stored.settlement.totals for stored in self._settlements}
        billed_revision = None
        months = []
        for entry in self._ledger.find(Billing):
            for line in (line for line in entry.record.days if line.day == self._day):
                if line.revision not in totals or line.revision_before != billed_revision:
                    self._require(entry.position, [f"{self._day} is not billed once for each change"])
                due = figures.transfer_change(
                    totals[line.revision], totals[billed_revision] if billed_revision else None
                )
                self._require(entry.position, differences(line.amount, due, f"{self._day}"))
                billed_revision = line.revision
                months.append(entry.record.month)
        if not months:
            raise NotApplicableError("The day is on no invoice.")
        return f"Up to revision {billed_revision}, in {', '.join(months)}."

    def solve(self, to_solve: bool | Collection[int], gap: float) -> str:
        if not to_solve:
            raise NotApplicableError(
                "Only with --solve or --sample. Otherwise the coalition values are taken as stored."
            )
        newest = self._settlements[-1] if self._settlements else None
        plans = list(self._plans.values()) if to_solve is True else [self._plans[max(self._plans)]]
        faults = []
        for stored in plans:
            wanted = range(len(stored.periods)) if isinstance(to_solve, bool) else sorted(to_solve)
            numbers = [number for number in wanted if not stored.periods[number].plan.failure]
            periods = [self._inputs[stored.run].periods[number] for number in numbers]
            solved = self._map(fresh_plan, periods, [stored.plan.rules] * len(periods), [gap] * len(periods))
            fresh = dict(zip(numbers, solved, strict=True))
            self.periods_solved += len(fresh)
            is_settled_on = newest and newest.settlement.plan_run == stored.run and not newest.settlement.annulled
            if is_settled_on or stored.run == max(self._plans):
                self.differences += money_differences(stored, fresh, newest if is_settled_on else None)
            for number, plan in fresh.items():
                faults += [
                    (stored.period_positions[number], each)
                    for each in contradictions(stored.periods[number].plan, plan)
                ]
        for position, fault in faults:
            self._require(position, [fault])
        return (
            f"{counted(self.periods_solved, 'period')}, to a gap of {gap:g} or less. All is within the stored bounds."
        )

    def _check_evidence(self, stored: StoredSettlement, plan: StoredPlan, delivery: Delivery) -> None:
        for entry in self._ledger.find(Evidence, self._day, stored.run):
            files = self._ledger.files(entry.record)
            self._require_equal(
                entry.position,
                "the list of parties",
                sorted(files),
                sorted(map(evidence_path, plan.plan.market.parties)),
            )
            for party in plan.plan.market.parties:
                content = files[evidence_path(party)]
                due = evidence_of(
                    party, self._inputs[plan.run], plan, delivery, stored.periods, stored.settlement.revision
                )
                if read_evidence(content).model_copy(update={"salt": due.salt}) != due:
                    self._require(entry.position, [f"the evidence for {party} does not follow from the day's records"])

    def _check_warnings(self, stored: StoredSettlement, plan: StoredPlan, delivery: Delivery) -> None:
        """Checks that no warning was left out, which would have let a live day be billed unapproved."""
        if stored.settlement.warnings is None:
            return
        run = self._ledger.find(Run, self._day, stored.run)[0].record
        inputs = self._inputs[plan.run]
        due = find_warnings(inputs, plan, delivery, stored.periods, run.started_at, self._map)
        found = [each.kind for each in stored.settlement.warnings if not each.is_about_inputs]
        self._require_equal(stored.position, "the list of warnings", found, [each.kind for each in due])
        is_warned = any(each.is_about_inputs for each in stored.settlement.warnings)
        if run.controls_version > 1 and delivery.cleared and not is_warned:
            # Only what is plain from this day alone: a bundle may lack the days before, and the money is an estimate.
            thresholds = thresholds_of(inputs.settings)
            with_margin = replace(thresholds, stake=4 * thresholds.stake, windfall=inf)
            day = delivered_day(inputs, plan.periods, delivery, stored.periods)
            for each in input_warnings(inputs, {}, day, RecentDays(), with_margin, self._map):
                if each.kind != "unusual-input" and each.at_stake is not None:
                    self._require(stored.position, [f"it lacks the warning {each.kind}: {each.text.rstrip('.')}"])

    def _check_frozen(self, proof: StoredPlan) -> None:
        fixed = self._plans.get(proof.fixing_run)
        if fixed is None or fixed.run >= proof.run or fixed.plan.proves:
            self._require(proof.position, ["it does not name the plan that it proves"])
            return
        self._require(proof.position, differences(proof.plan.frozen_part, fixed.plan.frozen_part, "the proof's plan"))
        for position, after, before in zip(proof.period_positions, proof.periods, fixed.periods, strict=True):
            self._require(position, proof_faults(before.plan, after.plan))

    def _revisions(self) -> Iterator[tuple[StoredSettlement, StoredPlan, Delivery]]:
        if not self._settlements:
            raise NotApplicableError("The day is not settled.")
        for stored in self._settlements:
            plan = self._plans[stored.settlement.plan_run]
            self._require_equal(stored.position, "period_count", len(stored.periods), len(plan.periods))
            yield stored, plan, self._deliveries[stored.run]

    def _check_auctions(self, stored: StoredSettlement, plans: list[PeriodPlan], delivery: Delivery) -> None:
        jobs = modelled(plans, delivery) if delivery.cleared else []
        inputs = self._inputs[stored.settlement.plan_run]
        for number, (position, period) in enumerate(zip(stored.period_positions, stored.periods, strict=True)):
            wanted = {regime for at, regime in jobs if at == number}
            self._require_equal(position, "the regimes cleared again", sorted(period.schedules), sorted(wanted))
        found = self._map(
            cleared_faults,
            [(inputs.periods[number], plans[number].schedules[regime]) for number, regime in jobs],
            *auction_terms(inputs, plans, delivery, jobs),
            [stored.periods[number].schedules[regime] for number, regime in jobs],
        )
        for (number, regime), faults in zip(jobs, found, strict=True):
            self._require(stored.period_positions[number], (f"under the {regime} regime, {each}" for each in faults))

    def _check_periods(self, find_faults: Callable[[Period, PeriodPlan, PlanningRules], list[str]]) -> None:
        for run, stored in self._plans.items():
            plans = [period.plan for period in stored.periods]
            found = list(self._map(find_faults, self._inputs[run].periods, plans, [stored.plan.rules] * len(plans)))
            for position, faults in zip(stored.period_positions, found, strict=True):
                self._require(position, faults)

    def _require_equal(self, position: int, name: str, stored: object, computed: object) -> None:
        if stored != computed:
            self._require(position, [f"{name} is stored as {stored}, but comes to {computed}"])

    def _require(self, position: int, faults: Iterable[str]) -> None:
        """Fails with the first of the faults, if there is any."""
        for fault in faults:
            fail(self._ledger.entry(position), fault)


def _without_causes(period: SettledPeriod) -> SettledPeriod:
    return period.model_copy(update={"amounts": period.amounts.model_copy(update={"gain_by_cause": None})})
