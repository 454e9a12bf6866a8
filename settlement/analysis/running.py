"""Where each analysis of a market folder starts, for the command line and the Python API alike.

The solver's modules are imported inside the functions, after the processes have been set going.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

from tieline.domain.errors import BadInputError
from tieline.settlement.analysis.defaults import DEFAULT_DEADLINE
from tieline.settlement.analysis.effort import announce_effort, solves_to_enumerate, solves_to_plan
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.reporting.terminal import printable
from tieline.settlement.runs.solving import Solvers, solver_pool

if TYPE_CHECKING:
    from tieline.settlement.analysis.changes import Question
    from tieline.settlement.analysis.selection import Selection
    from tieline.settlement.inputs.edited_files import MarketCopy
    from tieline.settlement.ledger.plan_records import PlannedPeriod

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AnalysisJob:
    """The market and the periods that an analysis works on, and the number of processes that it may use."""

    market_dir: Path
    day: date | None  # or else a range, whose ends may be open
    starts: Sequence[str]  # local times; none for the whole day
    workers: int | None
    copy: "MarketCopy | None" = None  # in place of the folder's files
    first: date | None = None
    last: date | None = None


def run_unstored_plan(job: AnalysisJob, seconds: float | None) -> tuple["Selection", Sequence["PlannedPeriod"]]:
    """Makes a draft plan of the chosen periods, which is not stored in the ledger."""
    pool, selection = _start(job)
    from tieline.settlement.analysis.solved_cases import TimeShares, plan_periods

    finish_by = TimeShares(seconds, 1).next_end()
    selection = _that_clears(selection, pool)
    rules = selection.settings.rules
    solvers = Solvers.in_pool(pool)
    return selection, plan_periods("Planning", selection.periods, rules, solvers, finish_by, selection.stored)


def run_comparison(job: AnalysisJob, max_minutes: float) -> Json:
    """Runs `tieline compare`: every coalition's value, and the split that each mechanism gives."""
    pool, selection = _start(job)
    from tieline.domain.planning.periods import all_coalition_costs
    from tieline.settlement.analysis.compare import compare_mechanisms
    from tieline.settlement.analysis.solved_cases import gather, solve_case

    _announce(selection, solves_to_enumerate(selection.periods[0]), pool, max_minutes)
    selection = _that_clears(selection, pool)
    periods = selection.periods
    rules = selection.settings.rules
    costs = gather("Coalitions", len(periods), pool.map(all_coalition_costs, periods, repeat(rules)))
    # Who keeps what depends on the very schedules and shares, so it is taken from the plan itself.
    return compare_mechanisms(selection, costs, solve_case("Planning", periods, rules, pool, stored=selection.stored))


def run_sweep(
    job: AnalysisJob, max_minutes: float, border_name: str | None, toward: str | None, up_to: float | None, points: int
) -> Json:
    """Runs `tieline sweep`: the expected cost with one share held at each of `points` values."""
    pool, selection = _start(job)
    from tieline.domain.planning.periods import cost_with_shares
    from tieline.settlement.analysis.solved_cases import gather, plan_periods
    from tieline.settlement.analysis.sweep import (
        describe_sweep,
        find_border,
        find_direction,
        shares_to_try,
        swept_share_index,
    )

    first = selection.periods[0]
    border = find_border(first, border_name)
    side = find_direction(first, border, toward)
    share_index = swept_share_index(first, border, side)
    shares = shares_to_try(border, up_to, points)
    _announce(selection, len(shares) + solves_to_plan(first), pool, max_minutes)
    selection = _that_clears(selection, pool)
    periods = selection.periods
    rules = selection.settings.rules
    planned = plan_periods("Optima", periods, rules, Solvers.in_pool(pool), stored=selection.stored)
    trials = [(period, rules, {share_index: share}) for period in periods for share in shares]
    costs = gather("Shares", len(trials), pool.map(cost_with_shares, *zip(*trials, strict=True)))
    curves = [costs[start : start + len(shares)] for start in range(0, len(costs), len(shares))]
    return describe_sweep(selection, border, side, shares, [each.plan for each in planned], curves)


def run_what_if(
    job: AnalysisJob, question: "Question", max_minutes: float, plan_only: bool, seconds: float | None
) -> Json:
    """Runs `tieline what-if`: the periods as they are, and with the question's changes."""
    if seconds is not None and not plan_only:
        raise BadInputError(
            "--deadline needs --plan-only: the other mechanisms rest on every coalition's proven value."
        )
    pool, selection = _start(job)
    from tieline.settlement.analysis.changes import checked_question
    from tieline.settlement.analysis.what_if import answer, values_to_try

    question = checked_question(question, selection.periods)
    first = selection.periods[0]
    if plan_only:
        seconds = DEFAULT_DEADLINE if seconds is None else seconds
    else:
        try:
            cases = len(values_to_try(question, first)) + 1  # and the market as it is
            _announce(selection, cases * (solves_to_enumerate(first) + solves_to_plan(first)), pool, max_minutes)
        except BadInputError as error:
            raise BadInputError(f"{error} With --plan-only, what-if needs no list of coalitions.") from error
    return answer(_that_clears(selection, pool), question, pool, plan_only, seconds)


def run_sensitivity(job: AnalysisJob, seconds: float) -> Json:
    """Runs `tieline sensitivity`: the periods under other choices of the model."""
    pool, selection = _start(job)
    from tieline.settlement.analysis.sensitivity import try_other_choices

    return try_other_choices(_that_clears(selection, pool), pool, seconds)


def _start(job: AnalysisJob) -> tuple[WorkerPool, "Selection"]:
    """Starts the worker processes, and reads the job's periods while they load the solvers."""
    pool = solver_pool(job.workers)
    from tieline.settlement.analysis.selection import select_periods, select_range
    from tieline.settlement.inputs.edited_files import MarketCopy

    market = job.copy or MarketCopy(job.market_dir)
    if job.day:
        return pool, select_periods(market, job.day, job.starts)
    return pool, select_range(market, job.first, job.last, job.starts)


def _announce(selection: "Selection", solves_per_period: int, pool: WorkerPool, max_minutes: float) -> None:
    """Logs a warning if the work will take long. Raises BadInputError if it would take over `max_minutes`."""
    if warning := announce_effort(selection.periods, solves_per_period, pool.size, max_minutes):
        _log.warning("%s", warning)


def _that_clears(selection: "Selection", pool: WorkerPool) -> "Selection":
    """Logs the notes on the days' inputs, and returns the selection once its markets are known to clear."""
    for day in selection.days:
        for note in day.notes:
            note_once(selection.settings.name, note)
    return selection.that_clears(pool.map)


@cache
def note_once(market: str, note: str) -> None:
    """Logs a note only the first time that a market has it, since a notebook reads the same files again and again."""
    _log.warning("%s", printable(note))
