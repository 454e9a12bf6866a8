"""What `benchmarks.plan` runs in a fresh process, to time one period."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import psutil

from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import all_coalition_costs, plan_period
from tieline.domain.planning.plan import PeriodPlan


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float  # of the largest single process
    plans: Sequence[PeriodPlan]


def plan_one_period(period: Period, rules: PlanningRules, cap: float) -> Run:
    started = time.perf_counter()
    plan = plan_period(period, rules, lambda: started + cap - time.perf_counter())
    return Run(time.perf_counter() - started, _resident_mb(), [plan])


def enumerate_one_period(period: Period, rules: PlanningRules) -> Run:
    started = time.perf_counter()
    all_coalition_costs(period, rules)
    return Run(time.perf_counter() - started, _resident_mb(), [])


def _resident_mb() -> float:
    """Returns the memory that this process has now. The kernel's figure for the peak is inherited from the parent."""
    return float(psutil.Process().memory_info().rss / 2**20)
