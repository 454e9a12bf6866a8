"""A solution of the tree's program, and how far the auctions' own optima are from it."""

import numpy as np

from tieline.domain.linear.program import ZERO_PRICE, Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram, Quantities

_SAME_COST = 1e-6


def active_set(reduced_costs: Vector) -> Mask:
    """Marks the bounds that have a price: each variable's lower bound, and then each one's upper bound."""
    return np.concatenate([reduced_costs > ZERO_PRICE, reduced_costs < -ZERO_PRICE])


class Solution:
    """One optimum of the relaxation: the `values` of all its columns, and the markets' `quantities` among them."""

    def __init__(self, values: Vector, quantities: Quantities, cost: float, markets: Markets) -> None:
        self.cost = cost  # per hour, with balancing at its true cost; infinite if that is not known
        self.values = values
        self.quantities = quantities
        self._markets = markets
        self._beyond: dict[MarketProgram, Vector] = {}

    def is_optimal_in(self, market: MarketProgram) -> bool:
        return bool(market.cost @ self.beyond_optimum(market) <= _SAME_COST)

    def beyond_optimum(self, market: MarketProgram) -> Vector:
        """Returns the market's variables here, less those at which it would clear with the same parameters."""
        if market not in self._beyond:
            here = market.column_vector(self.quantities)
            cleared = self._markets.clear(market, self.quantities)
            # A market that only just clears in the program may fail by a rounding; it then has no choice to get wrong.
            self._beyond[market] = here - (cleared.values() if cleared else here)
        return self._beyond[market]
