"""An auction's active sets, by multiparametric linear programming.

The auction's parameters, such as χ·T and the units' reserve, appear only in its bounds. So an optimal basis stays dual
feasible whatever they are. Its *active set* is the bounds with a non-zero reduced cost: by complementary slackness, any
feasible dispatch that lies on all of them is optimal, ties included.

The parameters at which a basis is feasible form its *critical region*. A dual simplex pivot crosses each facet of that
region which the parameters can reach, and so the walk from basis to basis finds every active set that can occur.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import eye_array, hstack
from scipy.sparse.linalg import splu

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_PRICE, Mask, Vector
from tieline.domain.markets.compiled import Affine, MarketProgram
from tieline.domain.search.conditions.parameter_polytope import ParameterPolytope
from tieline.domain.search.solution import active_set

_PIVOT = 1e-9
_AT_LOWER, _BASIC, _AT_UPPER = 1, 0, -1  # also the sign that a reduced cost may have
_Basis = NDArray[np.int8]  # one of these for each variable


class ParametricSimplex:
    """Visits bases outward from the one that is optimal at `start`. It can be paused."""

    def __init__(self, market: MarketProgram, polytope: ParameterPolytope, start: Vector) -> None:
        self._polytope = polytope
        self._simplex = _DualSimplex(market, polytope, start)
        self._queue = deque([self._simplex.first])
        self.seen = {self._simplex.first.tobytes()}
        self._active_sets: dict[bytes, Mask] = {}

    def run(self, stop: Callable[[], bool]) -> Mask | None:
        """Walks on, and returns one row for each active set; or None, if `stop` ends the walk early."""
        while self._queue:
            if stop():
                return None
            active, slacks, neighbours = self._simplex.visit(self._queue.popleft())
            self._active_sets[active.tobytes()] = active
            unseen = {index: other for index, other in neighbours if other.tobytes() not in self.seen}
            for index in self._polytope.crossed(slacks, list(unseen)):
                self.seen.add(unseen[index].tobytes())
                self._queue.append(unseen[index])
        return np.array(list(self._active_sets.values()))


class _DualSimplex:
    """The dual simplex method, with a second cost that breaks ties so that each pivot is unique.

    Each row has an artificial column fixed at zero, so that a basis exists even for an island without supply.
    """

    def __init__(self, market: MarketProgram, polytope: ParameterPolytope, start: Vector) -> None:
        row_count, self._size = market.matrix.shape
        self._polytope = polytope
        self._matrix = hstack([market.matrix, eye_array(row_count)], format="csc")
        self._transposed = self._matrix.T.tocsr()
        self._rhs = market.rhs.constant

        def as_rows(bounds: Affine) -> Vector:
            """Writes each bound as its slopes in the moving parameters and its constant. Artificial columns get 0."""
            rows = np.column_stack([bounds.slope[:, polytope.is_moving].toarray(), bounds.at(polytope.fixed_part)])
            return np.pad(rows, ((0, row_count), (0, 0)))

        self._lower, self._upper = as_rows(market.lower), as_rows(market.upper)
        self._can_enter = (np.abs(self._upper - self._lower) > _PIVOT).any(axis=1)

        program = market.load(start)
        if program.solve() is None:
            raise SolverError("an auction cannot clear where the search for its active sets starts")
        values = program.values()
        reduced_costs = program.duals()[1]
        at_upper = np.where(
            np.abs(reduced_costs) > ZERO_PRICE, reduced_costs < 0, values > market.lower.at(start) + _PIVOT
        )
        self.first = np.where(np.pad(at_upper, (0, row_count)), _AT_UPPER, _AT_LOWER).astype(np.int8)
        self.first[program.basic_variables()] = _BASIC
        # The first basis is optimal for this second cost by construction.
        tie_cost = self.first * np.random.default_rng(0).uniform(1, 2, len(self.first))
        self._costs = np.column_stack([np.pad(market.cost, (0, row_count)), tie_cost])

    def visit(self, state: _Basis) -> tuple[Mask, Vector, Iterator[tuple[int, _Basis]]]:
        """Returns the basis's active set, its slacks that could go negative, and the basis that lies beyond each."""
        basic = np.flatnonzero(state == _BASIC)
        factors = splu(self._matrix[:, basic])
        reduced_costs = self._costs - self._transposed @ factors.solve(self._costs[basic], "T")
        # Values and slacks are affine in the parameters, so each is a row like the bounds.
        resting = np.where((state == _AT_LOWER)[:, None], self._lower, self._upper)
        resting[basic] = 0
        left = -(self._matrix @ resting)
        left[:, -1] += self._rhs
        values = factors.solve(left)
        slacks = np.vstack([values - self._lower[basic], self._upper[basic] - values])
        slacks[np.abs(slacks) < _PIVOT] = 0
        critical = np.flatnonzero(self._polytope.may_go_negative(slacks))
        unit_rows = np.zeros((len(basic), len(critical)))
        unit_rows[critical % len(basic), np.arange(len(critical))] = 1
        tableau = (self._transposed @ factors.solve(unit_rows, "T")).T

        def neighbours() -> Iterator[tuple[int, _Basis]]:
            for index, (slack, row) in enumerate(zip(critical, tableau, strict=True)):
                side = _AT_LOWER if slack < len(basic) else _AT_UPPER
                entering = self._entering(-side * state * row, state[:, None] * reduced_costs)
                if entering is not None:  # otherwise the market cannot clear beyond this bound
                    other = state.copy()
                    other[entering] = _BASIC
                    other[basic[slack % len(basic)]] = side
                    yield index, other

        active = active_set(np.where(self._can_enter, reduced_costs[:, 0], 0.0)[: self._size])
        return active, slacks[critical], neighbours()

    def _entering(self, rates: Vector, costs: Vector) -> int | None:
        """Returns the variable that enters the basis by the dual ratio test, or None if none can.

        For each variable, `rates` says how fast it mends the broken bound, and `costs` has its two reduced costs.
        """
        able = np.flatnonzero(self._can_enter & (rates > _PIVOT))
        if not len(able):
            return None
        ratios = costs[able] / rates[able, None]
        cheapest = ratios[:, 0] <= ratios[:, 0].min() + _PIVOT
        return int(able[cheapest][ratios[cheapest, 1].argmin()])
