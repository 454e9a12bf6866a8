"""Rows that hold at every optimum of a reserve auction, and tighten the bound where it has no price levels.

Of offers that count in just the same equations, as those of one area do, a dearer one is taken only once the cheaper
ones are full. So the part that is taken of each offer never rises with its price.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW
from tieline.domain.markets.embedding import Embedded


def add_merit_order(builder: ProgramBuilder, auction: Embedded) -> None:
    """Adds bought / offered ≥ that of every dearer offer, within each group of interchangeable offers."""
    size_mw = auction.market.upper.constant
    for by_price in _interchangeable_offers(auction):
        for cheaper, dearer in pairwise(by_price[price] for price in sorted(by_price)):
            part = builder.add_column(0.0, 1.0)  # lies between the parts that are taken at the two prices
            for offer in cheaper:
                builder.add_row([(auction.own[offer], 1.0), (part, -size_mw[offer])], lower=0)
            for offer in dearer:
                builder.add_row([(auction.own[offer], 1.0), (part, -size_mw[offer])], upper=0)


def _interchangeable_offers(auction: Embedded) -> list[dict[float, list[int]]]:
    """Returns the groups of offers that have the same column in the matrix, each group by price.

    An offer is a variable from 0 to a size that no parameter moves.
    """
    market = auction.market
    is_moving = market.lower.moves | market.upper.moves
    has_size = np.isfinite(market.upper.constant) & (market.upper.constant > ZERO_MW)
    columns = market.matrix.toarray().T
    groups: dict[bytes, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for offer in np.flatnonzero(has_size & ~is_moving & (market.lower.constant == 0)).tolist():
        groups[columns[offer].tobytes()][market.cost[offer]].append(offer)
    return list(groups.values())
