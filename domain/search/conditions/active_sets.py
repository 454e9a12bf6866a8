"""An auction's optimal outcomes, by a list of all the active sets that it can have. See `parametric_simplex`.

One list serves every coalition. It is made once a solution is not the auction's optimum, and given up if it grows long.
"""

import numpy as np

from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import ZERO_MW, Mask, Vector
from tieline.domain.markets.compiled import MarketProgram
from tieline.domain.search.conditions.base import Conditions, Part, Region, Splitting, UnsuitableMarketError
from tieline.domain.search.conditions.complementarity import Complementarity
from tieline.domain.search.conditions.parameter_polytope import ParameterPolytope
from tieline.domain.search.conditions.parametric_simplex import ParametricSimplex
from tieline.domain.search.outline import Outline

_MOST_BASES = 250  # with more, it is quicker to branch on complementarity
# Reserve takes any route at no cost, so its auctions have many bases for each active set. Their list is often short
# all the same. So their walk goes on by this many bases each time that complementarity has to stand in for it.
_FURTHER_BASES = 10


class ActiveSets(Conditions[Mask | None]):
    """Requires a solution to lie on one of an auction's active sets.

    Its state is the sets that remain, as one row each of a mask of the bounds; or None until they are listed.
    """

    def __init__(self, outline: Outline, market: MarketProgram) -> None:
        if market.rhs.slope.count_nonzero():
            raise UnsuitableMarketError("active sets describe only a market whose parameters are all in its bounds")
        self._outline = outline
        self._market = market
        self._embedded = outline.auctions[market]
        self._most_bases = _MOST_BASES
        self._further_bases = _FURTHER_BASES if "set_aside" in market.parameters else 0
        self._walk: ParametricSimplex | None = None
        self._all: Mask | None = None
        self._fallback: Complementarity | None = None

    def whole(self, region: Region) -> Mask | None:
        return self._all

    def restrict(self, state: Mask | None, vectors: Vectors) -> None:
        if state is not None:
            self._embedded.bind(vectors, np.asarray(state.all(axis=0)))

    def split(self, region: Region, splitting: Splitting) -> list[Part]:
        """Splits the remaining active sets in two, if the solution lies on none of them.

        Until they are listed, it first goes on with the walk that lists them. It then returns one part: the region with
        the finished list, or with complementarity to stand in for a list that grows too long.
        """
        if (active_sets := region[self]) is not None:
            chosen = _best_split(active_sets, self._market.slacks(splitting.solution.quantities))
            if chosen is None:
                return []
            return [Part(region.where(self, active_sets[part])) for part in (chosen, ~chosen)]
        has_fallback = self._fallback in region.states
        if (has_fallback and not self._further_bases) or splitting.solution.is_optimal_in(self._market):
            return []
        walk = self._walk = self._walk or self._start_walk(splitting)
        self._most_bases += self._further_bases
        self._all = walk.run(lambda: len(walk.seen) > self._most_bases or splitting.stop())
        if self._all is not None:
            return [Part(region.where(self, self._all))]
        if has_fallback:
            return []
        if len(walk.seen) <= self._most_bases:  # the time ran out, so the region waits as it is
            return [Part(region)]
        self._fallback = self._fallback or Complementarity(self._embedded)
        return [Part(region.where(self._fallback, self._fallback.whole(region)))]

    def _start_walk(self, splitting: Splitting) -> ParametricSimplex:
        """Starts the walk at the solution's parameters, within all that the earlier auctions allow them to be."""
        market = self._market
        earlier = Outline(self._outline.freedom)
        for each in self._outline.auctions:
            if each.columns.keys() & market.parameters.keys():
                earlier.add(each)
        polytope = ParameterPolytope(earlier.builder, market.parameter_vector(earlier.columns))
        return ParametricSimplex(market, polytope, market.parameter_vector(splitting.solution.quantities))


def _best_split(active_sets: Mask, slacks: Vector) -> Mask | None:
    """Picks a bound to branch on, and marks the active sets that have it. None if the solution lies on a set.

    A child enforces the bounds that all its active sets have, so it must move the solution by those bounds' slacks.
    With W and O the sums of these slacks in the child with the bound and in the other, the score is W·(O + 0.1·mean W):
    the product rule, which favours a split that moves both children, and still ranks by W if no O is positive.
    """
    loose = np.flatnonzero((slacks > ZERO_MW) & active_sets.any(axis=0) & ~active_sets.all(axis=0))
    broken = active_sets[:, loose]
    if not broken.any(axis=1).all():
        return None
    has = broken.astype(np.float32)
    lacks = 1 - has
    # Entry [i, j] says whether every set that has the bound i, or every set that lacks it, has the bound j.
    enforced_with = has.T @ lacks == 0
    enforced_without = lacks.T @ lacks == 0
    moved_with = enforced_with @ slacks[loose]
    moved_without = enforced_without @ slacks[loose]
    scores = moved_with * (moved_without + 0.1 * moved_with.mean())
    return np.asarray(broken[:, scores.argmax()])
