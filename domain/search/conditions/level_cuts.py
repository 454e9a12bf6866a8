"""A network flow's optimal outcomes, by a flag z for each node and each price level that the node may or may not reach.

With whole flags, the rows here hold exactly when the market's outcome is optimal.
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
    """A linear expression: weights by column."""

    def __init__(self, *terms: tuple[int, float]) -> None:
        super().__init__(float, terms)

    def plus(self, other: "_Sum", weight: float = 1.0) -> "_Sum":
        for column, each in other.items():
            self[column] += weight * each
        return self


class LevelCuts:
    """Adds the flags and the merit order to a program that holds the market, and each level's cuts on request."""

    def __init__(self, builder: ProgramBuilder, network: FlowNetwork, prices: PriceRange, market: Embedded) -> None:
        self.network, self._builder, self._prices = network, builder, prices
        self._own, self._parameters = market.own, market.parameters
        box = builder.vectors.box(market.parameters)
        self._needs, self._capacities = network.need_range(box), network.capacity.range(box)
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
        """False if none of them has cuts that are still to be added."""
        new = sorted(self._waiting.intersection(levels.tolist()))
        for level in new:
            self._waiting.remove(level)
            for nodes in self._groups_in_doubt(level):
                self._add_cut(level, nodes)
        return bool(new)

    def _add_merit_order(self, box: Box) -> None:
        """An offer above the price supplies its least, and one below it its most."""
        net, builder = self.network, self._builder
        for (node, level), flag in self._flag.items():
            if (node, level + 1) in self._flag:
                builder.add_row([(flag, 1.0), (self._flag[node, level + 1], -1.0)], lower=0)
        spans = net.most_supply.range(box)[1] - net.least_supply.range(box)[0]
        for offer in np.flatnonzero(self._may_be_marginal).tolist():
            node, level, column = net.node_of[offer], net.level_of[offer], self._own[net.offers[offer]]
            span = spans[offer] if np.isfinite(spans[offer]) else float(np.ptp(builder.vectors.box(column)))
            if (node, level) in self._flag:
                self._require(self._above_least(offer).plus(_Sum((self._flag[node, level], -span))))
            if (node, level + 1) in self._flag:
                below_most = self._in_parameters(net.most_supply, offer).plus(_Sum((column, -net.sign[offer])))
                self._require(below_most.plus(_Sum((self._flag[node, level + 1], span), (_ONE, -span))))

    def _add_needs(self) -> dict[tuple[int, int], int]:
        """A column for each need that the parameters can move. Between two of a node's own offers it is the same."""
        net, (least, most) = self.network, self._needs
        columns: dict[tuple[int, int], int] = {}
        for node, level in self._flag:
            if (node, level - 1) in columns and not ((net.node_of == node) & (net.level_of == level - 1)).any():
                columns[node, level] = columns[node, level - 1]
            elif most[node, level] - least[node, level] >= ZERO_MW:
                column = columns[node, level] = self._builder.add_column(least[node, level], most[node, level])
                need = _Sum((_ONE, net.demand[node]), (column, -1.0))
                for offer in np.flatnonzero(net.node_of == node).tolist():
                    need.plus(
                        self._in_parameters(
                            net.most_supply if net.level_of[offer] < level else net.least_supply, offer
                        ),
                        -1,
                    )
                constant = need.pop(_ONE)
                self._builder.add_row(need.items(), -constant, -constant)
        return columns

    def _groups_in_doubt(self, level: int) -> Iterator[Mask]:
        """Each connected group gets a cut of its own, so that the slack of one cannot make up for another."""
        net, in_doubt = self.network, (self._prices.low < level) & (level <= self._prices.high)
        group_of = net.groups(in_doubt[net.tail] & in_doubt[net.head])
        return (in_doubt & (group_of == group) for group in np.unique(group_of[in_doubt]))

    def _add_cut(self, level: int, inside: Mask) -> None:
        """What offers at the level or above supply beyond their least is at most what the nodes at that price need,
        less all that the others can send them: Σ z·need − Σ capacity(a→b)·max(0, z_b − z_a).

        A node outside the group whose price surely reaches the level is replaced by its flows to the group.
        """
        net, cut, reaches = self.network, _Sum(), self._prices.low >= level
        z = {node: self._flag[node, level] for node in np.flatnonzero(inside).tolist()}
        for offer in np.flatnonzero(self._may_be_marginal & inside[net.node_of] & (net.level_of >= level)).tolist():
            cut.plus(self._above_least(offer))
        for node, flag in z.items():
            spare = _Sum((self._need_column.get((node, level), _ONE), -1.0))
            cut.plus(
                self._product(spare, -self._needs[1][node, level], -self._needs[0][node, level], _Sum((flag, 1.0)))
            )
        for arc in np.flatnonzero(inside[net.tail] | inside[net.head]).tolist():
            tail, head = int(net.tail[arc]), int(net.head[arc])
            if reaches[tail]:
                cut[self._own[net.arcs[arc]]] += net.way[arc]
            elif (inside[head] or reaches[head]) and self._capacities[1][arc] > 0:
                rise = _Sum((z.get(head, _ONE), 1.0)).plus(_Sum((z[tail], -1.0)) if inside[tail] else _Sum())
                capacity = self._in_parameters(net.capacity, arc), self._capacities[0][arc], self._capacities[1][arc]
                cut.plus(self._product(*capacity, rise, may_be_negative=inside[tail] and inside[head]))
        self._require(cut)

    def _product(self, factor: _Sum, least: float, most: float, flag: _Sum, may_be_negative: bool = False) -> _Sum:
        """At least factor · max(0, flag), by the McCormick envelope for a factor from `least` to `most`."""
        is_constant = most - least < ZERO_MW
        if is_constant and not may_be_negative:
            return _Sum().plus(flag, least)
        product = self._builder.add_column(min(0.0, least), max(0.0, most))
        self._require(_Sum((product, -1.0)).plus(flag, least))
        if not is_constant:
            self._require(_Sum((product, -1.0), (_ONE, -most)).plus(flag, most).plus(factor))
        return _Sum((product, 1.0))

    def _above_least(self, offer: int) -> _Sum:
        net = self.network
        return _Sum((self._own[net.offers[offer]], net.sign[offer])).plus(
            self._in_parameters(net.least_supply, offer), -1
        )

    def _in_parameters(self, affine: Affine, index: int) -> _Sum:
        entries = slice(affine.slope.indptr[index], affine.slope.indptr[index + 1])
        columns, slopes = self._parameters[affine.slope.indices[entries]].tolist(), affine.slope.data[entries].tolist()
        return _Sum((_ONE, affine.constant[index]), *zip(columns, slopes, strict=True))

    def _require(self, at_most_zero: _Sum) -> None:
        constant = at_most_zero.pop(_ONE, 0.0)
        self._builder.add_row(at_most_zero.items(), upper=-constant)
