"""The default method: one period's searches, with their solutions turned into schedules."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.linear import Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.period import Period
from tieline.domain.preemptive.fast.benders import BendersCuts
from tieline.domain.preemptive.fast.branch_and_bound import BranchAndBound, Tree
from tieline.domain.preemptive.fast.identical_units import IdenticalUnits
from tieline.domain.preemptive.freedom import Found, Freedom

# Wide caps make the search long. Within this cap it is short, so its result is had first, whatever the deadline.
_USUAL_MAX_SHARE = 0.1


class FastMethod:
    """Money is for the period's length. Each coalition's search is kept, and goes on from where it stopped."""

    def __init__(self, period: Period) -> None:
        self._identical = IdenticalUnits(period)
        self._markets = Markets(self._identical.period)
        self._benders = BendersCuts(self._markets)
        self._trees: dict[Coalition, Tree] = {}
        self._period = period
        self.tolerance = 0.0

    def solve_alone(self, freedom: Freedom, seconds_left: Callable[[], float], insist: bool = False) -> Found:
        """A search on a program of its own. With `insist` it outlasts the time until it has a solution."""
        search = self._new_search(freedom)
        tree = search.new_tree(freedom)
        search.explore(tree, lambda: seconds_left() <= 0 and not (insist and tree.incumbent is None))
        return self._found(tree)

    def solve(
        self,
        coalition: Coalition,
        known_cost: float,
        seconds_left: Callable[[], float],
        enough: float = np.inf,
        aim: float = 0.0,
    ) -> Found:
        """Look for a schedule cheaper than `known_cost`, until the bound reaches `enough` or is within `aim` of it."""
        tree, hours = self._tree(coalition, known_cost), self._period.hours
        self._shared.explore(tree, lambda: seconds_left() <= 0, enough / hours, aim / hours)
        return self._found(tree)

    def polish(self, coalition: Coalition, known_cost: float, set_aside: Vector) -> Found:
        tree = self._tree(coalition, known_cost)
        self._shared.primal_heuristic(tree, set_aside)
        return replace(self._found(tree), lower_bound=-np.inf)

    def solve_within_usual_cap(self, seconds_left: Callable[[], float]) -> Found | None:
        """A schedule for all parties together, if any border's cap is wider than usual."""
        if not self.has_wide_caps:
            return None
        narrowed = replace(self._widest, most_set_aside=np.minimum(self._usual_set_aside, self._widest.most_set_aside))
        return replace(self.solve_alone(narrowed, seconds_left), lower_bound=-np.inf)

    def first_bound(self, coalition: Coalition) -> float:
        tree = self._tree(coalition, np.inf)
        self._shared.bound_root(tree)
        return tree.bound * self._period.hours

    @property
    def has_wide_caps(self) -> bool:
        return bool((self._widest.most_set_aside > self._usual_set_aside).any())

    @property
    def _usual_set_aside(self) -> Vector:
        return np.asarray(np.maximum(_USUAL_MAX_SHARE, self._markets.existing_shares) * self._markets.corridor_mw)

    @cached_property
    def _widest(self) -> Freedom:
        return Freedom.of(self._period, self._period.parties)

    @cached_property
    def _shared(self) -> BranchAndBound:
        return self._new_search(self._widest)

    def _new_search(self, freedom: Freedom) -> BranchAndBound:
        return BranchAndBound(self._markets, self._benders, freedom, self.tolerance / self._period.hours)

    def _tree(self, coalition: Coalition, known_cost: float) -> Tree:
        if coalition not in self._trees:
            is_everyone = self._period.inner_borders(coalition) == self._period.inner_borders(self._period.parties)
            freedom = self._widest if is_everyone else Freedom.of(self._period, coalition)
            self._trees[coalition] = self._shared.new_tree(freedom)
        tree = self._trees[coalition]
        tree.upper_bound = min(tree.upper_bound, known_cost / self._period.hours)
        return tree

    def _found(self, tree: Tree) -> Found:
        """Each solution is handed over once."""
        best, tree.incumbent = tree.incumbent, None
        schedule = None if best is None else self._identical.split(tree.freedom.schedule(self._markets, best))
        return Found(schedule, tree.bound * self._period.hours)
