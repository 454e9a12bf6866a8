"""What is known to hold at every optimum of a flow-based market, whatever the earlier markets give.

Prices are clipped to a band around those of the inner buses. Clipping keeps the order of all prices and offers, so an
optimal outcome is still optimal if the offers' prices are clipped too. Scarcity in a far zone then does not widen the
box. What happens outside the band is left to the outer network's price levels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.program import Indices, Mask, Vector
from tieline.domain.markets.compiled import MarketProgram, Name
from tieline.domain.markets.embedding import Embedded, embed
from tieline.domain.markets.margins import DOMAIN, MARGIN, with_only_rows
from tieline.domain.search.box.staircases import Staircases


@dataclass(frozen=True, eq=False)
class DualBox:
    """The ranges of a flow-based market's prices and quantities at its optima, and the bounds that then bind."""

    market: MarketProgram  # without the rows of its domain that never bind
    band: tuple[float, float]
    prices: Box  # as `Staircases` numbers them
    binding: Mask  # the market's bounds, as `Embedded` numbers them
    variables: Box
    inflows: Box  # by inner bus

    @cached_property
    def banded(self) -> MarketProgram:
        """The market with its offers' prices clipped to the band."""
        cost = self.market.cost.copy()
        offers = slice(self.market.columns["flow"].start)
        cost[offers] = cost[offers].clip(*self.band)
        return replace(self.market, cost=cost)

    @cached_property
    def stairs(self) -> Staircases:
        return Staircases(self.banded)

    def embed(self, builder: ProgramBuilder, columns: Mapping[Name, Indices], cost: Vector | float = 0.0) -> Embedded:
        """Adds the market to a program, narrowed to the box."""
        embedded = embed(builder, self.market, columns, cost, self.variables)
        embedded.bind(builder.vectors, self.binding | self.stairs.binding(self.prices))
        return embedded

    def within_band(self, band: tuple[float, float]) -> "DualBox":
        """Returns the box with the buses' prices clipped to a narrower band, which must hold all inner buses' prices.

        A line at a clipped bus gets a new range. Clipping can only bring its price difference nearer to 0.
        """
        low, high = (each.copy() for each in self.prices)
        stairs = self.stairs
        buses = self.market.rows["balance"]
        links = slice(stairs.row_count, None)
        is_clipped = np.zeros(len(low))
        is_clipped[buses] = (low[buses] < band[0]) | (high[buses] > band[1])
        is_changed = np.flatnonzero(abs(stairs.of_duals[links]) @ is_clipped[: stairs.row_count]) + links.start
        low[buses], high[buses] = low[buses].clip(*band), high[buses].clip(*band)
        least, most = stairs.prices_of((low[: stairs.row_count], high[: stairs.row_count]))
        low[is_changed] = np.maximum(low.clip(max=0), least)[is_changed]
        high[is_changed] = np.minimum(high.clip(min=0), most)[is_changed]
        return replace(self, band=band, prices=(low, high), binding=self.binding | stairs.binding(self.prices))

    def with_only_rows(self, kept: Mask) -> "DualBox":
        """Returns the box for the market with only the `kept` rows of its domain."""
        prices = np.ones(len(self.prices[0]), dtype=bool)
        variables = np.ones(len(self.market.cost), dtype=bool)
        prices[self.market.rows[DOMAIN]] = variables[self.market.columns[MARGIN]] = kept
        return replace(
            self,
            market=with_only_rows(self.market, kept),
            prices=(self.prices[0][prices], self.prices[1][prices]),
            binding=self.binding[np.tile(variables, 2)],
            variables=(self.variables[0][variables], self.variables[1][variables]),
        )
