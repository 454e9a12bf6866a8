"""The primal heuristic: a local optimum of problem (4), from any set-aside. Costs are per hour."""

import numpy as np

from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import Mask, Vector
from tieline.domain.search.conditions.base import Conditions, Region
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.outline import Outline
from tieline.domain.search.relaxation import Relaxation
from tieline.domain.search.solution import Solution, active_set

_CONVERGED = 1e-4  # a solution is polished to this, however wide the tolerance


class Polisher(Conditions[list[Mask]]):
    """Turns a set-aside into a solution at which all auctions really clear, and improves it step by step.

    To the relaxation it is a set of conditions, whose state is one active set for each auction. Any feasible point that
    lies on those sets is optimal in the auctions.
    """

    def __init__(self, outline: Outline, relaxation: Relaxation) -> None:
        self._auctions = outline.auctions
        self._relaxation = relaxation
        self._tried: set[bytes] = set()

    def improve(self, freedom: Freedom, set_aside: Vector, cutoff: float = np.inf) -> Solution | None:
        """Returns the best solution that it reaches from this set-aside, or None if it finds none under `cutoff`.

        Each step clears the auctions, holds the bounds that then have a price, and optimises all else. It ends when a
        step gains nothing, or leads to active sets that were tried before within the same freedom.
        """
        best = None
        set_aside = freedom.clip(set_aside)
        limits = freedom.most_set_aside.tobytes() + freedom.max_flow_change.tobytes()
        while active := self._active_sets(set_aside):
            attempt = np.packbits(np.concatenate(active)).tobytes() + limits
            if attempt in self._tried:
                break
            self._tried.add(attempt)
            region = Region(freedom, {self: active})
            _, solution = self._relaxation.solve(region, cutoff, cutoff - _CONVERGED, _CONVERGED, exact=True)
            if solution is None or solution.cost >= cutoff:
                break
            best = solution
            cutoff = solution.cost - _CONVERGED
            set_aside = freedom.step_beyond(set_aside, solution.quantities["set_aside"])
        return best

    def restrict(self, state: list[Mask], vectors: Vectors) -> None:
        for embedded, active in zip(self._auctions.values(), state, strict=True):
            embedded.bind(vectors, active)

    def _active_sets(self, set_aside: Vector) -> list[Mask]:
        """Returns each auction's active set at this set-aside; or none at all, if an auction cannot clear."""
        programs = self._relaxation.markets.clear_in_turn(self._auctions, set_aside)
        return [active_set(program.duals()[1]) for program in programs]
