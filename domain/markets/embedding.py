"""A market's constraints as part of a larger program, in which its parameters are variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder, Vectors
from tieline.domain.linear.program import Indices, Mask, Vector
from tieline.domain.markets.compiled import MarketProgram, Name


@dataclass(frozen=True)
class Embedded:
    """A market's bounds are numbered with all the lower ones first, and then all the upper ones."""

    market: MarketProgram
    own: Indices  # the program's columns for the market's variables
    parameters: Indices  # and for its parameters
    rows: Indices  # of its equations
    bound_rows: Indices  # by bound; −1 where it is a constant
    bound_values: Vector  # by bound, where it is a constant

    @property
    def columns(self) -> dict[Name, Indices]:
        return {name: self.own[place] for name, place in self.market.columns.items()}

    def bind(self, vectors: Vectors, bounds: Mask) -> None:
        """Holds the market's variables at these of their bounds."""
        chosen = np.flatnonzero(bounds)
        is_upper, rows = chosen >= len(self.own), self.bound_rows[chosen]
        below, above = chosen[(rows < 0) & ~is_upper], chosen[(rows < 0) & is_upper]
        vectors.narrow(self.own[below], upper=self.bound_values[below])
        vectors.narrow(self.own[above - len(self.own)], lower=self.bound_values[above])
        below, above = rows[(rows >= 0) & ~is_upper], rows[(rows >= 0) & is_upper]
        vectors.row_upper[below] = vectors.row_lower[below]
        vectors.row_lower[above] = vectors.row_upper[above]


def embed(
    builder: ProgramBuilder,
    market: MarketProgram,
    columns: Mapping[Name, Indices],
    cost: Vector | float = 0.0,
    narrowed: Box | None = None,
) -> Embedded:
    """`narrowed` are further bounds on the market's variables."""
    parameters = market.parameter_vector(columns)
    box = builder.vectors.box(parameters)
    (lower, highest_lower), (lowest_upper, upper) = market.lower.range(box), market.upper.range(box)
    own = builder.add_columns(lower, upper, cost)
    if narrowed:
        builder.vectors.narrow(own, *narrowed)

    rows = builder.add_rows(market.rhs.constant, market.rhs.constant)
    builder.add_block(rows, own, market.matrix)
    builder.add_block(rows, parameters, -market.rhs.slope)

    bound_rows = np.full((2, len(own)), -1)
    for side, bound, is_moving in ((0, market.lower, highest_lower > lower), (1, market.upper, lowest_upper < upper)):
        moving = np.flatnonzero(is_moving)
        limit, none = bound.constant[moving], np.full(len(moving), np.inf)
        added = bound_rows[side, moving] = builder.add_rows(-none, limit) if side else builder.add_rows(limit, none)
        builder.add_terms(added, own[moving], 1.0)
        builder.add_block(added, parameters, -bound.slope[moving])
    return Embedded(market, own, parameters, rows, bound_rows.ravel(), np.concatenate([lower, upper]))
