"""Where each day stands, from the market folder and the ledger. It writes nothing."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import counted
from tieline.settlement.controls.standing import TRIAL_DAY, Controls
from tieline.settlement.inputs import folder
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.decisions import Annulment, Dismissal
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Failure, Run
from tieline.settlement.ledger.settlement_records import IssuedStatement, SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import file_digests
from tieline.settlement.reporting.flags import warning_documents
from tieline.settlement.runs import day_times
from tieline.settlement.runs.share_files import IF_TAKEN_ALREADY, share_file_fault, share_file_is_current

SETTLEMENT_DUE = timedelta(days=2)  # after delivery
INPUT_DUE = timedelta(hours=1)  # before the gate

State = Literal["waiting", "missed", "no-plan", "planned", "settled"]


@dataclass
class DayStatus:
    day: date
    state: State
    live: bool = False
    late: bool = False
    unproven_periods: int = 0
    failed_periods: int = 0  # that could not be planned
    periods_awaiting_proof: int = 0
    revision: int | None = None
    delivered: bool = False
    settlement_overdue: bool = False
    needs_revision: bool = False  # the delivery data or the benefits have changed since the newest revision
    statements_missing: bool = False
    share_file_wrong: bool = False
    needs_new_plan: bool = False  # its gate is ahead, and its files have changed or a period could not be planned
    dismissed: bool = False  # it has no plan, and the desk has dealt with that
    open_warnings: bool = False  # the newest revision has some, and is not approved
    annulled: bool = False
    held: bool = False
    held_because: list[str] = field(default_factory=list)
    warnings: list[dict[str, str | None]] = field(default_factory=list)  # of the newest revision, or else of the plan
    missing_files: list[str] = field(default_factory=list)  # for the next step
    problems: list[str] = field(default_factory=list)  # each needs a person
    notes: list[str] = field(default_factory=list)


def day_statuses(
    market_dir: Path, now: datetime, first: date | None = None, last: date | None = None
) -> list[DayStatus]:
    """Returns the status of every day that has a folder or a record, or that should have had a plan."""
    settings = folder.read_settings(market_dir)
    with open_ledger(market_dir, missing_ok=True) as ledger:
        controls = Controls(ledger, now=now)
        days = {
            *folder.days_to_plan(market_dir),
            *ledger.days(),
            *days_in_service(ledger, settings, now + INPUT_DUE),
            *_live_days_so_far(controls, settings, now),
        }
        return [
            _status(market_dir, ledger, controls, settings, day, now)
            for day in sorted(days)
            if (first or day) <= day <= (last or day)
        ]


def planned_days(market_dir: Path) -> list[date]:
    with open_ledger(market_dir, missing_ok=True) as ledger:
        return sorted({date.fromisoformat(day) for _, day in ledger.index(PlanRecord.kind) if day})


def days_left_to_a_person(market_dir: Path) -> dict[date, str]:
    """Returns the days that a range does not settle, each with the reason."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        controls = Controls(ledger)
        left = {}
        for day in sorted({entry.day for entry in ledger.find(Annulment) if entry.day}):
            if ledger.find(SettlementRecord, day)[-1].record.annulled:
                left[day] = "it is annulled"
        for day in filter(controls.rulebook, ledger.days()):
            plan = ledger.latest(PlanRecord, day)
            if day not in left and plan and plan.record.late:
                left[day] = "its plan is late, and the market is live"
        return left


def days_in_service(ledger: Ledger, settings: Settings, now: datetime) -> list[date]:
    """Returns the days whose gate has passed, from the first that was not a back-test."""
    for day in ledger.days():
        plan = ledger.latest(PlanRecord, day)
        if ledger.latest(NoPlan, day) or (plan and not plan.record.late):
            return day_times.days_between(day, day_times.next_delivery_day(settings, now) - day_times.ONE_DAY)
    return []


def _live_days_so_far(controls: Controls, settings: Settings, now: datetime) -> list[date]:
    """Returns the live days from the ledger's first day to its last whose gate has passed, planned or not.

    A live market whose plans are all late is not in service, but a gap between them is a missed day all the same.
    """
    recorded = controls.ledger.days()
    if not recorded:
        return []
    last = min(recorded[-1], day_times.next_delivery_day(settings, now) - day_times.ONE_DAY)
    return [day for day in day_times.days_between(recorded[0], last) if controls.rulebook(day)]


