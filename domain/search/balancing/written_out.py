"""Every scenario's balancing market as part of the tree's program, which is then exact and needs no cuts."""

from dataclasses import replace

import numpy as np

from tieline.domain.linear.live_program import LiveProgram
from tieline.domain.linear.program import Indices
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.program import Affine, MarketProgram, Name
from tieline.domain.search.relaxation import Refine


def write_out(markets: Markets, program: LiveProgram, columns: dict[Name, Indices]) -> Refine:
    market = _in_changes(markets.balancing)
    for probability, givens in zip(markets.probabilities, markets.scenario_givens, strict=True):
        known = {name: program.add_columns(values, values) for name, values in givens.items()}
        embed(program, market, columns | known, probability * market.cost)
    return lambda values, slack, exact: 0.0


def _in_changes(market: MarketProgram) -> MarketProgram:
    """The same market in each unit's regulation, and not its output: a unit without reserve then needs no row."""
    is_dispatch = np.zeros(market.rhs.slope.shape[1])
    is_dispatch[market.givens["dispatch"]] = 1
    dispatch = market.lower.slope.multiply(is_dispatch).tocsr()
    return replace(
        market,
        rhs=Affine(market.rhs.constant, market.rhs.slope - market.matrix @ dispatch),
        lower=Affine(market.lower.constant, market.lower.slope - dispatch),
        upper=Affine(market.upper.constant, market.upper.slope - dispatch),
    )
