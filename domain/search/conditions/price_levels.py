"""A network flow's optimal outcomes, by the price level of each node. No dual needs a bound.

A node's price is always one of the offers' prices. The tree narrows each node's range of them, and the flags and rows
of `level_cuts` tighten the bound while a range is still wide. Those are added only once a solution breaks them.
"""

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder, Vectors
from tieline.domain.linear.program import ZERO_MW, Vector
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.conditions.base import Conditions, Flags, Region
from tieline.domain.search.conditions.level_cuts import LevelCuts
from tieline.domain.search.conditions.network_flow import PriceRange
from tieline.domain.search.outline import Outline, network_of
from tieline.domain.search.solution import Solution


class PriceLevels(Conditions[PriceRange]):
    def __init__(self, program: ProgramBuilder, outline: Outline, embedded: Embedded) -> None:
        self.market, self._network = embedded.market, network_of(embedded.market)
        self._program, self._embedded, self._widest = program, embedded, outline.prices[self.market]
        self._columns, self._widest_freedom = outline.columns, outline.freedom
        self._cuts: LevelCuts | None = None

    def whole(self, region: Region) -> PriceRange:
        if region.freedom is self._widest_freedom:
            return self._widest
        vectors = self._program.vectors.copy()
        region.freedom.narrow(vectors, self._columns)
        for conditions, state in region.states.items():
            conditions.restrict(state, vectors)
        return self._network.price_range(vectors.box(self._embedded.parameters), self._widest)

    def restrict(self, state: PriceRange, vectors: Vectors) -> None:
        self._embedded.bind(vectors, self._network.binding(state))
        if cuts := self._cuts:
            vectors.narrow(cuts.flags, cuts.level <= state.low[cuts.node], cuts.level <= state.high[cuts.node])

    def add_broken_rows(self, region: Region, solution: Solution) -> bool:
        broken = np.flatnonzero(self._excess_mw(solution).sum(axis=0) > ZERO_MW)
        if not len(broken):
            return False
        return self.cuts().add_levels(broken)

    def cuts(self) -> LevelCuts:
        """The first call adds the flags."""
        self._cuts = self._cuts or LevelCuts(self._program, self._network, self._widest, self._embedded)
        return self._cuts

    def flags(self, region: Region, solution: Solution) -> Flags:
        """Those of the levels at which too much is supplied, each weighed by that and by its own node's part in it."""
        if not (cuts := self._cuts):
            return Flags()
        prices, by_node = region[self], self._excess_mw(solution)
        excess, own = by_node.sum(axis=0)[cuts.level], np.abs(by_node[cuts.node, cuts.level]) + 1e-3
        chosen = (prices.low[cuts.node] < cuts.level) & (cuts.level <= prices.high[cuts.node]) & (excess > ZERO_MW)
        return Flags(cuts.flags[chosen], (excess * own)[chosen], cuts.node[chosen])

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        assert self._cuts
        flag = column - self._cuts.flags[0]
        return region.where(self, region[self].cut_at(self._cuts.node[flag], self._cuts.level[flag], is_set))

    def _excess_mw(self, solution: Solution) -> Vector:
        """By node and level, how much more is supplied at that level or above than at the market's optimum."""
        net = self._network
        at_level = np.zeros((len(net.demand), len(net.levels)))
        np.add.at(at_level, (net.node_of, net.level_of), net.sign * solution.beyond_optimum(self.market)[net.offers])
        return at_level[:, ::-1].cumsum(axis=1)[:, ::-1]
