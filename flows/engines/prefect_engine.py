"""The runs as Prefect flows: each step and each slice of solving is a task, and the tables are artifacts."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import httpx
from prefect import flow, get_client, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import temporary_settings

from tieline.domain.errors import TielineError
from tieline.domain.plan import PeriodPlan
from tieline.flows.engines.prefect_server import ServerError
from tieline.flows.steps import (
    Arguments,
    Engine,
    PlanJob,
    ProveJob,
    Result,
    SettleJob,
    plan_day,
    prove_day,
    settle_day,
    verify_ledger,
)
from tieline.settlement.ledger.secrets import without_secrets
from tieline.settlement.runs.solving import Slice, Solvers

if TYPE_CHECKING:
    from tieline.settlement.ledger.records import StoredPlan, StoredSettlement
    from tieline.settlement.reporting.page import Page

# The ledger is the only store, and a cached step would answer for files that have since changed.
TASK_OPTIONS: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
_FLOW_OPTIONS: dict[str, Any] = {"persist_result": False, "validate_parameters": False}
_FLUSH_SECONDS = 2
_ANSWER_SECONDS = 60

_log = logging.getLogger(__name__)


class Opaque:
    """Hides a large value from Prefect, which spends seconds searching arguments and results for its futures."""

    def __init__(self, value: Any) -> None:
        self.value = value


class PrefectEngine(Engine):
    closing_seconds = 3.0

    def plan(self, job: PlanJob) -> "StoredPlan":
        return self._run("plan", f"{job.market.name} {job.day}", partial(plan_day, job, self))

    def prove(self, job: ProveJob) -> "StoredPlan":
        return self._run("prove", f"{job.market.name} {job.day}", partial(prove_day, job, self))

    def settle(self, job: SettleJob) -> "StoredSettlement":
        return self._run("settle", f"{job.market.name} {job.day}", partial(settle_day, job, self))

    def verify(self, market: Path) -> None:
        self._run("verify", market.name, partial(verify_ledger, market, self))

    def step(self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        name = function.__name__.replace("_", "-")
        return _as_task(name, name, partial(function, *args, **kwargs))

    def solvers(self, workers: int | None) -> Solvers:
        local = super().solvers(workers)

        def solve(turn: Slice) -> PeriodPlan | None:
            return _as_task("solve-period", slice_name(turn), partial(local.solve, turn))

        return Solvers(local.count, solve, local.solve_here)

    def attach(self, name: str, summary: "Page") -> None:
        for number, table in enumerate(summary.tables(), start=1):
            rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
            description = ". ".join([summary.title, table.title, " ".join(summary.flags)])
            try:
                create_table_artifact(rows, key=f"{name}-{number}", description=_without_markdown(description))
            except httpx.HTTPError as error:  # the run is stored by now, and must not fail for this
                _log.warning("Prefect did not take the run's tables (%s).", type(error).__name__)
                return

    def flow_options(self) -> dict[str, Any]:
        return _FLOW_OPTIONS

    def _run(self, name: str, run_name: str, work: Callable[[], Result]) -> Result:
        def run() -> Opaque:
            return Opaque(work())

        literal_name = run_name.replace("{", "{{").replace("}", "}}")
        as_flow = flow(name=f"tieline-{name}", flow_run_name=literal_name, **self.flow_options())(run)
        try:
            result: Result = as_flow().value
        except httpx.HTTPError as error:
            raise _server_error(error) from error
        return result


def slice_name(turn: Slice) -> str:
    return f"solve {turn.period.start.isoformat(timespec='minutes')}"


def require_server(seconds: float = _ANSWER_SECONDS) -> None:
    once: dict[Any, float] = {
        "client.max_retries": 0,
        "api.request_timeout": min(seconds, _ANSWER_SECONDS),
    }
    try:
        with temporary_settings(once), get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPError as error:
        raise _server_error(error) from error


def flush() -> None:
    """Prefect sends events and logs in the background, and complains at exit if its server has gone."""
    logging.raiseExceptions = False  # a slice that was given up may still try to log
    for worker in (EventsWorker, APILogWorker):
        with suppress(TimeoutError):
            worker.drain_all(timeout=_FLUSH_SECONDS)


def _as_task(name: str, run_name: str, work: Callable[[], Result]) -> Result:
    def run() -> Opaque:
        return Opaque(work())

    result: Result = task(name=name, task_run_name=run_name, **TASK_OPTIONS)(run)().value
    return result


def _server_error(error: httpx.HTTPError) -> ServerError:
    cause = f"status {error.response.status_code}" if isinstance(error, httpx.HTTPStatusError) else str(error)
    return ServerError(
        f"Prefect's server cannot be used: {without_secrets(cause)}. Check PREFECT_API_URL and PREFECT_API_AUTH_STRING."
    )


def _without_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>#|~&!]", r"\\\g<0>", text)


def _drop_traceback_of_explained_error(record: logging.LogRecord) -> bool:
    if isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], TielineError):
        record.exc_info = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_drop_traceback_of_explained_error)
