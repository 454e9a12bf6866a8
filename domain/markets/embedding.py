"""A market's constraints as part of a larger program, in which its parameters are variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder, Vectors
from tieline.domain.linear.program import Indices, Mask, Vector
from tieline.domain.markets.compiled import MarketProgram, Name

_LOWER, _UPPER = 0, 1


@dataclass(frozen=True)
class Embedded:
    """Where a market's variables, parameters, equations and bounds lie in a larger program.

    A market with n variables has 2n *bounds*: numbers 0 to n − 1 are the lower ones, and n to 2n − 1 the upper ones. A
    bound that moves with the parameters is a row of the program. Any other is a bound of its column.
    """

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
        """Narrows `vectors` so that each of the marked bounds holds with equality."""
        chosen = np.flatnonzero(bounds)
        is_upper = chosen >= len(self.own)
        rows = self.bound_rows[chosen]
        is_row = rows >= 0

        lower_bounds, upper_bounds = chosen[~is_row & ~is_upper], chosen[~is_row & is_upper]
        vectors.narrow(self.own[lower_bounds], upper=self.bound_values[lower_bounds])
        vectors.narrow(self.own[upper_bounds - len(self.own)], lower=self.bound_values[upper_bounds])

        lower_rows, upper_rows = rows[is_row & ~is_upper], rows[is_row & is_upper]
        vectors.row_upper[lower_rows] = vectors.row_lower[lower_rows]
        vectors.row_lower[upper_rows] = vectors.row_upper[upper_rows]


def embed(
    builder: ProgramBuilder,
    market: MarketProgram,
    columns: Mapping[Name, Indices],
    cost: Vector | float = 0.0,
    narrowed: Box | None = None,
) -> Embedded:
    """Adds a market's variables and constraints to a program, in which `columns` already hold its parameters.

    `cost` is what the variables cost in that program, and `narrowed` are further bounds on them.
    """
    parameters = market.parameter_vector(columns)
    box = builder.vectors.box(parameters)
    lower, highest_lower = market.lower.range(box)
    lowest_upper, upper = market.upper.range(box)
    own = builder.add_columns(lower, upper, cost)
    if narrowed:
        builder.vectors.narrow(own, *narrowed)

    rows = builder.add_rows(market.rhs.constant, market.rhs.constant)
    builder.add_block(rows, own, market.matrix)
    builder.add_block(rows, parameters, -market.rhs.slope)

    bound_rows = np.full((2, len(own)), -1)
    sides = (_LOWER, market.lower, highest_lower > lower), (_UPPER, market.upper, lowest_upper < upper)
    for side, bound, is_moving in sides:
        moving = np.flatnonzero(is_moving)
        limit = bound.constant[moving]
        unlimited = np.full(len(moving), np.inf)
        added = builder.add_rows(limit, unlimited) if side == _LOWER else builder.add_rows(-unlimited, limit)
        bound_rows[side, moving] = added
        builder.add_terms(added, own[moving], 1.0)
        builder.add_block(added, parameters, -bound.slope[moving])
    return Embedded(market, own, parameters, rows, bound_rows.ravel(), np.concatenate([lower, upper]))
