"""Decides how long to wait for a server, a cluster or a database, and tells the user what is being waited for.

A run sets its `Deadline` once, and every wait takes its length from it. A wait for something optional lasts
`seconds_to_spare`, which leaves time to go on without it. A wait for something essential lasts `seconds_at_most`.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeVar

Result = TypeVar("Result")

_QUIET_SECONDS = 2.0  # a shorter wait is not logged
_ALARM_SECONDS = 20.0  # a wait this long is unlikely to end without a person
_SHORTEST_WAIT = 3.0  # a healthy server gets time to answer, even when the deadline has passed
_LONGEST_WAIT = 2 * 3600.0  # a gate may be months ahead
_WAIT_WITHOUT_DEADLINE = 300.0
_SPARE_PART = 1 / 4
_PAUSE_SECONDS = 0.2

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Deadline:
    """The times that limit a run's waits."""

    end: datetime | None = None  # when the run should have ended
    gate: datetime | None = None  # until when its result is still of use, if the run began before that
    alarm: Callable[[str], object] | None = None  # tells a person of a wait that only a person can end


_deadline: ContextVar[Deadline] = ContextVar("deadline")


@contextmanager
def keeping(deadline: Deadline) -> Iterator[None]:
    """Applies the deadline to every wait in the block, including those in threads that `in_background` starts."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def current_deadline() -> Deadline:
    return _deadline.get(Deadline())


def seconds_to_spare(usual: float) -> float:
    """Returns how long to wait for something optional: `usual`, but at most a quarter of the time that is left."""
    end = current_deadline().end
    if end is None:
        return usual
    return min(usual, max(_SHORTEST_WAIT, _SPARE_PART * _seconds_until(end)))


def seconds_at_most() -> float:
    """Returns how long to wait for something essential: until the gate, or without one until the run should end."""
    deadline = current_deadline()
    last_moment = deadline.gate or deadline.end
    if last_moment is None:
        return _WAIT_WITHOUT_DEADLINE
    return min(_LONGEST_WAIT, max(_SHORTEST_WAIT, _seconds_until(last_moment)))


def in_background(call: Callable[[], Result]) -> Future[Result]:
    """Starts the call in a daemon thread, so that a call which never returns does not keep the process alive."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return outcome


def within(seconds: float, call: Callable[[], Result]) -> Result:
    """Returns the call's result, or raises TimeoutError after `seconds` and leaves the call running.

    A client's own timeout would not do: it starts anew with each byte that arrives, and with each retry.
    """
    return in_background(call).result(seconds)


@contextmanager
def waiting_for(what: str, seconds: float) -> Iterator[None]:
    """Logs what the block waits for, if it takes more than a moment. The block itself must keep to `seconds`."""
    notice = threading.Timer(_QUIET_SECONDS, _log.warning, [waiting_notice(what, seconds)])
    notice.daemon = True
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


def waiting_notice(what: str, seconds: float) -> str:
    return f"Waiting up to {seconds:.0f} seconds for {what}."


class Wait:
    """The timer of a polling loop. Unless it is quiet, it logs a long wait and raises the alarm on a very long one."""

    def __init__(self, what: str, seconds: float, is_quiet: bool = False) -> None:
        self._what = what
        self.seconds = seconds
        self._began = time.monotonic()
        self._has_spoken = self._has_alarmed = is_quiet

    def is_over(self) -> bool:
        waited = time.monotonic() - self._began
        if waited >= _QUIET_SECONDS and not self._has_spoken:
            self._has_spoken = True
            _log.warning("%s", waiting_notice(self._what, self.seconds))
        if waited >= _ALARM_SECONDS and not self._has_alarmed:
            self._has_alarmed = True
            if alarm := current_deadline().alarm:
                in_background(lambda: alarm(waiting_notice(self._what, self.seconds)))
        return waited >= self.seconds

    def pause(self) -> None:
        time.sleep(_PAUSE_SECONDS)


def _seconds_until(moment: datetime) -> float:
    return (moment - datetime.now(UTC)).total_seconds()
