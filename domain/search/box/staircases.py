"""Any linear market as prices, each with a staircase of offers that it must agree with.

Each equation has a price, its dual. A variable that is in one equation alone is an *offer* at that price: a unit at its
bus, or the margin of a domain's row. Any other variable, such as a line's flow, is a *link*. It gets a price of its
own, which is what the equations' prices pay for it, and is the only offer there. The equations' prices are numbered
first, and then the links'.

An offer's *level* is its own price. An outcome is optimal if each offer under its price supplies its most, and each
offer above it its least. A *step* is the stretch of a price between two of its offers' levels, or beyond them all.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from tieline.domain.linear.builder import Box
from tieline.domain.linear.program import ZERO_PRICE, Indices, Mask, Vector
from tieline.domain.markets.compiled import Affine, MarketProgram


class Staircases:
    """The prices, offers and steps of a market. Each variable is an offer, whose supply is `sign` times its value."""

    def __init__(self, market: MarketProgram) -> None:
        by_column = market.matrix.T.tocsr()
        self.row_count = market.matrix.shape[0]
        is_single = (np.diff(by_column.indptr) == 1) & (abs(by_column).sum(axis=1) == 1)
        self.links = np.flatnonzero(~is_single)
        self.of_duals = vstack([eye_array(self.row_count), by_column[self.links]], format="csr")
        self.price_of = np.zeros(len(market.cost), dtype=np.intp)
        self.price_of[is_single] = by_column[is_single].indices
        self.price_of[self.links] = self.row_count + np.arange(len(self.links))
        self.sign = np.where(is_single, by_column.sum(axis=1), 1.0)
        self.level = self.sign * market.cost

        least, most = market.signed_bounds(np.arange(len(self.sign)), self.sign)
        self.has_least, self.has_most = np.isfinite(least.constant), np.isfinite(most.constant)
        self.least = Affine(np.where(self.has_least, least.constant, 0.0), least.slope)
        self.most = Affine(np.where(self.has_most, most.constant, 0.0), most.slope)
        nothing = csr_array((len(self.links), market.rhs.slope.shape[1]))
        self.demand = Affine(
            np.append(market.rhs.constant, np.zeros(len(self.links))), vstack([market.rhs.slope, nothing], format="csr")
        )
        self._add_steps()

    @property
    def price_count(self) -> int:
        return len(self.demand.constant)

    def natural_limits(self) -> Box:
        """Returns the limits that unbounded offers put on the prices.

        No price lies above an offer that has no most, or below one that has no least.
        """
        low, high = np.full(self.price_count, -np.inf), np.full(self.price_count, np.inf)
        np.maximum.at(low, self.price_of[~self.has_least], self.level[~self.has_least])
        np.minimum.at(high, self.price_of[~self.has_most], self.level[~self.has_most])
        return low, high

    def prices_of(self, duals: Box) -> Box:
        """Returns the range of every price, the links' too, while the equations' duals stay within a box."""
        return Affine(np.zeros(self.price_count), self.of_duals).range(duals)

    def binding(self, prices: Box) -> Mask:
        """Marks the market's bounds that bind at all these prices, numbered as in `Embedded`."""
        low, high = prices[0][self.price_of], prices[1][self.price_of]
        at_least, at_most = self.level > high + ZERO_PRICE, self.level < low - ZERO_PRICE
        is_plain = self.sign > 0
        return np.append(np.where(is_plain, at_least, at_most), np.where(is_plain, at_most, at_least))

    def widths(self, prices: Box) -> Vector:
        """Returns the width of each step, as far as it lies within these prices."""
        low, high = prices[0][self.step_price], prices[1][self.step_price]
        return np.asarray(self.step_end.clip(low, high) - self.step_start.clip(low, high))

    def dual_value_at(self, price: Vector) -> Affine:
        """Returns the dual objective at these prices, as a function of the parameters.

        For each unit that a price then rises along a step, the objective gains that step's `need`.
        """
        loss = self.level - price[self.price_of]
        parts = ((price, self.demand), (loss.clip(min=0), self.least), (loss.clip(max=0), self.most))
        constant = sum(weights @ part.constant for weights, part in parts)
        slope = sum(weights @ part.slope for weights, part in parts)
        return Affine(np.array([constant]), csr_array(np.array([slope])))

    def _add_steps(self) -> None:
        """Lists each price's steps from the lowest up, with their ends and their needs.

        A step's need is the demand, less the most of the offers under it and the least of those above it.
        """
        span = self.most - self.least
        is_moving = span.moves
        self.has_choice = is_moving | (span.constant > 0) | ~self.has_least | ~self.has_most
        self.step_below = np.full(len(self.level), -1)  # by offer; the step above it is the next
        prices: list[int] = []
        starts, ends = [], []
        passed = []  # by step: the constant part of most − least, summed over the offers under it
        pairs = []  # of a step and an offer under it whose most − least moves with the parameters
        for price in range(self.price_count):
            offers = np.flatnonzero((self.price_of == price) & self.has_choice)
            levels, numbers = np.unique(self.level[offers], return_inverse=True)
            self.step_below[offers] = len(prices) + numbers
            prices += [price] * (len(levels) + 1)
            starts += [-np.inf, *levels]
            ends += [*levels, np.inf]
            passed += [0.0, *np.bincount(numbers, span.constant[offers]).cumsum()]
            for offer in offers[is_moving[offers]]:
                pairs += [(step, offer) for step in range(self.step_below[offer] + 1, len(prices))]
        self.step_price: Indices = np.array(prices)
        self.step_start, self.step_end = np.array(starts), np.array(ends)

        shape = (len(prices), len(self.level))
        is_passed = csr_array((np.ones(len(pairs)), np.array(pairs, dtype=np.intp).reshape(-1, 2).T), shape=shape)
        offers = np.arange(len(self.level))
        of_price = csr_array((np.ones(len(offers)), (self.price_of, offers)), shape=(self.price_count, len(offers)))
        constant = (self.demand.constant - of_price @ self.least.constant)[self.step_price] - passed
        slope = (self.demand.slope - of_price @ self.least.slope)[self.step_price] - is_passed @ span.slope
        self.need = Affine(constant, csr_array(slope))
