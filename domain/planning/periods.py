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
    """Returns a period's plan: proven and reproducible, or with `seconds_left` the best that was found in time.

    The existing market is always cleared. `earlier` is an unproven plan of the same period, to go on from. `outdated`
    is a plan that was made for other inputs: however short the time, the result costs no more than its shares would on
    these.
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
    """Returns the proven cost of every coalition, the empty one included."""
    solver = PeriodSolver(period, rules)
    coalitions = [NOBODY, *all_coalitions(period.parties)]
    with naming_period(period.start):
        solver.solve_existing(no_deadline)
        for coalition in [NOBODY, solver.book.everyone, *coalitions]:
            solver.solve(coalition, no_deadline)
        return {coalition: solver.book.checked(coalition).cost for coalition in coalitions}


def cost_with_shares(period: Period, rules: PlanningRules, fixed_shares: Mapping[int, float]) -> ScheduleCost | None:
    """Returns J(all) with some shares held fixed, even above their caps; or None if the markets cannot clear.

    `fixed_shares` has χ, of all products together, by `share_index`. The products divide it as is cheapest, each within
    its cap. The first product takes whatever is beyond those caps.
    """
    freedom = Freedom.of(period, period.parties)
    borders = {border.name: border for border in period.borders}
    first, *others = period.products
    for share_index, share in fixed_shares.items():
        border, capacity_mw = period.share_bases[share_index]
        so_far = borders[border.name]  # its other direction may have raised its caps already
        border = replace(border, max_share=max(so_far.max_share, share))
        caps = [border.cap_of(product) if period.is_inside(border, period.parties) else 0.0 for product in others]
        beyond_others = share - sum(caps)
        first_cap = max(so_far.cap_of(first), border.cap_of(first), beyond_others)
        borders[border.name] = replace(border, product_caps={**border.product_caps, first.name: first_cap})
        freedom.least_withdrawn[share_index] = freedom.most_withdrawn[share_index] = share * capacity_mw
        freedom.least_set_aside[share_index] = max(0.0, beyond_others) * capacity_mw
        of_each_product = slice(share_index, None, len(period.share_bases))
        freedom.most_set_aside[of_each_product] = np.minimum([first_cap, *caps], share) * capacity_mw
    # The book's check must pass the fixed shares. The freedom still holds the others to `max_ram_share`.
    period = replace(period, borders=tuple(borders.values()), max_ram_share=None)
    book = CostBook(period)
    tolerance = max(HALF_A_CENT, rules.optimality_gap * abs(book.lower_bound(book.everyone)))
    found = TreeMethod(book, tolerance).solve_alone(freedom, no_deadline)
    if found.schedule is None:
        return None
    book.record(book.everyone, found)
    return book.checked(book.everyone).cost
