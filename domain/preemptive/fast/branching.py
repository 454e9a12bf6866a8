"""How a node of the search is split when the markets would not clear at its solution."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.domain.linear import ZERO_MW, Indices, Mask, Vector
from tieline.domain.preemptive.fast.master import Region
from tieline.domain.preemptive.fast.parametric_simplex import PatternWalk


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
    patterns: Mask | None  # the day-ahead patterns that remain, once they are known
    walk: PatternWalk | None = None  # the search for them, if it had to pause
    move: FlagMove | None = None

    def with_patterns(self, patterns: Mask) -> "Node":
        return Node(self.bound, replace(self.region, binding=np.asarray(patterns.all(axis=0))), patterns)


def split_patterns(node: Node, patterns: Mask, slacks: Vector) -> list[Node]:
    """Nothing if the solution fits a pattern; else the patterns with a certain bound, and those without it."""
    loose = np.flatnonzero((slacks > ZERO_MW) & patterns.any(axis=0) & ~node.region.binding)
    broken = patterns[:, loose]
    if not broken.any(axis=1).all():
        return []
    # A child binds what all of its patterns share. Choose the split that moves the solution most on both sides.
    has = broken.astype(np.float32)
    moved_with = (has.T @ (1 - has) == 0) @ slacks[loose]
    moved_without = ((1 - has).T @ (1 - has) == 0) @ slacks[loose]
    chosen = broken[:, (moved_with * (moved_without + 0.1 * moved_with.mean())).argmax()]
    return [node.with_patterns(patterns[chosen]), node.with_patterns(patterns[~chosen])]


class FlagBranching:
    """Splits on a price flag. All coalitions share the record of how much each flag has raised the bound."""

    def __init__(self, run_of: Indices) -> None:
        self._run_of = run_of
        self._gains, self._trials = np.zeros((2, len(run_of))), np.zeros((2, len(run_of)))

    def learn(self, move: FlagMove, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[int(move.is_set), move.flag] += max(0.0, gain) / move.distance
            self._trials[int(move.is_set), move.flag] += 1

    def split_fractional(self, node: Node, flags: Vector, excess_mw: Vector) -> list[Node]:
        """Nothing if the purchase is optimal; else a split at a level where too much is bought."""
        candidates = np.flatnonzero((excess_mw > ZERO_MW) & (np.minimum(flags, 1 - flags) > 0) & _undecided(node))
        if not len(candidates):
            return []
        distances = np.array([flags, 1 - flags])[:, candidates]
        usual = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (self._trials.sum(axis=1, keepdims=True) + 1)
        rates = (self._gains[:, candidates] + 0.1 * usual) / (self._trials[:, candidates] + 0.1)
        flag = int(candidates[((rates * distances + 1e-6).prod(axis=0) * excess_mw[candidates] ** 2).argmax()])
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
        return Node(node.bound, region, node.patterns)


def _undecided(node: Node) -> Mask:
    return node.region.may & ~node.region.must
