"""What the daily schedule does when nobody is watching. Any of it can be run again without repeating anything."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.desk.arrivals import QUIET, Snapshot, take_snapshot
from tieline.flows.desk.notices import Notices, notify, revision_topic, try_lock
from tieline.flows.desk.proving import Proofs
from tieline.flows.steps import Engine, FilesChangedError, PlanJob, SettleJob
from tieline.settlement.base.files import WriteError
from tieline.settlement.base.patience import Deadline, keeping
from tieline.settlement.controls.terms import RulesDifferError
from tieline.settlement.inputs import folder
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.secrets import describe_error
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import Clock, utc_now
from tieline.settlement.runs import day_times
from tieline.settlement.runs.plan_steps import prepare_plan, record_no_plan
from tieline.settlement.runs.share_files import shares_file, write_share_files
from tieline.settlement.runs.solving import solver_pool
from tieline.settlement.runs.status import INPUT_DUE, DayStatus, day_statuses, days_in_service, last_failure

_LONG_AGO = datetime.min.replace(tzinfo=UTC)
_POLL = timedelta(seconds=5)
_FIRST_RETRY = timedelta(seconds=30)
_LONGEST_RETRY = timedelta(minutes=10)

_log = logging.getLogger(__name__)


@dataclass
class _Watch:
    """One day's wait for its gate."""

    day: date
    keep_going: bool
    seen: Snapshot | None = None
    seen_since: datetime = _LONG_AGO
    planned: str | None = None  # the fingerprint of the files of the plan in force
    is_frozen: bool = False  # the operators are taking the plan's shares, so it stays
    retry_at: datetime = _LONG_AGO
    retry_after: timedelta = _FIRST_RETRY


