"""A linear program that stays loaded in HiGHS, so that each solve starts from the last one's basis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from tieline.domain.errors import SolverError

if TYPE_CHECKING:  # the games need no SciPy, which is slow to import
    from scipy.sparse import csr_array

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ZERO_MW = 1e-6  # a smaller quantity is a solver's residue
ZERO_PRICE = 1e-7  # and so is a smaller reduced cost
SMALLEST_COEFFICIENT = 1e-9  # HiGHS drops what is no larger, and only warns
PRIMAL_SIMPLEX = 4  # as a `simplex_strategy`, for a program in which only the cost changes
_INFINITE_COST = 1e20  # from here on it takes a cost as infinite, and does not even warn

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kObjectiveBound)


class MixedIntegerResult(NamedTuple):
    """The best solution of a mixed-integer program, and the lower bound that was reached."""

    values: Vector | None  # of the best solution, if one was found
    cost: float
    bound: float
    is_final: bool  # false if the time ran out


class LinearProgram:
    """The program: minimise cost·x, with bounds on x and on matrix·x.

    A number that HiGHS would drop or change raises SolverError.
    """

    def __init__(
        self,
        cost: Vector,
        lower: Vector,
        upper: Vector,
        matrix: "csr_array | Vector",
        row_lower: Vector,
        row_upper: Vector,
        **options: float,
    ) -> None:
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, threads=1, presolve="off", **options)
        self.columns = np.arange(0)
        self.add_columns(cost, lower, upper)
        self.add_rows(matrix, row_lower, row_upper)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_columns(self, cost: Vector, lower: Vector, upper: Vector) -> None:
        first = len(self.columns)
        _check(self._highs.addVars(len(cost), lower, upper), "a bound")
        self.columns = np.arange(first + len(cost))
        self.set_cost(cost, first)

    def add_rows(self, matrix: "csr_array | Vector", lower: Vector, upper: Vector) -> None:
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            starts = np.searchsorted(rows, np.arange(len(matrix)))
            values = matrix[rows, columns]
        else:
            starts = matrix.indptr[:-1]
            columns = matrix.indices
            values = matrix.data
        if np.any(without_residue(values) != values):
            raise SolverError("HiGHS would drop a part of a constraint; an input is too small to compute with")
        _check(self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values), "a constraint")

    def delete_rows(self, rows: Indices) -> None:
        _check(self._highs.deleteRows(len(rows), rows), "to delete a constraint")

    def set_cost(self, cost: Vector, first_column: int = 0) -> None:
        if not np.abs(cost).max(initial=0) < _INFINITE_COST:
            raise SolverError("HiGHS would change a cost; an input is too large to compute with")
        _check(self._highs.changeColsCost(len(cost), self.columns[first_column:], cost), "a cost")

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "a bound")

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "a bound")

    def solve(self, cutoff: float = np.inf) -> float | None:
        """Returns the least cost; or None if there is no solution, or the solver sees that none is under `cutoff`."""
        self._set(objective_bound=cutoff)
        status = self._run()
        if status not in (_Status.kOptimal, _Status.kObjectiveBound) and not self._is_shown_infeasible():
            status = self._solve_afresh()
        return None if status in _NO_SOLUTION else float(self._highs.getObjectiveValue())

    def solve_with_integers(self, integers: Indices, gap: float, seconds: float) -> MixedIntegerResult:
        """Runs HiGHS's own branch and bound, until the best solution is within `gap` of the bound."""
        kinds = np.full(len(integers), highspy.HighsVarType.kInteger)
        _check(self._highs.changeColsIntegrality(len(integers), integers, kinds), "an integer variable")
        self._set(presolve="choose", mip_rel_gap=0.0, mip_abs_gap=gap, mip_feasibility_tolerance=1e-9)
        self._set(time_limit=seconds)
        status = self._run()
        info = self._highs.getInfo()
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return MixedIntegerResult(None, np.inf, -np.inf, is_final=True)
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise SolverError(f"HiGHS could not solve an integer program: {self._highs.modelStatusToString(status)}")
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return MixedIntegerResult(None, np.inf, -np.inf, is_final=False)
        is_final = status == _Status.kOptimal
        return MixedIntegerResult(self.values(), info.objective_function_value, info.mip_dual_bound, is_final)

    def values(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> tuple[Vector, Vector]:
        """Returns the rows' prices and the columns' reduced costs."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def basis(self) -> object:
        return self._highs.getBasis()

    def start_from(self, basis: Any, former_rows: Sequence[int] | None = None) -> None:
        """Makes the next solve start from a basis of this program, or of one like it.

        `former_rows` gives each row's number in that other program, or −1 for a row that it lacked.
        """
        if former_rows is not None:
            columns = basis.col_status
            rows = [*basis.row_status, highspy.HighsBasisStatus.kBasic]  # so a new row, numbered −1, is basic
            basis = highspy.HighsBasis()
            basis.col_status = columns + [highspy.HighsBasisStatus.kLower] * (len(self.columns) - len(columns))
            basis.row_status = [rows[row] for row in former_rows]
        self._highs.setBasis(basis)  # one that is refused costs time, and changes no result

    def basic_variables(self) -> Indices:
        """Returns the numbers of the basic variables. The rows' slacks are numbered on from the last column."""
        basic = np.array(self._highs.getBasicVariables()[1], dtype=np.intp)
        return np.where(basic >= 0, basic, len(self.columns) - 1 - basic)

    def _run(self) -> Any:
        if self._highs.run() == highspy.HighsStatus.kError and self._highs.getModelStatus() == _Status.kNotset:
            # HiGHS has one pool of threads per process. If the caller's own program made a larger one, use that.
            self._set(threads=0)
            self._highs.run()
        return self._highs.getModelStatus()

    def _is_shown_infeasible(self) -> bool:
        """Whether HiGHS calls the program infeasible, and its Farkas certificate bears that out.

        From a warm start HiGHS can call a feasible program infeasible.
        """
        if self._highs.getModelStatus() != _Status.kInfeasible or not self._highs.getDualRayExist()[1]:
            return False
        from scipy.sparse import csc_array, csr_array

        program = self._highs.getLp()
        entries = program.a_matrix_
        layout = csc_array if entries.format_ == highspy.MatrixFormat.kColwise else csr_array
        matrix = layout((entries.value_, entries.index_, entries.start_), shape=(program.num_row_, program.num_col_))
        bounds = (program.col_lower_, program.col_upper_, program.row_lower_, program.row_upper_)
        return proves_infeasible(np.array(self._highs.getDualRay()[2]), matrix, *map(np.array, bounds))

    def _solve_afresh(self) -> Any:
        """Solves from a cold start, by up to three methods, and returns the status.

        A warm start can run into numerical trouble that a cold one avoids. A cold one can call a feasible program
        infeasible too. So without a certificate, that verdict stands only once a second method agrees or none finds a
        solution.
        """
        was_called_infeasible = False
        for options in ({}, {"presolve": "on"}, {"solver": "ipm"}):
            self._highs.clearSolver()
            self._set(**options)
            status = self._run()
            self._set(presolve="off", solver="choose")
            if status in (_Status.kOptimal, _Status.kModelEmpty, _Status.kObjectiveBound):
                return status
            if status == _Status.kInfeasible and (was_called_infeasible or self._is_shown_infeasible()):
                return status
            was_called_infeasible |= status == _Status.kInfeasible
        if was_called_infeasible:
            return _Status.kInfeasible
        raise SolverError(f"HiGHS could not solve a linear program: {self._highs.modelStatusToString(status)}")

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolverError(f"HiGHS refused {value} for its option {name}")


def without_residue(coefficients: Vector) -> Vector:
    """Sets to zero the coefficients that HiGHS would drop.

    It is only for rows that were computed, such as cuts, where so small a coefficient is what rounding left of a zero.
    """
    return np.where(np.abs(coefficients) <= SMALLEST_COEFFICIENT, 0.0, coefficients)


def _check(status: highspy.HighsStatus, what: str) -> None:
    """Raises SolverError if HiGHS refused a change, after which it would solve the program as it was.

    A warning passes: HiGHS warns of crossed bounds, which only make the program infeasible.
    """
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}; an input is too large to compute with")


def proves_infeasible(
    weights: Vector, matrix: "csr_array", lower: Vector, upper: Vector, row_lower: Vector, row_upper: Vector
) -> bool:
    """Whether the rows, added up with these weights, demand more than any x within its bounds can give."""
    weights = np.where(np.abs(weights) > 1e-9 * np.abs(weights).max(), weights, 0) / np.abs(weights).max()
    combined = weights @ matrix
    rows = weights != 0
    columns = np.abs(combined) > 1e-12
    demanded = weights[rows] @ np.where(weights > 0, row_lower, row_upper)[rows]
    possible = combined[columns] @ np.where(combined > 0, upper, lower)[columns]
    return bool(demanded - possible > ZERO_MW)
