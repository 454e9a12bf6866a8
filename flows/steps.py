"""The order of a run's steps, written once. An `Engine` carries them out, with Prefect or without.

The heavy modules are imported inside the functions, after the solver processes have been set going.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from tieline.domain.errors import BadInputError, TielineError
from tieline.domain.model.rules import Method
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.planning.unplanned import unplanned
from tieline.flows.desk.notices import Notices, notify, revision_topic
from tieline.flows.desk.webhook import Event
from tieline.settlement.base.formats import counted
from tieline.settlement.base.patience import Deadline, Wait, current_deadline, keeping, seconds_at_most
from tieline.settlement.ledger.unavailable import LedgerLockedError, LedgerOutOfReachError
from tieline.settlement.reporting.progress import progress_bar
from tieline.settlement.runs.day_times import GATE_MARGIN, gate, planning_deadline
from tieline.settlement.runs.solving import Slice, Solvers, solve_slices, solver_pool

if TYPE_CHECKING:
    from tieline.settlement.inputs.day import Day
    from tieline.settlement.ledger.plan_records import StoredPlan
    from tieline.settlement.ledger.settlement_records import StoredSettlement
    from tieline.settlement.reporting.page import Page
    from tieline.settlement.runs.plan_steps import PlanRequest
    from tieline.settlement.runs.prove_steps import ProofRequest
    from tieline.settlement.runs.revisions import Revision

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Seconds kept back from a deadline; each is generous for an idle machine.
_STORING_SECONDS = 1.0
_STORING_SECONDS_PER_ELEMENT = 0.0001  # a line, unit, plant or constraint in a period
_TIMESTAMP_SECONDS = 10.0
_SLACK = 0.02  # of the time that there is, for a machine that is busy

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlanJob:
    market: Path
    day: date
    deadline: datetime | None = None
    method: Method = "fast"
    workers: int | None = None
    only_files: Mapping[str, str] | None = None  # SHA-256 by path, of the files that were seen to be complete
    unattended: bool = False  # it stores no late plan, and replaces none in the last minutes before the gate
    keep_going: bool = False  # past a period that cannot clear, or whose solver fails


@dataclass(frozen=True)
class ProveJob:
    market: Path
    day: date
    deadline: datetime | None = None
    workers: int | None = None


@dataclass(frozen=True)
class SettleJob:
    market: Path
    day: date
    reason: str | None = None
    workers: int | None = None
    only_files: Mapping[str, str] | None = None


class FilesChangedError(TielineError):
    """Raised if the input changed after it was seen to be complete, and before it was read."""


class Engine:
    """Runs the steps directly. `PrefectEngine` makes a flow of each run and a task of each step."""

    closing_seconds = 0.0  # what the engine itself needs after the last step
    insists_on_prefect = True  # a run with no deadline fails if Prefect cannot begin it

    def plan(self, job: PlanJob) -> "StoredPlan":
        deadline = plan_deadline(job)
        try:
            with keeping(deadline):
                return self._run_day("plan", job, partial(plan_day, job, self))
        except LedgerLockedError as error:
            if deadline.gate is None or datetime.now(UTC) < deadline.gate:
                raise
            consequence = "a plan from before it stays in force, and a first plan would now be late"
            raise LedgerLockedError(f"{error} The gate has closed meanwhile: {consequence}.") from error

    def prove(self, job: ProveJob) -> "StoredPlan":
        with keeping(Deadline(job.deadline)):
            return self._run_day("prove", job, partial(prove_day, job, self))

    def settle(self, job: SettleJob) -> "StoredSettlement":
        return self._run_day("settle", job, partial(settle_day, job, self))

    def verify(self, market: Path) -> None:
        self.run("verify", market.name, partial(verify_ledger, market, self))

    def run(self, command: str, run_name: str, work: Callable[[], Result]) -> Result:
        """Carries out the work of a whole command."""
        return work()

    def step(self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        """Carries out one step of a run."""
        return function(*args, **kwargs)

    def solvers(self, workers: int | None) -> Solvers:
        return Solvers.in_pool(solver_pool(workers))

    def attach(self, name: str, summary: "Page") -> None:
        """Keeps the summary's tables with the run, if the engine has a place for them."""

    def fall_back(self, message: str) -> None:
        """Logs what the run has to do without. The webhook is told only once the result is stored, to save time."""
        _log.warning("%s", message)
        self._fallbacks.append(message)

    @cached_property
    def _fallbacks(self) -> list[str]:
        return []

    def _run_day(self, command: str, job: PlanJob | ProveJob | SettleJob, work: Callable[[], Result]) -> Result:
        try:
            result = self.run(command, f"{job.market.name} {job.day}", work)
            if self._fallbacks:
                notify("fallback", job.market, job.day, " ".join(self._fallbacks))
            return result
        finally:
            self._fallbacks.clear()


