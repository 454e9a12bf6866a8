"""Looks for coalitions that object to a proposal by adding or dropping one member at a time. It proves nothing.

Where borders are frozen, bounds are slow to point at objectors: the least membership opens a whole border.
"""

from functools import cached_property
from itertools import combinations

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.markets.program import Quantities
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.search import SecondsLeft
from tieline.domain.preemptive.zonal.polishing import Polisher

_MOST_OBJECTORS = 3  # for each proposal
_EXPLORED_PER_PARTY = 2


class ObjectionSearch:
    def __init__(self, book: CostBook) -> None:
        self._book = book
        self._costs: dict[Coalition, float] = {}
        self._unchecked: dict[Coalition, Quantities] = {}  # most are never needed, so only an objector's is checked
        self._explored: set[Coalition] = set()
        self._given: set[Coalition] = set()

    def find(self, proposal: LeastCore, tolerance: float, seconds_left: SecondsLeft) -> list[Coalition]:
        """Objectors, entered in the book. It gives up once those nearest to objecting have no untried neighbour."""
        book, parties = self._book, self._book.period.parties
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
                        self._polisher.record(coalition, self._unchecked.pop(coalition))
                return objectors
            unexplored = [each for each in nearest[: _EXPLORED_PER_PARTY * len(parties)] if each not in self._explored]
            if not unexplored or seconds_left() <= 0:
                return []
            self._explored.add(unexplored[0])
            untried = [unexplored[0] ^ {party} for party in parties]

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._book)

    def _estimate(self, coalition: Coalition) -> None:
        book = self._book
        self._costs[coalition] = book.cost(coalition)
        if polished := self._polisher.improve(coalition, book.markets.set_aside(book.checked(book.everyone).schedule)):
            self._costs[coalition], self._unchecked[coalition] = polished
