"""Branch and bound on the binaries of the level relaxation, with reliability branching. Costs are per hour."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tieline.domain.linear import ZERO_MW, Mask, Vector
from tieline.domain.preemptive.zonal.relaxation import LevelRelaxation

_WHOLE = 1e-9
_PROBES = 4  # candidates for each branching
_NODES_PER_HEURISTIC = 10


@dataclass(frozen=True, order=True)
class LevelNode:
    bound: float
    must: Mask = field(compare=False)
    may: Mask = field(compare=False)
    branch: tuple[bool, int, float] | None = field(default=None, compare=False)  # value, binary and distance moved


@dataclass
class LevelTree:
    """A search that can be paused. Its nodes cover all that it may choose, so their least bound holds for all of it."""

    fees: Vector
    open_nodes: list[LevelNode]  # a heap
    closed: list[LevelNode] = field(default_factory=list)  # their optimum is bilevel feasible
    expanded: int = 0

    @property
    def bound(self) -> float:
        return min((node.bound for node in (*self.open_nodes[:1], *self.closed)), default=np.inf)


class TreeSearch:
    """All trees share one program, and what has been learnt of each binary's pseudo-costs."""

    def __init__(self, relaxation: LevelRelaxation) -> None:
        self._relaxation = relaxation
        self._gains, self._trials = np.zeros((2, 2, len(relaxation.run_of)))

    def expand_next(
        self,
        tree: LevelTree,
        aim: float,
        cutoff: float,
        found: Callable[[bool], None],
        known_bound: Callable[[LevelNode], float] = lambda node: node.bound,
    ) -> bool:
        """Split the node with the least bound, unless that has reached `aim`. No bound is raised beyond `cutoff`.

        `found` is called while the relaxation holds a solution worth a look, with whether it is bilevel feasible.
        """
        if not tree.open_nodes or tree.open_nodes[0].bound >= aim:
            return False
        relaxation, node = self._relaxation, heapq.heappop(tree.open_nodes)
        if (bound := known_bound(node)) >= aim:
            heapq.heappush(tree.open_nodes, replace(node, bound=bound))
            return True
        relaxation.charge(tree.fees)
        bound = max(bound, relaxation.solve(node.must, node.may, cutoff))
        if node.branch:
            self._learn(*node.branch, bound - node.bound)
        node, children = LevelNode(bound, node.must, node.may), []
        if bound < cutoff:
            candidates = self._candidates(node)
            if not len(candidates) or tree.expanded % _NODES_PER_HEURISTIC == 0:
                found(not len(candidates))
            if not len(candidates):
                tree.closed.append(node)
                return True
            if bound < aim:
                children = self._split(node, candidates, cutoff)
        for child in children or [node]:
            heapq.heappush(tree.open_nodes, child)
        tree.expanded += 1
        return True

    def _candidates(self, node: LevelNode) -> np.ndarray:
        """Fractional memberships, and fractional flags of broken levels: the best of each run, and the best first."""
        relaxation = self._relaxation
        z, excess = relaxation.fractions, relaxation.excess_mw
        is_member = np.arange(len(z)) < relaxation.party_count
        fractional = (np.minimum(z, 1 - z) > _WHOLE) & node.may & ~node.must
        members, flags = np.flatnonzero(fractional & is_member), np.flatnonzero(fractional & (excess > ZERO_MW))
        members = members[np.argsort(-self._score(members), kind="stable")]
        flags = flags[np.argsort(-self._score(flags) * excess[flags] ** 2, kind="stable")]
        flags = flags[np.sort(np.unique(relaxation.run_of[flags], return_index=True)[1])]
        return np.concatenate([members[:_PROBES], flags[: 1 if len(members) else _PROBES]])

    def _score(self, binaries: np.ndarray) -> Vector:
        z = self._relaxation.fractions[binaries]
        usual = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (self._trials.sum(axis=1, keepdims=True) + 1)
        pseudo_costs = (self._gains[:, binaries] + 0.1 * usual) / (self._trials[:, binaries] + 0.1)
        return np.asarray((pseudo_costs * [z, 1 - z] + 1e-3).prod(axis=0))

    def _split(self, node: LevelNode, candidates: np.ndarray, cutoff: float) -> list[LevelNode]:
        """A candidate that has never been branched on is tried both ways. The highest product of the two rises wins."""
        best: tuple[float, list[LevelNode]] = (-1.0, [])
        for binary in candidates.tolist():
            children = [self._child(node, binary, value) for value in (False, True)]
            if len(candidates) == 1 or self._trials[:, binary].all():
                score = float(self._score(np.array([binary]))[0])
            else:
                children = [self._probed(child, cutoff) for child in children]
                score = float(np.prod([child.bound - node.bound + 1e-3 for child in children]))
            best = max(best, (score, children), key=lambda each: each[0])
        return best[1]

    def _probed(self, child: LevelNode, cutoff: float) -> LevelNode:
        assert child.branch
        bound = max(child.bound, self._relaxation.probe(child.must, child.may, cutoff))
        self._learn(*child.branch, bound - child.bound)
        return LevelNode(bound, child.must, child.may)

    def _child(self, node: LevelNode, binary: int, value: bool) -> LevelNode:
        """A price that reaches a level reaches all below it, and one that does not reaches none above."""
        run_of = self._relaxation.run_of
        same_run, order = run_of == run_of[binary], np.arange(len(run_of))
        branch = value, binary, max(1e-6, abs(value - self._relaxation.fractions[binary]))
        if value:
            return LevelNode(node.bound, node.must | (same_run & (order <= binary)), node.may, branch)
        return LevelNode(node.bound, node.must, node.may & ~(same_run & (order >= binary)), branch)

    def _learn(self, value: bool, binary: int, distance: float, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[int(value), binary] += max(0.0, gain) / distance
            self._trials[int(value), binary] += 1
