"""Finds the few inequalities of a long list that can hold with equality."""

import numpy as np

from tieline.domain.linear.builder import Box
from tieline.domain.linear.program import PRIMAL_SIMPLEX, LinearProgram, Mask, Vector

_CLEARANCE = 1e-3  # a row that always stays this far from its limit is left out


def rows_that_can_bind(matrix: Vector, limits: Vector, box: Box) -> Mask:
    """Marks rows of matrix·x ≤ limits that imply all the others within the box.

    This is Clarkson's method: each row is pushed as far as the rows that are kept so far allow. If it stays clear of
    its limit, it is dropped. Otherwise a row that the solution reaches is kept, and the push is repeated. So no program
    has more rows than the result. Of identical rows, only the first is kept.
    """
    kept = np.zeros(len(limits), dtype=bool)
    undecided = np.zeros(len(limits), dtype=bool)
    _, distinct_rows = np.unique(np.column_stack([matrix, limits]), axis=0, return_index=True)
    undecided[distinct_rows] = True
    most_in_box = matrix.clip(min=0) @ box[1] + matrix.clip(max=0) @ box[0]
    undecided &= most_in_box >= limits - _CLEARANCE
    candidates = np.flatnonzero(undecided)
    matrix = matrix[candidates]
    limits = limits[candidates]
    undecided = undecided[candidates]
    nothing = np.zeros(0)
    program = LinearProgram(0 * box[0], *box, matrix[:0], nothing, nothing, simplex_strategy=PRIMAL_SIMPLEX)
    for row in range(len(candidates)):
        program.set_cost(-matrix[row])
        while undecided[row]:
            if (least := program.solve()) is None:
                return kept  # they contradict each other already
            if -least < limits[row] - _CLEARANCE:
                undecided[row] = False
                continue
            # Of the rows that this point reaches, the one that a straight way from zero would meet first.
            loads = matrix @ program.values()
            is_reached = undecided & (loads >= limits - 2 * _CLEARANCE)
            first = np.where(is_reached, loads / limits.clip(min=_CLEARANCE), -np.inf).argmax()
            program.add_rows(matrix[[first]], np.array([-np.inf]), limits[[first]])
            kept[candidates[first]] = True
            undecided[first] = False
    return kept
