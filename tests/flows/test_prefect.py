"""The flows on a Prefect server of the user's own, with a work pool and with a Dask cluster. All are real."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest

from tests.flows.patience import wait_until
from tests.flows.prefect_api import PrefectApi
from tests.support.cli import COMMAND, PATIENCE, environment, tieline, tieline_json
from tests.support.markets import DAY, replace_text, write_day, write_market
from tieline.flows.engines.prefect_server import NO_TELEMETRY

PREFECT = [sys.executable, "-m", "prefect"]
DASK = [sys.executable, "-m", "dask"]
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def running(command, env, log):
    with log.open("w") as output:
        process = psutil.Popen(list(map(str, command)), env=env, stdout=output, stderr=output, cwd=log.parent)
    try:
        yield process
    finally:
        if process.poll() is None:
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.wait()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home, port = tmp_path_factory.mktemp("prefect"), free_port()
    api = PrefectApi(f"http://127.0.0.1:{port}/api", "desk:made-up-for-this-test")
    api.environment = environment(**NO_TELEMETRY, **api.env, PREFECT_HOME=home)
    env = api.environment | {"PREFECT_SERVER_API_AUTH_STRING": api.login}
    command = [*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"]
    with running(command, env, home / "server.log") as process:
        wait_until(lambda: api.is_up() or process.poll() is not None)
        assert api.is_up(), (home / "server.log").read_text()
        yield api


def test_a_plan_is_a_flow_with_its_steps_as_tasks_and_its_tables_as_artifacts(server, tmp_path):
    market = write_market(tmp_path / "shown{0}")
    plan = tieline_json("plan", market, "--day", DAY, env=server.env)
    assert plan["periods"][0]["expected_cost_coordinated"] == "13238.05"

    [run] = [run for run in server.runs("tieline-plan", "COMPLETED") if run["name"] == f"shown{{0}} {DAY}"]
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    assert any("13,238.05" in artifact["data"] for artifact in server.find("artifacts", **of_run))
    steps = {"prepare-plan", "solve 2026-01-15T18:00+01:00", "store-plan", "write-share-files"}
    wait_until(lambda: {task["name"] for task in server.find("task_runs", **of_run)} == steps)


def test_bad_input_keeps_its_message_and_exit_status(server, market):
    replace_text(market, f"days/{DAY}/scenarios.csv", "0.6", "0.5")
    through_prefect = tieline("plan", market, "--day", DAY, "--json", env=server.env, status=2)
    direct = tieline("plan", market, "--day", DAY, "--direct", status=2)
    assert (through_prefect.stdout, through_prefect.stderr) == ("", f"Starting Prefect.\n{direct.stderr}")
    assert server.runs("tieline-plan", "FAILED")


def test_a_server_that_cannot_be_used_fails_a_run_unless_there_is_a_deadline_to_keep(server, market):
    wrong = server.env | {"PREFECT_API_AUTH_STRING": "desk:wrong"}
    assert "status 401" in tieline("plan", market, "--day", DAY, env=wrong, status=1).stderr
    assert "run directly" in tieline("plan", market, "--day", DAY, "--deadline", 3000, env=wrong).stderr


def test_the_deployment_file_deploys_and_a_process_worker_runs_it(server, market):
    def prefect(*arguments):
        env = server.environment | {"TIELINE_MARKET": str(market)}
        command = [*PREFECT, "--no-prompt", *map(str, arguments)]
        result = subprocess.run(command, env=env, cwd=market.parent, capture_output=True, text=True, timeout=PATIENCE)
        assert result.returncode == 0, result.stdout + result.stderr

    write_day(market, day := datetime.now(UTC).date() - timedelta(days=2), periods=1)
    tieline("plan", market, "--day", day, "--direct", at=f"{day - timedelta(days=2)}T12:00Z")
    prefect("work-pool", "create", "tieline", "--type", "process")
    prefect("deploy", "--all", "--prefect-file", Path(__file__).parents[2] / "deploy/prefect.yaml")
    deployments = server.find("deployments")
    assert sorted(each["schedules"][0]["schedule"]["cron"] for each in deployments) == [
        "*/15 * * * *",
        "0 22 * * *",
        "30 5 * * *",
    ]
    for deployment in deployments:  # or the time of day would decide what else the worker starts
        server.post(f"deployments/{deployment['id']}/pause_deployment").raise_for_status()

    [settling] = server.find("deployments", "tieline-settle-delivered-days")
    server.post(f"deployments/{settling['id']}/create_flow_run", {"state": {"type": "SCHEDULED"}}).raise_for_status()
    prefect("worker", "start", "--pool", "tieline", "--run-once")
    assert server.runs("tieline-settle-delivered-days", "COMPLETED")
    assert (market / f"statements/{day}/r1/A1.pdf").exists()


def test_a_plan_on_a_dask_cluster_is_unchanged_by_killing_a_worker_mid_run(server, tmp_path):
    markets = [write_market(tmp_path / name) for name in ("alone", "spread")]
    for market in markets:
        write_day(market, DAY, periods=8, demand=lambda index: (220 - 5 * index, 190, 220))
    expected = tieline_json("plan", markets[0], "--day", DAY, "--direct")

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = [*DASK, "worker", address, "--no-nanny", "--nthreads", 1, *LOOPBACK_ONLY]
    plan = [*COMMAND, "plan", markets[1], "--day", DAY, "--dask", address, "--workers", 2, "--json"]
    with ExitStack() as stack:

        def start(name, command):
            return stack.enter_context(running(command, server.environment, tmp_path / f"{name}.log"))

        start("scheduler", [*DASK, "scheduler", "--port", port, *LOOPBACK_ONLY])
        doomed = start("doomed", worker)
        wait_until(lambda: "Registered to" in (tmp_path / "doomed.log").read_text())
        planning = start("plan", plan)
        # Once it has a solver process, it is in the middle of a period.
        wait_until(lambda: doomed.children() or planning.poll() is not None, pause=0.05)
        doomed.kill()
        start("survivor", worker)
        planning.wait(PATIENCE)

    output = (tmp_path / "plan.log").read_text()
    assert planning.returncode == 0, output
    assert json.loads(output[output.index("{") :])["periods"] == expected["periods"]
    assert (tmp_path / "survivor.log").read_text().count("Finished in state Completed") == 8
