"""Hundreds of tests plan the same few periods, on other days. The solver plans each once in a run, for all processes.

The tests of the mathematics call the solver themselves, and so never come here.
The same few tables are validated thousands of times too. One that has passed the same checks passes again.
A record is fetched and checked against its hash at each reading, but the same bytes are decoded only once.
"""

import os
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from hashlib import sha256
from pathlib import Path

from tieline.settlement.base.files import write_whole
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.inputs import schemas
from tieline.settlement.ledger import entries, reading
from tieline.settlement.runs import solving

FOLDER_VARIABLE = "TEST_SOLVED_PERIODS"
_AMPLE_SECONDS = 300

_solve_in_pool, _call = solving.solve_in_pool, WorkerPool.call
_validate, _validate_series = schemas.validate, schemas.validate_series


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


class _WatchedReport:
    """Passes each problem on, and notes that there was one."""

    checks_values = True
    has_problem = False

    def __init__(self, report):
        self._report = report

    def problem(self, *arguments):
        self.has_problem = True
        self._report.problem(*arguments)


def _passed_once(table, terms, report, validate):
    """Calls `validate` with the report, unless the same values have passed under the same layout and `terms`."""
    if not report.checks_values:
        return
    layout = table.layout
    values = [[value for name, value in each.items() if name not in ("file", "row")] for each in table.records]
    columns = [(each.name, each.kind, each.allowed, each.among and list(each.among)) for each in layout.columns]
    path = Path(os.environ[FOLDER_VARIABLE], sha256(ascii((terms, layout.key, columns, values)).encode()).hexdigest())
    if os.access(path, os.F_OK):
        return
    validate(watched := _WatchedReport(report))
    if not watched.has_problem:
        with suppress(PermissionError):  # a test may run as another user
            path.touch()


def _validate_once(table, rules, report, **derived):
    functions = [rule._check_fn for rule in rules if hasattr(rule._check_fn, "__closure__")]
    captured = [cell.cell_contents for function in functions for cell in function.__closure__ or ()]
    terms = [(rule.error, rule.statistics) for rule in rules], captured, derived
    _passed_once(table, terms, report, partial(_validate, table, rules, **derived))


def _validate_series_once(table, capacity_mw, report):
    terms = table.layout.series_type.allowed, dict(capacity_mw)
    _passed_once(table, terms, report, partial(_validate_series, table, capacity_mw))


def _replace_everywhere(function, replacement):
    """Replaces a function in its own module, and in those that have imported it already."""
    for name, module in list(sys.modules.items()):
        if name.startswith("tieline.") and vars(module).get(function.__name__) is function:
            setattr(module, function.__name__, replacement)


def recall_solved_periods():
    _replace_everywhere(_validate, _validate_once)
    _replace_everywhere(_validate_series, _validate_series_once)
    reading.decode = lru_cache(maxsize=512)(entries.decode)
    solving.solve_in_pool = _solve_or_recall
    WorkerPool.call = _call_or_recall
