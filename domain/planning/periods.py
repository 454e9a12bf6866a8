"""Plans one period: the shares χ from problem (4), then the benefits β by constraint generation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tieline.domain.errors import naming_period
from tieline.domain.games.coalitions import Coalition, all_coalitions
from tieline.domain.markets.results import ScheduleCost
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.money import HALF_A_CENT
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.planning.planner import Planner, Prover
from tieline.domain.search.book import NOBODY, CostBook
from tieline.domain.search.freedom import Freedom, SecondsLeft, no_deadline
from tieline.domain.search.solver import PeriodSolver
from tieline.domain.search.tree_method import TreeMethod


def plan_period(
    period: Period,
    rules: PlanningRules,
    seconds_left: SecondsLeft | None = None,
    earlier: PeriodPlan | None = None,
    outdated: PeriodPlan | None = None,
) -> PeriodPlan:
    """Without `seconds_left` the plan is proven and reproducible. With it, the plan is the best found in time.

    The existing market is always cleared. `earlier` is an unproven plan of the same period, to go on from.
    `outdated` was made for other inputs. However short the time, the result is no dearer than its shares are now.
    """
    with naming_period(period.start):
        return Planner(period, rules, seconds_left or no_deadline, earlier, outdated).plan()


def prove_period(
    period: Period, rules: PlanningRules, frozen: PeriodPlan, seconds_left: SecondsLeft | None = None
) -> PeriodPlan:
    """Goes on with a plan's benefits. Its shares, both schedules and so its saving stay as they are."""
    with naming_period(period.start):
        return Prover(period, replace(rules, method="fast"), seconds_left or no_deadline, frozen).plan()


def all_coalition_costs(period: Period, rules: PlanningRules) -> dict[Coalition, ScheduleCost]:
    """Full enumeration, the empty coalition included."""
    solver = PeriodSolver(period, rules)
    coalitions = [NOBODY, *all_coalitions(period.parties)]
    with naming_period(period.start):
        solver.solve_existing(no_deadline)
        for coalition in [NOBODY, solver.book.everyone, *coalitions]:
            solver.solve(coalition, no_deadline)
        return {coalition: solver.book.checked(coalition).cost for coalition in coalitions}


def cost_with_shares(period: Period, rules: PlanningRules, fixed_shares: Mapping[int, float]) -> ScheduleCost | None:
    """J(all) with these shares held at these values, even above their caps; None if the markets cannot clear.

    The products divide a share as is cheapest, each within its cap. The first takes what is beyond those.
    """
    freedom, borders = Freedom.of(period, period.parties), {border.name: border for border in period.borders}
    first, *others = period.products
    for share_index, share in fixed_shares.items():
        border, capacity_mw = period.share_bases[share_index]
        border = replace(border, max_share=max(borders[border.name].max_share, share))
        caps = [border.cap_of(product) if period.is_inside(border, period.parties) else 0.0 for product in others]
        first_cap = max(borders[border.name].cap_of(first), border.cap_of(first), share - sum(caps))
        borders[border.name] = replace(border, product_caps={**border.product_caps, first.name: first_cap})
        freedom.least_withdrawn[share_index] = freedom.most_withdrawn[share_index] = share * capacity_mw
        freedom.least_set_aside[share_index] = max(0.0, share - sum(caps)) * capacity_mw
        freedom.most_set_aside[share_index :: len(period.share_bases)] = (
            np.minimum([first_cap, *caps], share) * capacity_mw
        )
    period = replace(period, borders=tuple(borders.values()), max_ram_share=None)  # the freedom keeps the others to it
    book = CostBook(period)
    tolerance = max(HALF_A_CENT, rules.optimality_gap * abs(book.lower_bound(book.everyone)))
    found = TreeMethod(book, tolerance).solve_alone(freedom, no_deadline)
    if found.schedule is None:
        return None
    book.record(book.everyone, found)
    return book.checked(book.everyone).cost
