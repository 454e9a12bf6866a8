"""A flag for each corner of each staircase. With whole flags, the outcome is optimal in the banded market.

A step's first corner says that its price has passed the offers under it, so they supply their most. Its last corner
says that the price has reached the offers above it, so they may supply more than their least.
"""

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.extremes import CLEARANCE
from tieline.domain.linear.program import ZERO_PRICE, Indices, Vector
from tieline.domain.markets.embedding import Embedded
from tieline.domain.markets.program import Affine
from tieline.domain.search.box.dual_box import DualBox
from tieline.domain.search.box.duality import Duality


class Corners:
    """They are in order, by price and then up its staircase."""

    def __init__(self, builder: ProgramBuilder, box: DualBox, duality: Duality, market: Embedded) -> None:
        self._builder, self._market, self._stairs = builder, market, box.stairs
        stairs, steps = box.stairs, duality.steps
        low, high = (each[stairs.step_price[steps]] for each in box.prices)
        has_first, has_last = stairs.step_start[steps] >= low - ZERO_PRICE, stairs.step_end[steps] <= high + ZERO_PRICE
        exists = np.column_stack([has_first, has_last]).ravel()
        on_step, self.is_last = np.divmod(np.flatnonzero(exists), 2)
        self.price = stairs.step_price[steps[on_step]]
        self.part = duality.parts[on_step]
        self.flags = builder.add_columns(np.zeros(len(on_step)), np.ones(len(on_step)))
        self._add_order()

        corner_of = np.full((2, len(stairs.step_price)), -1)
        corner_of[self.is_last, steps[on_step]] = np.arange(len(on_step))
        self.reached = np.where(stairs.has_choice, corner_of[1, stairs.step_below], -1)  # by offer; −1 for none
        self.passed = np.where(stairs.has_choice, corner_of[0, stairs.step_below + 1], -1)
        self._add_merit_order()

    def by_corner(self, if_reached: Vector, if_passed: Vector) -> Vector:
        """Sums figures of the offers."""
        count = len(self.flags) + 1
        sums = np.bincount(self.reached + 1, if_reached, count) + np.bincount(self.passed + 1, if_passed, count)
        return np.asarray(sums[1:], dtype=float)

    def _add_order(self) -> None:
        """A price rises on a step only past its first corner, and is at the top at its last."""
        builder = self._builder
        rows = builder.add_rows(np.where(self.is_last, 0, -np.inf), np.where(self.is_last, np.inf, 0))
        builder.add_terms(rows, self.part, 1.0)
        builder.add_terms(rows, self.flags, -1.0)
        earlier = np.flatnonzero(self.is_last[:-1] & (self.price[:-1] == self.price[1:]))
        rows = builder.add_rows(np.zeros(len(earlier)), np.full(len(earlier), np.inf))
        builder.add_terms(rows, self.flags[earlier], 1.0)
        builder.add_terms(rows, self.flags[earlier + 1], -1.0)

    def _add_merit_order(self) -> None:
        stairs, vectors = self._stairs, self._builder.vectors
        givens = vectors.box(self._market.givens)
        lowest, highest = np.sort(stairs.sign * np.array(vectors.box(self._market.own)), axis=0)
        span = np.where(stairs.has_least & stairs.has_most, (stairs.most - stairs.least).range(givens)[1], np.inf)
        self._limit_distance(self.reached, stairs.least, 1, np.minimum(span, highest - stairs.least.range(givens)[0]))
        self._limit_distance(self.passed, stairs.most, -1, np.minimum(span, stairs.most.range(givens)[1] - lowest))

    def _limit_distance(self, corners: Indices, bound: Affine, way: int, farthest: Vector) -> None:
        """From its least (`way` 1), an offer is at most `farthest` × flag; from its most, `farthest` × (1 − flag)."""
        builder, offers = self._builder, np.flatnonzero((corners >= 0) & np.isfinite(farthest))
        farthest, bound = farthest[offers].clip(min=CLEARANCE), bound[offers]
        unflagged = farthest if way < 0 else 0.0
        rows = builder.add_rows(np.full(len(offers), -np.inf), way * bound.constant + unflagged)
        builder.add_terms(rows, self._market.own[offers], way * self._stairs.sign[offers])
        builder.add_block(rows, self._market.givens, -way * bound.slope)
        builder.add_terms(rows, self.flags[corners[offers]], -way * farthest)