def last_failure(ledger: Ledger, day: date, command: str) -> str | None:
    """Returns the message of a command's newest failure since the day was last planned."""
    plan = ledger.latest(PlanRecord, day)
    for failure in reversed(ledger.find(Failure, day)):
        if plan and failure.run < plan.run:
            break
        if any(opening.record.command == command for opening in ledger.find(Run, day, failure.run)):
            return failure.record.message
    return None


def statements_missing(market_dir: Path, ledger: Ledger, day: date) -> bool:
    """Returns whether a revision of the day is not signed yet, or a file of its statements is not in the folder."""
    paths = [market_dir / path for entry in ledger.find(IssuedStatement, day) for path in entry.record.files]
    return bool(unsigned_revisions(ledger, day)) or not all(path.is_file() for path in paths)


def unsigned_revisions(ledger: Ledger, day: date) -> list[int]:
    """Returns the day's revisions that have no statements. One run stores them, so a revision has all or none."""
    signed = {entry.record.revision for entry in ledger.find(IssuedStatement, day)}
    return sorted({entry.record.revision for entry in ledger.find(SettlementRecord, day)} - signed)


def _status(
    market_dir: Path, ledger: Ledger, controls: Controls, settings: Settings, day: date, now: datetime
) -> DayStatus:
    plan = ledger.latest(PlanRecord, day)
    no_plan = ledger.latest(NoPlan, day)
    settlement = ledger.latest(SettlementRecord, day)
    delivery_end = day_times.delivery_end(settings, day)
    status = DayStatus(day, "waiting", live=bool(controls.rulebook(day)), delivered=now >= delivery_end)
    if plan:
        status.late = plan.record.late
        status.unproven_periods = plan.record.unproven_count
        status.periods_awaiting_proof = plan.record.awaiting_proof_count
        if failed := plan.record.failed_count:
            status.failed_periods = failed
            status.needs_new_plan = now < plan.record.gate
            findings = status.problems if status.needs_new_plan else status.notes  # after the gate nothing can be done
            findings.append(f"{counted(failed, 'period')} could not be planned: the existing shares stay there.")
    if settlement:
        _describe_settled(status, market_dir, ledger, settlement.record)
        status.open_warnings = controls.has_open_warnings(day)
    elif no_plan:
        status.state = "no-plan"
        findings = status.notes if status.delivered else status.problems  # once it is over, nothing can be done
        findings.append(f"The existing market stays. {no_plan.record.reason}")
    elif plan:
        status.settlement_overdue = now >= delivery_end + SETTLEMENT_DUE
        _describe_planned(status, market_dir, ledger, plan.record, now)
    else:
        _describe_unplanned(status, market_dir, ledger, settings, now)
    if not plan and (dismissal := ledger.latest(Dismissal, day)):
        status.dismissed = True
        status.problems = []
        status.notes = [f"It had no plan, and has been dealt with: {dismissal.record.reason}"]
    if reasons := controls.reasons_to_hold(day):
        status.held = True
        status.held_because = reasons
        status.problems.append(f"Held. {' '.join(reasons)} {_way_out(status, plan.record if plan else None, now)}")
    elif controls.is_left_out(day) and not status.annulled:
        status.notes.append(TRIAL_DAY)
    if plan and day not in controls.billed and not status.annulled:
        _describe_share_file(status, market_dir, ledger, is_past_gate=now >= plan.record.gate)
    return status


def _way_out(status: DayStatus, plan: PlanRecord | None, now: datetime) -> str:
    """Returns advice on ending a hold. It names only what would work on the day as it stands."""
    if status.annulled:
        return "It is annulled. To leave it so, run `tieline approve`."
    if status.revision and not (status.warnings and status.live):
        return "Run `tieline approve`, after any correction; or run `tieline annul`."
    if status.revision and any(each["kind"] in ("forecast-error", "counterfactual-offer") for each in status.warnings):
        return (
            "`tieline audit influence` says who gained what. Correct it, or run `tieline approve` or `tieline annul`."
        )
    if status.revision:
        return "Correct it, or run `tieline approve` or `tieline annul`."
    if plan and now < plan.gate:
        return "Run `tieline approve` now, or once it is settled."
    return "Once it is settled, run `tieline approve`; or run `tieline annul`."


