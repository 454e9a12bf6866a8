"""The Prefect flows with their solving spread over a Dask cluster. All else stays on this machine.

Dask waits for ever for a worker, and raises nothing. So the cluster is watched, and when it is lost, this machine
solves what remains.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from prefect import task

from tieline.domain.errors import BadInputError, TielineError
from tieline.domain.planning.plan import PeriodPlan
from tieline.flows.engines.prefect_engine import TASK_OPTIONS, PrefectEngine, slice_name
from tieline.flows.engines.prefect_server import ServerError
from tieline.flows.steps import Result
from tieline.settlement.base.patience import (
    Wait,
    current_deadline,
    in_background,
    seconds_to_spare,
    waiting_for,
    within,
)
from tieline.settlement.ledger.secrets import describe_error
from tieline.settlement.runs.solving import Slice, Solvers, SolversLostError, solve_in_pool, solver_pool

try:
    import distributed
    from prefect_dask.client import PrefectDaskClient
except ImportError as error:
    raise BadInputError("A Dask cluster needs Tieline's `dask` extra: pip install 'tieline[dask]'") from error

_CONNECT_SECONDS = 15
_SILENCE_SECONDS = 60  # enough for a worker to be replaced
_POLL_SECONDS = 1
_CLOSE_SECONDS = 2


class Opaque:
    """Hides a large value from Prefect, which spends seconds searching arguments and results for its futures."""

    def __init__(self, value: Any) -> None:
        self.value = value


@task(name="solve-period", **TASK_OPTIONS)
def _solve_on_worker(turn: Opaque) -> Opaque:
    """Solves a slice in a process of its own, because two solves in Dask's threads would hang each other."""
    return Opaque(solve_in_pool(solver_pool(distributed.get_worker().state.nthreads), turn.value))


@task(name="work-on-period", **TASK_OPTIONS)
def _call_on_worker(call: Opaque) -> Opaque:
    return Opaque(solver_pool(distributed.get_worker().state.nthreads).call(*call.value))


class DaskEngine(PrefectEngine):
    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self._cluster: _Cluster | None = None

    def run(self, command: str, run_name: str, work: Callable[[], Result]) -> Result:
        try:
            return super().run(command, run_name, work)
        finally:
            if self._cluster:
                self._cluster.close()
                self._cluster = None

    def solvers(self, workers: int | None) -> Solvers:
        here = super().solvers(workers)
        if self.has_lost_prefect:  # the workers need it too
            return here
        seconds = seconds_to_spare(_CONNECT_SECONDS)
        try:
            with waiting_for(f"a worker of the Dask cluster at {self._scheduler}", seconds):
                client, threads = within(seconds, partial(_connect, self._scheduler, seconds))
        except ValueError as error:
            raise BadInputError(f"{self._scheduler!r} is not the address of a Dask scheduler: {error}") from error
        except Exception as error:
            cause = str(error) or f"no worker answered in {seconds:.0f} seconds"
            if current_deadline().end is None:
                raise ServerError(f"The Dask cluster at {self._scheduler} cannot be used: {cause}") from error
            self._report_loss(cause)
            return here
        self._cluster = _Cluster(client, here, self._report_loss)
        return Solvers(workers or threads, self._cluster.solve, here.solve_here, self._cluster.map_periods)

    def _report_loss(self, cause: str) -> None:
        self.fall_back(
            f"The Dask cluster at {self._scheduler} cannot be used: {cause.removesuffix('.')}. "
            "The remaining periods are solved on this machine."
        )


def _connect(scheduler: str, seconds: float) -> tuple[PrefectDaskClient, int]:
    """Connects to the cluster, and returns the client and the number of the cluster's threads."""
    client = PrefectDaskClient(scheduler, timeout=seconds, set_as_default=False)
    try:
        client.wait_for_workers(1, timeout=seconds)
        return client, max(1, sum(client.nthreads().values()))
    except Exception:
        client.close()
        raise


class _Cluster:
    """One run's use of a cluster, until it is closed or lost."""

    def __init__(self, client: PrefectDaskClient, successors: Solvers, report_loss: Callable[[str], None]) -> None:
        self._client = client
        self._successors = successors
        self._report_loss = report_loss
        self._ended: Future[None] = Future()
        self._ending = threading.Lock()
        self._was_overdue = False
        in_background(self._watch)

    def solve(self, turn: Slice) -> PeriodPlan | None:
        named = _solve_on_worker.with_options(task_run_name=slice_name(turn))
        plan: PeriodPlan | None = self._answer(named, turn, turn.give_up_at)
        return plan

    def map_periods(self, function: Callable[..., Result], *iterables: Iterable[Any]) -> Iterator[Result]:
        """Works like the built-in `map`, on the cluster. What that leaves unanswered is worked out on this machine."""
        named = _call_on_worker.with_options(task_run_name=function.__name__.strip("_").replace("_", "-"))

        def call(*arguments: object) -> Any:
            try:
                return self._answer(named, (function, *arguments), None)
            except SolversLostError:
                (result,) = self._successors.map_periods(function, *([each] for each in arguments))
                return result

        answers = [in_background(partial(call, *arguments)) for arguments in zip(*iterables, strict=False)]
        return (answer.result() for answer in answers)

    def _answer(self, named_task: Any, argument: object, give_up_at: float | None) -> Any:
        """Runs a task on the cluster and returns its result. Raises SolversLostError if the cluster fails."""
        if self._ended.done():
            raise SolversLostError(self._successors)
        answer = in_background(lambda: self._client.submit(named_task, Opaque(argument)).result().value)
        overdue = None
        while not wait([answer], _POLL_SECONDS).done:
            if overdue is None and give_up_at is not None and time.time() > give_up_at:
                seconds = seconds_to_spare(_SILENCE_SECONDS)
                overdue = Wait("a period that is overdue from the Dask cluster", seconds, is_quiet=self._was_overdue)
                self._was_overdue = True
            if self._ended.done() or (overdue and overdue.is_over()):
                self._end("a period did not come back in time")
                raise SolversLostError(self._successors)
        try:
            return answer.result()
        except TielineError:
            raise
        except Exception as error:  # if the fault is in the period, this machine will meet it too
            self._end(f"a period ended with {describe_error(error)}")
            raise SolversLostError(self._successors) from error

    def close(self) -> None:
        self._end(None)
        with suppress(Exception):
            within(_CLOSE_SECONDS, self._client.close)

    def _watch(self) -> None:
        """Gives the cluster up if its workers stay silent for too long."""
        while not wait([self._ended], _POLL_SECONDS).done:
            silence = Wait("the Dask cluster's workers", seconds_to_spare(_SILENCE_SECONDS))
            while not self._ended.done() and not self._workers_answer(silence):
                if silence.is_over():
                    self._end(f"it had no worker, or did not answer, for {silence.seconds:.0f} seconds")
                time.sleep(_POLL_SECONDS)

    def _workers_answer(self, silence: Wait) -> bool:
        """Returns whether there are workers, and every one answers through the scheduler before `silence` is over."""
        answers = in_background(partial(self._client.run, os.getpid))
        while not wait([answers], _POLL_SECONDS).done:
            if self._ended.done() or silence.is_over():
                return False
        return answers.exception() is None and bool(answers.result())

    def _end(self, cause_of_loss: str | None) -> None:
        with self._ending:
            if not self._ended.done():
                if cause_of_loss:
                    self._report_loss(cause_of_loss)
                self._ended.set_result(None)
