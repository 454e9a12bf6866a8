"""The real `tieline serve`, with its embedded server."""

import re
import shutil
import signal
import socket
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tests.support.cli import COMMAND, PATIENCE, QUICK_START, environment, tieline
from tests.support.markets import write_day, write_file, write_market
from tests.support.patience import is_running, wait_until
from tests.support.prefect_api import PrefectApi
from tieline.domain.errors import BadInputError
from tieline.flows.desk import serving as serve_module
from tieline.flows.engines import choosing
from tieline.flows.steps import Engine
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger

PLAN, SETTLE, VERIFY = "tieline-plan-next-day", "tieline-settle-delivered-days", "tieline-verify-ledger"
NEVER = "0 0 29 2 *"


@contextmanager
def serving(market, stop, *options):
    log = market.parent / "serve.log"
    with log.open("w") as output:
        command = [*COMMAND, "serve", str(market), "--workers", "1", *options]
        process = psutil.Popen(command, env=environment(**QUICK_START), stdout=output, stderr=output)
    family = []
    try:
        wait_until(lambda: "Beginning flow run" in log.read_text() or process.poll() is not None)
        url, login_file = re.search(r"dashboard is at (\S+)\. Its login is in (.+)\.", log.read_text()).groups()
        yield PrefectApi(f"{url}/api", Path(login_file).read_text().strip())
        family = process.children(recursive=True)
        process.send_signal(stop)
        assert process.wait(PATIENCE) == (-stop if stop == signal.SIGKILL else 0)
        assert family
        wait_until(lambda: not any(is_running(each.pid) for each in family), seconds=120)
        assert "Traceback" not in log.read_text()
    finally:
        print(log.read_text())
        for each in [*(process.children(recursive=True) if process.poll() is None else family), process]:
            if each.is_running():
                each.kill()


def checkpoint(market):
    with open_ledger(market) as ledger:
        return ledger.note()


def test_serve_plans_settles_and_signs_stops_cleanly_and_repeats_nothing(tmp_path):
    gate = datetime.now(UTC) + timedelta(hours=5)
    day, tomorrow = gate.date() - timedelta(days=2), gate.date() + timedelta(days=1)
    market = write_market(tmp_path / "market", timezone="UTC", gate_closure=gate.strftime("%H:%M"))
    shutil.rmtree(market / "days")
    write_day(market, day, periods=1, actual=None)
    tieline("plan", market, "--day", day, "--direct", at=f"{day - timedelta(days=2)}T12:00Z")
    write_file(market, ".tieline/prefect/prefect.db", "left by a first start that was killed")

    with serving(market, signal.SIGTERM, "--settle-cron", "* * * * *", "--verify-cron", NEVER) as api:
        assert api.post("deployments/filter", login=False).status_code == 401
        assert "already running" in tieline("serve", market, status=1).stderr
        write_day(market, tomorrow, periods=2, actual=None)
        # The run made at the start finds no actuals, so only the schedule can settle the day.
        wait_until(lambda: [run for run in api.runs(SETTLE, "COMPLETED") if not run["auto_scheduled"]])
        write_day(market, day, periods=1)
        wait_until(lambda: api.runs("tieline-settle", "COMPLETED") and api.runs("tieline-plan", "COMPLETED"))

        [planning] = api.find("deployments", PLAN)
        schedule, start = planning["schedules"][0]["schedule"], gate - timedelta(hours=2)
        assert (schedule["cron"], schedule["timezone"]) == (f"{start.minute} {start.hour} * * *", "UTC")
        assert api.find("artifacts", "tieline-settle")

    with open_ledger(market) as ledger:
        assert not ledger.latest(PlanRecord, tomorrow).record.late
        assert ledger.latest(SettlementRecord, day).record.totals.benefit == {"A1": 628_48, "A2": 901_52, "A3": 0}
    assert (market / f"shares/{tomorrow}/shares.json").exists()
    tieline("verify", market / f"statements/{day}/r1/A1.pdf", "--trust", market / "keys/root.pem")
    before = checkpoint(market)

    # Killed this time, and still nothing stays behind.
    with serving(market, signal.SIGKILL, "--settle-cron", NEVER, "--verify-cron", NEVER) as api:
        assert not any(each["paused"] for each in api.find("deployments"))
        [verifying] = api.find("deployments", VERIFY)
        api.post(f"deployments/{verifying['id']}/create_flow_run", {"state": {"type": "SCHEDULED"}}).raise_for_status()
        wait_until(lambda: len(api.runs("tieline-plan", "COMPLETED")) == 2 and api.runs(VERIFY, "COMPLETED"))
        wait_until(lambda: sum(not run["auto_scheduled"] for run in api.runs(SETTLE, "COMPLETED")) == 2)
    assert checkpoint(market) == before


def test_serve_keeps_the_gate_while_its_server_is_down(tmp_path):
    gate = datetime.now(UTC) + timedelta(hours=1)
    market = write_market(tmp_path / "market", timezone="UTC", gate_closure=gate.strftime("%H:%M"))
    write_day(market, tomorrow := gate.date() + timedelta(days=1), periods=1, actual=None)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        env = {"PREFECT_API_URL": f"http://127.0.0.1:{closed.getsockname()[1]}/api"}
        assert "Prefect's server cannot be used" in tieline("serve", market, env=env, status=1).stderr
    with open_ledger(market) as ledger:
        assert not ledger.latest(PlanRecord, tomorrow).record.late


def test_on_windows_a_plan_needs_no_embedded_server_and_serve_says_where_it_runs(market, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    for module in (choosing, serve_module):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    with choosing.open_engine(direct=False) as engine:
        assert type(engine) is Engine
    with pytest.raises(BadInputError, match="needs Linux or another Unix"):
        serve_module.serve(serve_module.Service(market, None, NEVER, NEVER, 0, 1, None, True))
