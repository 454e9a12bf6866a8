"""A linear program that stays loaded in HiGHS, so that each solve starts from the last one's basis."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from tieline.domain.errors import SolverError

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ZERO_MW = 1e-6  # a smaller quantity is a solver's residue
ZERO_PRICE = 1e-7  # and so is a smaller reduced cost
SMALLEST_COEFFICIENT = 1e-9  # HiGHS drops what is no larger, and only warns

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
        _check(self._highs.addVars(len(cost), lower, upper), "a bound")
        self.set_cost(cost)
        self.add_rows(matrix, row_lower, row_upper)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def set_cost(self, cost: Vector) -> None:
        _check(self._highs.changeColsCost(len(cost), self.columns, cost), "a cost")

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "a bound")

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "a bound")

    def change_bounds(self, old: tuple[Vector, Vector], new: tuple[Vector, Vector]) -> None:
        """From one set of bounds to another, each for all the columns and then for the rows."""
        (lower, upper), width = new, len(self.columns)
        changed = np.flatnonzero((lower != old[0]) | (upper != old[1]))
        columns, rows = changed[changed < width], changed[changed >= width]
        self.set_bounds(columns, lower[columns], upper[columns])
        self.set_row_bounds(rows - width, lower[rows], upper[rows])

    def use_devex_pricing(self) -> None:
        """For a large program that is solved again and again: steepest-edge weights cost more than they save there."""
        self._set(simplex_dual_edge_weight_strategy=1)

    def add_rows(self, matrix: csr_array | Vector, lower: Vector, upper: Vector) -> None:
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            starts, values = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, columns]
        else:
            starts, columns, values = matrix.indptr[:-1], matrix.indices, matrix.data
        if np.any(without_residue(values) != values):
            raise SolverError("HiGHS would drop a part of a constraint; an input is too small to compute with")
        _check(self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values), "a constraint")

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows)

    def solve(self, cutoff: float = np.inf) -> float | None:
        """The least cost; or None if there is no solution, or the solver sees that none is under `cutoff`."""
        self._set(objective_bound=cutoff)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status not in (_Status.kOptimal, _Status.kObjectiveBound) and not self._is_shown_infeasible():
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

    def _is_shown_infeasible(self) -> bool:
        """From a warm start HiGHS can call a feasible program infeasible, so its Farkas certificate is checked."""
        if self._highs.getModelStatus() != _Status.kInfeasible or not self._highs.getDualRayExist()[1]:
            return False
        program = self._highs.getLp()
        entries = program.a_matrix_
        layout = csc_array if entries.format_ == highspy.MatrixFormat.kColwise else csr_array
        matrix = layout((entries.value_, entries.index_, entries.start_), shape=(program.num_row_, program.num_col_))
        bounds = (program.col_lower_, program.col_upper_, program.row_lower_, program.row_upper_)
        return proves_infeasible(np.array(self._highs.getDualRay()[2]), matrix, *map(np.array, bounds))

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


def without_residue(coefficients: Vector) -> Vector:
    """For rows that were computed, such as cuts, where so small a coefficient is what rounding left of a zero."""
    return np.where(np.abs(coefficients) <= SMALLEST_COEFFICIENT, 0.0, coefficients)


def _check(status: highspy.HighsStatus, what: str) -> None:
    """After an error HiGHS keeps the program as it was. It warns of crossed bounds, which only make it infeasible."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}; an input is too large to compute with")


def proves_infeasible(
    weights: Vector, matrix: csr_array, lower: Vector, upper: Vector, row_lower: Vector, row_upper: Vector
) -> bool:
    """Whether the rows, added up with these weights, demand more than any x within its bounds can give."""
    weights = np.where(np.abs(weights) > 1e-9 * np.abs(weights).max(), weights, 0) / np.abs(weights).max()
    combined = weights @ matrix
    rows, columns = weights != 0, np.abs(combined) > 1e-12
    demanded = weights[rows] @ np.where(weights > 0, row_lower, row_upper)[rows]
    possible = combined[columns] @ np.where(combined > 0, upper, lower)[columns]
    return bool(demanded - possible > ZERO_MW)
