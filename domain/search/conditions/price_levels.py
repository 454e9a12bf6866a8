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
from tieline.domain.search.conditions.network_flow import PriceRange, sums_from_the_top
from tieline.domain.search.outline import Outline, network_of
from tieline.domain.search.solution import Solution


class PriceLevels(Conditions[PriceRange]):
    """Requires a network flow to be at its optimum.

    Its state is the range of levels that each node's price has left.
    """

    def __init__(self, program: ProgramBuilder, outline: Outline, embedded: Embedded) -> None:
        self.market = embedded.market
        self._network = network_of(embedded.market)
        self._program = program
        self._embedded = embedded
        self._widest = outline.prices[self.market]
        self._columns = outline.columns
        self._widest_freedom = outline.freedom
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
        """Returns the market's flags and cuts. The first call adds the flags to the program."""
        self._cuts = self._cuts or LevelCuts(self._program, self._network, self._widest, self._embedded)
        return self._cuts

    def flags(self, region: Region, solution: Solution) -> Flags:
        """Returns the undecided flags of the levels at which too much is supplied.

        Each is weighted by those MW over all nodes, times the difference at its own node. A node's flags are one run.
        """
        cuts = self._cuts
        if cuts is None:
            return Flags()
        prices = region[self]
        by_node = self._excess_mw(solution)
        excess = by_node.sum(axis=0)[cuts.level]
        own = np.abs(by_node[cuts.node, cuts.level]) + 1e-3
        chosen = (prices.low[cuts.node] < cuts.level) & (cuts.level <= prices.high[cuts.node]) & (excess > ZERO_MW)
        return Flags(cuts.flags[chosen], (excess * own)[chosen], cuts.node[chosen])

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        assert self._cuts
        flag = column - self._cuts.flags[0]
        return region.where(self, region[self].cut_at(self._cuts.node[flag], self._cuts.level[flag], is_set))

    def _excess_mw(self, solution: Solution) -> Vector:
        """Returns, by node and level, how much more is supplied at that level or above than at the optimum."""
        net = self._network
        at_level = np.zeros((len(net.demand), len(net.levels)))
        np.add.at(at_level, (net.node_of, net.level_of), net.sign * solution.beyond_optimum(self.market)[net.offers])
        return sums_from_the_top(at_level)
