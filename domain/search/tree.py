"""Branch and bound for the bilevel problem (4), and for (9). Costs are per hour.

A node's bound is the relaxation's optimum in its region. Its solution is bilevel feasible if it meets all the region's
conditions. Otherwise they split the region. The tree knows no auction, and no kind of conditions.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tieline.domain.linear.live_program import Basis
from tieline.domain.search.branching import Branching, Node
from tieline.domain.search.conditions.base import Region, Splitting, Stop
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.relaxation import Relaxation
from tieline.domain.search.solution import Solution

# look(solution, is_feasible) is shown each bilevel feasible solution, and now and then another one to polish.
Look = Callable[[Solution, bool], None]

_NODES_PER_LOOK = 10


@dataclass
class Tree:
    """The state of one search, which can be paused.

    Its open and closed nodes together cover all that may be chosen, so their least bound is a bound on the optimum.
    """

    freedom: Freedom
    open_nodes: list[Node]  # a heap
    cutoff: float = np.inf  # the cost to beat; no bound is raised beyond it
    incumbent: Solution | None = None  # the one that costs `cutoff`, until it is handed over
    closed: list[Node] = field(default_factory=list)  # their optimum is bilevel feasible
    expanded: int = 0
    root_basis: Basis | None = None  # for the trees of like coalitions to start from
    known_bound: Callable[[Region], float] = lambda _: -np.inf  # from other searches

    @property
    def bound(self) -> float:
        return min([self.cutoff, *(node.bound for node in (*self.open_nodes[:1], *self.closed))])

    def offer(self, solution: Solution | None) -> None:
        """Makes a solution the incumbent if it is the cheapest so far."""
        if solution and solution.cost < self.cutoff:
            self.cutoff = solution.cost
            self.incumbent = solution

    def add(self, nodes: list[Node]) -> None:
        for node in nodes:
            heapq.heappush(self.open_nodes, node)


class TreeSearch:
    """Explores any tree whose regions lie within the relaxation's, all on one warm program."""

    def __init__(self, relaxation: Relaxation, tolerance: float) -> None:
        self._relaxation = relaxation
        self._tolerance = tolerance
        self._branching = Branching(relaxation)

    def explore(self, tree: Tree, look: Look, stop: Stop, aim: float = 0.0, enough: float = np.inf) -> None:
        """Expands nodes until the tree's bound is within `aim` of its cutoff or reaches `enough`, or `stop` says so.

        It dives to a node's better child for as long as that needs work, and then takes the node with the least bound.
        """
        children: list[Node] = []
        while children or tree.open_nodes:
            limit = min(enough, tree.cutoff - max(aim, self._tolerance))
            if children and children[0].bound < limit:
                node = children[0]
                tree.add(children[1:])
            else:
                tree.add(children)
                node = heapq.heappop(tree.open_nodes)
            if node.bound >= limit or stop():
                tree.add([node])
                return
            children = sorted(self._expand(tree, node, limit, look, stop))

    def bound_root(self, tree: Tree) -> None:
        """Gives a new tree its first bound, by solving the relaxation at its root. It does not branch."""
        if tree.bound == -np.inf:
            (root,) = tree.open_nodes
            self._relaxation.program.start_from(root.basis)
            bound, _ = self._relaxation.solve(root.region, np.inf, np.inf, 10 * self._tolerance, exact=True)
            tree.root_basis = self._relaxation.program.basis()
            tree.open_nodes = [Node(bound, root.region, tree.root_basis)]

    def _expand(self, tree: Tree, node: Node, limit: float, look: Look, stop: Stop) -> list[Node]:
        """Solves a node, and returns the nodes that take its place.

        Those are its children; or the node itself with a higher bound, if that reaches `limit`; or none, if its
        solution is bilevel feasible, which closes it.
        """
        relaxation = self._relaxation
        tolerance = self._tolerance
        is_root = tree.expanded == 0
        if (known := tree.known_bound(node.region)) >= limit:
            return [replace(node, bound=known, move=None)]
        relaxation.program.start_from(node.basis)
        # New cuts on balancing are dear, so below the root they wait until a solution has to be costed.
        exact = is_root and tree.freedom.has_choice
        slack = 3 * tolerance if is_root else tolerance
        while True:
            bound, solution = relaxation.solve(node.region, tree.cutoff, limit, slack, exact)
            if node.move:
                self._branching.learn(node.move, bound - node.bound)
            is_done = bound >= tree.cutoff - tolerance
            node = Node(max(bound, node.bound), node.region, None if is_done else relaxation.program.basis())
            tree.root_basis = tree.root_basis or node.basis
            if solution is None:
                return [node]
            if children := self._split(node, solution, tree.cutoff, limit, stop):
                if tree.expanded % _NODES_PER_LOOK == 0:
                    look(solution, False)
                tree.expanded += 1
                return children
            if solution.cost <= bound + tolerance / 2 or (exact and slack < tolerance):
                look(solution, True)
                tree.closed.append(node)
                return []
            # The auctions would clear here, but the cost of balancing is not known well enough. So solve again.
            exact = True
            slack = tolerance / 2

    def _split(self, node: Node, solution: Solution, cutoff: float, limit: float, stop: Stop) -> list[Node]:
        """Returns the node's children, or none if its solution meets all conditions.

        Conditions that split a region themselves are asked first. Only then is a flag branched on.
        """
        splitting = Splitting(solution, partial(self._relaxation.probe, cutoff=cutoff, start=node.basis), limit, stop)
        for conditions in node.region.states:
            if parts := conditions.split(node.region, splitting):
                return [Node(max(node.bound, part.bound), part.region, node.basis) for part in parts]
        return self._branching.children(node, solution, cutoff)
