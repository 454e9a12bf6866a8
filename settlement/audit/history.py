"""Checks that the runs kept the rules: the gate, timestamps and revisions. The money is for `replay` to check."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import NoReturn, TypeVar

from tieline.settlement.audit.integrity import LogAudit
from tieline.settlement.audit.run_outline import RunOutline
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.decisions import Annulment, ClockReset
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan, PlannedPeriod, PlanRecord, Timestamp
from tieline.settlement.ledger.records import Record, Run
from tieline.settlement.ledger.settlement_records import (
    Evidence,
    IssuedStatement,
    PartyTotals,
    SettledPeriod,
    SettlementRecord,
)
from tieline.settlement.reporting.checklist import NotApplicableError

R = TypeVar("R", bound=Record)

NOT_ON_FINAL_PLAN = "it is not on the day's final plan"


def records_of(runs: Sequence[RunOutline], record_type: type[R]) -> Iterator[tuple[RunOutline, Entry[Record], R]]:
    for run in runs:
        for entry in run.entries:
            if isinstance(entry.record, record_type):
                yield run, entry, entry.record


def fail(entry: Entry[Record], fault: str) -> NoReturn:
    raise LedgerError(f"At {entry}: {fault}.")


def require(condition: bool, entry: Entry[Record], fault: str) -> None:
    if not condition:
        fail(entry, fault)


def _check_times(runs: Sequence[RunOutline]) -> None:
    """Checks that the ledger's time never runs backwards, and that plans agree with it. Format 1 kept no such time."""
    latest = None
    closed = set()  # the days whose gate closed with no plan
    for run in runs:
        time = run.opening.stored_at
        if time and latest and ClockReset.kind not in run.kinds:
            require(time >= latest, run.entries[0], "the ledger's time runs backwards")
        latest = time or max(filter(None, (latest, run.opening.started_at)))
        for _, entry, plan in records_of([run], PlanRecord):
            if time and not plan.proves:
                require(plan.fixed_at >= time, entry, "the plan's time is before the ledger's")
                require(
                    plan.late or run.day not in closed,
                    entry,
                    "it counts as on time, though the gate closed with no plan",
                )
        if NoPlan.kind in run.kinds:
            closed.add(run.day)


def check_plans(runs: Sequence[RunOutline]) -> str:
    plans = list(records_of(runs, PlanRecord))
    if not plans:
        raise NotApplicableError("There is no plan.")
    in_force: dict[date | None, tuple[int, PlanRecord]] = {}
    for run, entry, plan in plans:
        shape = [Run.kind, *[PlannedPeriod.kind] * min(plan.period_count, len(run.kinds)), PlanRecord.kind]
        require(run.kinds in (shape, [*shape, Timestamp.kind]), entry, "the run does not hold the plan's periods")
        require(plan.late == (plan.fixed_at >= plan.gate), entry, "the late mark contradicts the plan's time")
        replaced_run, replaced = in_force.get(run.day, (None, None))
        require(plan.supersedes == replaced_run, entry, "it does not name the plan that it replaces")
        require((plan.proves is None) == (plan.proved_at is None), entry, "it is only half marked as a proof")
        if plan.proves is not None:
            fixing_run = (replaced.proves or replaced_run) if replaced else None
            require(plan.proves == fixing_run, entry, "it does not name the plan that it proves")
            is_kept = replaced is not None and plan.frozen_part == replaced.frozen_part
            require(is_kept, entry, "the proof has other inputs, rules or times than its plan")
        elif replaced:
            in_time = not replaced.late and not plan.late and plan.fixed_at < replaced.gate
            require(in_time, entry, "it replaces a plan after the gate")
        in_force[run.day] = run.number, plan
    _check_times(runs)
    late = sum(plan.late for _, plan in in_force.values())
    proofs = sum(plan.proves is not None for _, _, plan in plans)
    detail = f"{counted(len(plans) - proofs, 'plan')} for {counted(len(in_force), 'day')}; {late} marked late."
    if proofs:
        detail += f" {counted(proofs, 'proof')} of their benefits."
    for _, entry, _ in records_of(runs, ClockReset):
        detail += f" The ledger's time was set back in {entry}."
    return detail


