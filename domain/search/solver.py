"""One period's coalition costs, by the method that suits its grid, each checked and entered in the book."""

from functools import cached_property

import numpy as np

from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.markets.results import Schedule, Shares, existing_shares
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.money import HALF_A_CENT
from tieline.domain.search.book import NOBODY, CostBook
from tieline.domain.search.freedom import Found, Freedom, SecondsLeft, no_deadline, no_time
from tieline.domain.search.reference.kkt import KktMethod
from tieline.domain.search.separation import Separation
from tieline.domain.search.separation.by_bounds import separate_by_bounds
from tieline.domain.search.separation.in_tree import SeparationTree
from tieline.domain.search.separation.local import ObjectionSearch
from tieline.domain.search.tree_method import TreeMethod

_MARGIN = 0.9  # searches aim inside the tolerance, to leave room for the rounding in a checked cost
_MANY_PARTIES = 9
_USUAL_MAX_SHARE = 0.1  # a wider cap makes the search long
_NEARLY_CLOSED = 0.05  # of the best shares of all parties, as a second start for polishing


class PeriodSolver:
    """Solves problems (4) and (9) for one period, and enters all that it finds in its `book`.

    An `aim` is a gap, in money, at which a search may pause. Under the KKT method every bound is that program's own,
    and only the first schedules are the tree's.
    """

    def __init__(self, period: Period, rules: PlanningRules, seconds_left: SecondsLeft = no_deadline) -> None:
        self.book = CostBook(period)
        self._period = period
        self._rules = rules
        self._trees = TreeMethod(self.book, seconds_left=seconds_left)
        self._kkt = KktMethod(self.book.markets) if rules.method == "kkt" else None
        self._objections = ObjectionSearch(self._trees) if self._trees.strategy.looks_locally else None

    @property
    def aims(self) -> list[float]:
        """The ever smaller gaps that all figures are brought within, one after another.

        The last is 0, which means the tolerance. A first one of infinity means a local search for objectors, with no
        bounds.
        """
        saving = self.book.cost(NOBODY) - self.book.cost(self.book.everyone)
        aims = [part * saving for part in self._stages if part * saving > self.tolerance]
        return [np.inf, *aims, 0.0] if self._objections else [*aims, 0.0]

    def solve_existing(self, seconds_left: SecondsLeft) -> None:
        """Finds J(∅), and sets the tolerance from it. A schedule is found however little time is left.

        Where a party has borders of its own, J(∅) is a search like any other. This then finds only a first schedule.
        """
        book = self.book
        freedom = Freedom.of(self._period, NOBODY)
        self._aim_within(HALF_A_CENT)
        if self._kkt and book.gap(NOBODY) > HALF_A_CENT:
            book.record(NOBODY, self._kkt.solve(NOBODY, seconds_left))
        has_no_schedule = book.cost(NOBODY) == np.inf
        if has_no_schedule or (not self._kkt and not freedom.has_choice and book.gap(NOBODY) > HALF_A_CENT):
            time_for_it = no_time if freedom.has_choice else seconds_left
            book.record(NOBODY, self._trees.solve_alone(freedom, time_for_it, insist=has_no_schedule))
        cost, bound = book.cost(NOBODY), book.lower_bound(NOBODY)
        if cost == np.inf:
            raise BadInputError(f"the existing market cannot clear at {self._period.start.isoformat()}")
        # J(∅) may still fall as far as its bound, so the tolerance is set for the least that |J(∅)| can become.
        least_size = max(0.0, bound, -cost) if freedom.has_choice else cost
        self._aim_within(self._tolerance_at(least_size))

    @property
    def tolerance(self) -> float:
        """The gap, in money, within which a figure counts as proven."""
        return self._tolerance_at(self.book.cost(NOBODY))

    def start(self) -> None:
        """Finds a first schedule for all parties together, in a market where their search is slow to give one."""
        book = self.book
        if self._stages and not self.is_proven(book.everyone):
            product_count = len(self._period.products)
            each_mw = _USUAL_MAX_SHARE * book.markets.share_base_mw / product_count
            self._trees.polish(book.everyone, np.tile(each_mw, product_count))

    def polish(self, coalition: Coalition) -> None:
        """Finds a good schedule for a coalition, with no search and no bound.

        It starts from the best shares of all parties together; and if those gain the coalition nothing, from nearly
        none.
        """
        book = self.book
        known = self.book.cost(coalition)
        set_aside = book.markets.set_aside(book.checked(book.everyone).schedule.by_product)
        for part in (1.0, _NEARLY_CLOSED):
            if not self.is_proven(coalition) and book.cost(coalition) >= known:
                self._trees.polish(book.active(coalition), part * set_aside)

    def try_shares(self, coalition: Coalition, other: Schedule) -> bool:
        """Clears the markets at another schedule's shares, as far as the coalition may choose them.

        The result is entered in the book. Returns False if the markets cannot clear there.
        """
        freedom = Freedom.of(self._period, coalition)
        if not (coalition or freedom.has_choice):
            return True  # that is the existing market, which is cleared already
        shares = existing_shares(self._period)  # for the borders and products that the other schedule lacks
        for product in shares.keys() & other.by_product.keys():
            existing = shares[product].forward_share
            known = other.by_product[product]
            shares[product] = Shares(existing | known.forward_share, existing | known.reverse_share)
        set_aside = freedom.clip(self.book.markets.set_aside(shares))
        held = Freedom.held_at(self.book.markets, set_aside, freedom.frozen_borders)
        schedule = self._trees.solve_alone(held, no_deadline).schedule
        self.book.record(coalition, Found(schedule, -np.inf))
        return schedule is not None

    def solve(self, coalition: Coalition, seconds_left: SecondsLeft, aim: float = 0.0) -> None:
        """Works on problem (4) for a coalition, until its gap is within `aim` or the tolerance, or time is up."""
        if self.book.gap(coalition) <= max(aim, self.tolerance) or seconds_left() <= 0:
            return
        if self._kkt:
            self.book.record(coalition, self._kkt.solve(self.book.active(coalition), seconds_left))
        else:
            self._trees.solve(self.book.active(coalition), aim, seconds_left)

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        """Works on problem (9): finds coalitions that object to the proposal, or bounds every coalition's excess.

        With an infinite `aim` it only makes the local search, and gives no bound.
        """
        objectors = self._objections.find(proposal, self.tolerance, seconds_left) if self._objections else []
        if objectors or aim == np.inf:
            return Separation(objectors, np.inf)
        if self._kkt:
            return self._separate_by_kkt(self._kkt, proposal, seconds_left)
        if self._trees.strategy.separates_in_tree:
            return self._separation_tree.separate(proposal, aim, seconds_left)
        return separate_by_bounds(self._trees, proposal, max(aim, self._trees.tolerance / _MARGIN), seconds_left)

    def is_proven(self, coalition: Coalition) -> bool:
        return self.book.gap(coalition) <= self.tolerance

    def _tolerance_at(self, existing_cost: float) -> float:
        return max(HALF_A_CENT, self._rules.optimality_gap * abs(existing_cost))

    def _aim_within(self, tolerance: float) -> None:
        self._trees.tolerance = _MARGIN * tolerance
        if self._kkt:
            self._kkt.tolerance = _MARGIN * tolerance

    @property
    def _stages(self) -> tuple[float, ...]:
        """The gaps worth pausing at, as parts of the saving. Pausing costs time, so an easy market has none."""
        if self._kkt:
            return ()  # its solver cannot pause
        if self._trees.strategy.separates_in_tree:
            return 0.12, 0.04, 0.01
        has_wide_caps = any(border.max_share > _USUAL_MAX_SHARE for border in self._period.borders)
        is_hard = has_wide_caps or len(self._period.parties) >= _MANY_PARTIES
        return (0.4, 0.2, 0.1, 0.04) if is_hard else ()

    @cached_property
    def _separation_tree(self) -> SeparationTree:
        return SeparationTree(self._trees)

    def _separate_by_kkt(self, kkt: KktMethod, proposal: LeastCore, seconds_left: SecondsLeft) -> Separation:
        book = self.book
        members, found = kkt.separate(proposal.benefit, seconds_left)
        excess_bound = book.cost(NOBODY) - max(found.lower_bound, book.lower_bound(book.everyone))
        if found.schedule is None or not book.active(members):
            return Separation([], excess_bound)
        fees = sum(proposal.benefit[party] for party in sorted(members))
        book.record(members, Found(found.schedule, found.lower_bound - fees))
        return Separation([book.active(members)], excess_bound)
