"""Branch and bound for the bilevel problem (4). Costs here are per hour.

A node's bound is the master problem's optimum. Its solution is bilevel feasible if both lower markets would clear
there; then it is costed exactly, and may become the incumbent. Otherwise the node is split, first on the day-ahead
market's active sets and then on the reserve market's price flags.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.program import Quantities
from tieline.domain.preemptive.fast.benders import BendersCuts
from tieline.domain.preemptive.fast.branching import Node, PseudoCostBranching, split_active_sets
from tieline.domain.preemptive.fast.master import MasterProblem, Region
from tieline.domain.preemptive.fast.parameter_polytope import ParameterPolytope
from tieline.domain.preemptive.fast.parametric_simplex import ParametricSimplex, active_set
from tieline.domain.preemptive.fast.price_levels import PriceLevels
from tieline.domain.preemptive.freedom import Freedom

Stop = Callable[[], bool]

_CONVERGED = 1e-4  # a solution is polished to this, however wide the tolerance
_DIVE_LENGTH = 40  # diving keeps the solver's basis useful; a fresh start from the weakest node raises the bound
_NODES_PER_HEURISTIC = 20
_STARTS = (1.0, 0.5, 0.05)  # parts of a weak root's set-aside to climb from
_BASES_BY_FLAGS = 1500  # a walk below the root may find this many bases, divided by the flags still undecided
_MOST_BASES_AT_ROOT = 250  # with more, it is quicker to fix the reserve prices first and walk each part alone


@dataclass
class Tree:
    """One coalition's search, which can be paused and taken up again."""

    freedom: Freedom
    whole: Region
    open_nodes: list[Node]
    upper_bound: float = np.inf  # the cost of the best solution known, which may come from elsewhere
    incumbent: Quantities | None = None  # the best that this tree found
    closed_bound: float = np.inf
    expanded: int = 0
    tried: set[bytes] = field(default_factory=set)

    @property
    def bound(self) -> float:
        return min(self.upper_bound, self.closed_bound, *(node.bound for node in self.open_nodes))


