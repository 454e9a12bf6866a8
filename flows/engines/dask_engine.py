"""The Prefect flows with their solving spread over a Dask cluster. All else stays on this machine."""

from typing import Any

from prefect import task
from prefect.context import FlowRunContext

from tieline.domain.errors import BadInputError
from tieline.domain.plan import PeriodPlan
from tieline.flows.engines.prefect_engine import TASK_OPTIONS, Opaque, PrefectEngine, slice_name
from tieline.flows.engines.prefect_server import ServerError
from tieline.settlement.runs.solving import Slice, Solvers, solve_in_pool, solver_pool

try:
    import distributed
    from prefect_dask.task_runners import DaskTaskRunner
except ImportError as error:
    raise BadInputError("A Dask cluster needs Tieline's `dask` extra: pip install 'tieline[dask]'") from error

_CONNECT_SECONDS = 15


@task(name="solve-period", **TASK_OPTIONS)
def _solve_on_worker(turn: Opaque) -> Opaque:
    """In a process of its own, as on one machine: two solves in Dask's threads would hang each other."""
    return Opaque(solve_in_pool(solver_pool(distributed.get_worker().state.nthreads), turn.value))


class DaskEngine(PrefectEngine):
    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler

    def flow_options(self) -> dict[str, Any]:
        runner = DaskTaskRunner(address=self._scheduler, client_kwargs={"timeout": _CONNECT_SECONDS})
        return super().flow_options() | {"task_runner": runner}

    def solvers(self, workers: int | None) -> Solvers:
        threads = self._cluster_threads()
        return Solvers(workers or threads, _solve, super().solvers(workers).solve_here)

    def _cluster_threads(self) -> int:
        context = FlowRunContext.get()
        assert context and isinstance(context.task_runner, DaskTaskRunner)
        try:
            client = context.task_runner.client
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except ValueError as error:
            raise BadInputError(f"{self._scheduler!r} is not the address of a Dask scheduler: {error}") from error
        except OSError as error:
            raise ServerError(f"The Dask cluster at {self._scheduler} cannot be used: {error}") from error
        return sum(client.nthreads().values())


def _solve(turn: Slice) -> PeriodPlan | None:
    try:
        named = _solve_on_worker.with_options(task_run_name=slice_name(turn))
        plan: PeriodPlan | None = named.submit(Opaque(turn)).result().value
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise ServerError(f"The Dask cluster could not solve the period from {turn.period.start}: {error}") from error
    return plan
