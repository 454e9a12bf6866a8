"""The flows on a Prefect server of the user's own, with a work pool and with a Dask cluster. All are real."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from importlib.metadata import distribution
from pathlib import Path

import psutil
import pytest

from tests.support.cli import COMMAND, PATIENCE, QUICK_START, environment, tieline, tieline_json
from tests.support.ledgers import found
from tests.support.markets import DAY, SURPLUS_DAY, change_settings, replace_text, write_day, write_file, write_market
from tests.support.patience import wait_until
from tests.support.prefect_api import PrefectApi
from tests.support.proxy import failing_proxy, http_reply
from tests.support.statements import plan_day, settle_day
from tieline.flows.engines.prefect_server import NO_TELEMETRY
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.records import Failure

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
    home = tmp_path_factory.mktemp("prefect")
    port = free_port()
    api = PrefectApi(f"http://127.0.0.1:{port}/api", "desk:made-up-for-this-test")
    api.environment = environment(**NO_TELEMETRY, **QUICK_START, **api.env, PREFECT_HOME=home)
    env = api.environment | {
        "PREFECT_SERVER_API_AUTH_STRING": api.login,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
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


def test_bad_input_keeps_its_message_and_exit_status_and_no_setting_retries_it(server, market):
    write_file(market.parent, "prefect.toml", "[tasks]\ndefault_retries = 2\n[flows]\ndefault_retries = 2\n")
    replace_text(market, f"days/{DAY}/scenarios.csv", "0.6", "0.5")
    through_prefect = tieline("plan", market, "--day", DAY, "--json", env=server.env, cwd=market.parent, status=2)
    assert len(found(market, Failure)) == 1
    direct = tieline("plan", market, "--day", DAY, "--direct", status=2)
    assert (through_prefect.stdout, through_prefect.stderr) == ("", f"Starting Prefect.\n{direct.stderr}")
    assert server.runs("tieline-plan", "FAILED")


_A_DATABASE_THAT_IS_AWAY_ONCE = """
import sys
from tieline.flows import months
from tieline.flows.cli.app import main
from tieline.settlement.ledger.unavailable import LedgerOutOfReachError

outages, step = [LedgerOutOfReachError("The database is restarting.")], months.close_month

def close_month(*arguments):
    if outages:
        raise outages.pop()
    return step(*arguments)

