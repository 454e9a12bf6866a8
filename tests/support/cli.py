"""Runs the `tieline` command as a user does, in a process of its own."""

import json
import os
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

from time_machine import escape_hatch

from tests.support.forked import run_forked

COMMAND = [sys.executable, "-P", "-m", "tieline.flows.cli"]
QUICK_START = {"PYTHONPATH": Path(__file__).with_name("quick_start")}  # for the environment of Prefect's processes
PATIENCE = 600  # seconds; only a hung command takes this long


def environment(**variables):
    """Returns the test's environment with these variables, and without the developer's own Prefect server."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return inherited | {name: str(value) for name, value in variables.items()}


def real_time():
    return (escape_hatch.time if escape_hatch.is_travelling() else time).time()


def tieline(*arguments, status=0, env=None, cwd=None, at=None):
    """Runs the command, asserts its exit status (unless that is None), and returns the completed process.

    With `at`, its clock starts at that time.
    """
    arguments = list(map(str, arguments))
    needs_a_fresh_start = _needs_a_fresh_start(arguments, env or {})
    if at:
        offset = datetime.fromisoformat(at).timestamp() - real_time()
        env = (env or {}) | {"PYTHONPATH": Path(__file__).with_name("clock"), "TEST_CLOCK_OFFSET": offset}
    options = {"env": environment(**(env or {})), "cwd": cwd, "timeout": PATIENCE}
    if needs_a_fresh_start:
        command = [*COMMAND, *arguments]
        result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    else:
        result = run_forked(arguments, **options)
    assert status in (None, result.returncode), f"exit status {result.returncode}\n{result.stdout}\n{result.stderr}"
    assert "Traceback" not in result.stderr or "--verbose" in arguments, result.stderr
    return result


def _needs_a_fresh_start(arguments, env):
    """Says whether a forked process would differ from a user's in what the test may be about.

    It reads no variable of the interpreter's again, and it skips the exit handlers, in which Prefect can overrun a
    deadline.
    """
    if any(name.startswith(("PYTHON", "LC_", "LANG", "TZ")) for name in env):
        return True
    words = set(arguments[:2])
    if words & {"plan", "prove"} and "--deadline" in arguments:
        return "--direct" not in arguments
    return "serve" in words


def tieline_json(*arguments, **options):
    return json.loads(tieline(*arguments, "--json", **options).stdout)
