"""A market's prices as variables beside its quantities, and the row of strong duality: cost ≤ dual objective.

With the steps of `staircases`, and the part of each step that its price has climbed:

    dual objective = its value at the box's lowest prices + Σ over steps of width × part × need

The parameters move each need, so part × need is a product of two variables. It is replaced by its McCormick envelope.
The smaller the box, the narrower the steps, and the tighter the row.
"""

import numpy as np
from scipy.sparse import csr_array

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, Indices, Vector
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.box.dual_box import DualBox
from tieline.domain.search.box.needs import NeedRanges

_ROUNDING = 1e-9  # of the cost, which the row may miss by


class Duality:
    """Adds the prices, the part of each step that they have climbed, and the row, to a program that has the market."""

    def __init__(self, builder: ProgramBuilder, box: DualBox, market: Embedded, needs: NeedRanges) -> None:
        self._builder = builder
        self._box = box
        self._market = market
        stairs = box.stairs
        low, high = box.prices
        own = slice(stairs.row_count)
        links = slice(stairs.row_count, None)
        duals = builder.add_columns(low[own], high[own])
        self.prices = np.append(duals, builder.add_sums(duals, stairs.of_duals[links], (low[links], high[links])))

        widths = stairs.widths(box.prices)
        self.steps = np.flatnonzero(widths > ZERO_PRICE)
        self.widths = widths[self.steps]
        self.parts = builder.add_columns(
            np.zeros(len(self.steps)), np.ones(len(self.steps))
        )  # how far up each step its price is
        moving, places = np.unique(stairs.step_price[self.steps], return_inverse=True)
        rows = builder.add_rows(low[moving], low[moving])
        builder.add_terms(rows, self.prices[moving], 1.0)
        builder.add_terms(rows[places], self.parts, -self.widths)

        least, most = needs.of(stairs.need[self.steps])
        self.envelope_gap = float(self.widths @ (most - least))  # the most that the envelopes can miss by
        is_open = most - least > ZERO_MW
        shortfalls = self._add_products(np.flatnonzero(is_open), least[is_open], most[is_open])

        # cost ≤ at_low + Σ width × (part × most − shortfall), where a shortfall is part × (most − need).
        at_low = stairs.dual_value_at(low)
        row = builder.add_rows(np.array([-np.inf]), at_low.constant + _ROUNDING * np.abs(at_low.constant) + ZERO_MW)
        builder.add_block(row, market.own, csr_array(box.banded.cost[None, :]))
        builder.add_block(row, market.parameters, -at_low.slope)
        builder.add_terms(row.repeat(len(self.parts)), self.parts, -self.widths * most)
        builder.add_terms(row.repeat(len(shortfalls)), shortfalls, self.widths[is_open])

    def _add_products(self, chosen: Indices, least: Vector, most: Vector) -> Indices:
        """Adds a column for part × (most − need) of each chosen step, and returns them.

        Only the envelope's lower side matters: column ≥ 0, and column ≥ (most − least) × part − (need − least).
        """
        builder = self._builder
        need = self._box.stairs.need[self.steps[chosen]]
        columns = builder.add_columns(np.zeros(len(chosen)), most - least)
        rows = builder.add_rows(least - need.constant, np.full(len(chosen), np.inf))
        builder.add_terms(rows, columns, 1.0)
        builder.add_terms(rows, self.parts[chosen], least - most)
        builder.add_block(rows, self._market.parameters, need.slope)
        return columns