months.close_month = close_month
main()
"""


def test_an_invoice_shows_as_named_tasks_and_one_that_meets_an_outage_is_tried_again(server, market):
    plan_day(market, DAY)
    settle_day(market, DAY)
    command = [sys.executable, "-P", "-c", _A_DATABASE_THAT_IS_AWAY_ONCE, "invoice", market, "--month", "2026-01"]
    result = subprocess.run(command, env=environment(**server.env), capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0 and "restarting. Trying again in 2 seconds." in result.stderr, result.stderr

    def tasks():
        found = server.find("task_runs", "tieline-invoice")
        return {
            each["name"]: (each["state_type"], each["run_count"], each["empirical_policy"]["retries"]) for each in found
        }

    wait_until(lambda: tasks() == {"close-month": ("COMPLETED", 2, 2), "issue-documents": ("COMPLETED", 1, 2)})
    assert (len(server.runs("tieline-invoice", "COMPLETED")), found(market, Failure)) == (1, [])
    wrong = server.env | {"PREFECT_API_AUTH_STRING": "desk:wrong"}
    assert "The steps run directly" in tieline("invoice", market, "--month", "2026-01", env=wrong).stderr


def test_a_server_that_cannot_be_used_fails_a_run_unless_there_is_a_deadline_to_keep(server, market):
    wrong = server.env | {"PREFECT_API_AUTH_STRING": "desk:wrong"}
    assert "status 401" in tieline("plan", market, "--day", DAY, env=wrong, status=1).stderr
    assert "run directly" in tieline("plan", market, "--day", DAY, "--deadline", 3000, env=wrong).stderr


@pytest.mark.parametrize(
    "trigger, reply",
    [
        pytest.param(b"POST /api/flows/", http_reply(503, "{}"), id="503 after the greeting"),
        pytest.param(b"POST /api/artifacts/", None, id="silence in mid-run"),
        pytest.param(b'"COMPLETED"', None, id="silence at the end"),
    ],
)
def test_a_server_that_fails_after_its_greeting_costs_a_plan_nothing(trigger, reply, server, market, webhook):
    with failing_proxy(server.url, trigger, reply) as url:
        env = server.env | {"PREFECT_API_URL": url}
        result = tieline("plan", market, "--day", DAY, "--deadline", 60, "--json", env=env, at="2026-01-14T05:00Z")
    assert json.loads(result.stdout)["periods"][0]["expected_cost_coordinated"] == "13238.05"
    assert (result.stderr.count("Planning "), "for Prefect's server" in result.stderr) == (1, True)
    assert ([plan.late for plan in found(market, PlanRecord)], found(market, Failure)) == ([False], [])
    assert webhook.events == [("fallback", str(DAY))]


def test_a_server_of_another_major_version_is_named_as_the_cause(server, market):
    with failing_proxy(server.url, b"GET /api/admin/version", http_reply(200, '"4.0.0"')) as url:
        said = tieline("plan", market, "--day", DAY, env=server.env | {"PREFECT_API_URL": url}, status=1).stderr
    assert "Major versions must match" in said


def prefect(server, market, *arguments):
    env = server.environment | {"TIELINE_MARKET": str(market)}
    command = [*PREFECT, "--no-prompt", *map(str, arguments)]
    result = subprocess.run(command, env=env, cwd=market.parent, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0, result.stdout + result.stderr


def create_work_pool(server):
    """Does what `prefect work-pool create --type process` does. That command has the server call GitHub."""
    file = distribution("prefect").locate_file(
        "prefect/server/api/collections_data/views/aggregate-worker-metadata.json"
    )
    template = json.loads(file.read_bytes())["prefect"]["process"]["default_base_job_configuration"]
    server.post("work_pools/", {"name": "tieline", "type": "process", "base_job_template": template}).raise_for_status()


def bring_forward(server, run):
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": datetime.now(UTC).isoformat()}}
    server.post(f"flow_runs/{run['id']}/set_state", {"state": state, "force": True}).raise_for_status()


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
    create_work_pool(server)
    prefect(server, market, "deploy", "--all", "--prefect-file", Path(__file__).parents[3] / "deploy/prefect.yaml")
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

    def stand_ins():
        runs = [run for run in server.runs(PLAN, "SCHEDULED") if "stand-in" in run["tags"]]
        return sorted(runs, key=lambda run: run["next_scheduled_start_time"])

    with running([*worker, 1], env, market.parent / "first.log"):
        # No planning run was scheduled, as if it had died before it began. The settling run starts one.
        wait_until(lambda: len(stand_ins()) == 2)
    assert [run["id"] for run in server.find("flow_runs", SETTLE)] == overdue[-1:]
    assert (market / f"statements/{day}/r1/A1.pdf").exists()
    [killed] = server.runs(PLAN, "RUNNING")
    successor = stand_ins()[0]
    assert datetime.fromisoformat(successor["next_scheduled_start_time"]) < datetime.now(UTC) + timedelta(seconds=45)
    bring_forward(server, successor)

    write_day(market, tomorrow := gate.date() + timedelta(days=1), periods=1, actual=None)
    with running([*worker, 4], env, market.parent / "second.log"):
        wait_until((market / f"shares/{tomorrow}/shares.json").exists)
    assert json.loads((market / f"shares/{tomorrow}/shares.json").read_text())["status"] == "planned"
    assert killed["id"] in [run["id"] for run in server.runs(PLAN, "CRASHED")]
    assert any("A planning run was killed" in call["text"] for call in webhook.calls)


def test_serve_leaves_paused_what_a_person_paused_and_only_that(server, tmp_path):
    market = write_market(tmp_path / "paused", name="paused")

    def deployment(flow):
        return next(each for each in server.find("deployments", flow) if each["name"].startswith("paused-"))

    def serve_briefly(cron, meanwhile=lambda: None):
        command = [*COMMAND, "serve", market, "--workers", 1, "--settle-cron", cron, "--verify-cron", cron]
        with running(command, server.environment, log := tmp_path / "serve.log") as serving:
            wait_until(lambda: "tieline-verify-ledger" in log.read_text() or serving.poll() is not None)
            assert serving.poll() is None, log.read_text()
            meanwhile()

    def pause():
        server.post(f"deployments/{deployment(PLAN)['id']}/pause_deployment").raise_for_status()
        settling = deployment(SETTLE)
        server.patch(f"deployments/{settling['id']}/schedules/{settling['schedules'][0]['id']}", {"active": False})

    def runs():
        ours = {"id": {"any_": [deployment(PLAN)["id"], deployment(SETTLE)["id"]]}}
        return {run["id"] for run in server.find("flow_runs", deployments=ours)}

    serve_briefly("0 0 29 2 *", pause)
    before = runs()
    serve_briefly("0 1 29 2 *")
    assert deployment(PLAN)["paused"]
    assert [schedule["active"] for schedule in deployment(SETTLE)["schedules"]] == [False]
    assert not deployment("tieline-verify-ledger")["paused"]
    assert runs() <= before
    for flow in (PLAN, SETTLE, "tieline-verify-ledger"):
        server.delete(f"deployments/{deployment(flow)['id']}")


def test_a_plan_and_a_study_on_a_dask_cluster_are_unchanged_by_killing_a_worker_mid_run(server, tmp_path):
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
        tasks_of_the_plan = (tmp_path / "survivor.log").read_text().count("Finished in state Completed")
        studying = start("study", [*COMMAND, "study", markets[1], "--from", SURPLUS_DAY, "--dask", address, "--json"])
        studying.wait(PATIENCE)

    output = (tmp_path / "plan.log").read_text()
    assert planning.returncode == 0, output
    assert json.loads(output[output.index("{") :])["periods"] == expected["periods"]
    assert tasks_of_the_plan == 8

    output, on_the_worker = ((tmp_path / name).read_text() for name in ("study.log", "survivor.log"))
    assert studying.returncode == 0, output
    assert json.loads(output[output.index("{") :]) == tieline_json("study", markets[0], "--from", SURPLUS_DAY)
    for task in (f"solve {SURPLUS_DAY}", "spreads-within", "compare-designs"):
        assert task in on_the_worker


@pytest.mark.parametrize(
    "victim, how",
    [
        pytest.param("worker", signal.SIGKILL, id="the only worker dies"),
        pytest.param("worker", signal.SIGSTOP, id="a worker hangs"),
        pytest.param("scheduler", signal.SIGSTOP, id="the scheduler hangs"),
    ],
)
def test_when_the_cluster_is_lost_this_machine_solves_the_rest_in_time(victim, how, server, market, webhook):
    write_day(market, DAY, periods=3)
    port = free_port()
    logs = market.parent
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(name, *command):
            env = server.environment | {"TIELINE_WEBHOOK_URL": os.environ["TIELINE_WEBHOOK_URL"]}
            return stack.enter_context(running(command, env, logs / f"{name}.log"))

        cluster = {
            "scheduler": start("scheduler", *DASK, "scheduler", "--port", port, *LOOPBACK_ONLY),
            "worker": start("worker", *DASK, "worker", address, "--no-nanny", "--nthreads", 1, *LOOPBACK_ONLY),
        }
        wait_until(lambda: "Registered to" in (logs / "worker.log").read_text())
        planning = start("plan", *COMMAND, "plan", market, "--day", DAY, "--dask", address, "--deadline", 100, "--json")
        wait_until(lambda: cluster["worker"].children() or planning.poll() is not None, pause=0.05)
        assert cluster["worker"].children(), (logs / "plan.log").read_text()
        cluster[victim].send_signal(how)
        planning.wait(PATIENCE)

    output = (logs / "plan.log").read_text()
    assert planning.returncode == 0, output
    periods = json.loads(output[output.index("{") :])["periods"]
    assert [period["expected_cost_coordinated"] for period in periods] == ["13238.05"] * 3, output
    assert "solved on this machine" in output
    assert "Traceback" not in output
    assert webhook.events == [("fallback", str(DAY))]
