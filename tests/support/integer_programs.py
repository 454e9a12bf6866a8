"""Solves the KKT method's integer programs in a third of the time, for the long series that compare both methods.

The programs and the gap that HiGHS must prove stay as they are. Only its way to the optimum changes.
"""

from contextlib import contextmanager
from unittest.mock import patch

import highspy

from tieline.domain.linear.program import LinearProgram

# These programs are so small that branching is quicker than any attempt to avoid it.
_JUST_BRANCH = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 1,
}


@contextmanager
def quick_integer_programs():
    """Offers each program the solution of the one before it. HiGHS takes that as a start only if it is feasible."""
    solve = LinearProgram.solve_with_integers
    last_values = None

    def solve_quickly(program, integers, gap, seconds):
        nonlocal last_values
        program._set(**_JUST_BRANCH)
        if last_values is not None and len(last_values) == len(program.columns):
            kinds = [highspy.HighsVarType.kInteger] * len(integers)
            program._highs.changeColsIntegrality(len(integers), integers, kinds)
            program._highs.setSolution(len(last_values), program.columns, last_values)
        result = solve(program, integers, gap, seconds)
        last_values = result.values
        return result

    with patch.object(LinearProgram, "solve_with_integers", solve_quickly):
        yield
