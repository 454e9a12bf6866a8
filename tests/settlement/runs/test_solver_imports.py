import subprocess
import sys


def test_a_solver_process_loads_the_search_without_scipys_statistics():
    program = "import sys, tieline.settlement.runs.solver_imports; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert {"tieline.domain.search.tree", "pyomo.core", "scipy.sparse"} <= set(loaded)
    assert "scipy.stats" not in loaded
