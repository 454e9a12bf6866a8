"""Hundreds of tests plan the same few periods, on other days. The solver plans each once in a run, for all processes.

The tests of the mathematics call the solver themselves, and so never come here.
The same few tables are validated thousands of times too. One that has passed the same checks passes again.
"""

import os
import pickle
import time
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from tieline.settlement.base.files import write_whole
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.inputs import schemas
from tieline.settlement.runs import solving

FOLDER_VARIABLE = "TEST_SOLVED_PERIODS"
_AMPLE_SECONDS = 300

_solve_in_pool, _call = solving.solve_in_pool, WorkerPool.call
_validate = schemas.validate_fully


def _found_once(period, terms, solve):
    """What `solve()` gives, which may rest only on `terms` and on the period, but for its start."""
    key = sha256(repr((replace(period, start=None), terms)).encode()).hexdigest()
    path = Path(os.environ[FOLDER_VARIABLE], key)
    if not path.exists():
        write_whole({path: pickle.dumps(solve())})
    return pickle.loads(path.read_bytes())


def solved_once(period, terms, plan):
    return replace(_found_once(period, terms, plan), period_start=period.start)


def _call_or_recall(pool, function, *arguments, **options):
    if getattr(function, "__name__", None) != "all_coalition_costs":
        return _call(pool, function, *arguments, **options)
    period, rules = arguments
    return _found_once(period, ("every coalition", rules), lambda: _call(pool, function, period, rules))


def _solve_or_recall(pool, turn):
    """A search that goes on from an earlier one, or that may run out of time, is always made."""
    is_hurried = turn.stop_at is not None and turn.stop_at < time.time() + _AMPLE_SECONDS
    if is_hurried or turn.earlier or turn.outdated:
        return _solve_in_pool(pool, turn)
    return solved_once(turn.period, turn.rules, lambda: _solve_in_pool(pool, turn))


def _validate_once(schema, frame):
    checks = [*schema.checks, *(check for column in schema.columns.values() for check in column.checks)]
    functions = [check._check_fn for check in checks if hasattr(check._check_fn, "__closure__")]
    captured = [cell.cell_contents for function in functions for cell in function.__closure__ or ()]
    terms = [(check.error, check.statistics) for check in checks], captured, list(frame), frame.to_numpy().tolist()
    path = Path(os.environ[FOLDER_VARIABLE], sha256(ascii(terms).encode()).hexdigest())
    if not os.access(path, os.F_OK):
        _validate(schema, frame)
        with suppress(PermissionError):  # a test may run as another user
            path.touch()


def recall_solved_periods():
    schemas.validate_fully = _validate_once
    solving.solve_in_pool = _solve_or_recall
    WorkerPool.call = _call_or_recall
