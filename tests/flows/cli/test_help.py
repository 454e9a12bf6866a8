import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.release.interface import commands
from tests.support.cli import tieline
from tieline.flows.cli.app import app

ROOT = Path(__file__).parents[3]


COMMANDS = dict(commands())
LEAVES = [name for name, command in COMMANDS.items() if not hasattr(command, "commands")]


def options(name):
    return {option for parameter in COMMANDS[name].params for option in parameter.opts if option.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_of_the_command_with_options_that_exist(name):
    result = CliRunner().invoke(app, [*name.split(), "--help"])
    assert result.exit_code == 0
    assert "Example:" in result.stdout
    example = " ".join(COMMANDS[name].help.split("Example:")[1].split())
    assert f"tieline {name}" in example
    if name in LEAVES:
        assert {word for word in shlex.split(example) if word.startswith("--")} <= options(name)


@pytest.mark.parametrize("name", LEAVES)
def test_the_manual_gives_the_command_with_exactly_its_options(name):
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    [row] = [line for line in manual.splitlines() if re.match(rf"\| `tieline {name}[ `]", line)]
    assert set(re.findall(r"--[a-z-]+", row)) == options(name)


def test_help_lists_every_command_once_under_a_heading_and_on_one_line():
    printed = tieline("--help", env={"COLUMNS": 80}).stdout
    sections = [section.splitlines() for section in printed.partition("Options:")[2].split("\n\n")[1:]]
    assert len(sections) > 1 and all(heading.endswith(":") and len(rows) <= 7 for heading, *rows in sections)
    listed = [row.split()[0] for _, *rows in sections for row in rows]
    assert sorted(listed) == sorted(COMMANDS[""].commands)


def test_no_commands_function_has_more_than_ten_parameters():
    counts = {name: len(inspect.signature(inspect.unwrap(COMMANDS[name].callback)).parameters) for name in LEAVES}
    assert max(counts.values()) <= 10 < len(options("import series"))


def test_help_loads_no_heavy_library():
    program = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import tieline.flows.cli.__main__"
    output = subprocess.run([sys.executable, "-c", program, "--help"], capture_output=True, text=True, check=True)
    loaded = set(output.stdout.splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & {"prefect", "pandas", "numpy", "pyomo", "sqlalchemy", "pydantic", "jinja2", "cryptography"}


def test_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert tieline("--version").stdout == f"tieline {version}\n"


def test_a_traceback_quotes_no_password(tmp_path):
    # The error names a missing file, and so stands for any error that quotes the password.
    environment = {"TIELINE_TIMESTAMP_PASSWORD": "renewables"}
    result = tieline("plan", tmp_path, "--day", "2026-01-15", "--direct", "--verbose", status=2, env=environment)
    assert "Traceback" in result.stderr
    assert "***.csv: the file is missing." in result.stderr
    assert "renewables" not in result.stderr
