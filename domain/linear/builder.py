"""Assembles a linear program, by single rows or by blocks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from tieline.domain.linear.program import SMALLEST_COEFFICIENT, ZERO_MW, Indices, LinearProgram, Vector

Box = tuple[Vector, Vector]  # the least and the most of each entry


@dataclass
class Vectors:
    """The costs and bounds of a program: all of it but the matrix."""

    cost: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector

    def copy(self) -> "Vectors":
        return Vectors(*(each.copy() for each in vars(self).values()))

    def box(self, columns: Indices) -> Box:
        """Returns the lower and the upper bounds of these columns."""
        return self.lower[columns], self.upper[columns]

    def narrow(self, columns: Indices, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Tightens these columns' bounds. A bound that is tighter already stays."""
        self.lower[columns] = np.maximum(self.lower[columns], lower)
        self.upper[columns] = np.minimum(self.upper[columns], upper)

    def uncross(self) -> bool:
        """Lowers each lower bound that exceeds its upper one by a mere rounding. False if any exceeds it by more."""
        is_rounding = self.lower <= self.upper + ZERO_MW
        self.lower = np.where(is_rounding, np.minimum(self.lower, self.upper), self.lower)
        return bool(is_rounding.all())


class ProgramBuilder:
    """Collects the columns, rows and terms of a linear program. `build` hands them to the solver."""

    def __init__(self) -> None:
        self.vectors = Vectors(*np.zeros((5, 0)))
        self._entries: list[tuple[Indices, Indices, Vector]] = []  # rows, columns and weights

    def copy(self) -> "ProgramBuilder":
        copied = ProgramBuilder()
        copied.vectors = self.vectors.copy()
        copied._entries = list(self._entries)
        return copied

    def add_columns(self, lower: Vector, upper: Vector, cost: Vector | float = 0.0) -> Indices:
        vectors = self.vectors
        first = len(self.vectors.cost)
        vectors.cost = np.append(vectors.cost, np.zeros(len(lower)) + cost)
        vectors.lower, vectors.upper = np.append(vectors.lower, lower), np.append(vectors.upper, upper)
        return np.arange(first, len(vectors.cost))

    def add_column(self, lower: float, upper: float, cost: float = 0.0) -> int:
        return int(self.add_columns(np.array([lower]), np.array([upper]), cost)[0])

    def add_rows(self, lower: Vector, upper: Vector) -> Indices:
        """Adds empty rows with these bounds, for `add_terms` or `add_block` to fill. Returns their numbers."""
        vectors = self.vectors
        first = len(self.vectors.row_lower)
        vectors.row_lower, vectors.row_upper = np.append(vectors.row_lower, lower), np.append(vectors.row_upper, upper)
        return np.arange(first, len(vectors.row_lower))

    def add_terms(self, rows: Indices, columns: Indices, weights: Vector | float) -> None:
        """Adds weights[k] × columns[k] to rows[k], for each k."""
        self._entries.append((rows, columns, np.zeros(len(rows)) + weights))

    def add_block(self, rows: Indices, columns: Indices, matrix: csr_array) -> None:
        """Adds matrix·x[columns] to these rows."""
        self.add_terms(np.repeat(rows, np.diff(matrix.indptr)), columns[matrix.indices], matrix.data)

    def add_sums(self, columns: Indices, weights: csr_array, box: Box) -> Indices:
        """Adds columns that equal weights·x[columns] and lie within the box, and returns their numbers."""
        sums = self.add_columns(*box)
        rows = self.add_rows(*np.zeros((2, weights.shape[0])))
        self.add_block(rows, columns, weights)
        self.add_terms(rows, sums, -1.0)
        return sums

    def add_dense_rows(self, columns: Indices, matrix: Vector, upper: Vector) -> None:
        """Adds the rows matrix·x[columns] ≤ upper."""
        self.add_block(self.add_rows(np.full(len(upper), -np.inf), upper), columns, csr_array(matrix))

    def add_row(self, terms: Iterable[tuple[int, float]], lower: float = -np.inf, upper: float = np.inf) -> None:
        """Adds lower ≤ Σ weight·x[column] ≤ upper over the terms, unless the columns' bounds imply it."""
        pairs = np.array([term for term in terms if term[1]], dtype=float).reshape(-1, 2)
        columns = pairs[:, 0].astype(np.intp)
        weights = pairs[:, 1]
        least, most = np.sort(weights * self.vectors.box(columns), axis=0).sum(axis=1)
        if least < lower - SMALLEST_COEFFICIENT or most > upper + SMALLEST_COEFFICIENT:
            self.add_terms(self.add_rows(np.array([lower]), np.array([upper])).repeat(len(columns)), columns, weights)

    def matrix(self) -> csr_array:
        """Returns the matrix, without the tiny weights that rounding left of a zero.

        A tiny weight stays if its column can be large enough to move the row. `LinearProgram` then refuses it.
        """
        vectors = self.vectors
        nothing = np.arange(0)
        rows, columns, weights = map(np.concatenate, zip((nothing, nothing, np.zeros(0)), *self._entries, strict=True))
        matrix = csr_array((weights, (rows, columns)), shape=(len(vectors.row_lower), len(vectors.cost)))
        tiny = np.flatnonzero((np.abs(matrix.data) <= SMALLEST_COEFFICIENT) & (matrix.data != 0))
        reach = np.abs(vectors.box(matrix.indices[tiny])).max(axis=0)
        matrix.data[tiny[np.abs(matrix.data[tiny]) * reach <= ZERO_MW]] = 0
        matrix.eliminate_zeros()
        return matrix

    def build(self, **options: float) -> LinearProgram:
        self.vectors.uncross()
        cost, lower, upper, row_lower, row_upper = vars(self.vectors).values()
        return LinearProgram(cost, lower, upper, self.matrix(), row_lower, row_upper, **options)
