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
    """Its conditions are one active set for each auction. Whatever lies on them is optimal there."""

    def __init__(self, outline: Outline, relaxation: Relaxation) -> None:
        self._auctions, self._relaxation = outline.auctions, relaxation
        self._tried: set[bytes] = set()

    def improve(self, freedom: Freedom, set_aside: Vector, cutoff: float = np.inf) -> Solution | None:
        """Clears the auctions, holds the bounds that then have a price, and optimises all else; again while that gains.

        It gives up on a first step that is not under `cutoff`.
        """
        best, set_aside = None, freedom.clip(set_aside)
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
            best, cutoff = solution, solution.cost - _CONVERGED
            set_aside = freedom.step_beyond(set_aside, solution.quantities["set_aside"])
        return best

    def restrict(self, state: list[Mask], vectors: Vectors) -> None:
        for embedded, active in zip(self._auctions.values(), state, strict=True):
            embedded.bind(vectors, active)

    def _active_sets(self, set_aside: Vector) -> list[Mask]:
        """Nothing if an auction cannot clear."""
        programs = self._relaxation.markets.clear_in_turn(self._auctions, set_aside)
        return [active_set(program.duals()[1]) for program in programs]
