"""Ending a run at one of the statements that it sends to the database."""

import os
import shutil
import signal
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

from sqlalchemy import Engine, event

from tests.support.cli import PATIENCE, environment
from tests.support.forked import run_forked

_UNTIL_THE_END = ExitStack()


@contextmanager
def at_write(number, action):
    """Calls `action` just before that one of the writes to a database, or with no number before each."""
    writes = count(1)

    def interrupt(cursor, statement, *_):
        if statement.split()[0] in ("BEGIN", "CREATE", "INSERT", "COMMIT") and number in (None, next(writes)):
            action()

    for name in ("do_execute", "do_executemany"):
        event.listen(Engine, name, interrupt)
    try:
        yield
    finally:
        for name in ("do_execute", "do_executemany"):
            event.remove(Engine, name, interrupt)


def exit_status(step):
    """Calls `step` in a forked process, and returns that process's exit status."""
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
    """Kills a forked call of `step` just before that one of its writes, and says whether it had so many."""
    with at_write(number, die):
        status = exit_status(step)
    assert status in (0, -signal.SIGKILL)
    return status != 0


def command_killed(number, *arguments):
    """Kills the command just before that one of its steps, and says whether it had so many.

    Its steps are its writes to the database and its moves of a file into place, counted from 1.
    """
    status = _run_with_steps(arguments, partial(_die_at, number))
    assert status in (0, -signal.SIGKILL)
    return status != 0


def left_by_kills(market, folder, *arguments):
    """Runs the command once, and returns by step a copy of the market as a kill just before that step would leave it.

    The last copy is of the market after the command has ended. The copies are made in `folder`.
    """
    assert _run_with_steps(arguments, partial(_copy, market, folder)) == 0
    copies = {int(copy.name): copy for copy in folder.iterdir()}
    last = len(copies) + 1
    copies[last] = shutil.copytree(market, folder / str(last))
    return dict(sorted(copies.items()))


def _die_at(number, step):
    if step == number:
        die()


def _copy(market, folder, step):
    shutil.copytree(market, folder / str(step))


def _run_with_steps(arguments, before_step):
    """Returns the exit status. A process that has typeset a document cannot be forked, so the fork server runs it."""
    prepare = partial(_call_before_each_step, before_step)
    result = run_forked(list(map(str, arguments)), environment(), None, PATIENCE, prepare)
    print(result.stderr)
    return result.returncode


def _call_before_each_step(before_step):
    steps = count(1)
    move = Path.replace

    def step():
        before_step(next(steps))

    def moved(path, target):
        step()
        return move(path, target)

    Path.replace = moved
    _UNTIL_THE_END.enter_context(at_write(None, step))
