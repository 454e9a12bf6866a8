"""How a node of the search is split when the markets would not clear at its solution."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.domain.linear import ZERO_MW, Indices, Mask, Vector
from tieline.domain.preemptive.fast.master import Region
from tieline.domain.preemptive.fast.parametric_simplex import ParametricSimplex


@dataclass(frozen=True)
class FlagMove:
    """The branch that made a node, kept to learn what such a branch is worth."""

    flag: int
    is_set: bool
    distance: float


@dataclass(frozen=True)
class Node:
    bound: float
    region: Region
    active_sets: Mask | None  # the day-ahead active sets that remain, once they are known
    walk: ParametricSimplex | None = None  # the search for them, if it had to pause
    move: FlagMove | None = None
    undecided_at_walk: float = np.inf  # how many flags were, when a walk above this node was given up

    def with_active_sets(self, active_sets: Mask) -> "Node":
        return Node(self.bound, replace(self.region, binding=np.asarray(active_sets.all(axis=0))), active_sets)


def split_active_sets(node: Node, active_sets: Mask, slacks: Vector) -> list[Node]:
    """Nothing if the solution lies on one of the active sets; else those with a certain bound, and those without it.

    A child enforces the bounds that all of its active sets share, so it must move the solution by those bounds' slacks.
    With W and O the sums of these slacks in the child with the bound and in the other, the score is
    W·(O + 0.1·mean W): the product rule, which favours a split that moves both children, and still ranks by W if no O
    is positive.
    """
    loose = np.flatnonzero((slacks > ZERO_MW) & active_sets.any(axis=0) & ~node.region.binding)
    broken = active_sets[:, loose]
    if not broken.any(axis=1).all():
        return []
    has = broken.astype(np.float32)
    moved_with = (has.T @ (1 - has) == 0) @ slacks[loose]
    moved_without = ((1 - has).T @ (1 - has) == 0) @ slacks[loose]
    chosen = broken[:, (moved_with * (moved_without + 0.1 * moved_with.mean())).argmax()]
    return [node.with_active_sets(active_sets[chosen]), node.with_active_sets(active_sets[~chosen])]


class PseudoCostBranching:
    """Splits on a price flag. A flag's pseudo-cost is how much the bound has risen for each unit that it was moved.

    All coalitions share the record.
    """

    def __init__(self, run_of: Indices) -> None:
        self._run_of = run_of
        self._gains, self._trials = np.zeros((2, len(run_of))), np.zeros((2, len(run_of)))

    def learn(self, move: FlagMove, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[int(move.is_set), move.flag] += max(0.0, gain) / move.distance
            self._trials[int(move.is_set), move.flag] += 1

    def split_fractional(self, node: Node, flags: Vector, excess_mw: Vector) -> list[Node]:
        """Nothing if the purchase is optimal; else a split at a level where too much is bought.

        A flag z scores (p₀·z)·(p₁·(1 − z))·excess². The first two factors are the rises expected from setting it to 0
        and to 1. A pseudo-cost p counts the mean over all flags as a tenth of a trial, so an untried flag has that
        mean. The excess is the MW bought at the flag's level or above, beyond what the market would buy.
        """
        candidates = np.flatnonzero((excess_mw > ZERO_MW) & (np.minimum(flags, 1 - flags) > 0) & _undecided(node))
        if not len(candidates):
            return []
        distances = np.array([flags, 1 - flags])[:, candidates]
        usual = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (self._trials.sum(axis=1, keepdims=True) + 1)
        pseudo_costs = (self._gains[:, candidates] + 0.1 * usual) / (self._trials[:, candidates] + 0.1)
        flag = int(candidates[((pseudo_costs * distances + 1e-6).prod(axis=0) * excess_mw[candidates] ** 2).argmax()])
        return [
            replace(self._child(node, flag, is_set), move=FlagMove(flag, is_set, max(1e-6, abs(is_set - flags[flag]))))
            for is_set in (False, True)
        ]

    def split_undecided(self, node: Node) -> list[Node]:
        """Halve the widest price range that is left, if any is."""
        undecided = np.flatnonzero(_undecided(node))
        if not len(undecided):
            return []
        widest = undecided[self._run_of[undecided] == np.bincount(self._run_of[undecided]).argmax()]
        return [self._child(node, int(widest[len(widest) // 2]), is_set) for is_set in (False, True)]

    def _child(self, node: Node, flag: int, is_set: bool) -> Node:
        """A price that reaches a level reaches all below it, and one that does not reaches none above."""
        region, same_price = node.region, self._run_of == self._run_of[flag]
        order = np.arange(len(same_price))
        if is_set:
            region = replace(region, must=region.must | (same_price & (order <= flag)))
        else:
            region = replace(region, may=region.may & ~(same_price & (order >= flag)))
        return Node(node.bound, region, node.active_sets, undecided_at_walk=node.undecided_at_walk)


def _undecided(node: Node) -> Mask:
    return node.region.may & ~node.region.must
