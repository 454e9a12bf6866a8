"""Separation by one tree for all coalitions, in which each party's membership is a flag that costs its benefit.

Its bound is strong where borders are open. Where they are frozen, the least membership opens a whole border.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import Mask, Vector
from tieline.domain.model.period import Period
from tieline.domain.search.book import NOBODY
from tieline.domain.search.branching import Node
from tieline.domain.search.conditions.base import Conditions, Flags, Region
from tieline.domain.search.freedom import Freedom, SecondsLeft
from tieline.domain.search.relaxation import Relaxation
from tieline.domain.search.separation import Separation
from tieline.domain.search.solution import Solution
from tieline.domain.search.tree_method import TreeMethod

_FIRST = 1e30  # the weight of a membership, so that it is branched on before any price


class Members(NamedTuple):
    must: Mask
    may: Mask


class Membership(Conditions[Members]):
    """(H.2c), (H.2e): a border keeps its existing share, and stays frozen, unless both its parties are members."""

    def __init__(self, period: Period, relaxation: Relaxation) -> None:
        program, count = relaxation.program, len(period.parties)
        self.columns, self.fees = program.add_columns(np.zeros(count), np.ones(count)), np.zeros(count)
        self._max_flow_change = relaxation.columns["max_flow_change"]
        self._least_flow_change = program.vectors.lower[self._max_flow_change]
        member, alone = dict(zip(period.parties, self.columns.tolist(), strict=True)), Freedom.of(period, ())
        of_shares = [base.border for base in period.share_bases]
        tied = [(of_shares * len(period.products), "set_aside", alone.most_set_aside)]
        if not alone.has_one_product:
            tied.append((of_shares, "withdrawn", alone.most_withdrawn))
        for borders, name, apart in (*tied, (list(period.borders), "max_flow_change", alone.max_flow_change)):
            for border, column, existing in zip(borders, relaxation.columns[name], apart, strict=True):
                least, most = program.vectors.box(column)
                if period.is_inside(border, period.parties) and not period.is_inside(border, ()):
                    for party in (member[period.members[area]] for area in border.areas):
                        if most > existing:
                            program.add_row([(column, 1.0), (party, existing - most)], upper=existing)
                        if least < existing:
                            program.add_row([(column, 1.0), (party, existing - least)], lower=existing)

    def whole(self, region: Region) -> Members:
        return Members(np.zeros(len(self.columns), dtype=bool), np.ones(len(self.columns), dtype=bool))

    def restrict(self, state: Members, vectors: Vectors) -> None:
        vectors.narrow(self.columns, *state)
        vectors.cost[self.columns], vectors.lower[self._max_flow_change] = self.fees, self._least_flow_change

    def flags(self, region: Region, solution: Solution) -> Flags:
        undecided = self.columns[region[self].may & ~region[self].must]
        return Flags(undecided, np.full(len(undecided), _FIRST), undecided)

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        (must, may), party = region[self], self.columns == column
        return region.where(self, Members(must | party, may) if is_set else Members(must, may & ~party))


class SeparationTree:
    """The tree serves again for the next proposal. Money is for the period's length."""

    def __init__(self, method: TreeMethod) -> None:
        self._method, self._book, self._period = method, method.book, method.book.period
        self._membership = Membership(self._period, method.shared.relaxation)
        self._tree = method.shared.new_tree(method.widest, None, self._membership)

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        method, book, tree = self._method, self._book, self._tree
        parties, hours = self._period.parties, self._period.hours
        content = book.cost(NOBODY) - proposal.epsilon  # a coalition whose cost and fees are this much has no objection
        self._charge(np.array([proposal.benefit[party] for party in parties]) / hours)
        if book.lower_bound(book.everyone) + sum(proposal.benefit.values()) < content - method.tolerance:
            self._leave_out_everyone()  # their schedule is unproven or frozen, and they would seem to object
        objectors: list[Coalition] = []

        def look(solution: Solution, is_feasible: bool) -> None:
            for threshold in (0.5,) if is_feasible else (0.5, 0.05):
                coalition = book.active(self._named(solution.values[self._membership.columns] > threshold))
                if is_feasible:
                    method.record(coalition, solution.quantities)
                method.polish(coalition, solution.quantities["set_aside"])
                paid = book.cost(coalition) + sum(proposal.benefit[party] for party in sorted(coalition))
                if coalition not in (NOBODY, book.everyone) and paid < content - method.tolerance / 2:
                    objectors.append(coalition)

        def known_bound(region: Region) -> float:
            must, may = region[self._membership]
            return book.lower_bound(self._named(may)) / hours + float(self._membership.fees @ must)

        tree.cutoff, tree.known_bound = content / hours, known_bound
        method.shared.search.explore(tree, look, lambda: bool(objectors) or seconds_left() <= 0, aim / hours)
        return Separation(objectors, book.cost(NOBODY) - max(tree.bound * hours, book.lower_bound(book.everyone)))

    def _named(self, members: Mask) -> Coalition:
        return frozenset(party for party, is_member in zip(self._period.parties, members, strict=True) if is_member)

    def _charge(self, fees: Vector) -> None:
        """Each bound moves by the least that the change in fees can move it."""
        tree, change = self._tree, fees - self._membership.fees
        if change.any():
            self._membership.fees, nodes = fees, []
            for node in (*tree.open_nodes, *tree.closed):
                must, may = node.region[self._membership]
                nodes.append(replace(node, bound=node.bound + np.minimum(change * must, change * may).sum(), move=None))
            tree.open_nodes, tree.closed = sorted(nodes), []

    def _leave_out_everyone(self) -> None:
        """Splits each node that holds the coalition of all parties, by the first party that is no member."""
        tree, order, nodes = self._tree, np.arange(len(self._period.parties)), []
        for node in (*tree.open_nodes, *tree.closed):
            must, may = node.region[self._membership]
            if may.all():
                parts = [Members(must | (order < out), order != out) for out in np.flatnonzero(~must)]
                nodes += [Node(node.bound, node.region.where(self._membership, part), node.basis) for part in parts]
            else:
                nodes.append(node)
        tree.open_nodes, tree.closed = sorted(nodes), []
