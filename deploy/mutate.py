"""Makes small changes to the code that decides who pays and who may decide, and counts those that its tests notice.

mutmut makes the changes and runs the tests, on a copy in build/mutation/. Start it with `deploy/dev mutate`.
"""

import argparse
import ast
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

# Each module, with the arguments that give pytest its tests. They run for every mutant, so they must be quick.
SCOPE = {
    "domain/money.py": ["tests/domain/test_money.py"],
    "domain/sharing/benefits.py": ["tests/domain/sharing/test_benefits.py"],
    "domain/markets/outcome.py": ["tests/domain/markets/test_outcome.py"],
    "settlement/runs/figures.py": ["tests/settlement/runs/test_figures.py"],
    "settlement/billing/netting.py": [
        "tests/settlement/billing/test_who_pays.py",
        "tests/settlement/controls/test_standing.py",
    ],
    "settlement/billing/drafting.py": ["tests/settlement/billing/test_who_pays.py"],
    "settlement/billing/payment_files.py": ["tests/settlement/billing/test_payment_files.py"],
    "settlement/controls/office.py": ["tests/settlement/controls/test_office.py"],
    "settlement/controls/standing.py": [
        "tests/settlement/controls/test_standing.py",
        "tests/settlement/controls/test_signatures.py",
    ],
    "settlement/controls/quorum.py": ["tests/settlement/controls/test_signatures.py"],
    "settlement/controls/proposals.py": ["tests/settlement/controls/test_signatures.py"],
    "settlement/controls/rulebook_rules.py": ["tests/settlement/controls/test_signatures.py"],
}

NEVER_MUTATED = "constants outside functions, the text of f-strings, and the arguments of len() and isinstance()"

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build/mutation"
COPY = BUILD / "copy"
SURVIVORS = BUILD / "survivors.diff"


def main() -> None:
    parser = argparse.ArgumentParser(prog="deploy/dev mutate", description=__doc__)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN", help="only the modules whose path contains one")
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="how many mutants to test at once")
    arguments = parser.parse_args()
    for pattern in arguments.patterns:
        if not any(pattern in module for module in SCOPE):
            parser.error(f"{pattern!r} is in none of {', '.join(SCOPE)}")
    modules = [module for module in SCOPE if any(pattern in module for pattern in arguments.patterns or [""])]

    BUILD.mkdir(parents=True, exist_ok=True)
    SURVIVORS.write_text("")
    total: Counter[str] = Counter()
    print(f"{'':40} {'killed':>8} {'hung':>8} {'survived':>8} {'noticed':>8}")
    for module in modules:
        copy_for_mutmut(module)
        statuses = run_mutmut(module, arguments.processes)
        write_survivors(module, statuses)
        counts = Counter(statuses.values())
        print_row(module, counts)
        total += counts
    print_row("all", total)
    print(f"\nThe mutants that hung or survived are in {SURVIVORS.relative_to(ROOT)}.")
    print(f"Never mutated: {NEVER_MUTATED}.")


def copy_for_mutmut(module: str) -> None:
    """mutmut names a module by its path, so the folders go under the name that they install as."""
    if COPY.exists():
        shutil.rmtree(COPY)
    no_bytecode = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "deploy/package", COPY / "tieline", ignore=no_bytecode)
    for package in ("domain", "settlement", "flows", "templates"):
        shutil.copytree(ROOT / package, COPY / "tieline" / package, ignore=no_bytecode)
    shutil.copytree(ROOT / "tests", COPY / "tests", ignore=no_bytecode)
    (COPY / "tieline" / module).write_text(with_decorators_as_calls((ROOT / module).read_text()))
    settings = {
        "source_paths": ["tieline"],
        "only_mutate": [f"tieline/{module}"],
        "pytest_add_cli_args_test_selection": SCOPE[module],
        "pytest_add_cli_args": ["-p", "no:cacheprovider", "--tb=line"],
        "use_git_change_detection": False,
        # A mutant has hung after (its tests' seconds + the constant) × the multiplier.
        "timeout_constant": 3.0,
        "timeout_multiplier": 4.0,
    }
    project = (ROOT / "pyproject.toml").read_text()
    (COPY / "pyproject.toml").write_text(f"{project}\n{tomli_w.dumps({'tool': {'mutmut': settings}})}")


def with_decorators_as_calls(source: str) -> str:
    """mutmut silently passes over a decorated function, so `@property def f` becomes `def f` and `f = property(f)`."""
    lines = source.splitlines(keepends=True)
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) or not node.decorator_list:
            continue
        call = node.name
        for decorator in reversed(node.decorator_list):
            call = f"{ast.unparse(decorator)}({call})"
        for number in range(node.decorator_list[0].lineno, node.lineno):
            lines[number - 1] = ""
        assert node.end_lineno
        lines[node.end_lineno - 1] += f"{' ' * node.col_offset}{node.name} = {call}\n"
    return "".join(lines)


def run_mutmut(module: str, processes: int) -> dict[str, str]:
    """Gives each mutant's status."""
    log = BUILD / "mutmut.log"
    command = [str(Path(sys.executable).with_name("mutmut")), "run", "--max-children", str(processes)]
    # A mutant's process ends without removing its tests' folders.
    with TemporaryDirectory() as scratch, log.open("w") as output:
        run = subprocess.run(command, cwd=COPY, env=os.environ | {"TMPDIR": scratch}, stdout=output, stderr=output)
    if run.returncode:
        sys.exit(f"mutmut could not test {module}. Do its tests pass, and call it? See {log.relative_to(ROOT)}.")
    results = json.loads((COPY / f"mutants/tieline/{module}.meta").read_text())
    return {mutant: status_by_exit_code[code] for mutant, code in results["exit_code_by_key"].items()}


def write_survivors(module: str, statuses: dict[str, str]) -> None:
    with chdir(COPY), SURVIVORS.open("a") as file:
        for mutant, status in statuses.items():
            if status != "killed":
                file.write(f"# {mutant}: {status}\n{get_diff_for_mutant(mutant, path=f'tieline/{module}')}\n\n")


def print_row(name: str, counts: Counter[str]) -> None:
    """A mutant that no test reaches, or whose tests could not run, has survived."""
    killed, hung = counts["killed"], counts["timeout"]
    survived = counts.total() - killed - hung
    print(f"{name:40} {killed:8} {hung:8} {survived:8} {(killed + hung) / counts.total():8.1%}", flush=True)


if __name__ == "__main__":
    main()
