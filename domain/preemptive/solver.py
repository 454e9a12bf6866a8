"""One period's coalition costs, by the method that suits its grid, each checked and entered in the book."""

from dataclasses import replace

import numpy as np

from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.markets.results import Schedule
from tieline.domain.money import HALF_A_CENT
from tieline.domain.period import Period
from tieline.domain.plan import Rules
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.fast.method import FastMethod
from tieline.domain.preemptive.freedom import Found, Freedom
from tieline.domain.preemptive.nodal_search import KktSearch, NodalSearch
from tieline.domain.preemptive.search import MARGIN, Search, SecondsLeft, Separation
from tieline.domain.preemptive.zonal.objections import ObjectionSearch
from tieline.domain.preemptive.zonal.zonal_search import ZonalSearch, is_zonal

_FEW_CORRIDORS = 12  # with no more, the nodal search lists the day-ahead market's bases in no time
_FEW_PARTIES = 6  # with no more, bounds find the objectors as soon as a local search would
_NEARLY_CLOSED = 0.05


def no_deadline() -> float:
    return np.inf


def no_time() -> float:
    return 0.0


class PeriodSolver:
    def __init__(self, period: Period, rules: Rules) -> None:
        self.book = CostBook(period)
        self._period, self._rules = period, rules
        self._fast = FastMethod(period)
        zonal, has_frozen = is_zonal(self.book.markets), bool(period.frozen_borders(NOBODY))
        is_large = len(period.corridors) > _FEW_CORRIDORS and not has_frozen
        self.search: Search
        if rules.method == "kkt":
            self.search = KktSearch(self.book, self._fast)
        elif zonal and (period.goes_by_direction or is_large):
            self.search = ZonalSearch(self.book)
        else:
            self.search = NodalSearch(self.book, self._fast)
        looks_locally = zonal and has_frozen and len(period.parties) > _FEW_PARTIES
        self._objections = ObjectionSearch(self.book) if looks_locally else None

    @property
    def aims(self) -> list[float]:
        """The gaps, in money, to bring all figures within one after another. The last is the proof."""
        saving = self.book.cost(NOBODY) - self.book.cost(self.book.everyone)
        aims = [part * saving for part in self.search.stages if part * saving > self.tolerance]
        return [np.inf, *aims, 0.0] if self._objections else [*aims, 0.0]

    def solve_existing(self, seconds_left: SecondsLeft) -> None:
        """J(∅), which comes first because it sets the tolerance. A schedule is found whatever the time.

        Where a party has borders of its own, J(∅) is a search like any other. Then this finds only a first schedule.
        """
        book, freedom, uses_kkt = self.book, Freedom.of(self._period, NOBODY), self._rules.method == "kkt"
        self._aim_within(HALF_A_CENT)
        if uses_kkt and book.gap(NOBODY) > HALF_A_CENT:
            self.search.solve(NOBODY, 0.0, seconds_left)
        has_none = book.cost(NOBODY) == np.inf
        if has_none or not (uses_kkt or freedom.has_choice or book.gap(NOBODY) <= HALF_A_CENT):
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

    def polish(self, coalition: Coalition) -> None:
        """From the best shares of all parties together; or from nearly none, if those do the coalition no good."""
        book, known = self.book, self.book.cost(coalition)
        set_aside = book.markets.set_aside(book.checked(book.everyone).schedule)
        for part in (1.0, _NEARLY_CLOSED):
            if not self.is_proven(coalition) and book.cost(coalition) >= known:
                self.search.polish(book.active(coalition), part * set_aside)

    def try_shares(self, coalition: Coalition, other: Schedule) -> bool:
        """Clears the markets at another schedule's shares, as far as the coalition may. False if they cannot clear."""
        freedom = Freedom.of(self._period, coalition)
        if not (coalition or freedom.has_choice):
            return True  # that is the existing market, which is cleared already
        unknown = {border.name: border.existing_share for border in self._period.borders}
        other = replace(other, forward_share=unknown | other.forward_share, reverse_share=unknown | other.reverse_share)
        set_aside = freedom.clip(self.book.markets.set_aside(other))
        held = replace(freedom, least_set_aside=set_aside, most_set_aside=set_aside)
        schedule = self._fast.solve_alone(held, no_deadline).schedule
        self.book.record(coalition, Found(schedule, -np.inf))
        return schedule is not None

    def solve(self, coalition: Coalition, seconds_left: SecondsLeft, aim: float = 0.0) -> None:
        if self.book.gap(coalition) > max(aim, self.tolerance) and seconds_left() > 0:
            self.search.solve(self.book.active(coalition), aim, seconds_left)

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        """Problem (9). With no aim at all, it only looks for objectors."""
        objectors = self._objections.find(proposal, self.tolerance, seconds_left) if self._objections else []
        if objectors or aim == np.inf:
            return Separation(objectors, np.inf)
        return self.search.separate(proposal, aim, seconds_left)

    def is_proven(self, coalition: Coalition) -> bool:
        return self.book.gap(coalition) <= self.tolerance

    def _tolerance_at(self, existing_cost: float) -> float:
        return max(HALF_A_CENT, self._rules.optimality_gap * abs(existing_cost))

    def _aim_within(self, tolerance: float) -> None:
        self._fast.tolerance = MARGIN * tolerance
        self.search.set_tolerance(tolerance)