@dataclass(frozen=True)
class Desk:
    """The scheduler's work on one market. Tests give it a clock of their own."""

    market: Path
    engine: Engine
    workers: int | None = None
    now: Clock = utc_now
    sleep: Callable[[float], None] = time.sleep

    @cached_property
    def _notices(self) -> Notices:
        return Notices(self.market)

    @cached_property
    def _proofs(self) -> Proofs:
        return Proofs(self.market, self.engine, self.workers, self.now)

    def plan_next_day(self, scheduled: datetime, keep_going: bool = True) -> None:
        """Plans whenever the input is complete and new, until the first gate after `scheduled`.

        Raises if the gate closes with no plan, once the ledger says so.
        """
        settings = self._wait_for_settings()
        watch = _Watch(day_times.next_delivery_day(settings, scheduled), keep_going)
        _log.info("Watching the input for %s until its gate, %s.", watch.day, settings.gate(watch.day))
        while (left := day_times.gate(settings, watch.day) - self.now()) > timedelta(0):
            self._tend(watch, day_times.gate(settings, watch.day))
            self.sleep(min(_POLL, left).total_seconds())
            with suppress(BadInputError):  # planning reports it
                settings = folder.read_settings(self.market)
        if reason := self._close_gate(watch.day):
            raise TielineError(f"No plan for {watch.day}: the existing market stays. {reason}")

    def plan_if_due(self, keep_going: bool = True) -> None:
        """Makes one attempt to plan, if these are the hours before a gate and the input is complete."""
        settings = folder.read_settings(self.market)
        watch = _Watch(day_times.next_delivery_day(settings, self.now()), keep_going)
        if day_times.planning_since(settings, self.now()) < timedelta(0) or self._missing_plan_files(watch.day):
            return
        gate = day_times.gate(settings, watch.day)
        self._tend(watch, gate)
        if watch.seen:
            self.sleep(_quiet_needed(watch.seen, gate - self.now()).total_seconds())
            self._tend(watch, gate)

    def settle_delivered_days(self) -> None:
        """Settles and proves all that is due. If a day fails, it raises once the other days are done.

        A proof can take hours, so the days that need none come first.
        """
        try:
            self._settle_due_days()
        finally:
            tried = self._proofs.prove_due_days()
        if tried:
            self._settle_due_days()

    def _settle_due_days(self) -> None:
        with try_lock(self.market, "settle") as locked:
            if not locked:
                return
            self._notices.deliver_pending()
            try:
                self._close_missed_gates()
                self._mend_share_files_and_report_holds()
                due = self._days_with_complete_input()
            except Exception as error:
                self._notices.report("settle", None, "failed", describe_error(error))
                raise
            self._notices.clear("settle", None)
            if failed := [status.day for status, snapshot in due if not self._settle(status, snapshot)]:
                raise TielineError(f"Could not settle {', '.join(map(str, failed))}.")

    def verify_ledger(self) -> None:
        """Verifies the ledger, if it has any records. A failure is reported on every run, until somebody acts."""
        try:
            with open_ledger(self.market, missing_ok=True) as ledger:
                in_use = ledger.row_counts().records
            if in_use:
                self.engine.verify(self.market)
        except Exception as error:
            notify("verification-failed", self.market, None, describe_error(error))
            raise

    def _wait_for_settings(self) -> Settings:
        give_up_at = self.now() + day_times.PLANNING_LEAD
        while True:
            try:
                settings = folder.read_settings(self.market)
            except BadInputError as error:
                self._notices.report("settings", None, "bad-input", str(error))
                if self.now() >= give_up_at:
                    raise
                self.sleep(_POLL.total_seconds())
            else:
                self._notices.clear("settings", None)
                return settings

    def _tend(self, watch: _Watch, gate: datetime) -> None:
        """Looks at the day once, and plans it if its input is ready and its plan may still change."""
        with keeping(Deadline(gate)):
            if day_times.are_shares_being_taken(gate, self.now()) and not watch.is_frozen:
                try:
                    with open_ledger(self.market, missing_ok=True) as ledger:
                        has_plan = bool(ledger.index(PlanRecord.kind, watch.day))  # another run may have made it
                    write_share_files(self.market, watch.day)
                except TielineError as error:
                    self._notices.report("plan", watch.day, "failed", describe_error(error))
                    return
                watch.is_frozen = has_plan
            if not watch.is_frozen and self.now() < gate:
                self._plan_if_ready(watch, gate - self.now())

    def _plan_if_ready(self, watch: _Watch, left: timedelta) -> None:
        now = self.now()
        day = watch.day
        snapshot = take_snapshot(folder.read_plan_files, self.market, day)
        if snapshot != watch.seen:
            watch.seen = snapshot
            watch.seen_since = now
            watch.retry_at = now
        ready_at = max(watch.seen_since + _quiet_needed(snapshot, left), watch.retry_at)
        if now < ready_at or snapshot.fingerprint == watch.planned:
            return
        if missing := self._missing_plan_files(day):
            if left <= INPUT_DUE:
                self._notices.report("plan-input", day, "overdue", f"The gate is near. Missing: {', '.join(missing)}.")
            return
        with try_lock(self.market, "plan") as locked:
            if not locked:
                return
            job = PlanJob(
                self.market,
                day,
                workers=self.workers,
                only_files=snapshot.digests,
                unattended=True,
                keep_going=watch.keep_going,
            )
            is_refused = self._notices.has_rejected("plan", day, snapshot.fingerprint) and self._is_still_refused(job)
            if not is_refused and self._attempt("plan", day, snapshot, lambda: self.engine.plan(job)):
                watch.planned = snapshot.fingerprint
            else:
                watch.retry_at = self.now() + min(watch.retry_after, left / 4)
                watch.retry_after = min(2 * watch.retry_after, _LONGEST_RETRY)

    def _is_still_refused(self, job: PlanJob) -> bool:
        """Returns whether input that was refused would be refused again. Looking leaves no record.

        The cause may have lain outside the day's own files, as in the days around it.
        """
        try:
            prepare_plan(job.market, job.day, map_periods=solver_pool(job.workers).map, keep_going=job.keep_going)
        except Exception as error:  # any other is for the run to report
            return isinstance(error, InputProblems)
        return False

    def _attempt(self, topic: str, day: date, snapshot: Snapshot, run: Callable[[], object]) -> bool:
        """Calls `run`, reports any failure, and returns whether it succeeded."""
        try:
            run()
        except FilesChangedError:
            return False
        except InputProblems as error:
            # Files that could not be read may become readable with no change that a snapshot shows.
            rejected_input = snapshot.fingerprint if snapshot.digests else None
            self._notices.report(topic, day, "bad-input", str(error), rejected_input)
            return False
        except RulesDifferError as error:
            self._notices.report(topic, day, "bad-input", str(error))
            return False
        except Exception as error:
            self._notices.report(topic, day, "failed", describe_error(error))
            return False
        self._notices.clear(topic, day)
        return True

    def _missing_plan_files(self, day: date) -> list[str]:
        try:
            return folder.missing_plan_files(self.market, day)
        except BadInputError:
            return []  # planning reports it

    def _close_gate(self, day: date) -> str | None:
        """Records a day that has no plan as such, and writes its share file. Returns why it has no plan, or None."""
        try:
            with open_ledger(self.market, missing_ok=True) as ledger:
                plan = ledger.latest(PlanRecord, day)
                no_plan = ledger.latest(NoPlan, day)
                reason = no_plan.record.reason if no_plan else self._why_no_plan(day, last_failure(ledger, day, "plan"))
            recorded = not (plan or no_plan) and record_no_plan(self.market, day, reason)
            write_share_files(self.market, day)
        except Exception as error:
            self._notices.report("gate", day, "failed", describe_error(error))
            raise
        if recorded:
            self._notices.report("gate", day, "no-plan", f"No plan by the gate: the existing market stays. {reason}")
        return reason if recorded or no_plan else None

    def _why_no_plan(self, day: date, failure: str | None) -> str:
        if missing := self._missing_plan_files(day):
            return f"Input never came: {', '.join(missing)}."
        if failure:
            return f"Planning failed: {failure}"
        return "No run planned the day in time: its input was still arriving, or Tieline was not running."

    def _close_missed_gates(self) -> None:
        settings = folder.read_settings(self.market)
        with open_ledger(self.market, missing_ok=True) as ledger:
            days = days_in_service(ledger, settings, self.now())
            decided = set(ledger.days())
        for day in days:
            still_to_deliver = self.now() < day_times.delivery_end(settings, day)
            if day not in decided or (still_to_deliver and not shares_file(self.market, day).exists()):
                self._close_gate(day)

    def _mend_share_files_and_report_holds(self) -> None:
        """Writes wrong share files again and reports new holds. A run that dies just after storing does neither."""
        for status in day_statuses(self.market, self.now()):
            day = status.day
            if status.share_file_wrong:
                try:
                    write_share_files(self.market, day)
                except WriteError as error:  # the other days must still be settled
                    self._notices.report("shares", day, "failed", describe_error(error))
                [status] = day_statuses(self.market, self.now(), day, day)
            topic = revision_topic(status.revision)
            if status.held and not self._notices.has_reported(topic, day):
                self._notices.report(topic, day, "held", f"The day is HELD. {' '.join(status.held_because)}")

    def _days_with_complete_input(self) -> list[tuple[DayStatus, Snapshot]]:
        """Returns the days with work whose delivery files stay the same while it waits for them to go quiet."""
        before = {}
        for status in self._days_with_work():
            snapshot = self._delivery_snapshot(status.day)
            if status.statements_missing or not self._notices.has_rejected("settle", status.day, snapshot.fingerprint):
                before[status.day] = snapshot
        if not before:
            return []
        self.sleep(max(snapshot.quiet_needed for snapshot in before.values()).total_seconds())
        return [
            (status, before[status.day])
            for status in self._days_with_work()
            if before.get(status.day) == self._delivery_snapshot(status.day)
        ]

    def _days_with_work(self) -> list[DayStatus]:
        """Returns the days to settle, revise or issue statements for, and reports those whose files are overdue."""
        found = []
        for status in day_statuses(self.market, self.now()):
            # A day with a late plan may be a back-test, and is left to a person.
            unsettled = status.state == "planned" and status.delivered and not status.late
            if unsettled and status.missing_files:
                if status.settlement_overdue:
                    message = f"The day cannot be settled. Missing: {', '.join(status.missing_files)}."
                    self._notices.report("settle-input", status.day, "overdue", message)
            elif (unsettled and not self._proofs.is_due(status)) or status.needs_revision or status.statements_missing:
                found.append(status)
        return found

    def _delivery_snapshot(self, day: date) -> Snapshot:
        return take_snapshot(folder.read_delivery_files, self.market, day)

    def _settle(self, status: DayStatus, snapshot: Snapshot) -> bool:
        """Does what a day needs after its delivery, and returns whether that succeeded."""
        day = status.day
        if status.state == "planned":
            job = SettleJob(self.market, day, workers=self.workers, only_files=snapshot.digests)
            return self._attempt("settle", day, snapshot, lambda: self.engine.settle(job))
        from tieline.settlement.statements.issue import issue_statements

        if status.statements_missing and not self._attempt(
            "statements", day, snapshot, lambda: self.engine.step(issue_statements, self.market, day)
        ):
            return False
        if status.needs_revision:  # money has been billed on the old figures, so a person must act
            self._notices.report("settle", day, "needs-revision", status.problems[0], snapshot.fingerprint)
        return True


def _quiet_needed(snapshot: Snapshot, time_to_gate: timedelta) -> timedelta:
    return QUIET if time_to_gate <= day_times.GATE_MARGIN else snapshot.quiet_needed
