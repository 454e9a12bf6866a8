"""Looks for coalitions that object to a proposal by adding or dropping one member at a time. It proves nothing.

It is for markets with frozen borders, where the bounds are too weak to point at objectors soon.
"""

from itertools import combinations

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.markets.compiled import Quantities
from tieline.domain.search.book import NOBODY
from tieline.domain.search.freedom import Freedom, SecondsLeft
from tieline.domain.search.tree_method import TreeMethod

_MOST_OBJECTORS = 3  # for each proposal
_EXPLORED_PER_PARTY = 2


class ObjectionSearch:
    """A local search over coalitions, which remembers each one's polished cost from one proposal to the next."""

    def __init__(self, method: TreeMethod) -> None:
        self._method = method
        self._book = method.book
        self._costs: dict[Coalition, float] = {}
        self._unchecked: dict[Coalition, Quantities] = {}  # most are never needed, so only an objector's is checked
        self._explored: set[Coalition] = set()
        self._given: set[Coalition] = set()

    def find(self, proposal: LeastCore, tolerance: float, seconds_left: SecondsLeft) -> list[Coalition]:
        """Returns a few new objectors, and enters their schedules in the book.

        It starts from all pairs, and all coalitions that lack one party. It returns none once those nearest to
        objecting have been tried with each party added or dropped.
        """
        book = self._book
        parties = self._book.period.parties
        existing = book.cost(NOBODY)

        def excess(coalition: Coalition) -> float:
            return existing - self._costs[coalition] - sum(proposal.benefit[party] for party in sorted(coalition))

        untried = [frozenset(pair) for pair in combinations(parties, 2)] + [book.everyone - {each} for each in parties]
        while True:
            for coalition in map(book.active, untried):
                if coalition not in (NOBODY, book.everyone) and coalition not in self._costs and seconds_left() > 0:
                    self._estimate(coalition)
            nearest = sorted(self._costs, key=excess, reverse=True)
            new = [each for each in nearest if each not in self._given][:_MOST_OBJECTORS]
            if objectors := [each for each in new if excess(each) > proposal.epsilon + tolerance]:
                for coalition in objectors:
                    self._given.add(coalition)
                    if coalition in self._unchecked:
                        self._method.record(coalition, self._unchecked.pop(coalition))
                return objectors
            unexplored = [each for each in nearest[: _EXPLORED_PER_PARTY * len(parties)] if each not in self._explored]
            if not unexplored or seconds_left() <= 0:
                return []
            self._explored.add(unexplored[0])
            untried = [unexplored[0] ^ {party} for party in parties]

    def _estimate(self, coalition: Coalition) -> None:
        """Notes the coalition's cost after polishing, from the best shares of all parties together."""
        book = self._book
        period = self._book.period
        self._costs[coalition] = book.cost(coalition)
        set_aside = book.markets.set_aside(book.checked(book.everyone).schedule.by_product)
        solution = self._method.shared.polisher.improve(Freedom.of(period, coalition), set_aside)
        if solution and solution.cost * period.hours < self._costs[coalition]:
            self._costs[coalition] = solution.cost * period.hours
            self._unchecked[coalition] = solution.quantities
