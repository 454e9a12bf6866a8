"""A market as a network flow, and the range of each node's price while the market's givens move within a box.

A market is a network flow if each of its variables is an offer at one node, or an arc between two. The reserve market
always is one. The day-ahead market is one where no loop of AC lines ties the flows together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tieline.domain.errors import SolverError
from tieline.domain.linear import Indices, LinearProgram, Mask, Vector
from tieline.domain.markets.embedding import value_range
from tieline.domain.markets.program import Affine, MarketProgram

Box = tuple[Vector, Vector]  # the least and the most of each entry
_NUDGE_MW = 1e-4  # more need than there can be raises the price above every optimal one, even at a tie
_MOST_ROUNDS = 8


def is_network_flow(market: MarketProgram) -> bool:
    return not any(place.start < place.stop for name, place in market.rows.items() if not name.endswith("balance"))


@dataclass(frozen=True)
class PriceRange:
    """For each node, the numbers of the lowest and the highest level that its price can be."""

    low: Indices
    high: Indices


class FlowNetwork:
    """One family of a market's balance rows. An offer's supply is `sign` times its variable."""

    def __init__(self, market: MarketProgram, rows: slice) -> None:
        self.market, self.rows = market, rows
        matrix = market.matrix[rows].toarray()
        entries = np.abs(matrix).sum(axis=0)
        self.demand = market.rhs.constant[rows]
        is_empty = (market.upper.constant == market.lower.constant) & ~_moves(market.upper) & ~_moves(market.lower)
        self.offers = np.flatnonzero((entries == 1) & ~is_empty)
        self.node_of = np.abs(matrix[:, self.offers]).argmax(axis=0)
        self.sign = matrix[self.node_of, self.offers]
        self.levels, self.level_of = np.unique(self.sign * market.cost[self.offers], return_inverse=True)
        self.least_supply = _either(self.sign > 0, market.lower, market.upper, self.offers)
        self.most_supply = _either(self.sign > 0, market.upper, market.lower, self.offers)

        # Each line is two arcs. One's flow is `way` times the line's variable, and is at most its `capacity`.
        lines = np.flatnonzero(entries == 2)
        ends = matrix[:, lines].argmin(axis=0), matrix[:, lines].argmax(axis=0)
        self.arcs, self.way = np.tile(lines, 2), np.repeat([1.0, -1.0], len(lines))
        self.tail, self.head = np.concatenate(ends), np.concatenate(ends[::-1])
        self.capacity = _either(self.way > 0, market.upper, market.lower, self.arcs)
        self._program = self._price_program()

    def need_range(self, givens: Box) -> Box:
        """A node's need at a level is its demand, less the most of its offers under it and the least of its others.

        By node and level. A last column has what all the node's offers leave uncovered.
        """
        least, most = value_range(self.least_supply, *givens), value_range(self.most_supply, *givens)
        low, high = (self.demand[:, None] - self._supply(least[side], most[side]) for side in (1, 0))
        # A need never rises with the level.
        return np.maximum.accumulate(low[:, ::-1], axis=1)[:, ::-1], np.minimum.accumulate(high, axis=1)

    def price_range(self, givens: Box, known: PriceRange | None = None) -> PriceRange:
        """Every optimal price lies in it, once moved up to the lowest level or down to the highest.

        Each price rises with each node's need. An arc's uncertain capacity acts as a need at one end and a supply at
        the other, so two programs with the largest and the least needs bound the prices. That holds from the narrowest
        capacities and from the widest, and the ranges found rule out further arcs.
        """
        (least_need, most_need), (narrow, wide) = self.need_range(givens), value_range(self.capacity, *givens)
        count = len(self.demand)
        low, high = np.zeros(count, dtype=np.intp), np.full(count, len(self.levels) - 1)
        if known:
            low, high = known.low, known.high
        for _ in range(_MOST_ROUNDS):
            before = low.sum() - high.sum()
            may_flow, may_bind = low[self.tail] <= high[self.head], low[self.tail] < high[self.head]
            for capacity, doubt, more_at, less_at in (
                (narrow, (wide - narrow) * may_flow, self.tail, self.head),
                (wide, (wide - narrow) * may_bind, self.head, self.tail),
            ):
                more, less = (np.bincount(at, doubt, count)[:, None] + _NUDGE_MW for at in (more_at, less_at))
                high = np.minimum(high, self._levels_at(most_need + more, capacity))
                low = np.maximum(low, self._levels_at(least_need - less, capacity))
            if low.sum() - high.sum() == before:
                break
        return PriceRange(low, np.maximum(low, high))

    def supply_range(self, givens: Box, prices: PriceRange) -> Box:
        """What each offer can supply: by its node's price, and by the merit order within what the node can trade."""
        least, most = value_range(self.least_supply, *givens)[0], value_range(self.most_supply, *givens)[1]
        narrow, wide = value_range(self.capacity, *givens)
        is_reversed = prices.low[self.tail] > prices.high[self.head]
        flow = np.where(is_reversed, -np.roll(narrow, len(narrow) // 2), wide)  # the most on each arc
        exports, imports = (np.bincount(at, flow, len(self.demand)) for at in (self.tail, self.head))
        node, level = self.node_of, self.level_of
        least_need, most_need = self.need_range(givens)
        with np.errstate(invalid="ignore"):  # an unlimited offer has no such limit
            by_exports = least + np.maximum(0, most_need[node, level] + exports[node])
            by_imports = most + np.minimum(0, least_need[node, level + 1] - imports[node])
        highest = np.where(level > prices.high[node], least, np.fmin(most, by_exports))
        lowest = np.where(level < prices.low[node], most, np.fmax(least, by_imports))
        return np.minimum(lowest, highest), highest

    def _supply(self, least: Vector, most: Vector) -> Vector:
        table = np.zeros((2, len(self.demand), len(self.levels) + 2))
        np.add.at(table[0], (self.node_of, self.level_of + 1), most)
        np.add.at(table[1], (self.node_of, self.level_of), least)
        return np.asarray((table[0].cumsum(axis=1) + table[1, :, ::-1].cumsum(axis=1)[:, ::-1])[:, :-1])

    def _price_program(self) -> LinearProgram:
        """Each node has a step at each of its own levels, and unlimited ones beyond the lowest and the highest."""
        count, lines = len(self.demand), len(self.arcs) // 2
        self._steps = np.unique(np.column_stack([self.node_of, self.level_of]), axis=0).T
        steps, nodes = self._steps.shape[1], np.arange(count)
        rows = np.concatenate([self._steps[0], nodes, nodes, self.head[:lines], self.tail[:lines]])
        size = steps + 2 * count + lines
        columns = np.concatenate([np.arange(size), np.arange(size - lines, size)])
        values = np.repeat([1.0, 1.0, -1.0, 1.0, -1.0], [steps, count, count, lines, lines])
        # Prices are the levels' numbers, as only their order matters.
        cost = np.concatenate([self._steps[1], np.full(count, len(self.levels)), np.ones(count), np.zeros(lines)])
        matrix = csr_array((values, (rows, columns)), shape=(count, size))
        return LinearProgram(cost, np.zeros(size), np.zeros(size), matrix, np.zeros(count), np.zeros(count))

    def _levels_at(self, need: Vector, capacity: Vector) -> Indices:
        """The price levels of the market that has these needs and capacities."""
        (node, level), program, lines = self._steps, self._program, len(capacity) // 2
        need = need.clip(max=np.maximum(need[:, 1:], 0).max(axis=1, keepdims=True) + capacity.sum() + 1)  # it may be ∞
        sizes = np.concatenate([need[node, level] - need[node, level + 1], np.full(2 * len(need), np.inf)])
        lower, upper = (
            np.concatenate([np.zeros(len(sizes)), -capacity[lines:]]),
            np.concatenate([sizes, capacity[:lines]]),
        )
        program.set_bounds(program.columns, lower, upper)
        program.set_row_bounds(np.arange(len(need)), need[:, 0], need[:, 0])
        if program.solve() is None:
            raise SolverError("the prices of a market could not be bounded")
        return np.asarray(np.rint(program.duals()[0]).clip(0, len(self.levels) - 1), dtype=np.intp)


def _moves(bound: Affine) -> Mask:
    return np.asarray(np.diff(bound.slope.indptr) > 0)


def _either(is_first: Mask, first: Affine, second: Affine, columns: Indices) -> Affine:
    """For each column its `first` bound, or else minus its `second`."""
    constant = np.where(is_first, first.constant[columns], -second.constant[columns])
    slope = first.slope[columns].multiply(is_first[:, None]) - second.slope[columns].multiply(~is_first[:, None])
    return Affine(constant, csr_array(slope))