def plan_deadline(job: PlanJob) -> Deadline:
    """Returns the deadline that every wait of this run must keep to, if the run begins now."""
    from tieline.settlement.inputs.folder import read_settings

    try:
        settings = read_settings(job.market)
    except BadInputError:
        return Deadline(job.deadline)  # the run reports it, with every other problem
    now = datetime.now(UTC)
    closure = gate(settings, job.day)
    end = planning_deadline(settings, job.day, now, job.deadline)
    if closure <= now:
        return Deadline(end)
    return Deadline(end, closure, alarm=partial(notify, "overdue", job.market, job.day))


def plan_day(job: PlanJob, engine: Engine) -> "StoredPlan":
    """Reads, solves and stores a day's plan. If the stored plan still holds, it returns that one."""
    pool = solver_pool(job.workers)
    from tieline.settlement.ledger.failures import recording_failure
    from tieline.settlement.reporting.flags import warning_lines
    from tieline.settlement.runs.plan_steps import PlanRequest, prepare_plan, store_plan
    from tieline.settlement.runs.share_files import IF_TAKEN_ALREADY, write_share_files
    from tieline.settlement.runs.summaries import plan_summary

    with recording_failure(job.market, "plan", job.day):
        if engine.step(_until_the_gate(write_share_files), job.market, job.day):  # an earlier run may have died first
            _log.warning("The share file was missing or wrong, and has been written again. %s", IF_TAKEN_ALREADY)
        request = engine.step(
            prepare_plan, job.market, job.day, job.method, map_periods=pool.map, keep_going=job.keep_going
        )
        if isinstance(request, PlanRequest):
            _require_files(request.files, job.only_files)
            _log_notes([*request.inputs.notes, *warning_lines(request.warnings)])  # before the wait for the solver
            plans = _solve(request, job, engine)
            stored = engine.step(_until_the_gate(store_plan), request, plans, unattended=job.unattended)
        else:
            _log.info("%s is already planned from files that say the same.", job.day)
            stored = request
    if stored is not request:
        _report_a_missed_gate(stored, engine)
        _notify_of_plan(job.market, stored)
    engine.attach(f"plan-{job.day}", plan_summary(stored, by_period=True))
    return stored


def prove_day(job: ProveJob, engine: Engine) -> "StoredPlan":
    """Finishes and stores the benefits of a day's plan. If there is nothing new, it returns the plan in force."""
    solver_pool(job.workers)
    from tieline.settlement.ledger.failures import recording_failure
    from tieline.settlement.runs.prove_steps import ProofRequest, prepare_proof, store_proof
    from tieline.settlement.runs.summaries import plan_summary

    with recording_failure(job.market, "prove", job.day):
        request = engine.step(prepare_proof, job.market, job.day)
        if isinstance(request, ProofRequest):
            stored = engine.step(store_proof, request, _prove(request, job, engine))
            if stored is request.stored:
                _log.warning("The proof found nothing new, so nothing was stored.")
        else:
            _log.info("The benefits of %s are final already.", job.day)
            stored = request
    engine.attach(f"proof-{job.day}", plan_summary(stored, by_period=True))
    return stored


