"""One period's searches on a zonal grid, with their solutions turned into schedules."""

import heapq
from dataclasses import replace
from functools import cached_property

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.linear import Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.search import MARGIN, SecondsLeft, Separation
from tieline.domain.preemptive.zonal.network import is_network_flow
from tieline.domain.preemptive.zonal.polishing import Polisher
from tieline.domain.preemptive.zonal.relaxation import LevelRelaxation
from tieline.domain.preemptive.zonal.tree_search import LevelNode, LevelTree, TreeSearch

_MOST_COLUMNS = 100_000  # of all scenarios written out; with more, Benders cuts take less time and memory


def is_zonal(markets: Markets) -> bool:
    """Whether this package can take the period."""
    columns = len(markets.period.scenarios) * len(markets.balancing.cost)
    return is_network_flow(markets.day_ahead) and columns <= _MOST_COLUMNS


class ZonalSearch:
    """Money is for the period's length."""

    stages: tuple[float, ...] = (0.12, 0.04, 0.01)

    def __init__(self, book: CostBook) -> None:
        self._book, self._period = book, book.period
        self._trees: dict[Coalition, LevelTree] = {}
        self._separation: LevelTree | None = None
        self._tolerance = 0.0

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._book)

    @cached_property
    def _relaxation(self) -> LevelRelaxation:
        return LevelRelaxation(self._polisher.form)

    @cached_property
    def _search(self) -> TreeSearch:
        return TreeSearch(self._relaxation)

    def set_tolerance(self, tolerance: float) -> None:
        self._tolerance = MARGIN * tolerance

    def start(self, seconds_left: SecondsLeft) -> None:
        self.polish(self._book.everyone, self._polisher.form.widest.most_set_aside)

    def polish(self, coalition: Coalition, set_aside: Vector) -> None:
        self._polisher.polish(coalition, set_aside)

    def solve(self, coalition: Coalition, aim: float, seconds_left: SecondsLeft) -> None:
        book, hours = self._book, self._period.hours
        if coalition not in self._trees:
            members = self._mask(coalition)
            self._trees[coalition] = LevelTree(np.zeros(len(members)), [self._root(members, members)])
        tree = self._trees[coalition]

        def found(is_feasible: bool) -> None:
            self._take(coalition, is_feasible)

        while seconds_left() > 0:
            cost = book.cost(coalition)
            if not self._search.expand_next(
                tree, (cost - max(aim, self._tolerance)) / hours, (cost - self._tolerance) / hours, found
            ):
                break
        book.raise_bound(coalition, min(tree.bound * hours, book.cost(coalition)))

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        book, hours, parties = self._book, self._period.hours, self._period.parties
        fees = np.array([proposal.benefit[party] for party in parties]) / hours
        content = book.cost(NOBODY) - proposal.epsilon  # a coalition whose cost and fees are this much has no objection
        tree = self._separation_tree(fees)
        if book.lower_bound(book.everyone) + sum(proposal.benefit.values()) < content - self._tolerance / MARGIN:
            _leave_out_everyone(tree)  # their schedule is unproven or frozen, and they would seem to object
        objectors: list[Coalition] = []

        def found(is_feasible: bool) -> None:
            fractions = self._relaxation.fractions[: len(parties)]
            for threshold in (0.5,) if is_feasible else (0.5, 0.05):
                coalition = book.active(frozenset(p for p, z in zip(parties, fractions, strict=True) if z > threshold))
                self._take(coalition, is_feasible)
                paid = book.cost(coalition) + sum(proposal.benefit[party] for party in sorted(coalition))
                if coalition not in (NOBODY, book.everyone) and paid < content - self._tolerance / 2:
                    objectors.append(coalition)

        def known_bound(node: LevelNode) -> float:
            widest = frozenset(party for party, may in zip(parties, node.may, strict=False) if may)
            return max(node.bound, book.lower_bound(widest) / hours + fees @ node.must[: len(parties)])

        while seconds_left() > 0 and not objectors:
            limits = (content - max(aim, self._tolerance)) / hours, (content - self._tolerance) / hours
            if not self._search.expand_next(tree, *limits, found, known_bound):
                break
        bound = max(tree.bound * hours, book.lower_bound(book.everyone))
        return Separation(objectors, book.cost(NOBODY) - bound)

    def _separation_tree(self, fees: Vector) -> LevelTree:
        """The last proposal's tree serves again: each bound moves by the least that the change in fees can move it."""
        count = len(fees)
        if self._separation is None:
            self._separation = LevelTree(fees, [self._root(np.zeros(count, dtype=bool), np.ones(count, dtype=bool))])
        tree, change = self._separation, fees - self._separation.fees
        if change.any():
            nodes = [
                LevelNode(
                    node.bound + np.minimum(change * node.must[:count], change * node.may[:count]).sum(),
                    node.must,
                    node.may,
                )
                for node in (*tree.open_nodes, *tree.closed)
            ]
            heapq.heapify(nodes)
            self._separation = replace(tree, fees=fees, open_nodes=nodes, closed=[])
        return self._separation

    def _root(self, must: Mask, may: Mask) -> LevelNode:
        flags = len(self._relaxation.run_of) - len(must)
        return LevelNode(-np.inf, np.pad(must, (0, flags)), np.pad(may, (0, flags), constant_values=True))

    def _mask(self, coalition: Coalition) -> Mask:
        return np.array([party in coalition for party in self._period.parties])

    def _take(self, coalition: Coalition, is_feasible: bool) -> None:
        solution = self._relaxation.solution
        if is_feasible:
            self._polisher.record(coalition, solution)
        self._polisher.polish(coalition, solution["set_aside"])


def _leave_out_everyone(tree: LevelTree) -> None:
    """Splits each node that holds the coalition of all parties, by the first party that is no member."""
    count, nodes = len(tree.fees), []
    for node in (*tree.open_nodes, *tree.closed):
        order = np.arange(len(node.may))
        if node.may[:count].all():
            undecided = np.flatnonzero(~node.must[:count])
            nodes += [LevelNode(node.bound, node.must | (order < out), node.may & (order != out)) for out in undecided]
        else:
            nodes.append(node)
    tree.open_nodes, tree.closed = sorted(nodes), []
