"""Which flag to branch on: reliability branching, with pseudo-costs that all of a period's trees share.

A flag's pseudo-cost is how much the bound has risen for each unit that the flag was moved, to 0 or to 1.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tieline.domain.linear.live_program import Basis
from tieline.domain.linear.program import Indices, Vector
from tieline.domain.search.conditions.base import Conditions, Region
from tieline.domain.search.relaxation import Relaxation
from tieline.domain.search.solution import Solution

_WHOLE = 1e-9
_CANDIDATES = 4


class Move(NamedTuple):
    """The branch that made a node, kept to learn what such a branch is worth."""

    column: int
    is_set: bool
    distance: float


@dataclass(frozen=True, order=True)
class Node:
    """An open part of the search space, with a lower bound on its cost. Nodes sort by that bound."""

    bound: float
    region: Region = field(compare=False)
    basis: Basis | None = field(default=None, compare=False)  # its parent's
    move: Move | None = field(default=None, compare=False)


class Branching:
    """Splits nodes on fractional flags, and learns each flag's pseudo-costs as it goes."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._gains = self._trials = np.zeros((2, 0))  # by direction and column

    def learn(self, move: Move, gain: float) -> None:
        """Records that a move raised the bound by `gain`."""
        if np.isfinite(gain):
            self._gains[int(move.is_set), move.column] += max(0.0, gain) / move.distance
            self._trials[int(move.is_set), move.column] += 1

    def children(self, node: Node, solution: Solution, cutoff: float) -> list[Node]:
        """Returns the node's two children for the most promising flag; or none, if no flag is to blame.

        A candidate that has not been branched on both ways yet is first tried both ways, to learn its pseudo-costs.
        """
        candidates = self._candidates(node.region, solution)
        best_score = -1.0
        best_children: list[Node] = []
        for conditions, column in candidates:
            children = []
            for is_set in (False, True):
                distance = abs(float(is_set) - solution.values[column])
                move = Move(column, is_set, max(1e-6, distance))
                children.append(replace(node, region=conditions.with_flag(node.region, column, is_set), move=move))
            if len(candidates) == 1 or self._trials[:, column].all():
                score = float(self._scores(np.array([column]), solution)[0])
            else:
                children = [self._probed(child, cutoff) for child in children]
                score = float(np.prod([child.bound - node.bound + 1e-3 for child in children]))
            if score > best_score:
                best_score = score
                best_children = children
        return best_children

    def _candidates(self, region: Region, solution: Solution) -> list[tuple[Conditions[Any], int]]:
        """Returns the few most promising fractional flags, best first, and at most one from each run."""
        added = len(solution.values) - self._gains.shape[1]  # columns, since the last time
        if added:
            self._gains, self._trials = (np.pad(each, ((0, 0), (0, added))) for each in (self._gains, self._trials))
        found = []
        for conditions in region.states:
            columns, weights, runs = conditions.flags(region, solution)
            fractions = solution.values[columns]
            fractional = np.flatnonzero(np.minimum(fractions, 1 - fractions) > _WHOLE)
            if len(fractional):
                merits = self._scores(columns, solution) * weights
                ranked = fractional[np.argsort(-merits[fractional], kind="stable")]
                _, first_of_runs = np.unique(runs[ranked], return_index=True)
                best_of_runs = ranked[first_of_runs]
                found += [(merits[flag], conditions, int(columns[flag])) for flag in best_of_runs]
        found.sort(key=lambda each: -each[0])
        return [(conditions, column) for _, conditions, column in found[:_CANDIDATES]]

    def _scores(self, columns: Indices, solution: Solution) -> Vector:
        """Returns, for each flag, the product of the rises in the bound that are expected in its two children.

        The mean over all flags counts as a tenth of a trial, so that an untried flag has a pseudo-cost too.
        """
        fractions = solution.values[columns]
        usual = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (self._trials.sum(axis=1, keepdims=True) + 1)
        pseudo_costs = (self._gains[:, columns] + 0.1 * usual) / (self._trials[:, columns] + 0.1)
        return np.asarray((pseudo_costs * [fractions, 1 - fractions] + 1e-3).prod(axis=0))

    def _probed(self, child: Node, cutoff: float) -> Node:
        """Returns the child with the bound that a quick solve gives it, and learns from that."""
        assert child.move
        bound = max(child.bound, self._relaxation.probe(child.region, cutoff, child.basis))
        self.learn(child.move, bound - child.bound)
        return Node(bound, child.region, self._relaxation.program.basis())