def settle_day(job: SettleJob, engine: Engine) -> "StoredSettlement":
    """Computes and stores a day's next revision, if it needs one, and issues any statements that are missing."""
    pool = solver_pool(job.workers)
    from tieline.settlement.ledger.failures import recording_failure
    from tieline.settlement.runs.revisions import revision_of
    from tieline.settlement.runs.settle_steps import (
        SettlementRequest,
        compute_settlement,
        prepare_settlement,
        store_settlement,
    )
    from tieline.settlement.runs.summaries import settlement_summary
    from tieline.settlement.statements.issue import issue_statements

    Notices(job.market).deliver_pending()
    with recording_failure(job.market, "settle", job.day):
        request = engine.step(prepare_settlement, job.market, job.day, job.reason)
        if isinstance(request, SettlementRequest):
            _require_files(request.files_seen, job.only_files)
            _log_notes(request.delivery.notes)
            computed = engine.step(compute_settlement, request, pool.map)
            stored = engine.step(store_settlement, request, computed)
        else:
            if request.settlement.annulled:
                _log.info("%s is already annulled, and stays so without --reason.", job.day)
            else:
                _log.info("%s is already settled on these figures.", job.day)
            if job.reason:
                _log.warning(
                    "No revision was made. An edit to a file that the plan was made on does not count: "
                    "what the auctions really saw belongs in the day's cleared/ folder."
                )
            stored = request
        revision = revision_of(job.market, stored)
        if stored is not request:
            _notify_of_revision(job.market, revision)  # before signing, which may fail
        engine.step(issue_statements, job.market, job.day)
    engine.attach(f"settlement-{job.day}", settlement_summary(revision))
    return stored


def verify_ledger(market: Path, engine: Engine) -> None:
    from tieline.settlement.audit.ledger_checks import verify
    from tieline.settlement.reporting.page import Page, Table

    result = engine.step(verify, market)
    rows = [[f"{check.number}. {check.title}", check.status, check.detail] for check in result.checks]
    engine.attach("verification", Page("Ledger", [Table("Checks", ["Check", "Result", "Detail"], rows)]))
    if not result.ok:
        raise TielineError(f"The ledger does not verify. {result.failure}")


def _notify_of_plan(market: Path, stored: "StoredPlan") -> None:
    """Tells the webhook where a new plan falls short, and of its warnings."""
    from tieline.settlement.reporting.flags import warning_documents, warning_lines
    from tieline.settlement.runs.summaries import fallbacks

    if shortcomings := fallbacks(stored):
        notify("fallback", market, stored.day, " ".join(shortcomings))
    if warnings := stored.plan.warnings:
        message = " ".join(warning_lines(warnings, with_details=False))
        notify("warning", market, stored.day, message, warning_documents(warnings, with_details=False))


def _notify_of_revision(market: Path, revision: "Revision") -> None:
    """Tells the webhook if a new revision is held or has warnings."""
    from tieline.settlement.reporting.flags import warning_documents
    from tieline.settlement.runs.summaries import doubts

    if lines := doubts(revision, with_details=False):
        event: Event = "held" if revision.held_because else "warning"
        topic = revision_topic(revision.settlement.revision)
        warnings = warning_documents(revision.settlement.warnings, with_details=False)
        Notices(market).send(topic, revision.day, event, " ".join(lines), warnings)


