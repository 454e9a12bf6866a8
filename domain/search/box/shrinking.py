"""Finds a box on a flow-based market's duals, and proves that no optimal dual lies outside it.

It starts from a very wide box that holds one optimum. Each round minimises and maximises each price subject to the row
of strong duality, which the next round builds again from the smaller box. As the parameters move, the optimal duals
form a connected set. So once the box has shrunk away from every side of the first, no optimum lay outside the first
either.
"""

from dataclasses import replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.extremes import CLEARANCE, Extremes
from tieline.domain.linear.program import Indices, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.margins import DOMAIN, MARGIN
from tieline.domain.search.box.dual_box import DualBox
from tieline.domain.search.box.duality import Duality
from tieline.domain.search.box.needs import NeedRanges
from tieline.domain.search.box.outer import OuterNetwork
from tieline.domain.search.box.staircases import Staircases
from tieline.domain.search.box.step_order import add_step_order
from tieline.domain.search.conditions.base import Stop
from tieline.domain.search.outline import Outline

_REACH = 20  # of the first box, as a multiple of the largest price that is known
_ROUNDS_TO_PROVE = 2  # a box that is not clear of the first by then is given up
_FIRST_WITH_STEP_ORDER = 2  # before that round, those rows cost more time than they gain
_LEAST_PROGRESS = 0.1  # the part of the envelopes' gap that a round must close, for another to follow


class Shrinking:
    """Finds the box for one period. `outline` must have the reserve auctions, and not yet the day-ahead market."""

    def __init__(self, markets: Markets, outline: Outline) -> None:
        self._markets = markets
        self._freedom = outline.freedom
        market = markets.day_ahead
        self._earlier = outline.builder.copy()
        self._columns = dict(outline.columns)
        self.needs = NeedRanges(self._earlier, market.parameter_vector(outline.columns))
        self.outer = OuterNetwork(market)
        self._inner_buses = np.flatnonzero(self.outer.is_inner_bus)

    def find_box(self, rounds: int, stop: Stop) -> DualBox | None:
        """Shrinks the box for about this many rounds, and returns it if it is proven to hold every optimum.

        No box can be proven where the shares can leave the market only just able to clear, because prices then have no
        limit.
        """
        duals = self._one_optimum() if len(self._inner_buses) else None
        if duals is None:
            return None
        reach = _REACH * max(1.0, np.abs(self._markets.day_ahead.cost).max(), np.abs(duals).max())
        box = self._first_box(reach)
        last_envelope_gap = np.inf
        for number in range(max(rounds, _ROUNDS_TO_PROVE)):
            try:
                box, envelope_gap = self._shrunk(box, number, stop)
            except SolverError:
                break  # the last box still holds
            is_proven = self._is_clear_of(box, reach)
            is_hopeless = max(np.abs(box.band)) >= reach or (number + 1 >= _ROUNDS_TO_PROVE and not is_proven)
            has_stalled = number > _FIRST_WITH_STEP_ORDER and envelope_gap > (1 - _LEAST_PROGRESS) * last_envelope_gap
            if is_hopeless or has_stalled or stop() or (is_proven and number + 1 >= rounds):
                break
            last_envelope_gap = envelope_gap
        return box if self._is_clear_of(box, reach) else None

    def _one_optimum(self) -> Vector | None:
        """Returns the day-ahead market's duals at the least shares or else the most. None if it clears at neither."""
        for set_aside in (self._freedom.least_set_aside, self._freedom.most_set_aside):
            if programs := self._markets.clear_in_turn(self._markets.auctions, self._freedom.clip(set_aside)):
                return programs[-1].duals()[0]
        return None

    def _first_box(self, reach: float) -> DualBox:
        """Returns the box in which every dual lies within ± `reach`."""
        market = self._markets.day_ahead
        stairs = Staircases(market)
        anything = np.full(len(market.cost), np.inf)
        duals = np.full(stairs.row_count, reach)
        low, high = stairs.prices_of((-duals, duals))
        lowest, highest = stairs.natural_limits()
        inflows = np.full(len(self._inner_buses), np.inf)
        return DualBox(
            market=market,
            band=(-reach, reach),
            prices=(np.maximum(low, lowest), np.minimum(high, highest)),
            binding=np.zeros(2 * len(market.cost), dtype=bool),
            variables=(-anything, anything),
            inflows=(-inflows, inflows),
        )

    def _is_clear_of(self, box: DualBox, reach: float) -> bool:
        """Whether the box has shrunk away from every side of the first.

        An outer bus's price does not count, as clipping it gives another optimum.
        """
        counted = np.append(self._inner_buses, np.arange(box.market.rows["balance"].stop, box.stairs.row_count))
        return bool(np.abs(np.array(box.prices)[:, counted]).max(initial=0) < 0.99 * reach)

    def _shrunk(self, box: DualBox, number: int, stop: Stop) -> tuple[DualBox, float]:
        """Makes the round with this number. Returns the smaller box, and the `envelope_gap` of the row that it used."""
        builder = self._earlier.copy()
        embedded = box.embed(builder, self._columns)
        inflows = self.outer.within(builder, embedded, box.inflows).columns["inflow"]
        duality = Duality(builder, box, embedded, self.needs)
        if number >= _FIRST_WITH_STEP_ORDER:
            add_step_order(builder, box.stairs, duality, embedded)
        extremes = Extremes(builder)
        rows = box.market.rows
        margins = embedded.columns[MARGIN]
        of_buses, of_rows = duality.prices[rows["balance"]], duality.prices[rows[DOMAIN]]
        of_loops = duality.prices[rows["balance"].stop : rows[DOMAIN].start]

        extremes.tighten(np.append(of_buses[self._inner_buses], of_loops))
        if number == 0:  # the box is too wide to be worth a program for each row, so one bounds their rent together
            ram_mw = box.market.rhs.constant[rows[DOMAIN]].clip(min=1.0)
            extremes.narrow(of_rows, lower=extremes.least(of_rows, ram_mw) / ram_mw)
        else:
            extremes.tighten(of_buses[~self.outer.is_inner_bus])
            _tighten_rows(extremes, margins, of_rows, stop)
            extremes.tighten(duality.prices[box.stairs.row_count :])
        if not self.outer.is_inner_bus.all():
            extremes.tighten(inflows)

        prices = extremes.box(duality.prices)
        box = replace(box, prices=prices, variables=extremes.box(embedded.own), inflows=extremes.box(inflows))
        lowest, highest = prices[0][self._inner_buses].min(), prices[1][self._inner_buses].max()
        box = box.within_band((max(box.band[0], lowest - CLEARANCE), min(box.band[1], highest + CLEARANCE)))
        return box.with_only_rows(extremes.box(margins)[0] <= 0), duality.envelope_gap


def _tighten_rows(extremes: Extremes, margins: Indices, prices: Indices, stop: Stop) -> None:
    """Tightens the margins and prices of the domain's rows. A row that always has a margin gets the price 0."""
    for margin, price in zip(margins[:, None], prices[:, None], strict=True):
        if stop():
            return
        extremes.raise_lower(margin, worth=0.0)
        if extremes.box(margin)[0] > 0:
            extremes.narrow(price, lower=0.0)
    extremes.tighten(prices)
    extremes.cut_upper(margins[extremes.box(margins)[0] <= 0])