def _describe_share_file(status: DayStatus, market_dir: Path, ledger: Ledger, is_past_gate: bool) -> None:
    fault = share_file_fault(market_dir, ledger, status.day)
    if fault and is_past_gate:
        status.problems.append(f"{fault} `tieline settle` will hold the day.")
    elif fault or not (status.delivered or share_file_is_current(market_dir, ledger, status.day)):
        problem = "The share file is missing, or is not that of the plan. `tieline plan` writes it again."
        status.problems.append(f"{problem} {IF_TAKEN_ALREADY}" if is_past_gate else problem)
    else:
        return
    status.share_file_wrong = True


def _describe_unplanned(status: DayStatus, market_dir: Path, ledger: Ledger, settings: Settings, now: datetime) -> None:
    status.missing_files = folder.missing_plan_files(market_dir, status.day)
    gate = day_times.gate(settings, status.day)
    time_to_gate = gate - now
    last_time = ledger.last_time()
    if last_time and now < gate <= last_time:
        status.problems.append(day_times.clock_behind(last_time, settings.timezone))
    if time_to_gate <= timedelta(0):
        status.state = "missed"
        status.problems.append("The gate has passed with no plan.")
    elif time_to_gate <= INPUT_DUE:
        status.problems.append("The gate is less than an hour away, and there is no plan.")
    if not status.missing_files and (failure := last_failure(ledger, status.day, "plan")):
        status.problems.append(f"Planning failed: {failure}")


def _describe_planned(status: DayStatus, market_dir: Path, ledger: Ledger, plan: PlanRecord, now: datetime) -> None:
    status.state = "planned"
    status.warnings = warning_documents(plan.warnings)
    if now < plan.gate and _plan_files_differ(market_dir, ledger, status.day, plan):
        status.needs_new_plan = True
        status.problems.append("The input files have changed since the plan was made.")
    if status.delivered:
        status.missing_files = folder.missing_delivery_files(market_dir, status.day, plan.files)
        if plan.late:
            status.notes.append(
                "The plan is late, so the schedule leaves the day alone. Settle it by hand, or annul it."
            )
        if status.settlement_overdue:
            status.problems.append(f"Not settled {SETTLEMENT_DUE.days} days after delivery.")
        if not status.missing_files and (failure := last_failure(ledger, status.day, "settle")):
            status.problems.append(f"Settling failed: {failure}")


def _describe_settled(status: DayStatus, market_dir: Path, ledger: Ledger, settlement: SettlementRecord) -> None:
    status.state = "settled"
    status.revision = settlement.revision
    status.annulled = settlement.annulled
    status.warnings = warning_documents(settlement.warnings)
    if changes := pending_changes(market_dir, ledger, status.day, settlement):
        status.needs_revision = True
        status.problems = [*changes, *status.problems]  # the to-do list and the scheduler quote the first
    if statements_missing(market_dir, ledger, status.day):
        status.statements_missing = True
        status.problems.append("Statements are missing.")


def pending_changes(market_dir: Path, ledger: Ledger, day: date, settlement: SettlementRecord) -> list[str]:
    """Returns what has changed since the day's newest revision and calls for another, in sentences."""
    if settlement.annulled:
        return []
    changes = []
    if change := _delivery_change(market_dir, ledger, day, settlement):
        changes.append(change)
    plan = ledger.latest(PlanRecord, day)
    if plan and plan.run != settlement.plan_run:
        change = f"The proof in run {plan.run} is newer than revision {settlement.revision}."
        change += " Run `tieline settle` to use it."
        if plan.record.awaiting_proof_count:
            change += " It is unfinished, so run `tieline prove` first if there is time."
        changes.append(change)
    return changes


def _plan_files_differ(market_dir: Path, ledger: Ledger, day: date, plan: PlanRecord) -> bool:
    from tieline.settlement.runs.replanning import folder_has_changed  # slow to import, and seldom needed

    return folder_has_changed(market_dir, ledger, day, plan)


def _delivery_change(market_dir: Path, ledger: Ledger, day: date, settlement: SettlementRecord) -> str | None:
    """Says how the delivery files differ from the revision's. Files that were archived or only saved again do not."""
    try:
        files = folder.read_delivery_files(market_dir, day)
        if not files or file_digests(files) == settlement.files:
            return None
        from tieline.settlement.runs.settle_steps import delivery_change  # slow to import, and seldom needed

        return delivery_change(ledger, day, settlement, files)
    except BadInputError as error:
        return str(error)