def _until_the_gate(step: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wraps a step so that it is repeated until the gate while the database is out of reach.

    Repeating is safe: a plan that was stored without our hearing of it is not stored twice.
    """

    @wraps(step)
    def repeated(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        closure = current_deadline().gate
        wait = None
        while True:
            try:
                return step(*args, **kwargs)
            except LedgerLockedError:
                raise  # it has been waited for already
            except LedgerOutOfReachError as error:
                wait = wait or Wait(f"the database to come back. {error}".removesuffix("."), seconds_at_most())
                if closure is None or closure <= datetime.now(UTC) or wait.is_over():
                    raise
                wait.pause()

    return repeated


def _report_a_missed_gate(stored: "StoredPlan", engine: Engine) -> None:
    closure = current_deadline().gate
    if closure is None:
        return
    if stored.plan.late:
        engine.fall_back("The run began before the gate, but its plan was stored LATE: the existing market stays.")
    elif closure <= datetime.now(UTC):
        engine.fall_back("The plan was fixed before the gate, but the run ended after it. See `tieline status`.")


def _solve(request: "PlanRequest", job: PlanJob, engine: Engine) -> list[PeriodPlan]:
    """Returns a plan for each period of the day. One that cannot clear is left unplanned."""
    from tieline.settlement.ledger.authority import configured_authority

    slices = [
        Slice(
            period,
            request.rules,
            earlier=request.earlier.get(number),
            outdated=request.outdated.get(number),
            keep_going=job.keep_going,
        )
        for number, period in enumerate(request.inputs.periods)
        if number not in request.cannot_clear
    ]
    solvers = engine.solvers(job.workers)
    settings = request.inputs.settings
    asked = gate(settings, job.day) - GATE_MARGIN if job.unattended and request.replaces else job.deadline
    deadline = planning_deadline(settings, job.day, datetime.now(UTC), asked)
    finish_by = _finish_by(deadline, request.inputs, engine, is_timestamped=bool(configured_authority()))
    _log.info("Planning %s: %s.", job.day, counted(len(slices), "period"))
    if request.replaces:
        unchanged = counted(sum(each.earlier is not None for each in slices), "period")
        _log.info("Unchanged from an earlier plan: %s. Others start from any earlier shares.", unchanged)
    with progress_bar("Solving", len(slices)) as update:

        def show(plans: Sequence[PeriodPlan]) -> None:
            update(len(plans), f"{sum(plan.proven for plan in plans)} proven")

        solved = iter(solve_slices(slices, solvers, finish_by, show))
    return [
        unplanned(period, request.cannot_clear[number]) if number in request.cannot_clear else next(solved)
        for number, period in enumerate(request.inputs.periods)
    ]


def _prove(request: "ProofRequest", job: ProveJob, engine: Engine) -> list[PeriodPlan]:
    """Returns a plan for each period of the day, with new benefits for those that awaited a proof."""
    plans = [period.plan for period in request.stored.periods]
    slices = [
        Slice(period, request.stored.plan.rules, earlier=plan, frozen=True)
        for period, plan in zip(request.inputs.periods, plans, strict=True)
        if plan.awaits_proof
    ]
    solvers = engine.solvers(job.workers)
    finish_by = _finish_by(job.deadline, request.inputs, engine, is_timestamped=False)
    _log.info("Proving %s: %s.", job.day, counted(len(slices), "period"))
    with progress_bar("Proving", len(slices)) as update:

        def show(found: Sequence[PeriodPlan]) -> None:
            update(sum(not plan.awaits_proof for plan in found), "")

        proved = iter(solve_slices(slices, solvers, finish_by, show))
    return [next(proved) if plan.awaits_proof else plan for plan in plans]


def _finish_by(deadline: datetime | None, inputs: "Day", engine: Engine, is_timestamped: bool) -> float | None:
    """Returns the `time.time()` at which solving must end, so that the whole run ends by its deadline."""
    if deadline is None:
        return None
    elements = sum(
        len(period.lines) + len(period.dispatchable) + len(period.plants) + len(period.domain.rows)
        for period in inputs.periods
    )
    kept_back = _STORING_SECONDS + _STORING_SECONDS_PER_ELEMENT * elements + engine.closing_seconds
    kept_back += _SLACK * max(0.0, (deadline - datetime.now(UTC)).total_seconds())
    if is_timestamped:
        kept_back += _TIMESTAMP_SECONDS
    return deadline.timestamp() - kept_back


def _require_files(files: Mapping[str, bytes], expected: Mapping[str, str] | None) -> None:
    """Raises if the files that were read are not those that were seen to be complete."""
    from tieline.settlement.ledger.writing import file_digests

    if expected is not None and file_digests(files) != expected:
        raise FilesChangedError("The input files changed while they were being read.")


def _log_notes(notes: Sequence[str]) -> None:
    for note in notes:
        _log.warning("%s", note)
