"""Separation by one tree for all coalitions, in which each party's membership is a flag that costs its benefit.

The tree minimises J(C) + β(C) over all C, which maximises the excess. A party's benefit is called its *fee* here. The
bound is strong where borders are open. Where they are frozen it is weak, because a tiny fraction of membership already
lets through all the balancing energy that is needed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import Mask, Vector
from tieline.domain.model.period import Border, Period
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
    """By party: whether it is decided to be a member, and whether it may still be one."""

    must: Mask
    may: Mask


class Membership(Conditions[Members]):
    """A flag z for each party, and the rows that let a border change only if both its parties are members.

    For each variable x of the border that is x₀ without cooperation, and for each of the two flags:

        (H.2c), (H.2e)  x₀ − (x₀ − least)·z  ≤  x  ≤  x₀ + (most − x₀)·z
    """

    def __init__(self, period: Period, relaxation: Relaxation) -> None:
        program = relaxation.program
        count = len(period.parties)
        self.columns = program.add_columns(np.zeros(count), np.ones(count))
        self.fees = np.zeros(count)
        self._max_flow_change = relaxation.columns["max_flow_change"]
        self._least_flow_change = program.vectors.lower[self._max_flow_change]
        flag_of = dict(zip(period.parties, self.columns.tolist(), strict=True))

        def add_rows(name: str, borders: Sequence[Border], without_cooperation: Vector) -> None:
            for border, column, existing in zip(borders, relaxation.columns[name], without_cooperation, strict=True):
                if period.is_inside(border, ()) or not period.is_inside(border, period.parties):
                    continue  # no membership changes it
                least, most = program.vectors.box(column)
                for area in border.areas:
                    flag = flag_of[period.members[area]]
                    if most > existing:
                        program.add_row([(column, 1.0), (flag, existing - most)], upper=existing)
                    if least < existing:
                        program.add_row([(column, 1.0), (flag, existing - least)], lower=existing)

        alone = Freedom.of(period, ())
        of_shares = [base.border for base in period.share_bases]
        add_rows("set_aside", of_shares * len(period.products), alone.most_set_aside)
        if not alone.has_one_product:
            add_rows("withdrawn", of_shares, alone.most_withdrawn)
        add_rows("max_flow_change", period.borders, alone.max_flow_change)

    def whole(self, region: Region) -> Members:
        return Members(np.zeros(len(self.columns), dtype=bool), np.ones(len(self.columns), dtype=bool))

    def restrict(self, state: Members, vectors: Vectors) -> None:
        vectors.narrow(self.columns, *state)
        vectors.cost[self.columns] = self.fees
        vectors.lower[self._max_flow_change] = self._least_flow_change  # the flags decide which borders are frozen

    def flags(self, region: Region, solution: Solution) -> Flags:
        undecided = self.columns[region[self].may & ~region[self].must]
        return Flags(undecided, np.full(len(undecided), _FIRST), undecided)

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        must, may = region[self]
        is_party = self.columns == column
        return region.where(self, Members(must | is_party, may) if is_set else Members(must, may & ~is_party))


class SeparationTree:
    """The one tree over all coalitions, kept from each proposal to the next. Money is for the period's length."""

    def __init__(self, method: TreeMethod) -> None:
        self._method = method
        self._book = method.book
        self._period = method.book.period
        self._membership = Membership(self._period, method.shared.relaxation)
        self._tree = method.shared.new_tree(method.widest, None, self._membership)

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        """Explores until it finds an objector, bounds every excess to within `aim` of ε, or runs out of time."""
        method = self._method
        book = self._book
        tree = self._tree
        parties = self._period.parties
        hours = self._period.hours
        content = book.cost(NOBODY) - proposal.epsilon  # a coalition objects only if J(C) + β(C) is under this
        self._charge(np.array([proposal.benefit[party] for party in parties]) / hours)
        if book.lower_bound(book.everyone) + sum(proposal.benefit.values()) < content - method.tolerance:
            self._leave_out_everyone()  # their schedule is unproven or frozen, and they would seem to object
        objectors: list[Coalition] = []

        def look(solution: Solution, is_feasible: bool) -> None:
            thresholds = (0.5,) if is_feasible else (0.5, 0.05)  # for rounding fractional flags to a coalition
            for threshold in thresholds:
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

        tree.cutoff = content / hours
        tree.known_bound = known_bound
        method.shared.search.explore(tree, look, lambda: bool(objectors) or seconds_left() <= 0, aim / hours)
        return Separation(objectors, book.cost(NOBODY) - max(tree.bound * hours, book.lower_bound(book.everyone)))

    def _named(self, members: Mask) -> Coalition:
        return frozenset(party for party, is_member in zip(self._period.parties, members, strict=True) if is_member)

    def _charge(self, fees: Vector) -> None:
        """Changes the fees, and opens every node again with a bound that holds for the new ones.

        A decided member moves a node's bound by the change in its fee. An undecided party moves it only if its fee
        fell.
        """
        tree = self._tree
        change = fees - self._membership.fees
        if change.any():
            self._membership.fees = fees
            nodes = []
            for node in (*tree.open_nodes, *tree.closed):
                must, may = node.region[self._membership]
                least_rise = np.minimum(np.where(must, change, 0.0), np.where(may, change, 0.0)).sum()
                nodes.append(replace(node, bound=node.bound + least_rise, move=None))
            tree.open_nodes = sorted(nodes)
            tree.closed = []

    def _leave_out_everyone(self) -> None:
        """Takes the coalition of all parties out of the tree.

        Each node that holds it is split by which party is the first that is no member.
        """
        tree = self._tree
        order = np.arange(len(self._period.parties))
        nodes = []
        for node in (*tree.open_nodes, *tree.closed):
            must, may = node.region[self._membership]
            if may.all():
                parts = [Members(must | (order < out), order != out) for out in np.flatnonzero(~must)]
                nodes += [Node(node.bound, node.region.where(self._membership, part), node.basis) for part in parts]
            else:
                nodes.append(node)
        tree.open_nodes = sorted(nodes)
        tree.closed = []
