"""A market's constraints as part of a larger program, in which its givens are variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import Indices, Vector
from tieline.domain.markets.program import Affine, MarketProgram

Terms = Sequence[tuple[int, float]]


@dataclass(frozen=True)
class Embedded:
    columns: dict[str, Indices]
    bound_rows: Indices  # a row for the lower bounds and one for the upper; -1 where a bound is constant

    def bound_places(self, width: int) -> Indices:
        """Where each lower and upper bound lives, with the program's rows numbered on from its `width` columns."""
        return np.where(self.bound_rows < 0, np.concatenate(list(self.columns.values())), width + self.bound_rows)

    def bind(self, builder: ProgramBuilder, variable: int, is_upper: bool) -> None:
        """Hold one of the market's variables, by its number there, at a bound."""
        row, column = self.bound_rows[int(is_upper), variable], np.concatenate(list(self.columns.values()))[variable]
        lower, upper = (builder.row_lower, builder.row_upper) if row >= 0 else (builder.lower, builder.upper)
        at = row if row >= 0 else column
        lower[at] = upper[at] = upper[at] if is_upper else lower[at]


def embed(
    builder: ProgramBuilder,
    market: MarketProgram,
    given: Mapping[str, Indices],
    cost: Vector | float = 0.0,
    narrowed: tuple[Vector, Vector] | None = None,
    added_terms: Mapping[int, Terms] | None = None,
) -> Embedded:
    """`narrowed` are further bounds on the market's variables, and `added_terms` join the left side of its rows."""
    givens = np.concatenate([given[name] for name in market.givens])
    least, most = np.array(builder.lower)[givens], np.array(builder.upper)[givens]
    lower, highest_lower = value_range(market.lower, least, most)
    lowest_upper, upper = value_range(market.upper, least, most)
    is_moving = (highest_lower > lower, lowest_upper < upper)
    if narrowed:
        lower, upper = np.maximum(lower, narrowed[0]), np.minimum(upper, narrowed[1])
    columns = builder.add_columns(lower, upper, cost)

    for row, rhs in enumerate(market.rhs.constant):
        terms = [*_terms(market.matrix, row, columns), *_terms(market.rhs.slope, row, givens, -1)]
        builder.add_row([*terms, *(added_terms or {}).get(row, ())], rhs, rhs)

    bound_rows = np.full((2, len(columns)), -1)
    for side, bound in enumerate((market.lower, market.upper)):
        for index in np.flatnonzero(is_moving[side]):
            terms = [(columns[index], 1.0), *_terms(bound.slope, index, givens, -1)]
            limits = (-np.inf, bound.constant[index]) if side else (bound.constant[index], np.inf)
            bound_rows[side, index] = builder.keep_row(terms, *limits)
    return Embedded({name: columns[place] for name, place in market.columns.items()}, bound_rows)


def value_range(affine: Affine, least: Vector, most: Vector) -> tuple[Vector, Vector]:
    """The smallest and largest values over a box of givens."""
    middle, spread = affine.at((least + most) / 2), abs(affine.slope) @ ((most - least) / 2)
    return middle - spread, middle + spread


def _terms(matrix: csr_array, row: int | np.intp, columns: Indices, sign: int = 1) -> Iterator[tuple[int, float]]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return zip(columns[matrix.indices[entries]].tolist(), (sign * matrix.data[entries]).tolist(), strict=True)
