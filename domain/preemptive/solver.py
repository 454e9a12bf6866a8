"""One period's coalition costs, by either method, with every answer checked and entered in the book."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.money import HALF_A_CENT
from tieline.domain.period import Period
from tieline.domain.plan import Rules
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.fast.method import FastMethod
from tieline.domain.preemptive.fast.separation import Separation, separate
from tieline.domain.preemptive.freedom import Found, Freedom

if TYPE_CHECKING:
    from tieline.domain.preemptive.kkt import KktMethod

SecondsLeft = Callable[[], float]

_MARGIN = 0.9  # searches aim inside the tolerance, to leave room for the rounding in a checked cost


def no_deadline() -> float:
    return np.inf


def no_time() -> float:
    return 0.0


class PeriodSolver:
    def __init__(self, period: Period, rules: Rules) -> None:
        self.book = CostBook(period)
        self._period, self._rules = period, rules
        self._fast = FastMethod(period)

    def solve_existing(self, seconds_left: SecondsLeft) -> None:
        """J(∅), which comes first because it sets the tolerance. A schedule is found whatever the time.

        Where a party has borders of its own, J(∅) is a search like any other. Then this finds only a first schedule.
        """
        book, freedom = self.book, Freedom.of(self._period, NOBODY)
        self._aim_within(HALF_A_CENT)
        if self._uses_kkt and book.gap(NOBODY) > HALF_A_CENT:
            book.record(NOBODY, self._kkt.solve(NOBODY, seconds_left))
        has_none = book.cost(NOBODY) == np.inf
        if has_none or not (self._uses_kkt or freedom.has_choice or book.gap(NOBODY) <= HALF_A_CENT):
            book.record(
                NOBODY, self._fast.solve_alone(freedom, no_time if freedom.has_choice else seconds_left, has_none)
            )
        cost, bound = book.cost(NOBODY), book.lower_bound(NOBODY)
        if cost == np.inf:
            raise BadInputError(f"the existing market cannot clear at {self._period.start.isoformat()}")
        # The tolerance must hold however far the cost still falls.
        self._aim_within(self._tolerance_at(max(0.0, bound, -cost) if freedom.has_choice else cost))

    @property
    def tolerance(self) -> float:
        return self._tolerance_at(self.book.cost(NOBODY))

    def solve_within_usual_cap(self, seconds_left: SecondsLeft) -> None:
        if not self._uses_kkt and not self.is_proven(self.book.everyone):
            found = self._fast.solve_within_usual_cap(seconds_left)
            if found:
                self.book.record(self.book.everyone, found)

    def solve(self, coalition: Coalition, seconds_left: SecondsLeft) -> None:
        active = self.book.active(coalition)
        if self.is_proven(active) or seconds_left() <= 0:
            return
        if self._uses_kkt:
            self.book.record(active, self._kkt.solve(active, seconds_left))
        else:
            self.book.record(active, self._fast.solve(active, self.book.cost(active), seconds_left))

    def separate(self, proposal: LeastCore, seconds_left: SecondsLeft) -> Separation:
        """Problem (9)."""
        book = self.book
        if not self._uses_kkt:
            return separate(book, self._fast, proposal, self.tolerance, seconds_left)
        members, found = self._kkt.separate(proposal.benefit, seconds_left)
        excess_bound = book.cost(NOBODY) - max(found.lower_bound, book.lower_bound(book.everyone))
        if found.schedule is None or not book.active(members):
            return Separation([], excess_bound)
        fees = sum(proposal.benefit[party] for party in sorted(members))
        book.record(members, Found(found.schedule, found.lower_bound - fees))
        return Separation([book.active(members)], excess_bound)

    def is_proven(self, coalition: Coalition) -> bool:
        return self.book.gap(coalition) <= self.tolerance

    @property
    def _uses_kkt(self) -> bool:
        return self._rules.method == "kkt"

    @cached_property
    def _kkt(self) -> "KktMethod":
        from tieline.domain.preemptive.kkt import KktMethod  # Pyomo's solver interfaces are slow to import

        return KktMethod(self._period)

    def _tolerance_at(self, existing_cost: float) -> float:
        return max(HALF_A_CENT, self._rules.optimality_gap * abs(existing_cost))

    def _aim_within(self, tolerance: float) -> None:
        self._fast.tolerance = _MARGIN * tolerance
        if self._uses_kkt:
            self._kkt.tolerance = _MARGIN * tolerance
