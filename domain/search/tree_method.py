"""The default method: one period's trees, with their solutions turned into schedules and entered in the book."""

from functools import cached_property, partial

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.linear.program import Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Quantities
from tieline.domain.markets.results import Schedule
from tieline.domain.money import HALF_A_CENT
from tieline.domain.search.balancing.cuts import BendersCuts, CutPool
from tieline.domain.search.balancing.written_out import write_out
from tieline.domain.search.book import CostBook
from tieline.domain.search.freedom import Found, Freedom, SecondsLeft, no_deadline
from tieline.domain.search.identical_units import IdenticalUnits
from tieline.domain.search.relaxation import AddBalancing
from tieline.domain.search.strategy import Strategy
from tieline.domain.search.tree import Tree
from tieline.domain.search.workbench import Workbench

_TIME_FOR_BOX = 0.25  # of the time that is left


class TreeMethod:
    """Searches coalitions by branch and bound. Money is for the period's length.

    Each coalition's tree is kept, and goes on from where it stopped.
    """

    def __init__(self, book: CostBook, tolerance: float = HALF_A_CENT, seconds_left: SecondsLeft = no_deadline) -> None:
        self._seconds_left = seconds_left
        self.book = book
        self.tolerance = tolerance
        self._period = book.period
        self._identical = IdenticalUnits(book.period)
        self._markets = Markets(self._identical.period)
        self.strategy = Strategy.of(self._markets)
        self.widest = Freedom.of(self._period, book.everyone)
        self._trees: dict[Coalition, Tree] = {}

    @cached_property
    def shared(self) -> Workbench:
        """The workbench that serves every coalition."""
        return self._new_workbench(self.widest, self._seconds_left)

    def solve_alone(self, freedom: Freedom, seconds_left: SecondsLeft, insist: bool = False) -> Found:
        """Solves (4) within any freedom, on a workbench of its own. The result is not entered in the book.

        With `insist` it goes on past the deadline until it has a solution.
        """
        workbench = self._new_workbench(freedom, seconds_left)
        tree = workbench.new_tree(freedom)
        workbench.explore(tree, lambda: seconds_left() <= 0 and not (insist and tree.incumbent is None))
        return self._found(tree)

    def polish(self, coalition: Coalition, set_aside: Vector) -> None:
        """Looks for a good schedule near this set-aside, and enters it in the book. It is quick, and gives no bound."""
        solution = self.shared.polisher.improve(Freedom.of(self._period, coalition), set_aside)
        if solution and solution.cost * self._period.hours < self.book.cost(coalition):
            self.record(coalition, solution.quantities)

    def solve(self, coalition: Coalition, aim: float, seconds_left: SecondsLeft, enough: float = np.inf) -> None:
        """Works on problem (4), until the bound is within `aim` of the best cost, or reaches `enough`."""
        tree = self._tree(coalition)
        hours = self._period.hours
        tree.cutoff = min(tree.cutoff, self.book.cost(coalition) / hours)
        self.shared.explore(tree, lambda: seconds_left() <= 0, aim / hours, enough / hours)
        self.book.record(coalition, self._found(tree))

    def bound(self, coalition: Coalition) -> None:
        """Enters a first lower bound for the coalition in the book, from the root of its tree."""
        tree = self._tree(coalition)
        self.shared.search.bound_root(tree)
        self.book.raise_bound(coalition, tree.bound * self._period.hours)

    def record(self, coalition: Coalition, solution: Quantities) -> None:
        """Enters a solution in the book, as a schedule of the coalition."""
        self.book.record(coalition, Found(self._schedule(Freedom.of(self._period, coalition), solution), -np.inf))

    @cached_property
    def _add_balancing(self) -> AddBalancing:
        if self.strategy.writes_out:
            return partial(write_out, self._markets)
        return partial(BendersCuts, CutPool(self._markets))

    def _new_workbench(self, freedom: Freedom, seconds_left: SecondsLeft) -> Workbench:
        kept_back = (1 - _TIME_FOR_BOX) * seconds_left() if self.strategy.box_rounds else 0.0

        def box_has_had_its_time() -> bool:
            return kept_back < np.inf and seconds_left() <= max(0.0, kept_back)

        tolerance = self.tolerance / self._period.hours
        return Workbench(self._markets, freedom, self._add_balancing, self.strategy, tolerance, box_has_had_its_time)

    def _tree(self, coalition: Coalition) -> Tree:
        """Returns the coalition's tree. A new one starts from the basis of the most similar coalition."""
        if coalition not in self._trees:
            started = [other for other, tree in self._trees.items() if tree.root_basis]
            nearest = min(started, key=lambda other: len(other ^ coalition), default=None)
            basis = None if nearest is None else self._trees[nearest].root_basis
            self._trees[coalition] = self.shared.new_tree(Freedom.of(self._period, coalition), basis)
        return self._trees[coalition]

    def _found(self, tree: Tree) -> Found:
        """Returns the tree's bound and takes its incumbent, so that each solution is checked only once."""
        best = tree.incumbent
        tree.incumbent = None
        schedule = None if best is None else self._schedule(tree.freedom, best.quantities)
        return Found(schedule, tree.bound * self._period.hours)

    def _schedule(self, freedom: Freedom, solution: Quantities) -> Schedule:
        return self._identical.split(freedom.schedule(self._markets, solution))
