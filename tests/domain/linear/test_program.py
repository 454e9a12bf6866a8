import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import LinearProgram, proves_infeasible

MATRIX = csr_array([[1.0, 1.0], [1.0, -1.0]])


def bounds(least_sum, most_x=1.0):
    """x + y ≥ least_sum and x = y, with y from 0 to 1."""
    return np.zeros(2), np.array([most_x, 1.0]), np.array([least_sum, 0.0]), np.array([np.inf, 0.0])


@pytest.mark.parametrize(
    ("weights", "least_sum", "most_x", "proves"),
    [
        ([1, 0], 3, 1, True),
        ([1, 0], 2, 1, False),
        ([-1, 0], 3, 1, False),
        ([1, 0], 3, np.inf, False),
        ([1, -1], 3, np.inf, True),
    ],
)
def test_a_certificate_of_infeasibility(weights, least_sum, most_x, proves):
    assert proves_infeasible(np.array(weights, dtype=float), MATRIX, *bounds(least_sum, most_x)) == proves


def program(least_sum):
    lower, upper, row_lower, row_upper = bounds(least_sum)
    return LinearProgram(np.array([1.0, 2.0]), lower, upper, MATRIX, row_lower, row_upper)


def test_an_infeasible_program_has_no_cost():
    assert program(3).solve() is None


def test_a_false_report_of_infeasibility_is_not_believed(monkeypatch):
    false_reports, true_report = [highspy.HighsModelStatus.kInfeasible] * 2, highspy.Highs.getModelStatus
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda highs: false_reports.pop() if false_reports else true_report(highs)
    )
    assert program(1).solve() == pytest.approx(1.5)
    assert false_reports == []


@pytest.mark.parametrize(
    "change",
    [
        lambda program: program.add_rows(np.array([[1.0, 1e-10]]), np.zeros(1), np.ones(1)),
        lambda program: program.add_rows(csr_array([[1.0, -1e-9]]), np.zeros(1), np.ones(1)),
        lambda program: program.add_rows(np.array([[1.0, 1e16]]), np.zeros(1), np.ones(1)),
        lambda program: program.set_bounds(np.array([0]), np.array([1e21]), np.array([np.inf])),
        lambda program: program.add_rows(np.array([[1.0, np.nan]]), np.zeros(1), np.ones(1)),
        lambda program: program.set_cost(np.array([1.0, 1e20])),
        lambda program: program.set_cost(np.array([1.0, np.nan])),
        lambda program: program.set_row_bounds(np.array([0]), np.array([1e21]), np.array([np.inf])),
    ],
    ids=[
        "a tiny coefficient",
        "a sparse one",
        "a huge one",
        "a column's bound",
        "no number",
        "a huge cost",
        "no cost",
        "a row's bound",
    ],
)
def test_what_the_solver_would_not_take_as_given_is_an_error(change):
    with pytest.raises(SolverError, match="to compute with"):
        change(program(1))


def test_a_warm_and_a_cold_start_that_both_call_it_infeasible_are_not_believed(monkeypatch):
    solvable = program(1)
    verdicts, run = [highspy.HighsModelStatus.kInfeasible] * 2, solvable._run
    monkeypatch.setattr(solvable, "_run", lambda: verdicts.pop() if verdicts else run())
    assert solvable.solve() == program(1).solve() is not None
    assert not verdicts
