"""The runs as Prefect flows: each step and each slice of solving is a task, and the tables are artifacts."""

import logging
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.utilities.engine import capture_sigterm

from tieline.domain.errors import TielineError
from tieline.domain.planning.plan import PeriodPlan
from tieline.flows.engines.prefect_calls import wait_for_server
from tieline.flows.engines.prefect_runs import Decorator, PrefectRun
from tieline.flows.engines.prefect_server import ServerError
from tieline.flows.engines.retries import NEVER, OF_A_SOLVE, OF_A_STEP, Retries
from tieline.flows.steps import Arguments, Engine, Result
from tieline.settlement.base.patience import current_deadline, within
from tieline.settlement.runs.solving import Slice, Solvers

if TYPE_CHECKING:
    from tieline.settlement.reporting.page import Page

# Prefect takes what is not stated from its settings, which may be meant for another program.
# The ledger is the only store, and a cached step would answer for files that have since changed.
RUN_OPTIONS: dict[str, Any] = {"retries": 0, "retry_delay_seconds": 0, "persist_result": False, "log_prints": False}
TASK_OPTIONS: dict[str, Any] = RUN_OPTIONS | {"cache_policy": NO_CACHE}

_log = logging.getLogger(__name__)


class PrefectEngine(Engine):
    """Shows each run and step in Prefect. Once Prefect has failed in a run, the rest of it goes on directly."""

    closing_seconds = 3.0
    has_lost_prefect = False

    def run(self, command: str, run_name: str, work: Callable[[], Result]) -> Result:
        self.has_lost_prefect = False
        literal_name = run_name.replace("{", "{{").replace("}", "}}")
        as_flow = flow(name=f"tieline-{command}", flow_run_name=literal_name, **RUN_OPTIONS)
        with capture_sigterm():  # the flow cannot, outside the main thread, and would stay `Running` for ever
            return self._shown(as_flow, work, must_begin=self.insists_on_prefect and current_deadline().end is None)

    def step(self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        name = function.__name__.replace("_", "-")
        return self._as_task(name, name, partial(function, *args, **kwargs), OF_A_STEP)

    def solvers(self, workers: int | None) -> Solvers:
        local = super().solvers(workers)

        def solve(turn: Slice) -> PeriodPlan | None:
            return self._as_task("solve-period", slice_name(turn), partial(local.solve, turn), OF_A_SOLVE)

        return Solvers(local.count, solve, local.solve_here, local.map_periods)

    def attach(self, name: str, summary: "Page") -> None:
        if self.has_lost_prefect:
            return
        try:
            wait_for_server(lambda seconds: within(seconds, partial(_create_artifacts, name, summary)))
        except ServerError as error:
            self._go_on_without_prefect(error)

    def _as_task(self, name: str, run_name: str, work: Callable[[], Result], retries: Retries) -> Result:
        if self.has_lost_prefect:
            return work()
        retries = retries.if_there_is_time()
        as_task = task(name=name, task_run_name=run_name, **TASK_OPTIONS | retries.task_options)
        return self._shown(as_task, work, must_begin=False, retries=retries)

    def _shown(
        self, decorator: Decorator, work: Callable[[], Result], must_begin: bool, retries: Retries = NEVER
    ) -> Result:
        """Does the work as a flow run or a task run. Unless it `must_begin` in Prefect, it can go on without."""
        run = PrefectRun(decorator, most_attempts=1 + len(retries.pauses))
        try:
            run.begin()
        except ServerError as error:
            if must_begin:
                raise
            self._go_on_without_prefect(error)
            return work()
        try:
            return self._with_retries(run, work, retries)
        finally:
            try:
                if not self.has_lost_prefect:
                    run.end()
            except ServerError as error:
                self._go_on_without_prefect(error)

    def _with_retries(self, run: PrefectRun, work: Callable[[], Result], retries: Retries) -> Result:
        for pause in retries.pauses:
            try:
                return run.carry_out(work)
            except Exception as error:
                if not retries.may_pass(error):
                    raise
                _log.warning("%s Trying again in %g seconds.", str(error).removesuffix(".") + ".", pause)
            try:
                run.begin()  # Prefect makes the pause
            except ServerError as error:
                self._go_on_without_prefect(error)
                return work()
        return run.carry_out(work)

    def _go_on_without_prefect(self, error: ServerError) -> None:
        if not self.has_lost_prefect:
            self.has_lost_prefect = True
            self.fall_back(f"{error} The remaining steps run directly, on this machine.")


def slice_name(turn: Slice) -> str:
    return f"solve {turn.period.start.isoformat(timespec='minutes')}"


def _create_artifacts(name: str, summary: "Page") -> None:
    for number, table in enumerate(summary.tables(), start=1):
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        description = ". ".join([summary.title, table.title, " ".join(summary.flags)])
        create_table_artifact(rows, key=f"{name}-{number}", description=_without_markdown(description))


def _without_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>#|~&!]", r"\\\g<0>", text)


def _drop_traceback_of_explained_error(record: logging.LogRecord) -> bool:
    if isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], TielineError):
        record.exc_info = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_drop_traceback_of_explained_error)
