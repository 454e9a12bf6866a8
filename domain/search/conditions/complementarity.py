"""Any linear auction's optimal outcomes, by complementary slackness: each bound binds, or it has no price.

A solution is optimal if some duals price only the bounds that it lies on. Otherwise the search takes the duals with the
least Σ price × slack, and the bound with the largest such product. One part of the region has that bound binding. In
the rest it has no price, so other duals are looked for, until there are none. No dual needs a limit.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array, hstack

from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, LinearProgram, Mask
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.conditions.base import Conditions, Part, Region, Splitting


class Decided(NamedTuple):
    """The market's bounds that are decided to bind, and those that are decided to have no price."""

    binding: Mask
    unpriced: Mask


class Complementarity(Conditions[Decided]):
    """Splits a region by which of an auction's bounds binds, with a program of the duals to pick them."""

    def __init__(self, embedded: Embedded) -> None:
        self._embedded = embedded
        market = embedded.market
        row_count, count = market.matrix.shape
        self._bounds = np.arange(2 * count)
        # Dual feasibility: the lower bounds' prices − the upper bounds' prices + matrixᵀ·the rows' prices = cost.
        matrix = hstack([eye_array(count), -eye_array(count), market.matrix.T], format="csr")
        lower = np.concatenate([np.zeros(2 * count), np.full(row_count, -np.inf)])
        self._duals = LinearProgram(
            np.zeros(len(lower)), lower, np.full(len(lower), np.inf), matrix, market.cost, market.cost
        )

    def whole(self, region: Region) -> Decided:
        return Decided(np.zeros(len(self._bounds), dtype=bool), np.isinf(self._embedded.bound_values))

    def restrict(self, state: Decided, vectors: Vectors) -> None:
        self._embedded.bind(vectors, state.binding)

    def split(self, region: Region, splitting: Splitting) -> list[Part]:
        """Returns a part for each bound that is picked, in which it binds and the earlier ones have no price.

        If no duals exist even before a bound is picked, the region holds no optimum, and comes back with an infinite
        bound.
        """
        market = self._embedded.market
        binding, unpriced = region[self]
        if splitting.solution.is_optimal_in(market):
            return []
        slacks = market.slacks(splitting.solution.quantities)
        slacks[(slacks <= ZERO_MW) | unpriced | binding] = 0
        self._duals.set_cost(np.pad(slacks, (0, market.matrix.shape[0])))
        self._duals.set_bounds(self._bounds, np.zeros(len(slacks)), np.where(unpriced, 0, np.inf))

        def probed(bound: int) -> float:
            return splitting.probe(region.where(self, Decided(binding | (self._bounds == bound), unpriced)))

        tried: dict[int, float] = {}  # by each bound that was picked, what the relaxation costs where it binds
        has_duals = self._duals.solve() is not None
        while has_duals:
            prices = self._duals.values()[self._bounds]
            violations = np.where(prices > ZERO_PRICE, prices * slacks, 0)
            if not violations.any() or (tried and splitting.stop()):
                break
            worst = int(violations.argmax())
            tried[worst] = probed(worst)
            slacks[worst] = 0
            self._duals.set_bounds(np.array([worst]), np.zeros(1), np.zeros(1))
            has_duals = self._duals.solve() is not None
        if not tried:
            return [] if has_duals else [Part(region, np.inf)]

        # The parts that need no more search go first, so that each of the others knows those bounds to have no price.
        parts = []
        without_price = unpriced
        for bound in sorted(tried, key=lambda each: tried[each] < splitting.limit):
            is_it = self._bounds == bound
            parts.append(Part(region.where(self, Decided(binding | is_it, without_price)), tried[bound]))
            without_price = without_price | is_it
        if has_duals:  # the time ran out, or they fit within the solver's tolerances
            parts.append(Part(region.where(self, Decided(binding, without_price))))
        return parts
