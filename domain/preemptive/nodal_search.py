"""The two methods that suit any grid, as the planner uses them."""

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.linear import Vector
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.fast.method import FastMethod
from tieline.domain.preemptive.fast.separation import separate
from tieline.domain.preemptive.freedom import Found
from tieline.domain.preemptive.search import MARGIN, SecondsLeft, Separation

_MANY_PARTIES = 9


class NodalSearch:
    def __init__(self, book: CostBook, fast: FastMethod) -> None:
        self._book, self._fast = book, fast
        self._tolerance = 0.0
        # Pausing can cost a third more time, which is worth it only where a proof is far off.
        is_hard = fast.has_wide_caps or len(book.everyone) >= _MANY_PARTIES
        self.stages: tuple[float, ...] = (0.4, 0.2, 0.1, 0.04) if is_hard else ()

    def set_tolerance(self, tolerance: float) -> None:
        self._tolerance = tolerance

    def start(self, seconds_left: SecondsLeft) -> None:
        if found := self._fast.solve_within_usual_cap(seconds_left):
            self._book.record(self._book.everyone, found)

    def polish(self, coalition: Coalition, set_aside: Vector) -> None:
        self._book.record(coalition, self._fast.polish(coalition, self._book.cost(coalition), set_aside))

    def solve(self, coalition: Coalition, aim: float, seconds_left: SecondsLeft) -> None:
        self._book.record(coalition, self._fast.solve(coalition, self._book.cost(coalition), seconds_left, aim=aim))

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        return separate(self._book, self._fast, proposal, max(aim, self._tolerance), seconds_left)


class KktSearch(NodalSearch):
    """Every bound is the KKT program's own. Only the first schedules are the fast method's."""

    def __init__(self, book: CostBook, fast: FastMethod) -> None:
        from tieline.domain.preemptive.kkt import KktMethod  # Pyomo's solver interfaces are slow to import

        super().__init__(book, fast)
        self._kkt = KktMethod(book.period)
        self.stages = ()  # its solver cannot pause

    def set_tolerance(self, tolerance: float) -> None:
        self._kkt.tolerance = MARGIN * tolerance

    def start(self, seconds_left: SecondsLeft) -> None:
        pass

    def solve(self, coalition: Coalition, aim: float, seconds_left: SecondsLeft) -> None:
        self._book.record(coalition, self._kkt.solve(coalition, seconds_left))

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        book = self._book
        members, found = self._kkt.separate(proposal.benefit, seconds_left)
        excess_bound = book.cost(NOBODY) - max(found.lower_bound, book.lower_bound(book.everyone))
        if found.schedule is None or not book.active(members):
            return Separation([], excess_bound)
        fees = sum(proposal.benefit[party] for party in sorted(members))
        book.record(members, Found(found.schedule, found.lower_bound - fees))
        return Separation([book.active(members)], excess_bound)
