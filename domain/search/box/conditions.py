"""What the box plugs into the tree: its corners, and price levels for the outer network."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder, Vectors
from tieline.domain.linear.program import ZERO_MW, Mask, Vector
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.box.corners import Corners
from tieline.domain.search.box.dual_box import DualBox
from tieline.domain.search.box.duality import Duality
from tieline.domain.search.box.shrinking import Shrinking
from tieline.domain.search.conditions.base import Conditions, Flags, Part, Region, Splitting, is_fractional
from tieline.domain.search.conditions.complementarity import Complementarity
from tieline.domain.search.conditions.level_cuts import LevelCuts
from tieline.domain.search.conditions.network import PriceRange
from tieline.domain.search.conditions.price_levels import PriceLevels
from tieline.domain.search.outline import Outline, network_of
from tieline.domain.search.solution import Solution

_OFF_CORNER = 1e-9
_LEAST_WEIGHT = 0.01


class BoxedMarket:
    """Adds the day-ahead market to an outline, narrowed to its box."""

    def __init__(self, outline: Outline, shrinking: Shrinking, box: DualBox) -> None:
        self._outline, self._needs, self._box = outline, shrinking.needs, box
        self._embedded = box.embed(outline.builder, outline.columns, box.market.cost)
        outline.include(self._embedded)
        self._outer: tuple[Embedded, PriceRange] | None = None
        if not shrinking.outer.is_inner_bus.all():
            outer = shrinking.outer.within(outline.builder, self._embedded, box.inflows)
            outline.columns |= outer.columns
            network = network_of(outer.market)
            prices = network.price_range(outline.builder.vectors.box(outer.givens), _levels_in(box, network.levels))
            outer.bind(outline.builder.vectors, network.binding(prices))
            self._outer = outer, prices

    def conditions(self, program: ProgramBuilder) -> list[Conditions[Any]]:
        duality = Duality(program, self._box, self._embedded, self._needs)
        corners = CornerFlags(self._box, Corners(program, self._box, duality, self._embedded), self._embedded)
        if self._outer is None:
            return [corners]
        levels = PriceLevels(program, self._outline, *self._outer)
        _tie_prices(program, levels.cuts(), self._outer[1], self._box, duality)
        return [corners, levels]


class Passed(NamedTuple):
    """Masks of the corners."""

    must: Mask
    may: Mask


class CornerFlags(Conditions[Passed]):
    def __init__(self, box: DualBox, corners: Corners, embedded: Embedded) -> None:
        self._box, self._corners, self._embedded = box, corners, embedded
        self._fallback = Complementarity(replace(embedded, market=box.banded))

    def whole(self, region: Region) -> Passed:
        count = len(self._corners.flags)
        return Passed(np.zeros(count, dtype=bool), np.ones(count, dtype=bool))

    def restrict(self, state: Passed, vectors: Vectors) -> None:
        corners = self._corners
        vectors.narrow(corners.flags, *state)
        at_least, at_most = np.append(~state.may, False)[corners.reached], np.append(state.must, False)[corners.passed]
        self._embedded.bind(vectors, self._box.stairs.bounds_of(at_least, at_most))

    def flags(self, region: Region, solution: Solution) -> Flags:
        """The corners at which price and offers disagree, each weighed by how far its offers are from the optimum."""
        market, corners, stairs = self._box.banded, self._corners, self._box.stairs
        if solution.is_optimal_in(market):
            return Flags()
        given, supply = solution.values[self._embedded.givens], stairs.sign * solution.values[self._embedded.own]
        slack_mw = corners.by_corner(supply - stairs.least.at(given), stairs.most.at(given) - supply)
        must, may = region[self]
        chosen = may & ~must & (slack_mw > ZERO_MW) & is_fractional(solution.values[corners.flags])
        chosen &= np.abs(solution.values[corners.part] - corners.is_last) > _OFF_CORNER
        off_mw = np.abs(solution.beyond_optimum(market))
        weights = corners.by_corner(off_mw, off_mw) + _LEAST_WEIGHT
        return Flags(corners.flags[chosen], weights[chosen], corners.price[chosen])

    def split(self, region: Region, splitting: Splitting) -> list[Part]:
        """On a wide step, the solver's tolerance can hide a price. If no flag is then to blame, complementarity is."""
        solution = splitting.solution
        if self._fallback in region.states or solution.is_optimal_in(self._box.banded):
            return []
        if len(self.flags(region, solution).columns):
            return []
        return [Part(region.where(self._fallback, self._fallback.whole(region)))]

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        corners, (must, may) = self._corners, region[self]
        of_price = corners.price == corners.price[column - corners.flags[0]]
        if is_set:
            return region.where(self, Passed(must | (of_price & (corners.flags <= column)), may))
        return region.where(self, Passed(must, may & ~(of_price & (corners.flags >= column))))


def _levels_in(box: DualBox, levels: Vector) -> PriceRange:
    """A bus's level is the highest that its price reaches. A price at the band's edge may truly lie beyond it."""
    low, high = (each[box.market.rows["balance"]] for each in box.prices)
    low, high = np.where(low > box.band[0], low, -np.inf), np.where(high < box.band[1], high, np.inf)
    return PriceRange(*((np.searchsorted(levels, each, side="right") - 1).clip(min=0) for each in (low, high)))


def _tie_prices(program: ProgramBuilder, cuts: LevelCuts, widest: PriceRange, box: DualBox, duality: Duality) -> None:
    """A bus's price lies between its level and the next, so a branch on either kind of flag moves the other."""
    stairs = box.stairs
    floors = np.append(-np.inf, cuts.network.levels[1:])  # by level; the lowest stands for all prices under it
    ceilings = np.append(cuts.network.levels[1:], np.inf)
    for step, part, width in zip(duality.steps, duality.parts, duality.widths, strict=True):
        bus = stairs.step_price[step]
        if bus >= len(widest.low):
            break
        start = max(stairs.step_start[step], box.prices[0][bus])
        flags, levels = cuts.flags[cuts.node == bus], slice(widest.low[bus], widest.high[bus] + 1)
        least, most = (((each[levels] - start) / width).clip(0, 1) for each in (floors, ceilings))
        program.add_row([(part, 1.0), *zip(flags, -np.diff(least), strict=True)], lower=least[0])
        program.add_row([(part, 1.0), *zip(flags, -np.diff(most), strict=True)], upper=most[0])
