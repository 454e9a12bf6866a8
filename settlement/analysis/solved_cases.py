"""Plans periods on the solver processes, and stores nothing."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import fsum
from typing import TypeVar

from tieline.domain.markets.gains import Gains
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.analysis.expected_amounts import amounts_document, expected_amounts
from tieline.settlement.analysis.game_summary import amount
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.stored_plans import PlansByStart
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.reporting.progress import progress_bar
from tieline.settlement.runs.figures import planned_periods
from tieline.settlement.runs.solving import Solvers, solve_periods
from tieline.settlement.runs.summaries import expected_loss

AS_IT_IS = "As it is"

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class SolvedCase:
    """Periods with their plans, and with what the prices alone give each area under those plans."""

    periods: Sequence[Period]
    planned: Sequence[PlannedPeriod]
    gains: Sequence[Gains]

    def figures(self) -> Json:
        """Returns the case's JSON: the amounts summed over its periods, and what makes them doubtful."""
        amounts = list(map(expected_amounts, self.periods, self.planned, self.gains))
        return (
            amounts_document(amounts) | doubts(self.planned) | {"no_benefit_because": explain_no_benefit(self.planned)}
        )


def doubts(planned: Sequence[PlannedPeriod]) -> Json:
    return {
        "unproven_periods": sum(not each.plan.proven for each in planned),
        "gap": amount(fsum(each.plan.gap for each in planned)),
        "last_resort_used": any(each.plan.last_resort_mw > 0 for each in planned),
        "expected_loss": expected_loss(planned),
    }


class TimeShares:
    """Hands out a deadline to each case in turn: an equal part of the time that is left.

    So what one case does not need goes to those after it.
    """

    def __init__(self, seconds: float | None, cases: int) -> None:
        self._end = None if seconds is None else time.time() + seconds
        self._cases_left = cases

    def next_end(self) -> float | None:
        if self._end is None:
            return None
        now = time.time()
        cases = max(1, self._cases_left)
        self._cases_left -= 1
        return now + (self._end - now) / cases


def plan_periods(
    label: str,
    periods: Sequence[Period],
    rules: PlanningRules,
    solvers: Solvers,
    finish_by: float | None = None,
    stored: PlansByStart | None = None,
) -> tuple[PlannedPeriod, ...]:
    """Plans the periods as `tieline plan` would.

    A `stored` plan that is proven is used as it is. Under a deadline, the search goes on from one that is not.
    """
    known = dict(stored or {})
    unproven = [period for period in periods if period.start not in known or not known[period.start].proven]
    with progress_bar(label, len(unproven)) as update:

        def show(plans: Sequence[PeriodPlan]) -> None:
            update(len(plans), f"({sum(plan.proven for plan in plans)} proven)")

        earlier = [known.get(period.start) for period in unproven]
        known |= {each.period_start: each for each in solve_periods(unproven, rules, solvers, finish_by, earlier, show)}
    # A period with no saving takes the proportions of its own day.
    days = groupby((known[period.start] for period in periods), key=lambda plan: plan.period_start.date())
    return tuple(planned for _, plans in days for planned in planned_periods(list(plans)))


def solve_case(
    label: str,
    periods: Sequence[Period],
    rules: PlanningRules,
    pool: WorkerPool,
    finish_by: float | None = None,
    stored: PlansByStart | None = None,
) -> SolvedCase:
    """Plans the periods, and prices both regimes' schedules in every scenario."""
    planned = plan_periods(label, periods, rules, Solvers.in_pool(pool), finish_by, stored)
    existing = [each.plan.existing for each in planned]
    coordinated = [each.plan.coordinated for each in planned]
    gains = gather(f"{label}: prices", len(periods), pool.map(expected_gains, periods, existing, coordinated))
    return SolvedCase(periods, planned, gains)


def expected_gains(period: Period, existing: Schedule, coordinated: Schedule) -> Gains:
    from tieline.domain.markets import expectations  # only the process that solves needs Pyomo

    return expectations.expected_gains(period, existing, coordinated)


def gather(label: str, total: int, results: Iterable[_Result]) -> list[_Result]:
    """Collects the results under a progress bar."""
    gathered = []
    with progress_bar(label, total) as update:
        for result in results:
            gathered.append(result)
            update(len(gathered))
    return gathered
