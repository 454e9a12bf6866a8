"""A pool of solver processes, which survives the death of any of them and leaves none behind.

The standard library's process pool breaks for good when one worker is killed, cannot end a call that overruns,
and lets its workers outlive a killed parent.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar, cast

from tieline.domain.errors import TielineError

Result = TypeVar("Result")
Map = Callable[..., Iterable[Any]]  # the built-in `map`, or a pool's

_ATTEMPTS = 3  # a call that kills every process it runs in must not be redone for ever
_EARLY_WORKERS = 4  # further ones start when there is work for them
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}


class WorkerLostError(TielineError):
    """A call's process died each time that it was tried."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool:
    """Runs module-level functions in `size` processes. Any thread may use it.

    Make the pool before importing anything heavy: its first processes import `preload` in the meantime.
    """

    def __init__(self, size: int | None = None, preload: Sequence[str] = ()) -> None:
        self.size = size or available_cores()
        self._preload = tuple(preload)
        self._vacancies = threading.Semaphore(self.size)
        self._lock = threading.Lock()
        self._closed = False
        self._idle = [_Worker(self._preload) for _ in range(min(self.size, _EARLY_WORKERS))]
        self._busy: set[_Worker] = set()

    def call(self, function: Callable[..., Result], *arguments: object, give_up_at: float | None = None) -> Result:
        """Runs `function(*arguments)` in a worker, and returns its result or raises its exception.

        The call is tried again if its process dies. It raises TimeoutError at `give_up_at`, a value of `time.time()`.
        """
        request = pickle.dumps((function, arguments))
        for _ in range(_ATTEMPTS):
            with self._borrow() as worker:
                reply = worker.ask(request, give_up_at)
            if reply is not None:
                succeeded, outcome = pickle.loads(reply)
                if not succeeded:
                    raise outcome
                return cast(Result, outcome)
            if give_up_at is not None and time.time() >= give_up_at:
                raise TimeoutError
        raise WorkerLostError(
            f"A solver process died {_ATTEMPTS} times on the same task, last with status {worker.exit_status}. "
            "If memory is short, use fewer --workers."
        )

    def map(self, function: Callable[..., Result], *iterables: Iterable[Any]) -> Iterator[Result]:
        """Works like the built-in `map`, with the calls spread over the processes. The results keep their order."""
        threads = ThreadPoolExecutor(self.size)
        try:
            yield from threads.map(lambda *arguments: self.call(function, *arguments), *iterables)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def close(self) -> None:
        """Ends every process at once; calls in progress raise."""
        with self._lock:
            self._closed = True
            busy = list(self._busy)
            idle = self._idle
            self._idle = []
        for worker in busy:
            worker.kill()
        for worker in idle:
            worker.discard()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _borrow(self) -> Iterator["_Worker"]:
        """Lends an idle worker, or starts one. It blocks while `size` workers are busy."""
        with self._vacancies:
            with self._lock:
                if self._closed:
                    raise TielineError("The run was stopped.")
                while self._idle and self._idle[-1].exit_status is not None:
                    self._idle.pop().discard()
                worker = self._idle.pop() if self._idle else _Worker(self._preload)
                self._busy.add(worker)
            try:
                yield worker
            except BaseException:
                worker.kill()  # its reply would be taken for the next call's
                raise
            finally:
                with self._lock:
                    self._busy.remove(worker)
                    if self._closed:
                        worker.discard()
                    else:
                        self._idle.append(worker)


class _Worker:
    """One process running `worker_loop`, spoken to through its standard input and output."""

    def __init__(self, preload: Sequence[str]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tieline.settlement.base.worker_loop", *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._replies = self._process.stdout

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def ask(self, request: bytes, give_up_at: float | None) -> bytes | None:
        """Sends a request and returns the reply, or None if the process died or was killed for being late."""
        alarm = None if give_up_at is None else threading.Timer(give_up_at - time.time(), self.kill)
        if alarm:
            alarm.daemon = True
            alarm.start()
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return cast(bytes, pickle.load(self._replies))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            return None
        finally:
            if alarm:
                alarm.cancel()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def discard(self) -> None:
        self.kill()
        self._replies.close()
        with suppress(OSError):  # a dead process's pipe gives EINVAL on Windows, and EPIPE elsewhere
            self._requests.close()
