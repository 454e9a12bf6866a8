"""The reserve market's optimal outcomes, described without bounds on any dual.

For each direction and each distinct positive offer price, a flag z says whether an area's price reaches that level.
With whole flags, the rows below hold exactly when the purchase is optimal. The flags that are ruled in or out
beforehand are those of the lowest optimal prices, which always exist.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import ZERO_MW, ZERO_PRICE, Indices, Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.reserve import DIRECTIONS, limiting, reserve_offers
from tieline.domain.preemptive.freedom import Freedom

_SLACK_MW = ZERO_MW / 100


class _MeritOrder:
    """One direction's offers, by price level. Flags are arrays of areas by levels."""

    def __init__(self, markets: Markets, direction: str) -> None:
        period, reserve = markets.period, markets.reserve
        area_number = {area: number for number, area in enumerate(period.areas)}
        self.direction = direction
        self._offers = reserve_offers(period, direction)
        self.area_of = np.array([area_number[o.area] for each in self._offers.values() for o in each], dtype=np.intp)
        self.crossings = [limiting(both, direction) for both in period.crossings.values()]
        self.ends = np.array([[area_number[a] for a in border.areas] for border in period.borders], dtype=np.intp)
        self.ends = self.ends.reshape(-1, 2)
        self.offered = self.by_offer(reserve.named(reserve.upper.constant))
        prices = self.by_offer(reserve.named(reserve.cost))
        self.columns = self.by_offer({name: np.arange(len(reserve.cost))[at] for name, at in reserve.columns.items()})
        self.levels = np.unique(prices[(prices > 0) & (self.offered > 0)])
        self.at_or_above = prices[None, :] >= self.levels[:, None]  # levels by offers
        self.level_of = self.at_or_above.sum(axis=0) - 1  # -1 for a free offer
        self.rows = reserve.rows[f"{direction}_balance"]
        self.required = reserve.rhs.constant[self.rows]
        in_area = np.arange(len(period.areas))[:, None] == self.area_of
        # What an area still needs once all of its offers below a level are bought; negative if it has some to spare.
        self.need = self.required[:, None] - (in_area * self.offered) @ ~self.at_or_above.T

    def by_offer(self, by_variable: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([by_variable[name] for name in self._offers])

    def flag_range(self, most_set_aside: Vector) -> tuple[Mask, Mask]:
        """An area's price reaches a level if its need cannot be imported, and not if its spare cannot be exported."""
        area_count = len(self.required)
        links = np.zeros((area_count, area_count))  # the most that a row's area can hold for a column's
        for (first, second), both in zip(self.ends, self.crossings, strict=True):
            links[first, second], links[second, first] = (scale * most_set_aside[corridor] for corridor, scale in both)
        together = np.linalg.matrix_power((links + links.T > 0) | np.eye(area_count, dtype=bool), area_count)
        exports, imports = links.sum(axis=1, keepdims=True), links.T.sum(axis=1, keepdims=True)
        short, spare = self.need.clip(min=0), (-self.need).clip(min=0)
        must = short > np.minimum(imports, together @ spare) + _SLACK_MW
        may = (spare <= exports + _SLACK_MW) & (spare < together @ short - _SLACK_MW)
        return must, may | must


class PriceLevels:
    """Both directions' merit orders. Their flags form one vector: by direction, then area, then level."""

    def __init__(self, markets: Markets) -> None:
        self._market = markets.reserve
        self._orders = [_MeritOrder(markets, direction) for direction in DIRECTIONS]
        run_lengths = [len(order.levels) for order in self._orders for _ in order.required]
        self.run_of = np.repeat(np.arange(len(run_lengths)), run_lengths)  # the flags of one area's price form a run

    def flag_range(self, freedom: Freedom) -> tuple[Mask, Mask]:
        """The flags that must be set, and those that may be."""
        must, may = zip(*(order.flag_range(freedom.most_set_aside) for order in self._orders), strict=True)
        return np.concatenate(must, axis=None), np.concatenate(may, axis=None)

    def flags_at(self, prices: Vector) -> Mask:
        reached = [prices[order.rows, None] >= order.levels - ZERO_PRICE for order in self._orders]
        return np.concatenate(reached, axis=None)

    def excess_mw(self, bought: Quantities, optimal: Quantities) -> Vector:
        """For each flag, how much more is bought at its level or above than the market would buy."""
        excesses = [
            np.tile(order.at_or_above @ (order.by_offer(bought) - order.by_offer(optimal)), len(order.required))
            for order in self._orders
        ]
        return np.concatenate(excesses)

    def add_market(self, builder: ProgramBuilder, freedom: Freedom, must: Mask, may: Mask) -> dict[str, Indices]:
        """The market's constraints, with all that follows from the flags already decided."""
        market = self._market
        lower, upper = np.full(len(market.cost), -np.inf), np.full(len(market.cost), np.inf)
        ranges = list(zip(self._orders, self._by_direction(must), self._by_direction(may), strict=True))
        for order, is_set, may_be_set in ranges:
            bought, spare = order.columns, market.columns[f"{order.direction}_spare"]
            is_above = np.column_stack([is_set, np.zeros(len(is_set), dtype=bool)])
            may_reach = np.column_stack([np.ones(len(is_set), dtype=bool), may_be_set])
            lower[bought] = order.offered * is_above[order.area_of, order.level_of + 1]
            upper[bought] = order.offered * may_reach[order.area_of, order.level_of + 1]
            upper[spare] = order.offered[order.level_of < 0].sum() * ~is_above[:, 0]
        given = {"set_aside": builder.add_columns(freedom.least_set_aside, freedom.most_set_aside)}
        columns = embed(builder, market, given, market.cost, (lower, upper)).columns | given
        for order, is_set, may_be_set in ranges:
            _add_full_borders(builder, order, is_set, may_be_set, columns)
        return columns

    def add_flags(self, builder: ProgramBuilder, columns: dict[str, Indices], must: Mask, may: Mask) -> Indices:
        """The flags as variables, and the rows that make the purchase optimal when they are whole."""
        flags = builder.add_columns(must.astype(float), may.astype(float))
        for order, of_order in zip(self._orders, self._by_direction(flags), strict=True):
            if len(order.levels):
                _add_merit_order(builder, order, of_order, columns)
                _add_level_cuts(builder, order, of_order, columns)
        return flags

    def _by_direction(self, flags: NDArray[Any]) -> list[NDArray[Any]]:
        parts = np.split(flags, [self._orders[0].need.size])
        return [part.reshape(order.need.shape) for part, order in zip(parts, self._orders, strict=True)]


def _add_merit_order(builder: ProgramBuilder, order: _MeritOrder, flags: Indices, columns: dict[str, Indices]) -> None:
    """An offer above the price is not bought, and one below it is bought in full. Only free reserve is overbought."""
    for of_area, spare in zip(flags.tolist(), columns[f"{order.direction}_spare"], strict=True):
        for lower_level, higher_level in pairwise(of_area):
            builder.add_row([(lower_level, 1.0), (higher_level, -1.0)], lower=0)
        builder.add_row([(spare, 1.0), (of_area[0], builder.upper[spare])], upper=builder.upper[spare])
    for bought, area, level, mw in zip(
        order.by_offer(columns), order.area_of, order.level_of, order.offered, strict=True
    ):
        if level >= 0:
            builder.add_row([(bought, 1.0), (flags[area, level], -mw)], upper=0)
        if level + 1 < len(order.levels):
            builder.add_row([(bought, 1.0), (flags[area, level + 1], -mw)], lower=0)


def _add_full_borders(
    builder: ProgramBuilder, order: _MeritOrder, must: Mask, may: Mask, columns: dict[str, Indices]
) -> None:
    """A border between prices that are sure to differ carries all that is set aside toward the dearer area."""
    exchanges = columns[f"{order.direction}_exchange"]
    for (first, second), (out, back), exchange in zip(order.ends, order.crossings, exchanges, strict=True):
        for sign, cheap, dear, (corridor, scale) in ((1.0, first, second, out), (-1.0, second, first, back)):
            if (must[dear] & ~may[cheap]).any():
                builder.add_row([(exchange, sign), (columns["set_aside"][corridor], -scale)], lower=0)


def _add_level_cuts(builder: ProgramBuilder, order: _MeritOrder, flags: Indices, columns: dict[str, Indices]) -> None:
    """What is bought at a level or above is at most what the areas at that level need, less what they import.

    Every feasible purchase buys at least that much there, so one that meets all these rows is the cheapest.
    """
    for level, at_level in enumerate(flags.T.tolist()):
        if all(builder.lower[flag] == builder.upper[flag] for flag in at_level):
            continue
        terms = [(bought, 1.0) for bought in order.by_offer(columns)[order.at_or_above[level]].tolist()]
        terms += zip(at_level, -order.need[:, level], strict=True)
        for ends, (out, back) in zip(order.ends.tolist(), order.crossings, strict=True):
            first, second = (at_level[end] for end in ends)
            splits = [
                (high, low, set_aside, scale)
                for high, low, (corridor, scale) in ((first, second, back), (second, first, out))
                if builder.upper[high] > builder.lower[low]
                and scale * builder.upper[set_aside := int(columns["set_aside"][corridor])] > 0
            ]
            if splits:
                terms.append((_add_import(builder, splits), 1.0))
        builder.add_row(terms, upper=0)


def _add_import(builder: ProgramBuilder, splits: list[tuple[int, int, int, float]]) -> int:
    """A column that is at least scale · set_aside · (z_high − z_low) for each split, by its McCormick envelope."""
    imported = builder.add_column(0, max(scale * builder.upper[set_aside] for *_, set_aside, scale in splits))
    for high, low, set_aside, scale in splits:
        least, most = scale * builder.lower[set_aside], scale * builder.upper[set_aside]
        builder.add_row([(imported, 1.0), (set_aside, -scale), (high, -most), (low, most)], lower=-most)
        builder.add_row([(imported, 1.0), (high, -least), (low, least)], lower=0)
    return imported
