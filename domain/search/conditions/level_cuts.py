"""The rows that make a network flow's outcome optimal, by a flag z for whether each node's price reaches each level.

With whole flags, these rows hold exactly when the outcome is optimal. `network_flow` defines levels and needs. A node
is *in doubt* at a level if its range of prices leaves open whether it reaches it. Only then does it have a flag.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask
from tieline.domain.markets.compiled import Affine
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.conditions.network_flow import FlowNetwork, PriceRange

_ONE = -1  # stands for the constant among a sum's columns


class _Sum(defaultdict[int, float]):
    """A linear expression, as weights by column."""

    def __init__(self, *terms: tuple[int, float]) -> None:
        super().__init__(float, terms)

    def plus(self, other: "_Sum", weight: float = 1.0) -> "_Sum":
        """Adds weight × other in place, and returns this sum."""
        for column, each in other.items():
            self[column] += weight * each
        return self


class LevelCuts:
    """Adds the flags and the merit order to a program that holds the market, and each level's cuts on request."""

    def __init__(self, builder: ProgramBuilder, network: FlowNetwork, prices: PriceRange, market: Embedded) -> None:
        self.network = network
        self._builder = builder
        self._prices = prices
        self._own = market.own
        self._parameters = market.parameters
        box = builder.vectors.box(market.parameters)
        self._needs = network.need_range(box)
        self._capacities = network.capacity.range(box)
        levels = np.arange(len(network.levels))
        self.node, self.level = np.nonzero((prices.low[:, None] < levels) & (levels <= prices.high[:, None]))
        self.flags = builder.add_columns(np.zeros(len(self.node)), np.ones(len(self.node)))
        places = zip(self.node.tolist(), self.level.tolist(), strict=True)
        self._flag = dict(zip(places, self.flags.tolist(), strict=True))
        node, level = network.node_of, network.level_of
        self._may_be_marginal = (prices.low[node] <= level) & (level <= prices.high[node])
        self._add_merit_order(box)
        self._need_column = self._add_needs()
        self._waiting = set(self.level.tolist())

    def add_levels(self, levels: Indices) -> bool:
        """Adds the cuts of these levels. Returns False if they all had theirs already."""
        new = sorted(self._waiting.intersection(levels.tolist()))
        for level in new:
            self._waiting.remove(level)
            for nodes in self._groups_in_doubt(level):
                self._add_cut(level, nodes)
        return bool(new)

    def _add_merit_order(self, box: Box) -> None:
        """Orders each node's flags, and makes its offers agree with them.

        z(node, L) ≥ z(node, L + 1)
        supply − least ≤ span × z(node, L)             an offer at the level L supplies its least at a lower price,
        most − supply ≤ span × (1 − z(node, L + 1))    and its most at a higher one
        """
        net = self.network
        builder = self._builder
        for (node, level), flag in self._flag.items():
            if (node, level + 1) in self._flag:
                builder.add_row([(flag, 1.0), (self._flag[node, level + 1], -1.0)], lower=0)
        spans = net.most_supply.range(box)[1] - net.least_supply.range(box)[0]
        for offer in np.flatnonzero(self._may_be_marginal).tolist():
            node = net.node_of[offer]
            level = net.level_of[offer]
            column = self._own[net.offers[offer]]
            span = spans[offer] if np.isfinite(spans[offer]) else float(np.ptp(builder.vectors.box(column)))
            if (node, level) in self._flag:
                self._require(self._above_least(offer).plus(_Sum((self._flag[node, level], -span))))
            if (node, level + 1) in self._flag:
                below_most = self._in_parameters(net.most_supply, offer).plus(_Sum((column, -net.sign[offer])))
                self._require(below_most.plus(_Sum((self._flag[node, level + 1], span), (_ONE, -span))))

    def _add_needs(self) -> dict[tuple[int, int], int]:
        """Adds a column for each need that the parameters can move, and returns them by node and level.

        A node's need changes only at the levels of its own offers, so the levels between two of those use one column.
        """
        net = self.network
        least, most = self._needs
        columns: dict[tuple[int, int], int] = {}
        for node, level in self._flag:
            if (node, level - 1) in columns and not self._has_offer_at(node, level - 1):
                columns[node, level] = columns[node, level - 1]
            elif most[node, level] - least[node, level] >= ZERO_MW:
                column = columns[node, level] = self._builder.add_column(least[node, level], most[node, level])
                need = _Sum((_ONE, net.demand[node]), (column, -1.0))
                for offer in np.flatnonzero(net.node_of == node).tolist():
                    supply = net.most_supply if net.level_of[offer] < level else net.least_supply
                    need.plus(self._in_parameters(supply, offer), -1)
                constant = need.pop(_ONE)
                self._builder.add_row(need.items(), -constant, -constant)
        return columns

    def _has_offer_at(self, node: int, level: int) -> bool:
        return bool(((self.network.node_of == node) & (self.network.level_of == level)).any())

    def _groups_in_doubt(self, level: int) -> Iterator[Mask]:
        """Returns each connected group of the nodes that are in doubt at this level.

        Each group gets a cut of its own, so that the slack of one cannot make up for another.
        """
        net = self.network
        in_doubt = (self._prices.low < level) & (level <= self._prices.high)
        group_of = net.groups(in_doubt[net.tail] & in_doubt[net.head])
        return (in_doubt & (group_of == group) for group in np.unique(group_of[in_doubt]))

    def _add_cut(self, level: int, inside: Mask) -> None:
        """Adds the cut of one level, for the group of nodes `inside`.

            supply beyond their least, of offers at the level or above  ≤  Σ z·need − Σ capacity(a→b)·max(0, z_b − z_a)

        So such offers supply at most what the nodes at that price need, less all that the cheaper nodes can send them.
        A node outside the group whose price surely reaches the level is replaced by its flows to the group.
        """
        net = self.network
        least_need, most_need = self._needs
        least_capacity, most_capacity = self._capacities
        reaches = self._prices.low >= level
        z = {node: self._flag[node, level] for node in np.flatnonzero(inside).tolist()}
        cut = _Sum()  # the left side less the right
        for offer in np.flatnonzero(self._may_be_marginal & inside[net.node_of] & (net.level_of >= level)).tolist():
            cut.plus(self._above_least(offer))
        for node, flag in z.items():
            spare = _Sum((self._need_column.get((node, level), _ONE), -1.0))
            cut.plus(self._product(spare, -most_need[node, level], -least_need[node, level], _Sum((flag, 1.0))))
        for arc in np.flatnonzero(inside[net.tail] | inside[net.head]).tolist():
            tail, head = int(net.tail[arc]), int(net.head[arc])
            if reaches[tail]:
                cut[self._own[net.arcs[arc]]] += net.way[arc]
            elif (inside[head] or reaches[head]) and most_capacity[arc] > 0:
                rise = _Sum((z.get(head, _ONE), 1.0))  # z_b − z_a; outside the group, z_b is 1 and z_a is 0
                if inside[tail]:
                    rise.plus(_Sum((z[tail], -1.0)))
                capacity = self._in_parameters(net.capacity, arc)
                may_be_negative = inside[tail] and inside[head]
                cut.plus(self._product(capacity, least_capacity[arc], most_capacity[arc], rise, may_be_negative))
        self._require(cut)

    def _product(self, factor: _Sum, least: float, most: float, flag: _Sum, may_be_negative: bool = False) -> _Sum:
        """Returns an expression that is at least factor × max(0, flag) wherever the flag is whole.

        It is the McCormick envelope, for a factor from `least` to `most`. If those are the same, `factor` is not read.
        """
        is_constant = most - least < ZERO_MW
        if is_constant and not may_be_negative:
            return _Sum().plus(flag, least)
        product = self._builder.add_column(min(0.0, least), max(0.0, most))
        self._require(_Sum((product, -1.0)).plus(flag, least))
        if not is_constant:
            self._require(_Sum((product, -1.0), (_ONE, -most)).plus(flag, most).plus(factor))
        return _Sum((product, 1.0))

    def _above_least(self, offer: int) -> _Sum:
        """Returns what an offer supplies beyond its least."""
        net = self.network
        return _Sum((self._own[net.offers[offer]], net.sign[offer])).plus(
            self._in_parameters(net.least_supply, offer), -1
        )

    def _in_parameters(self, affine: Affine, index: int) -> _Sum:
        """Returns one entry of an affine vector, as a sum over the columns of the market's parameters."""
        entries = slice(affine.slope.indptr[index], affine.slope.indptr[index + 1])
        columns = self._parameters[affine.slope.indices[entries]].tolist()
        slopes = affine.slope.data[entries].tolist()
        return _Sum((_ONE, affine.constant[index]), *zip(columns, slopes, strict=True))

    def _require(self, at_most_zero: _Sum) -> None:
        """Adds the row that this sum is at most zero."""
        constant = at_most_zero.pop(_ONE, 0.0)
        self._builder.add_row(at_most_zero.items(), upper=-constant)
