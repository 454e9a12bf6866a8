"""The solving that `compare` and `sweep` need, spread over the solver processes.

The solver's modules are imported inside the functions, after the processes have been set going.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from tieline.settlement.analysis.effort import announce_effort, solves_to_enumerate
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.reporting.terminal import printable, progress_bar
from tieline.settlement.runs.solving import solver_pool

if TYPE_CHECKING:
    from tieline.settlement.analysis.selection import Selection

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AnalysisJob:
    market_dir: Path
    day: date
    starts: Sequence[str]  # local times; none for the whole day
    max_minutes: float
    workers: int | None


def run_comparison(job: AnalysisJob) -> Json:
    pool = solver_pool(job.workers)
    from tieline.domain.planning import all_coalition_costs
    from tieline.settlement.analysis.compare import compare_mechanisms
    from tieline.settlement.analysis.selection import select_periods

    selection = select_periods(job.market_dir, job.day, job.starts)
    periods, rules = selection.day.periods, selection.day.settings.rules
    _require_solvable(selection, solves_to_enumerate(periods[0]), pool, job.max_minutes)
    costs = _gather("Periods", len(periods), pool.map(all_coalition_costs, periods, repeat(rules)))
    return compare_mechanisms(selection, costs)


def run_sweep(job: AnalysisJob, border_name: str | None, toward: str | None, up_to: float | None, points: int) -> Json:
    pool = solver_pool(job.workers)
    from tieline.domain.planning import cost_with_shares, plan_period
    from tieline.settlement.analysis.selection import select_periods
    from tieline.settlement.analysis.sweep import describe_sweep, find_border, find_direction, shares_to_try

    selection = select_periods(job.market_dir, job.day, job.starts)
    periods, rules = selection.day.periods, selection.day.settings.rules
    border = find_border(periods[0], border_name)
    side = find_direction(periods[0], border, toward)
    corridor = periods[0].crossings[border.name][side or 0].corridor
    shares = shares_to_try(border, up_to, points)
    solves = len(shares) + len(periods[0].parties) + 2  # the plan values each party's absence too
    _require_solvable(selection, solves, pool, job.max_minutes)
    plans = _gather("Optima", len(periods), pool.map(plan_period, periods, repeat(rules)))
    trials = [(period, rules, {corridor: share}) for period in periods for share in shares]
    costs = _gather("Shares", len(trials), pool.map(cost_with_shares, *zip(*trials, strict=True)))
    curves = [costs[first : first + len(shares)] for first in range(0, len(costs), len(shares))]
    return describe_sweep(selection, border, side, shares, plans, curves)


def _require_solvable(selection: "Selection", solves_per_period: int, pool: WorkerPool, max_minutes: float) -> None:
    from tieline.settlement.inputs.feasibility import require_markets_clear

    warning = announce_effort(selection.day.periods, solves_per_period, pool.size, max_minutes)
    for note in filter(None, [*selection.day.notes, warning]):
        _log.warning("%s", printable(note))
    require_markets_clear(selection.day, pool.map)


def _gather(label: str, total: int, results: Iterable[_Result]) -> list[_Result]:
    gathered = []
    with progress_bar(label, total) as update:
        for result in results:
            gathered.append(result)
            update(len(gathered))
    return gathered
