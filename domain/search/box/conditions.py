"""What the box plugs into the tree: rows that tighten the bound, and price levels for the outer network."""

from dataclasses import replace
from typing import Any

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import Vector
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.box.dual_box import DualBox
from tieline.domain.search.box.duality import Duality
from tieline.domain.search.box.shrinking import Shrinking
from tieline.domain.search.box.step_order import add_step_order
from tieline.domain.search.conditions.base import Conditions
from tieline.domain.search.conditions.complementarity import Complementarity
from tieline.domain.search.conditions.level_cuts import LevelCuts
from tieline.domain.search.conditions.network_flow import PriceRange
from tieline.domain.search.conditions.price_levels import PriceLevels
from tieline.domain.search.outline import Outline, network_of


class BoxedMarket:
    """Adds the day-ahead market to an outline, narrowed to its box."""

    def __init__(self, outline: Outline, shrinking: Shrinking, box: DualBox) -> None:
        self._outline = outline
        self._needs = shrinking.needs
        self._box = box
        self._embedded = box.embed(outline.builder, outline.columns, box.market.cost)
        outline.include(self._embedded)
        self._outer: Embedded | None = None
        if not shrinking.outer.is_inner_bus.all():
            outer = shrinking.outer.within(outline.builder, self._embedded, box.inflows)
            outline.columns |= outer.columns
            network = network_of(outer.market)
            prices = network.price_range(outline.builder.vectors.box(outer.parameters), _levels_in(box, network.levels))
            outer.bind(outline.builder.vectors, network.binding(prices))
            self._outer = outer
            outline.prices[outer.market] = prices

    def conditions(self, program: ProgramBuilder) -> list[Conditions[Any]]:
        """Adds the rows of strong duality to the program, and returns the conditions that the tree branches on."""
        duality = Duality(program, self._box, self._embedded, self._needs)
        add_step_order(program, self._box.stairs, duality, self._embedded)
        within_band = Complementarity(replace(self._embedded, market=self._box.banded))
        if self._outer is None:
            return [within_band]
        levels = PriceLevels(program, self._outline, self._outer)
        _link_prices_to_levels(program, levels.cuts(), self._outline.prices[self._outer.market], self._box, duality)
        return [within_band, levels]


def _levels_in(box: DualBox, levels: Vector) -> PriceRange:
    """Returns the range of levels that the box leaves each bus. A bus's level is the highest that its price reaches.

    A price at the edge of the band may truly lie beyond it, so on that side the range stays open.
    """
    low, high = (each[box.market.rows["balance"]] for each in box.prices)
    low, high = np.where(low > box.band[0], low, -np.inf), np.where(high < box.band[1], high, np.inf)
    lowest, highest = ((np.searchsorted(levels, each, side="right") - 1).clip(min=0) for each in (low, high))
    return PriceRange(lowest, highest)


def _link_prices_to_levels(
    program: ProgramBuilder, cuts: LevelCuts, widest: PriceRange, box: DualBox, duality: Duality
) -> None:
    """Adds rows that keep each bus's price between its level and the next, so that a branch on a flag moves it.

    For each step of a bus's price, `least` and `most` are the parts of the step that the price has climbed at either
    end of each level. The bus's flags add up the differences from one level to the next.
    """
    stairs = box.stairs
    floors = np.append(-np.inf, cuts.network.levels[1:])  # by level; the lowest stands for all prices under it
    ceilings = np.append(cuts.network.levels[1:], np.inf)
    for step, part, width in zip(duality.steps, duality.parts, duality.widths, strict=True):
        bus = stairs.step_price[step]
        if bus >= len(widest.low):  # the buses' prices come first, so no step of a bus is left
            break
        start = max(stairs.step_start[step], box.prices[0][bus])
        flags = cuts.flags[cuts.node == bus]
        levels = slice(widest.low[bus], widest.high[bus] + 1)
        least, most = (((each[levels] - start) / width).clip(0, 1) for each in (floors, ceilings))
        program.add_row([(part, 1.0), *zip(flags, -np.diff(least), strict=True)], lower=least[0])
        program.add_row([(part, 1.0), *zip(flags, -np.diff(most), strict=True)], upper=most[0])
