"""Planning, proving or settling one day or a range. One day's failure does not stop the days after it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.desk.notices import notify_failure
from tieline.flows.engines.choosing import open_engine
from tieline.flows.steps import PlanJob, ProveJob, SettleJob, plan_deadline
from tieline.settlement.inputs.folder import days_to_plan
from tieline.settlement.runs.day_times import days_between
from tieline.settlement.runs.solving import solver_pool
from tieline.settlement.runs.status import days_left_to_a_person, planned_days

if TYPE_CHECKING:
    from tieline.settlement.ledger.plan_records import StoredPlan
    from tieline.settlement.runs.revisions import Revision

Stored = TypeVar("Stored")

_log = logging.getLogger(__name__)


@dataclass
class RangeRun:
    """The days that a command works on, and what became of the others that were asked for."""

    days: list[date]
    skipped: dict[date, str] = field(default_factory=dict)  # each with the reason
    failures: dict[date, TielineError] = field(default_factory=dict)  # of those among `days` that failed

    def require_no_failure(self) -> None:
        """Raises if a day failed. The error is one of bad input only if every failure was."""
        if self.failures:
            is_bad_input = all(isinstance(error, BadInputError) for error in self.failures.values())
            kind = BadInputError if is_bad_input else TielineError
            raise kind(f"{len(self.failures)} of {len(self.days)} days failed: {', '.join(map(str, self.failures))}.")


@dataclass(frozen=True)
class DayRange:
    """The days that were asked for: either one `day`, whose failure is raised, or a range that may be open-ended."""

    day: date | None
    first: date | None
    last: date | None

    def among(self, available: Callable[[], list[date]], needed: str) -> RangeRun:
        """Picks the one day, or the `available` days of the range. The others are skipped for lack of `needed`."""
        if self.day:
            return RangeRun([self.day])
        days = [day for day in available() if (self.first or day) <= day <= (self.last or day)]
        if not days:
            raise BadInputError(f"No day of the range has a {needed}.")
        asked = days_between(self.first or days[0], self.last or days[-1])
        lacking = set(asked).difference(days)
        if lacking:
            _log.warning("%d of the range's %d days have no %s, and are left out.", len(lacking), len(asked), needed)
        return RangeRun(days, dict.fromkeys(lacking, f"there is no {needed}"))


def plan_days(
    market: Path,
    wanted: DayRange,
    job_for: Callable[[date], PlanJob],
    show: Callable[["StoredPlan"], None],
    direct: bool,
    dask_scheduler: str | None,
) -> RangeRun:
    """Plans each wanted day that has a folder, and passes each plan to `show` once it is stored."""
    run = wanted.among(lambda: days_to_plan(market), "folder to plan on")
    jobs = {day: job_for(day) for day in run.days}
    with open_engine(direct, dask_scheduler, _first_deadline(list(jobs.values()))) as engine:

        def plan(day: date) -> "StoredPlan":
            return engine.plan(replace(jobs[day], deadline=_deadline_of_day(day, run.days, jobs[day].deadline)))

        return _run_each(run, wanted, plan, show, market)


def prove_days(
    market: Path,
    wanted: DayRange,
    deadline: datetime | None,
    workers: int | None,
    show: Callable[["StoredPlan"], None],
    direct: bool,
    dask_scheduler: str | None,
) -> RangeRun:
    """Proves each wanted day that has a plan, and passes each result to `show`."""
    run = wanted.among(lambda: planned_days(market), "plan")
    with open_engine(direct, dask_scheduler, deadline) as engine:

        def prove(day: date) -> "StoredPlan":
            return engine.prove(ProveJob(market, day, _deadline_of_day(day, run.days, deadline), workers))

        return _run_each(run, wanted, prove, show, market)


def settle_days(
    market: Path,
    wanted: DayRange,
    job_for: Callable[[date], SettleJob],
    show: Callable[["Revision"], None],
    direct: bool,
) -> RangeRun:
    """Settles each wanted day that has a plan, and passes each revision to `show`."""
    from tieline.settlement.runs.revisions import revision_of

    run = _days_to_settle(market, wanted)
    with open_engine(direct) as engine:
        return _run_each(run, wanted, lambda day: revision_of(market, engine.settle(job_for(day))), show, market)


def preview_days(
    market: Path, wanted: DayRange, job_for: Callable[[date], SettleJob], show: Callable[["Revision"], None]
) -> RangeRun:
    """Shows what `settle_days` would store. It leaves no trace in the ledger, in Prefect or at the webhook."""
    from tieline.settlement.runs.revisions import preview_revision

    def preview(day: date) -> "Revision":
        job = job_for(day)
        return preview_revision(market, day, job.reason, solver_pool(job.workers).map)

    return _run_each(_days_to_settle(market, wanted), wanted, preview, show, market_to_notify=None)


def _days_to_settle(market: Path, wanted: DayRange) -> RangeRun:
    run = wanted.among(lambda: planned_days(market), "plan")
    if wanted.day:
        return run
    for day, reason in sorted(days_left_to_a_person(market).items()):
        if day in run.days:
            _log.warning("%s is left out, because %s. Only --day settles it.", day, reason)
            run.days.remove(day)
            run.skipped[day] = reason
    return run


def _run_each(
    run: RangeRun,
    wanted: DayRange,
    work: Callable[[date], Stored],
    show: Callable[[Stored], None],
    market_to_notify: Path | None,
) -> RangeRun:
    """Does the work of each day, and notes each failure in `run`. The market's webhook is told of each too."""
    for day in run.days:
        try:
            stored = work(day)
        except Exception as error:
            if market_to_notify:
                notify_failure(market_to_notify, day, error)
            if wanted.day or not isinstance(error, TielineError):
                raise
            _log.error("%s", error)
            run.failures[day] = error
        else:
            show(stored)
    return run


def _deadline_of_day(day: date, days: list[date], end: datetime | None) -> datetime | None:
    """Returns when this day must be done, if it and the days after it get equal parts of the time until `end`."""
    if end is None:
        return None
    now = datetime.now(UTC)
    return now + (end - now) / (len(days) - days.index(day))


def _first_deadline(jobs: list[PlanJob]) -> datetime | None:
    return min(filter(None, (plan_deadline(job).end for job in jobs)), default=None)
