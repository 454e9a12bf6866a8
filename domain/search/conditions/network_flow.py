"""A market as a network flow, and the range of each node's price while the market's parameters move within a box.

Each equation is a *node*: an area of a reserve auction, or a bus. A variable in one equation is an *offer*, and one in
two is a line, which makes an *arc* in each direction. The offers' distinct prices are the *levels*, numbered from the
lowest. A node's *need* at a level is its demand, less the most of its offers under that level and the least of its
others. It is negative if the node has some to spare.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tieline.domain.linear.builder import Box
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.compiled import MarketProgram, Structure
from tieline.domain.search.conditions.base import UnsuitableMarketError

_NUDGE_MW = 1e-4  # a level is ruled out only by this margin, as a price can be anywhere between two offers at a tie
_MOST_PASSES = 25


class PriceRange(NamedTuple):
    """For each node, the numbers of the lowest and the highest level that its price can be."""

    low: Indices
    high: Indices

    def cut_at(self, node: int, level: int, reaches: bool) -> "PriceRange":
        """Returns the part in which the node's price reaches the level, or the part in which it does not."""
        is_it = np.arange(len(self.low)) == node
        if reaches:
            return PriceRange(np.where(is_it, level, self.low), self.high)
        return PriceRange(self.low, np.where(is_it, level - 1, self.high))


def sums_from_the_top(by_level: Vector) -> Vector:
    """Returns, by node and level, the sum over that level and all higher ones."""
    return by_level[:, ::-1].cumsum(axis=1)[:, ::-1]


def _of_opposite_arcs(by_arc: Vector) -> Vector:
    """Gives each arc the entry of its line's other arc. All forward arcs come first, and then all reverse ones."""
    half = len(by_arc) // 2
    return np.concatenate([by_arc[half:], by_arc[:half]])


