"""The one linear program that bounds problem (4) from below, at every node of every coalition's tree.

It has the auctions' constraints, the cost of balancing, and as much of their optimality as has been needed so far.
Nodes and coalitions change only its bounds. Costs are per hour.
"""

from collections.abc import Callable

import numpy as np

from tieline.domain.linear.live_program import Basis, LiveProgram
from tieline.domain.linear.program import Indices, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Name
from tieline.domain.search.conditions.base import Region
from tieline.domain.search.outline import Outline
from tieline.domain.search.solution import Solution

# refine(values, slack, exact) checks the cost of balancing in a solution. If the program has it too low by more than
# `slack`, it adds rows and returns None. Otherwise it returns how much too low it is. Without `exact` it may skip the
# work of finding that out, and return infinity.
Refine = Callable[[Vector, float, bool], float | None]
AddBalancing = Callable[[LiveProgram, dict[Name, Indices]], Refine]


class Relaxation:
    """Problem (4) without (4f) and (4g), but for what each region's conditions have added of them."""

    def __init__(self, outline: Outline, add_balancing: AddBalancing, markets: Markets) -> None:
        self.program = LiveProgram(outline.builder)
        self.columns = outline.columns
        self.markets = markets
        self._refine = add_balancing(self.program, outline.columns)

    def probe(self, region: Region, cutoff: float, start: Basis | None) -> float:
        """Returns a quick lower bound for the region, from the rows that the program has. It is at most `cutoff`."""
        self.program.start_from(start)
        return self.solve(region, cutoff, -np.inf, 0.0, exact=False)[0]

    def solve(
        self, region: Region, cutoff: float, enough: float, slack: float, exact: bool
    ) -> tuple[float, Solution | None]:
        """Solves within a region, adding the rows that the solution breaks, until it breaks none.

        Returns the bound, which is at most `cutoff`, and the solution. It stops early, with no solution, once the bound
        reaches `enough`. `slack` and `exact` are those of `Refine`.
        """
        self._restrict(region)
        while True:
            bound = self.program.solve(cutoff)
            if bound is None:
                return cutoff, None
            if bound >= enough:
                return min(bound, cutoff), None
            values = self.program.values()
            missing = self._refine(values, slack, exact)
            if missing is None:
                continue
            quantities = {name: values[columns] for name, columns in self.columns.items()}
            solution = Solution(values, quantities, bound + missing, self.markets)
            added = [conditions.add_broken_rows(region, solution) for conditions in region.states]
            if not any(added):
                return bound, solution
            self._restrict(region)

    def _restrict(self, region: Region) -> None:
        vectors = self.program.vectors.copy()
        freedom = region.freedom
        freedom.narrow(vectors, self.columns)
        vectors.narrow(self.columns["max_flow_change"], freedom.max_flow_change, freedom.max_flow_change)
        for conditions, state in region.states.items():
            conditions.restrict(state, vectors)
        self.program.restrict(vectors)
