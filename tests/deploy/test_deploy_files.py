"""What can be checked of the container files with no container engine."""

import re
import shlex
from pathlib import Path

import yaml
from typer.main import get_command

from tieline.flows.cli.app import app
from tieline.flows.engines.prefect_server import NO_TELEMETRY

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "deploy/compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


def test_no_secret_has_a_default():
    variables = re.findall(r"\$\{([^}]*)\}", COMPOSE)
    assert variables
    assert all(re.match(r"\w+:\?", variable) for variable in variables)
    settings = [setting for service in SERVICES.values() for setting in service["environment"].items()]
    secrets = [(name, value) for name, value in settings if re.search("PASSWORD|AUTH|DATABASE", name)]
    assert secrets
    for name, value in secrets:
        assert value is None or "${" in value, name  # with none, it is passed on if it is set


def test_only_the_server_is_published_on_loopback_and_behind_a_login():
    assert {name: each["ports"] for name, each in SERVICES.items() if "ports" in each} == {
        "server": ["127.0.0.1:4200:4200"]
    }
    assert "PREFECT_SERVER_API_AUTH_STRING" in SERVICES["server"]["environment"]


def test_the_image_copies_files_that_exist_and_reports_no_usage():
    sources = [name for line in re.findall(r"^COPY (.*)", DOCKERFILE, re.M) for name in line.split()[:-1]]
    let_through = re.findall(r"^!(.*)", (ROOT / "deploy/Dockerfile.dockerignore").read_text(), re.M)
    assert "pyproject.toml" in sources
    assert sorted(sources) == sorted(let_through)
    assert all((ROOT / name).exists() for name in sources)
    assert all(f"{name}={value}" in DOCKERFILE for name, value in NO_TELEMETRY.items())


def test_the_service_unit_gives_a_command_that_parses(tmp_path):
    [command] = re.findall(r"^ExecStart=(.*)", (ROOT / "deploy/tieline.service").read_text(), re.M)
    _, name, _, *options = shlex.split(command)
    context = get_command(app).commands[name].make_context(name, [str(tmp_path), *options])
    assert context.params["port"] == 4200


def test_the_worker_gets_every_variable_that_the_manual_has_for_it():
    documented = set(re.findall(r"`(TIELINE_\w+)`", "".join(page.read_text() for page in ROOT.glob("docs/*.md"))))
    documented.remove("TIELINE_PYTHON")  # it is for developers
    assert documented - SERVICES["worker"]["environment"].keys() == {"TIELINE_APPROVER_PASSWORD"}  # never the desk's


def test_the_service_unit_lets_libpq_read_its_files_and_insists_on_tls():
    lines = (ROOT / "deploy/tieline.service").read_text().splitlines()
    assert {"ProtectHome=read-only", "Environment=PGSSLMODE=require"} <= set(lines)
