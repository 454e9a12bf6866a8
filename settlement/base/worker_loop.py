"""The program of a process in a `WorkerPool`. Its arguments are the modules to import while it waits for work."""

import gc
import importlib
import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from queue import SimpleQueue

from tieline.domain.errors import TielineError


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(_take_standard_input(), requests), daemon=True).start()
    gc.disable()  # imports make no garbage, and looking for it slows them
    for module in sys.argv[1:]:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    with suppress(OSError):  # the parent has gone
        while True:
            pickle.dump(_answer(requests.get()), replies)
            replies.flush()
    os._exit(0)


def _take_standard_input() -> int:
    """Moves standard input to a new descriptor, which it returns, and leaves the null device in its place.

    On Windows, loading a library such as numpy hangs for as long as a thread waits on standard input.
    """
    pipe = os.dup(0)
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return pipe


def _listen(descriptor: int, requests: SimpleQueue[bytes]) -> None:
    """Queues the parent's requests, and ends this process when the pipe closes.

    The pipe closes however the parent ends, so no worker outlives it, even in the middle of a solve.
    """
    try:
        with os.fdopen(descriptor, "rb") as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _answer(request: bytes) -> bytes:
    """Runs one pickled call, and returns the pickle of `(True, result)` or `(False, exception)`."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((True, function(*arguments)))
    except Exception as error:
        trace = f"In the worker process:\n{traceback.format_exc()}"
        if not isinstance(error, TielineError):
            error.add_note(trace)
        try:
            reply = pickle.dumps((False, error))
            pickle.loads(reply)
        except Exception:  # not every exception survives pickling
            return pickle.dumps((False, RuntimeError(trace)))
        return reply


if __name__ == "__main__":
    _main()
