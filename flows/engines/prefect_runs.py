"""Shows a piece of work in Prefect as a flow run or a task run, without putting the work in Prefect's hands.

Prefect's part runs in a thread of its own, where the flow's or task's function only waits for the outcome. The work
stays in the caller's thread. So it is done once for each attempt, and Prefect can be left behind at any point.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextvars import Context, ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any, TypeVar

from tieline.flows.engines.prefect_calls import wait_for_server
from tieline.flows.engines.prefect_server import ServerError
from tieline.settlement.base.patience import in_background

Result = TypeVar("Result")
Decorator = Callable[[Callable[[], None]], Callable[[], object]]  # `flow(...)` or `task(...)`


@dataclass(frozen=True)
class _Attempt:
    context: Future[Context] = field(default_factory=Future)
    outcome: Future[None] = field(default_factory=Future)


# Not in a closure: a flow is pickled for Dask's workers, and a future cannot be.
_attempts: ContextVar[Iterator[_Attempt]] = ContextVar("attempts")


def _await_outcome() -> None:
    attempt = next(_attempts.get())
    attempt.context.set_result(copy_context())
    attempt.outcome.result()


class PrefectRun:
    """One flow run or task run in Prefect.

    Call `begin`, `carry_out` and `end`, in this order. The first and the last may raise ServerError. Where Prefect
    retries work that has failed, call `begin` and `carry_out` again, up to `most_attempts` times in all.
    """

    def __init__(self, decorator: Decorator, most_attempts: int = 1) -> None:
        attempts = [_Attempt() for _ in range(most_attempts)]
        self._remaining = iter(attempts)
        self._attempt = attempts[0]

        def run_in_prefect() -> None:
            _attempts.set(iter(attempts))
            decorator(_await_outcome)()

        self._prefects_part = in_background(run_in_prefect)

    def begin(self) -> None:
        self._attempt = next(self._remaining)
        try:
            wait_for_server(self._wait_until_begun)
        except BaseException:
            self._attempt.outcome.set_exception(ServerError("Prefect began this run too late, and was not waited for."))
            raise

    def carry_out(self, work: Callable[[], Result]) -> Result:
        """Does the work in the run's context, so that its tasks, logs and artifacts belong to the run."""
        try:
            result = self._attempt.context.result().run(work)
        except BaseException as error:
            self._attempt.outcome.set_exception(error)
            raise
        self._attempt.outcome.set_result(None)
        return result

    def end(self) -> None:
        wait_for_server(self._wait_until_ended)

    def _wait_until_begun(self, seconds: float) -> None:
        either: list[Future[Any]] = [self._attempt.context, self._prefects_part]
        wait(either, seconds, FIRST_COMPLETED)
        if self._attempt.context.done():
            return
        error = self._prefects_part.exception(timeout=0)  # raises TimeoutError if it is still trying
        if isinstance(error, Exception):
            raise error
        raise RuntimeError("it refused to begin the run")

    def _wait_until_ended(self, seconds: float) -> None:
        error = self._prefects_part.exception(seconds)
        if isinstance(error, Exception) and self._attempt.outcome.exception() is None:  # else it is the work's own
            raise error
