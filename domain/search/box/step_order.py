"""Rows that link each offer to how far its price has climbed the steps on either side of it.

An offer supplies more than its least only if its price has climbed the step under it, and less than its most only if
the price has not begun the step above it. A step's part can be a fraction, so these rows only tighten the bound.
"""

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.extremes import CLEARANCE
from tieline.domain.markets.embedding import Embedded
from tieline.domain.search.box.duality import Duality
from tieline.domain.search.box.staircases import Staircases


def add_step_order(builder: ProgramBuilder, stairs: Staircases, duality: Duality, market: Embedded) -> None:
    """Adds those rows, and rows that make each price climb a step at least as far as the next one."""
    price_of_step = stairs.step_price[duality.steps]
    earlier = np.flatnonzero(price_of_step[:-1] == price_of_step[1:])
    rows = builder.add_rows(np.zeros(len(earlier)), np.full(len(earlier), np.inf))
    builder.add_terms(rows, duality.parts[earlier], 1.0)
    builder.add_terms(rows, duality.parts[earlier + 1], -1.0)

    parameters = builder.vectors.box(market.parameters)
    lowest, highest = np.sort(stairs.sign * np.array(builder.vectors.box(market.own)), axis=0)
    span = np.where(stairs.has_least & stairs.has_most, (stairs.most - stairs.least).range(parameters)[1], np.inf)
    above_least = np.minimum(span, highest - stairs.least.range(parameters)[0])
    below_most = np.minimum(span, stairs.most.range(parameters)[1] - lowest)
    part_of = np.full(len(stairs.step_price), -1)
    part_of[duality.steps] = duality.parts
    # supply − least ≤ above_least × the part under it, and most − supply ≤ below_most × (1 − the part above it)
    for way, bound, farthest, parts in (
        (1, stairs.least, above_least, part_of[stairs.step_below]),
        (-1, stairs.most, below_most, part_of[stairs.step_below + 1]),
    ):
        offers = np.flatnonzero(stairs.has_choice & (parts >= 0) & np.isfinite(farthest))
        mw = farthest[offers].clip(min=CLEARANCE)
        limits = bound.constant[offers] if way > 0 else mw - bound.constant[offers]
        rows = builder.add_rows(np.full(len(offers), -np.inf), limits)
        builder.add_terms(rows, market.own[offers], way * stairs.sign[offers])
        builder.add_block(rows, market.parameters, -way * bound.slope[offers])
        builder.add_terms(rows, parts[offers], -way * mw)