class FlowNetwork:
    """The nodes, offers, levels and arcs of a market. An offer's supply is `sign` times its variable."""

    def __init__(self, market: MarketProgram) -> None:
        if market.structure is not Structure.NETWORK_FLOW or market.rhs.slope.count_nonzero():
            raise UnsuitableMarketError(
                "price levels describe only a network flow whose parameters are all in its bounds"
            )
        matrix = market.matrix.toarray()
        self._width = len(market.cost)
        entries = np.abs(matrix).sum(axis=0)
        self.demand = market.rhs.constant
        is_empty = (market.upper.constant == market.lower.constant) & ~market.upper.moves & ~market.lower.moves
        self.offers = np.flatnonzero((entries == 1) & ~is_empty)
        self.node_of = np.abs(matrix[:, self.offers]).argmax(axis=0)
        self.sign = matrix[self.node_of, self.offers]
        self.levels, self.level_of = np.unique(self.sign * market.cost[self.offers], return_inverse=True)
        self.least_supply, self.most_supply = market.signed_bounds(self.offers, self.sign)

        # Each line is two arcs. One's flow is `way` times the line's variable, and is at most its `capacity`.
        lines = np.flatnonzero(entries == 2)
        sources, sinks = matrix[:, lines].argmin(axis=0), matrix[:, lines].argmax(axis=0)
        self.arcs = np.tile(lines, 2)
        self.way = np.repeat([1.0, -1.0], len(lines))
        self.tail, self.head = np.concatenate([sources, sinks]), np.concatenate([sinks, sources])
        self.capacity = market.signed_bounds(self.arcs, self.way)[1]
        self._leaving = csr_array(np.arange(len(self.demand))[:, None] == self.tail, dtype=float)

    def need_range(self, parameters: Box) -> Box:
        """Returns the least and the most of each need, by node and level.

        A last column, beyond the highest level, has what all the node's offers leave uncovered.
        """
        least, most = self.least_supply.range(parameters), self.most_supply.range(parameters)
        low, high = (self.demand[:, None] - self._supply(least[side], most[side]) for side in (1, 0))
        # A need never rises with the level.
        return np.maximum.accumulate(low[:, ::-1], axis=1)[:, ::-1], np.minimum.accumulate(high, axis=1)

    def price_range(self, parameters: Box, known: PriceRange | None = None) -> PriceRange:
        """Returns a range for each node that holds all its optimal prices, at any of these parameters.

        A price beyond the lowest or the highest level counts as at that level. Each range that is found rules out some
        trade, and so can narrow the others. So it repeats until none changes, starting from those that are `known`.
        """
        needs = self.need_range(parameters)
        capacity = self.capacity.range(parameters)
        count = len(self.demand)
        if (capacity[0] < -ZERO_MW).any():
            raise UnsuitableMarketError("price levels describe only a network flow whose arcs may be idle")
        prices = known or PriceRange(np.zeros(count, dtype=np.intp), np.full(count, len(self.levels) - 1))
        group_of = self.groups(capacity[1] > 0)
        while True:
            narrower = self._tradable(prices, needs, capacity, group_of)
            if np.array_equal(narrower, prices):
                return PriceRange(prices.low, np.maximum(prices.low, prices.high))
            prices = narrower

    def _tradable(self, prices: PriceRange, needs: Box, capacity: Box, group_of: Indices) -> PriceRange:
        """Returns the ranges without the levels at which a node could not trade enough.

        For its price to reach a level, a node must export what it has to spare there. To stay under it, it must import
        its need.
        """
        levels = np.arange(1, len(self.levels))
        top = len(self.levels) - 1
        least_need, most_need = (each[:, levels] for each in needs)
        may_be_under, may_reach = prices.low[:, None] < levels, levels <= prices.high[:, None]
        narrow, wide = capacity
        exports = self._most_traded(most_need, may_reach, wide, _of_opposite_arcs(narrow), group_of)
        imports = self._most_traded(-least_need, may_be_under, _of_opposite_arcs(wide), narrow, group_of)
        low = np.where(least_need > imports + _NUDGE_MW, levels, 0).max(axis=1, initial=0)
        high = np.where(-most_need > exports + _NUDGE_MW, levels - 1, top).min(axis=1, initial=top)
        return PriceRange(np.maximum(prices.low, low), np.minimum(prices.high, high))

    def _most_traded(self, wanted: Vector, may_join: Mask, wide: Vector, back: Vector, group_of: Indices) -> Vector:
        """Returns, by node and level, the most that the node can export while its price reaches the level.

        An adjacent node whose price `may_join` it at that level takes at most what it has `wanted` and can pass on,
        within the arc's capacity `wide`. One whose price stays lower takes nothing, and sends `back` all that it can.
        Each pass carries this one arc further, and on a grid without loops the result is exact. No node exports more
        than is wanted in its connected group, which `group_of` numbers.

        With the needs negated and the arcs reversed, it returns the most that a node can import while it stays under
        the level.
        """
        traded = wide[:, None] + np.zeros(wanted.shape[1])
        for _ in range(_MOST_PASSES):
            passed_on = (self._leaving @ traded)[self.head] - _of_opposite_arcs(traded)
            joined = np.where(may_join[self.head], np.minimum(wide[:, None], wanted[self.head] + passed_on), -np.inf)
            before = traded
            traded = np.maximum(joined, -back[:, None])
            if np.array_equal(before, traded):
                break
        in_group = np.zeros_like(wanted)
        np.add.at(in_group, group_of, np.where(may_join, wanted.clip(min=0), 0.0))
        return np.asarray(np.minimum(self._leaving @ traded, in_group[group_of]))

    def groups(self, arcs: Mask) -> Indices:
        """Returns, for each node, the number of its connected group in the graph of only these arcs."""
        links = csr_array((np.ones(arcs.sum()), (self.tail[arcs], self.head[arcs])), shape=(len(self.demand),) * 2)
        return np.asarray(connected_components(links)[1], dtype=np.intp)

    def binding(self, prices: PriceRange) -> Mask:
        """Marks the market's bounds that bind at all these prices, numbered as in `Embedded`.

        An offer under its node's range supplies its most, and one above it its least. An arc toward a node that is
        surely dearer is full.
        """
        is_below, is_above = self.level_of < prices.low[self.node_of], self.level_of > prices.high[self.node_of]
        is_full = prices.high[self.tail] < prices.low[self.head]
        is_at_upper = np.where(self.sign > 0, is_below, ~is_below)
        bound_of_offer = np.where(is_at_upper, self.offers + self._width, self.offers)
        bound_of_arc = np.where(self.way > 0, self.arcs + self._width, self.arcs)
        bounds = np.zeros(2 * self._width, dtype=bool)
        bounds[bound_of_offer[is_below | is_above]] = True
        bounds[bound_of_arc[is_full]] = True
        return bounds

    def variable_range(self, parameters: Box, prices: PriceRange) -> Box:
        """Returns bounds that the market's variables keep at every optimum. Arcs get none.

        An offer supplies no more than its node needs at its level and can export. It supplies no less than what the
        node would otherwise lack, even with all that it can import.
        """
        least, most = self.least_supply.range(parameters), self.most_supply.range(parameters)
        narrow, wide = self.capacity.range(parameters)
        is_reversed = prices.low[self.tail] > prices.high[self.head]
        flow = np.where(is_reversed, -_of_opposite_arcs(narrow), wide)  # the most on each arc
        exports, imports = (np.bincount(at, flow, len(self.demand)) for at in (self.tail, self.head))
        node, level = self.node_of, self.level_of
        least_need, most_need = self.need_range(parameters)
        with np.errstate(invalid="ignore"):  # an unlimited offer has no such limit
            highest = np.fmax(least[1], least[0] + most_need[node, level] + exports[node])
            lowest = np.fmin(most[0], most[1] + least_need[node, level + 1] - imports[node])
        highest[np.isinf(least[0])] = np.inf
        lower, upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        lower[self.offers] = np.where(self.sign > 0, lowest, -highest)
        upper[self.offers] = np.where(self.sign > 0, highest, -lowest)
        return lower, upper

    def _supply(self, least: Vector, most: Vector) -> Vector:
        """Returns, by node and level, the `most` of the offers under the level plus the `least` of the others."""
        of_cheaper, of_others = np.zeros((2, len(self.demand), len(self.levels) + 2))
        np.add.at(of_cheaper, (self.node_of, self.level_of + 1), most)
        np.add.at(of_others, (self.node_of, self.level_of), least)
        return np.asarray((of_cheaper.cumsum(axis=1) + sums_from_the_top(of_others))[:, :-1])
