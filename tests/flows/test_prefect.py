"""The flows on a Prefect server of the user's own, with a work pool and with a Dask cluster. All are real."""

import json
import os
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
from tests.support.markets import DAY, change_settings, replace_text, write_day, write_market
from tieline.flows.engines.prefect_server import NO_TELEMETRY

PREFECT = [sys.executable, "-m", "prefect"]
PLAN, SETTLE = "tieline-plan-next-day", "tieline-settle-delivered-days"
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


def prefect(server, market, *arguments):
    env = server.environment | {"TIELINE_MARKET": str(market)}
    command = [*PREFECT, "--no-prompt", *map(str, arguments)]
    result = subprocess.run(command, env=env, cwd=market.parent, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0, result.stdout + result.stderr


def start(server, flow, minutes_ago=0):
    [deployment] = server.find("deployments", flow)
    details = {"scheduled_time": (datetime.now(UTC) - timedelta(minutes=minutes_ago)).isoformat()}
    state = {"type": "SCHEDULED", "state_details": details}
    return (
        server.post(f"deployments/{deployment['id']}/create_flow_run", {"state": state}).raise_for_status().json()["id"]
    )


def test_on_a_work_pool_a_day_is_settled_once_and_planned_although_the_worker_is_killed(server, market, webhook):
    gate = datetime.now(UTC) + timedelta(hours=1)
    change_settings(market, timezone="UTC", gate_closure=gate.strftime("%H:%M"))
    write_day(market, day := datetime.now(UTC).date() - timedelta(days=2), periods=1)
    tieline("plan", market, "--day", day, "--direct", at=f"{day - timedelta(days=2)}T12:00Z")
    prefect(server, market, "work-pool", "create", "tieline", "--type", "process")
    prefect(server, market, "deploy", "--all", "--prefect-file", Path(__file__).parents[2] / "deploy/prefect.yaml")
    deployments = server.find("deployments")
    assert sorted(each["schedules"][0]["schedule"]["cron"] for each in deployments) == [
        "*/15 * * * *",
        "0 22 * * *",
        "30 5 * * *",
    ]
    for deployment in deployments:  # or the time of day would decide what else the worker starts
        server.delete(f"deployments/{deployment['id']}/schedules/{deployment['schedules'][0]['id']}")

    overdue = [start(server, SETTLE, minutes_ago=15 * number) for number in range(6)]
    worker = [*PREFECT, "worker", "start", "--pool", "tieline", "--limit"]
    env = server.environment | {
        "TIELINE_WEBHOOK_URL": os.environ["TIELINE_WEBHOOK_URL"],
        "PREFECT_WORKER_QUERY_SECONDS": "2",
    }
    with running([*worker, 1], env, market.parent / "first.log"):
        # No planning run was scheduled, as if it had died before it began. The settling run starts one.
        wait_until(lambda: len([run for run in server.runs(PLAN, "SCHEDULED") if "stand-in" in run["tags"]]) == 2)
    assert [run["id"] for run in server.find("flow_runs", SETTLE)] == overdue[-1:]
    assert (market / f"statements/{day}/r1/A1.pdf").exists()
    [killed] = server.runs(PLAN, "RUNNING")

    write_day(market, tomorrow := gate.date() + timedelta(days=1), periods=1, actual=None)
    with running([*worker, 4], env, market.parent / "second.log"):
        wait_until((market / f"shares/{tomorrow}/shares.json").exists)
    assert json.loads((market / f"shares/{tomorrow}/shares.json").read_text())["status"] == "planned"
    assert killed["id"] in [run["id"] for run in server.runs(PLAN, "CRASHED")]
    assert any("A planning run was killed" in call["text"] for call in webhook.calls)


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
