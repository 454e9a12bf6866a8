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

# Given a solution, a slack and whether to be exact: adds cuts and gives None if balancing is too low by more than the
# slack. Otherwise it gives what is missing from the true cost, which is infinite unless it is known or asked for.
Refine = Callable[[Vector, float, bool], float | None]
AddBalancing = Callable[[LiveProgram, dict[Name, Indices]], Refine]


class Relaxation:
    def __init__(self, outline: Outline, add_balancing: AddBalancing, markets: Markets) -> None:
        self.program = LiveProgram(outline.builder)
        self.columns, self.markets = outline.columns, markets
        self._refine = add_balancing(self.program, outline.columns)

    def probe(self, region: Region, cutoff: float, start: Basis | None) -> float:
        """A bound, at most `cutoff`, from the rows that there are."""
        self.program.start_from(start)
        return self.solve(region, cutoff, -np.inf, 0.0, exact=False)[0]

    def solve(
        self, region: Region, cutoff: float, enough: float, slack: float, exact: bool
    ) -> tuple[float, Solution | None]:
        """Adds what the solution breaks, until it breaks no row or the bound reaches `enough`.

        Gives the bound, which is at most `cutoff`, and the solution if the bound is under `enough`.
        """
        self._restrict(region)
        while (bound := self.program.solve(cutoff)) is not None and bound < enough:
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
        return cutoff if bound is None else min(bound, cutoff), None

    def _restrict(self, region: Region) -> None:
        vectors, freedom = self.program.vectors.copy(), region.freedom
        freedom.narrow(vectors, self.columns)
        vectors.narrow(self.columns["max_flow_change"], freedom.max_flow_change, freedom.max_flow_change)
        for conditions, state in region.states.items():
            conditions.restrict(state, vectors)
        self.program.restrict(vectors)
