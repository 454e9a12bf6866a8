"""Planning, proving or settling one day or a range. One day's failure does not stop the days after it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.desk.notices import notify_failure
from tieline.flows.engines.choosing import open_engine
from tieline.flows.steps import PlanJob, ProveJob, SettleJob, plan_deadline
from tieline.settlement.inputs.folder import days_to_plan
from tieline.settlement.runs.solving import solver_pool
from tieline.settlement.runs.status import days_left_to_a_person, planned_days

if TYPE_CHECKING:
    from tieline.settlement.ledger.plan_records import StoredPlan
    from tieline.settlement.runs.revisions import Revision

Stored = TypeVar("Stored")
Failures = dict[date, TielineError]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DayRange:
    """Either `day`, whose failure is raised, or a range with an open or a closed end."""

    day: date | None
    first: date | None
    last: date | None

    def among(self, available: Callable[[], list[date]], needed: str) -> list[date]:
        """The day asked for, or those of the range that have what is `needed`."""
        if self.day:
            return [self.day]
        days = [day for day in available() if (self.first or day) <= day <= (self.last or day)]
        if not days:
            raise BadInputError(f"No day of the range has a {needed}.")
        length = ((self.last or days[-1]) - (self.first or days[0])).days + 1
        if len(days) < length:
            _log.warning("%d of the range's %d days have no %s, and are left out.", length - len(days), length, needed)
        return days


def plan_days(
    market: Path,
    wanted: DayRange,
    job_for: Callable[[date], PlanJob],
    show: Callable[["StoredPlan"], None],
    direct: bool,
    dask_scheduler: str | None,
) -> Failures:
    jobs = {day: job_for(day) for day in wanted.among(lambda: days_to_plan(market), "folder to plan on")}
    days = list(jobs)
    with open_engine(direct, dask_scheduler, _first_deadline(list(jobs.values()))) as engine:

        def plan(day: date) -> "StoredPlan":
            return engine.plan(replace(jobs[day], deadline=_share_of_time(jobs[day].deadline, days, day)))

        return _run_each(market, wanted, days, plan, show)


def prove_days(
    market: Path,
    wanted: DayRange,
    deadline: datetime | None,
    workers: int | None,
    show: Callable[["StoredPlan"], None],
    direct: bool,
    dask_scheduler: str | None,
) -> Failures:
    days = wanted.among(lambda: planned_days(market), "plan")
    with open_engine(direct, dask_scheduler, deadline) as engine:

        def prove(day: date) -> "StoredPlan":
            return engine.prove(ProveJob(market, day, _share_of_time(deadline, days, day), workers))

        return _run_each(market, wanted, days, prove, show)


def settle_days(
    market: Path,
    wanted: DayRange,
    job_for: Callable[[date], SettleJob],
    show: Callable[["Revision"], None],
    direct: bool,
) -> Failures:
    from tieline.settlement.runs.revisions import revision_of

    days = _days_to_settle(market, wanted)
    with open_engine(direct) as engine:
        return _run_each(market, wanted, days, lambda day: revision_of(market, engine.settle(job_for(day))), show)


def preview_days(
    market: Path, wanted: DayRange, job_for: Callable[[date], SettleJob], show: Callable[["Revision"], None]
) -> Failures:
    """It leaves no trace: not in the ledger, in Prefect or at the webhook."""
    from tieline.settlement.runs.revisions import preview_revision

    def preview(day: date) -> "Revision":
        job = job_for(day)
        return preview_revision(market, day, job.reason, solver_pool(job.workers).map)

    return _run_each(None, wanted, _days_to_settle(market, wanted), preview, show)


def _days_to_settle(market: Path, wanted: DayRange) -> list[date]:
    days = wanted.among(lambda: planned_days(market), "plan")
    left = {} if wanted.day else days_left_to_a_person(market)
    for day in filter(left.__contains__, days):
        _log.warning("%s is left out, because %s. Only --day settles it.", day, left[day])
    return [day for day in days if day not in left]


def require_no_failure(failures: Failures, done: int) -> None:
    if failures:
        kind = BadInputError if all(isinstance(error, BadInputError) for error in failures.values()) else TielineError
        raise kind(f"{len(failures)} of {len(failures) + done} days failed: {', '.join(map(str, failures))}.")


def _run_each(
    market: Path | None,
    wanted: DayRange,
    days: list[date],
    run: Callable[[date], Stored],
    show: Callable[[Stored], None],
) -> Failures:
    """With a `market`, its webhook is told of each failure."""
    failures = {}
    for day in days:
        try:
            stored = run(day)
        except Exception as error:
            if market:
                notify_failure(market, day, error)
            if wanted.day or not isinstance(error, TielineError):
                raise
            _log.error("%s", error)
            failures[day] = error
        else:
            show(stored)
    return failures


def _share_of_time(end: datetime | None, days: list[date], day: date) -> datetime | None:
    """The days that are left share the time equally."""
    now = datetime.now(UTC)
    return end and now + (end - now) / (len(days) - days.index(day))


def _first_deadline(jobs: list[PlanJob]) -> datetime | None:
    return min(filter(None, (plan_deadline(job).end for job in jobs)), default=None)
