"""Shows a piece of work in Prefect as a flow run or a task run, without putting the work in Prefect's hands.

Prefect's part runs in a thread of its own, where the flow's or task's function only waits for the outcome. The work
stays in the caller's thread. So it is done exactly once, and Prefect can be left behind at any point.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextvars import Context, ContextVar, copy_context
from typing import Any, TypeVar

from tieline.flows.engines.prefect_calls import wait_for_server
from tieline.flows.engines.prefect_server import ServerError
from tieline.settlement.base.patience import in_background

Result = TypeVar("Result")
Decorator = Callable[[Callable[[], None]], Callable[[], object]]  # `flow(...)` or `task(...)`

# Not in a closure: a flow is pickled for Dask's workers, and a future cannot be.
_futures: ContextVar[tuple[Future[Context], Future[None]]] = ContextVar("futures")


def _await_outcome() -> None:
    context, outcome = _futures.get()
    context.set_result(copy_context())
    outcome.result()


class PrefectRun:
    """Use `begin`, `carry_out` and `end`, in this order. The first and the last may raise ServerError."""

    def __init__(self, decorator: Decorator) -> None:
        self._context: Future[Context] = Future()
        self._outcome: Future[None] = Future()

        def run_in_prefect() -> None:
            _futures.set((self._context, self._outcome))
            decorator(_await_outcome)()

        self._prefects_part = in_background(run_in_prefect)

    def begin(self) -> None:
        try:
            wait_for_server(self._wait_until_begun)
        except BaseException:
            self._outcome.set_exception(ServerError("Prefect began this run too late, and was not waited for."))
            raise

    def carry_out(self, work: Callable[[], Result]) -> Result:
        """In the run's context, so that tasks, logs and artifacts belong to it."""
        try:
            result = self._context.result().run(work)
        except BaseException as error:
            self._outcome.set_exception(error)
            raise
        self._outcome.set_result(None)
        return result

    def end(self) -> None:
        wait_for_server(self._wait_until_ended)

    def _wait_until_begun(self, seconds: float) -> None:
        either: list[Future[Any]] = [self._context, self._prefects_part]
        wait(either, seconds, FIRST_COMPLETED)
        if self._context.done():
            return
        error = self._prefects_part.exception(timeout=0)  # raises TimeoutError if it is still trying
        if isinstance(error, Exception):
            raise error
        raise RuntimeError("it refused to begin the run")

    def _wait_until_ended(self, seconds: float) -> None:
        error = self._prefects_part.exception(seconds)
        if isinstance(error, Exception) and self._outcome.exception() is None:  # else it is the work's own error
            raise error