def check_timestamps(audit: LogAudit, authority_files: Sequence[Path]) -> str:
    plans = {run.number: plan for run, _, plan in records_of(audit.runs, PlanRecord)}
    stamps = [(run, entry, stamp) for run, entry, stamp in records_of(audit.runs, Timestamp) if stamp.token]
    if not stamps:
        raise NotApplicableError("There are none: the time of every plan is by the desk's own clock.")
    from tieline.settlement.ledger.timestamps import read_authority_certificates, read_token

    roots = [certificate for path in authority_files for certificate in read_authority_certificates(path)]
    signers = set()
    for run, entry, stamp in stamps:
        require(run.number in plans, entry, "it follows no plan")
        plan = plans[run.number]
        audit.require_checkpoint(stamp.checkpoint, entry.position, f"The checkpoint in {entry}")
        try:
            token = read_token(stamp.token or "", stamp.checkpoint, roots)
        except ValueError as error:
            raise LedgerError(f"At {entry}: {error}.") from error
        require(not (token.fault and roots), entry, f"the authority ({token.signer}) could not stamp it: {token.fault}")
        require(token.trusted or not roots, entry, f"the authority ({token.signer}) is not one given with --authority")
        require(token.time == stamp.time, entry, "its time is not the token's")
        gate = min(plan.gate, plans[plan.supersedes].gate) if plan.supersedes else plan.gate
        require(plan.late or token.time < gate, entry, "the plan is not marked late, but was stamped after the gate")
        signers.add(token.signer)
    fixed = sum(plan.proves is None for plan in plans.values())
    detail = f"{len(stamps)} of {counted(fixed, 'plan')}, by {'; '.join(sorted(signers))}."
    if len(stamps) < fixed:
        detail += " The time of the others is by the desk's own clock."
    return detail if roots else f"{detail} Who signed is not checked without --authority."


def is_on_final_plan(run: int, settlement: SettlementRecord, plans: Mapping[int, PlanRecord]) -> bool:
    """Tells whether a revision rests on the newest of the day's plans at its time, with only proofs after it."""
    in_force = max((number for number in plans if number < run), default=None)
    return settlement.plan_run == in_force and all(plan.proves for number, plan in plans.items() if number > run)


def check_settlements(runs: Sequence[RunOutline]) -> str:
    settlements = list(records_of(runs, SettlementRecord))
    plans: dict[date | None, dict[int, PlanRecord]] = {}
    for run, _, each in records_of(runs, PlanRecord):
        plans.setdefault(run.day, {})[run.number] = each
    revisions: dict[date | None, int] = {}
    for run, entry, settlement in settlements:
        require(is_on_final_plan(run.number, settlement, plans.get(run.day, {})), entry, NOT_ON_FINAL_PLAN)
        plan = plans[run.day][settlement.plan_run]
        shape = [Run.kind, *[SettledPeriod.kind] * plan.period_count, SettlementRecord.kind]
        parties = sorted(settlement.totals.transfer) if settlement.salt else []
        shape += [PartyTotals.kind] * len(parties)
        if settlement.annulled:
            shape.append(Annulment.kind)
        if settlement.has_evidence:
            shape.append(Evidence.kind)
        whole = run.kinds == shape and settlement.period_count == plan.period_count
        require(whole, entry, "the run does not hold the plan's periods")
        require(settlement.late == plan.late, entry, "its late mark is not its plan's")
        require(settlement.revision == revisions.get(run.day, 0) + 1, entry, "the revision is out of sequence")
        require(settlement.revision == 1 or bool(settlement.reason), entry, "the revision gives no reason")
        for party, (_, own_entry, own) in zip(parties, records_of([run], PartyTotals), strict=True):
            require(own == PartyTotals.of(settlement, party, own.salt), own_entry, "it is not what the revision says")
        revisions[run.day] = settlement.revision
    for run, entry, _ in (*records_of(runs, Evidence), *records_of(runs, PartyTotals)):
        require(SettlementRecord.kind in run.kinds, entry, "it follows no revision")
    statements = list(records_of(runs, IssuedStatement))
    for run, entry, statement in statements:
        require(0 < statement.revision <= revisions.get(run.day, 0), entry, "there is no such revision")
    if not settlements:
        raise NotApplicableError("There is no settlement.")
    days = counted(len(revisions), "day")
    return f"{counted(len(settlements), 'revision')} of {days}, with {counted(len(statements), 'statement')}."
