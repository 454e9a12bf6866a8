"""A linear program that stays loaded in HiGHS, so that each solve starts from the last one's basis."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from tieline.domain.errors import SolverError

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ZERO_MW = 1e-6  # a smaller quantity is a solver's residue
ZERO_PRICE = 1e-7  # and so is a smaller reduced cost

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kObjectiveBound)


class LinearProgram:
    """Minimise cost·x, with bounds on x and on matrix·x."""

    def __init__(
        self, cost: Vector, lower: Vector, upper: Vector, matrix: csr_array, row_lower: Vector, row_upper: Vector
    ) -> None:
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, threads=1, presolve="off")
        self.columns = np.arange(len(cost))
        self._highs.addVars(len(cost), lower, upper)
        self.set_cost(cost)
        self.add_rows(matrix, row_lower, row_upper)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def set_cost(self, cost: Vector) -> None:
        self._highs.changeColsCost(len(cost), self.columns, cost)

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def add_rows(self, matrix: csr_array | Vector, lower: Vector, upper: Vector) -> None:
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            starts, values = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, columns]
        else:
            starts, columns, values = matrix.indptr[:-1], matrix.indices, matrix.data
        if self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values) == _ERROR:
            raise SolverError("HiGHS refused a constraint; an input is too large to compute with")

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows)

    def solve(self, cutoff: float = np.inf) -> float | None:
        """The least cost; or None if there is no solution, or if the solver sees early that none is under `cutoff`."""
        self._set(objective_bound=cutoff)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != _Status.kOptimal and status not in _NO_SOLUTION:
            status = self._solve_afresh()
        return None if status in _NO_SOLUTION else float(self._highs.getObjectiveValue())

    def values(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> tuple[Vector, Vector]:
        """The rows' prices and the columns' reduced costs."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def start_from(self, twin: "LinearProgram") -> None:
        """Take the basis of a solved program of the same shape."""
        self._highs.setBasis(twin._highs.getBasis())

    def basic_variables(self) -> Indices:
        """The basis. Rows are numbered on from the last column."""
        basic = np.array(self._highs.getBasicVariables()[1], dtype=np.intp)
        return np.where(basic >= 0, basic, len(self.columns) - 1 - basic)

    def _solve_afresh(self) -> Any:
        """A warm start can run into numerical trouble that a cold one avoids."""
        for options in ({}, {"presolve": "on"}, {"solver": "ipm"}):
            self._highs.clearSolver()
            self._set(**options)
            self._highs.run()
            status = self._highs.getModelStatus()
            self._set(presolve="off", solver="choose")
            if status in (_Status.kOptimal, _Status.kModelEmpty, *_NO_SOLUTION):
                return status
        raise SolverError(f"HiGHS could not solve a linear program: {self._highs.modelStatusToString(status)}")

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


_ERROR = highspy.HighsStatus.kError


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
        arrays = (np.array(self._values), np.array(self._columns, dtype=np.intp), np.array(self._starts))
        return csr_array(arrays, shape=(len(self.row_lower), len(self.cost)))

    def build(self) -> LinearProgram:
        cost, lower, upper = np.array(self.cost), np.array(self.lower), np.array(self.upper)
        return LinearProgram(cost, lower, upper, self.matrix(), np.array(self.row_lower), np.array(self.row_upper))