class BranchAndBound:
    """Solves any coalition whose freedom lies within `widest`, all on one warm program."""

    def __init__(self, markets: Markets, benders: BendersCuts, widest: Freedom, tolerance: float) -> None:
        self._markets, self._widest, self._tolerance = markets, widest, tolerance
        self._levels = PriceLevels(markets)
        self._master = MasterProblem(markets, self._levels, benders, widest)
        self._branching = PseudoCostBranching(self._levels.run_of)
        self._reserve = markets.reserve.load(widest.most_set_aside)
        self._day_ahead = markets.day_ahead.load(np.zeros(markets.day_ahead.rhs.slope.shape[1]))
        self._all_active_sets: Mask | None = None

    def new_tree(self, freedom: Freedom) -> Tree:
        whole = Region(*self._levels.flag_range(freedom), np.zeros(2 * len(self._markets.day_ahead.cost), dtype=bool))
        root = Node(-np.inf, whole, None)
        return Tree(
            freedom, whole, [root if self._all_active_sets is None else root.with_active_sets(self._all_active_sets)]
        )

    def explore(self, tree: Tree, stop: Stop, enough: float = np.inf, aim: float = 0.0) -> None:
        """Until the best solution is proven or within `aim`, or the bound reaches `enough`, or `stop` says so."""
        while not stop():
            limit = min(enough, tree.upper_bound - max(aim, self._tolerance))
            waiting = [index for index, node in enumerate(tree.open_nodes) if node.bound < limit]
            if not waiting:
                return
            # A node that may still need a walk is so dear that the solver's warm start hardly counts.
            is_diving = tree.expanded % _DIVE_LENGTH and tree.open_nodes[waiting[-1]].active_sets is not None
            node = tree.open_nodes.pop(
                waiting[-1] if is_diving else min(waiting, key=lambda i: tree.open_nodes[i].bound)
            )
            tree.open_nodes += self._expand(tree, node, enough, stop)
            tree.expanded += 1

    def bound_root(self, tree: Tree) -> None:
        """A first bound, from the cuts that other coalitions left and a few more, with no search for a solution."""
        if not tree.expanded and tree.bound == -np.inf:
            root = tree.open_nodes.pop()
            self._master.restrict(tree.freedom, root.region)
            bound, _ = self._master.solve_with_cuts(np.inf, np.inf, 10 * self._tolerance, exact=True)
            tree.open_nodes.append(replace(root, bound=bound))

    def _expand(self, tree: Tree, node: Node, enough: float, stop: Stop) -> list[Node]:
        master, is_root = self._master, tree.expanded == 0
        master.restrict(tree.freedom, node.region)
        # New cuts are dear, so below the root they wait until a solution has to be costed.
        exact, slack = is_root, self._tolerance * (3 if is_root else 1)
        while True:
            bound, cost = master.solve_with_cuts(
                tree.upper_bound, min(enough, tree.upper_bound - self._tolerance), slack, exact
            )
            if node.move:
                self._branching.learn(node.move, bound - node.bound)
            node = replace(node, bound=max(bound, node.bound), move=None)
            if bound >= tree.upper_bound - self._tolerance:
                break
            if bound >= enough:
                return [node]
            solution = master.quantities()
            if node.active_sets is None:
                return self._find_active_sets(tree, node, solution, stop)
            if children := self._split(node, node.active_sets, solution):
                if tree.expanded % _NODES_PER_HEURISTIC == 0 or (tree.incumbent is None and tree.expanded == 1):
                    self.primal_heuristic(tree, solution["set_aside"], tree.upper_bound)
                return children
            if exact and slack < self._tolerance:
                if cost < tree.upper_bound:
                    tree.upper_bound, tree.incumbent = cost, solution
                    self.primal_heuristic(tree, solution["set_aside"], cost)
                break
            exact, slack = True, self._tolerance / 2
        tree.closed_bound = min(tree.closed_bound, node.bound)
        return []

    def _split(self, node: Node, active_sets: Mask, solution: Quantities) -> list[Node]:
        """Nothing if both markets would clear at the solution."""
        market = self._markets.day_ahead
        given, values = market.given_vector(solution), market.column_vector(solution)
        slacks = np.concatenate([values - market.lower.at(given), market.upper.at(given) - values])
        if children := split_active_sets(node, active_sets, slacks):
            return children
        cleared = self._clear_reserve(solution["set_aside"])
        flags = self._master.values[self._master.flags]
        return self._branching.split_fractional(node, flags, self._levels.excess_mw(solution, cleared or solution))

    def _find_active_sets(self, tree: Tree, node: Node, solution: Quantities, stop: Stop) -> list[Node]:
        parts = self._branching.split_undecided(node)
        is_whole = node.region is tree.whole
        undecided = int((node.region.may & ~node.region.must).sum())
        if 2 * undecided <= node.undecided_at_walk:
            walk = node.walk or self._start_walk(tree.freedom, node.region, solution)
            most_bases = max(_BASES_BY_FLAGS / undecided, _MOST_BASES_AT_ROOT * is_whole) if parts else np.inf
            active_sets = walk.run(lambda: walk.bases_found > most_bases or stop())
            if active_sets is not None:
                if is_whole and tree.freedom is self._widest:
                    self._all_active_sets = active_sets
                return [node.with_active_sets(active_sets)]
            if walk.bases_found <= most_bases:
                parts = [replace(node, walk=walk)]
            else:
                parts = [replace(part, undecided_at_walk=undecided) for part in parts]
        if is_whole:
            for part in _STARTS:
                self.primal_heuristic(tree, part * solution["set_aside"])
        else:
            self.primal_heuristic(tree, solution["set_aside"], tree.upper_bound)
        return parts

    def _start_walk(self, freedom: Freedom, region: Region, solution: Quantities) -> ParametricSimplex:
        builder, market = ProgramBuilder(), self._markets.day_ahead
        columns = self._levels.add_market(builder, freedom, region.must, region.may)
        polytope = ParameterPolytope(builder, np.concatenate([columns[name] for name in market.givens]))
        return ParametricSimplex(market, polytope, market.given_vector(solution))

    def primal_heuristic(self, tree: Tree, set_aside: Vector, cutoff: float = np.inf) -> None:
        """Climbs from one set of prices to the next for as long as the cost falls, and is under `cutoff`."""
        set_aside = tree.freedom.clip(set_aside)
        while (cost := self._best_at_prices(tree, set_aside, cutoff)) < cutoff:
            solution, cutoff = self._master.quantities(), cost - _CONVERGED
            if cost < tree.upper_bound:
                tree.upper_bound, tree.incumbent = cost, solution
            set_aside = tree.freedom.step_beyond(set_aside, solution["set_aside"])

    def _best_at_prices(self, tree: Tree, set_aside: Vector, cutoff: float) -> float:
        """Clear both markets at this set-aside, fix their flags and active set, and optimise all that is left."""
        master = self._master
        cleared = self._clear_reserve(set_aside)
        if cleared is None:
            return np.inf
        flags = (self._levels.flags_at(self._reserve.duals()[0]) & tree.whole.may) | tree.whole.must
        binding = self._clear_day_ahead(cleared | {"set_aside": set_aside})
        if binding is None or flags.tobytes() + binding.tobytes() in tree.tried:
            return np.inf
        tree.tried.add(flags.tobytes() + binding.tobytes())
        master.restrict(tree.freedom, Region(flags, flags, binding))
        return master.solve_with_cuts(cutoff, cutoff - _CONVERGED, _CONVERGED, exact=True)[1]

    def _clear_reserve(self, set_aside: Vector) -> dict[str, Vector] | None:
        self._markets.reserve.reload(self._reserve, set_aside.clip(min=0))
        return None if self._reserve.solve() is None else self._markets.reserve.named(self._reserve.values())

    def _clear_day_ahead(self, givens: Quantities) -> Mask | None:
        market = self._markets.day_ahead
        market.reload(self._day_ahead, market.given_vector(givens))
        return None if self._day_ahead.solve() is None else active_set(self._day_ahead.duals()[1])
