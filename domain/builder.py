"""Assembles a linear program row by row."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from tieline.domain.linear import Indices, LinearProgram, Vector, without_residue


class ProgramBuilder:
    """Collects columns and rows. Fixed columns are folded into the rows' bounds, and idle rows are left out."""

    def __init__(self) -> None:
        self.cost: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []

    def add_columns(self, lower: Vector, upper: Vector, cost: Vector | float = 0.0) -> Indices:
        first = len(self.cost)
        self.lower += lower.tolist()
        self.upper += upper.tolist()
        self.cost += np.broadcast_to(cost, len(lower)).tolist()
        return np.arange(first, len(self.cost))

    def add_column(self, lower: float, upper: float, cost: float = 0.0) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.cost.append(cost)
        return len(self.cost) - 1

    def add_row(self, terms: Iterable[tuple[int, float]], lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add a row, unless the columns' bounds imply it. Each column may appear once."""
        free, least, most = [], 0.0, 0.0
        for column, weight in terms:
            low, high = weight * self.lower[column], weight * self.upper[column]
            if weight == 0:
                continue
            if low == high:
                lower, upper = lower - low, upper - low
            else:
                free.append((column, weight))
                least, most = least + min(low, high), most + max(low, high)
        if least < lower - 1e-9 or most > upper + 1e-9:
            self.keep_row(free, lower, upper)

    def keep_row(self, terms: Iterable[tuple[int, float]], lower: float, upper: float) -> int:
        """Add a row as it is, and give its number."""
        for column, weight in terms:
            self._columns.append(column)
            self._values.append(weight)
        self._starts.append(len(self._columns))
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_lower) - 1

    def matrix(self) -> csr_array:
        values = without_residue(np.array(self._values))
        arrays = (values, np.array(self._columns, dtype=np.intp), np.array(self._starts))
        return csr_array(arrays, shape=(len(self.row_lower), len(self.cost)))

    def build(self) -> LinearProgram:
        cost, lower, upper = np.array(self.cost), np.array(self.lower), np.array(self.upper)
        return LinearProgram(cost, lower, upper, self.matrix(), np.array(self.row_lower), np.array(self.row_upper))
