"""Which failures Prefect tries a task again for. Bad input and refusals would only fail again."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect.client.schemas import State

from tieline.settlement.base.patience import current_deadline
from tieline.settlement.base.workers import WorkerLostError
from tieline.settlement.ledger.unavailable import LedgerLockedError, LedgerOutOfReachError

_LEAST_TIME_LEFT = timedelta(minutes=2)


@dataclass(frozen=True)
class Retries:
    pauses: tuple[float, ...]  # the seconds before each
    may_pass: Callable[[object], bool]  # whether an error may be gone by then

    def if_there_is_time(self) -> "Retries":
        """Returns these retries, or none if the deadline is close."""
        end = current_deadline().end
        return self if end is None or end - datetime.now(UTC) > _LEAST_TIME_LEFT else NEVER

    @property
    def task_options(self) -> dict[str, Any]:
        def wants_retry(task: object, task_run: object, state: State) -> bool:
            return self.may_pass(state.data)

        return {
            "retries": len(self.pauses),
            "retry_delay_seconds": list(self.pauses) or 0,
            "retry_condition_fn": wants_retry,
        }


def _is_an_outage(error: object) -> bool:
    """Returns whether the database was out of reach. A lock does not count, as it has been waited for already."""
    return isinstance(error, LedgerOutOfReachError) and not isinstance(error, LedgerLockedError)


NEVER = Retries((), lambda error: False)
OF_A_STEP = Retries((2, 10), _is_an_outage)  # a step that has stored its result does not store it again
OF_A_SOLVE = Retries((2,), lambda error: isinstance(error, WorkerLostError))
