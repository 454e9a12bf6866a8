"""Ending a run at one of the statements that it sends to the database."""

import os
import signal
from contextlib import contextmanager
from itertools import count

from sqlalchemy import Engine, event


@contextmanager
def at_write(number, action):
    writes = count(1)

    def interrupt(cursor, statement, *_):
        if statement.split()[0] in ("BEGIN", "CREATE", "INSERT", "COMMIT") and next(writes) == number:
            action()

    for name in ("do_execute", "do_executemany"):
        event.listen(Engine, name, interrupt)
    try:
        yield
    finally:
        for name in ("do_execute", "do_executemany"):
            event.remove(Engine, name, interrupt)


def exit_status(step):
    if (child := os.fork()) == 0:
        try:
            step()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def killed(number, step):
    with at_write(number, die):
        status = exit_status(step)
    assert status in (0, -signal.SIGKILL)
    return status != 0
