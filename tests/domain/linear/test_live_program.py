import numpy as np
import pytest
from pytest import approx

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.live_program import LiveProgram


def builder():
    """The least x + 2y + 10z with x + y + z ≥ 10, where x is at most 4 and z is fixed at 3."""
    start = ProgramBuilder()
    start.add_columns(np.array([0.0, 0, 3]), np.array([4.0, 50, 3]), np.array([1.0, 2, 10]))
    start.add_row([(0, 1), (1, 1), (2, 1)], lower=10)
    return start


def solved(program, **narrower):
    vectors = program.vectors.copy()
    for name, (index, value) in narrower.items():
        getattr(vectors, name)[index] = value
    program.restrict(vectors)
    return program.solve()


def test_a_fixed_column_counts_in_the_cost_and_the_rows():
    program = LiveProgram(builder())
    assert solved(program) == approx(4 + 2 * 3 + 30)
    assert program.values() == approx([4, 3, 3])
    assert solved(program, row_lower=(0, 5)) == approx(2 + 30)
    assert solved(program, upper=(0, 1)) == approx(1 + 2 * 6 + 30)
    assert solved(program, upper=(2, 2)) is None
    assert solved(program, cost=(2, 0)) == approx(4 + 2 * 3)


def test_it_grows_and_takes_a_basis_from_before():
    start = builder()
    program = LiveProgram(start)
    solved(program)
    basis = program.basis()
    cut = program.add_cuts(np.array([1, 2]), np.array([[1.0, 1.0]]), np.array([8.0]))
    assert solved(program) == approx(2 + 2 * 5 + 30)
    program.add_row([(program.add_column(0, 9, cost=100), 1), (0, 1)], lower=6)
    program.start_from(basis)
    assert solved(program) == approx(4 + 2 * 5 + 30 + 200)
    program.remove_cuts(cut)
    assert solved(program) == approx(4 + 2 * 3 + 30 + 200)
    assert start.build().solve() == approx(4 + 2 * 3 + 30)


def test_a_tiny_weight_is_left_out_only_where_it_cannot_move_its_row():
    harmless, harmful = builder(), builder()
    harmless.add_row([(0, 1), (1, 1e-12)], upper=2)
    assert harmless.build().solve() == approx(2 + 2 * 5 + 30)
    harmful.add_row([(0, 1), (harmful.add_column(0, 1e10), -1e-9)], upper=2)
    for load in (ProgramBuilder.build, LiveProgram):
        with pytest.raises(SolverError, match="too small to compute with"):
            load(harmful)
