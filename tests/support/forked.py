"""The command in a process that has its modules loaded already. Importing them is most of a short command's time."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from unittest.mock import patch

from tests.support.shortcuts import generate_short_keys
from tests.support.solved_once import recall_solved_periods

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.preloaded"])


def run_forked(arguments, env, cwd, timeout, prepare=None):
    """Runs the command as `subprocess.run` would, and captures its output as text. It first calls `prepare`."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = _context.Process(target=_run, args=(arguments, env, cwd or Path.cwd(), outputs, prepare))
        process.start()
        process.join(timeout)
        process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _run(arguments, env, cwd, outputs, prepare):
    # The server passes over a module that fails to import, and every command would then be slow without a word.
    assert "tests.support.preloaded" in sys.modules
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    os.sched_getaffinity = lambda _: {0}  # one solver process, unless a test asks for more
    workers = arguments[arguments.index("--workers") + 1] if "--workers" in arguments else "1"
    if workers == "1" and "--deadline" not in arguments:
        patch("tieline.settlement.base.workers._Worker", _SolverHere).start()
        recall_solved_periods()
    generate_short_keys()
    if "TEST_CLOCK_OFFSET" in env:
        clock = env["PYTHONPATH"]
        sys.path.insert(0, clock)
        runpy.run_path(f"{clock}/sitecustomize.py")
    if prepare:
        prepare()
    sys.argv = ["tieline", *arguments]
    runpy.run_module("tieline.flows.cli", run_name="__main__")


class _SolverHere:
    """Answers as a solver process would, without the second that one takes to start."""

    exit_status = None
    _one_at_a_time = threading.Lock()

    def __init__(self, preload):
        pass

    def ask(self, request, give_up_at):
        from tieline.settlement.base.worker_loop import _answer

        with self._one_at_a_time:
            return _answer(request)

    def kill(self):
        pass

    discard = kill
