"""A ledger that is locked, or whose server goes silent, while a gate or a deadline comes closer."""

import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest
import time_machine

from tests.support.cli import tieline
from tests.support.ledgers import URL, failure, found, solve, sql
from tests.support.markets import DAY, write_day, write_market
from tests.support.patience import wait_until
from tests.support.proxy import failing_proxy
from tieline.flows import steps
from tieline.flows.steps import Engine, PlanJob
from tieline.settlement.base import patience
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.unavailable import LedgerLockedError
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.runs import plan_steps
from tieline.settlement.runs.status import day_statuses

HOUR = timedelta(hours=1)
# Far ahead, because the solver processes keep the real clock.
AHEAD, GATE = date(2096, 1, 15), datetime(2096, 1, 14, 6, 30, tzinfo=UTC)


@pytest.fixture
def clock():
    with time_machine.travel(GATE - HOUR) as traveller:
        yield traveller


@pytest.fixture
def browsed(tmp_path, clock):
    """A market with an empty ledger, and a connection that reads it as a database browser does."""
    write_day(market := write_market(tmp_path / "market"), AHEAD, periods=1)
    with write_ledger(market, "test"):
        pass
    with closing(sqlite3.connect(market / "ledger.sqlite", isolation_level=None)) as browser:
        browser.execute("BEGIN")
        browser.execute("SELECT count(*) FROM records").fetchall()
        yield market, browser


@pytest.fixture
def said(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tieline"), "propagate", True)
    return lambda words: wait_until(lambda: words in caplog.text, seconds=60, pause=0.1)


def test_a_plan_says_that_it_waits_for_a_browser_lets_others_read_and_is_stored_after_its_deadline(
    browsed, clock, said, monkeypatch
):
    market, browser = browsed
    alarms = []
    monkeypatch.setattr(patience, "_ALARM_SECONDS", 1, raising=False)
    monkeypatch.setattr(steps, "notify", lambda *call: alarms.append(call))
    with ThreadPoolExecutor(1) as thread, closing(browser):
        planning = thread.submit(Engine().plan, PlanJob(market, AHEAD, workers=1))
        said("If a database browser or a backup has it open")
        assert [status.state for status in day_statuses(market, datetime.now(UTC), AHEAD, AHEAD)] == ["waiting"]
        wait_until(lambda: alarms)
        clock.move_to(GATE - timedelta(minutes=4))
    assert (planning.result().plan.late, planning.result().plan.unproven_count) == (False, 0)
    assert [call[0] for call in alarms] == ["overdue"]


def test_a_plan_that_a_browser_holds_up_past_the_gate_is_late_and_says_so(browsed, clock, caplog, said):
    market, browser = browsed
    with ThreadPoolExecutor(1) as thread, closing(browser):
        planning = thread.submit(Engine().plan, PlanJob(market, AHEAD, workers=1))
        said("which is locked")
        clock.move_to(GATE + timedelta(seconds=1))
    assert planning.result().plan.late
    assert "stored LATE" in caplog.text


def test_a_reader_cannot_come_between_the_time_of_a_plan_and_its_commit(tmp_path):
    request = plan_steps.prepare_plan(market := write_market(tmp_path), DAY)
    readable = []

    def now():
        with closing(sqlite3.connect(market / "ledger.sqlite", timeout=0)) as reader:
            try:
                readable.append(bool(reader.execute("SELECT count(*) FROM records").fetchall()))
            except sqlite3.OperationalError:
                readable.append(False)
        return GATE - HOUR

    plan_steps.store_plan(request, solve(request), now)
    assert readable[:2] == [False, False]  # the run's time and the plan's; the rest are for the share file


def test_a_lock_that_outlasts_the_gate_says_what_that_means(market):
    write_day(market, AHEAD, periods=1)
    refusal = pytest.raises(LedgerLockedError, match="The gate has closed meanwhile: a plan from before it stays")
    with write_ledger(market, "test"), time_machine.travel(GATE - timedelta(seconds=1)), refusal:
        Engine().plan(PlanJob(market, AHEAD, workers=1))


def test_with_no_gate_ahead_the_wait_for_a_lock_ends_at_the_deadline(market):
    with write_ledger(market, "test"):
        said = tieline("plan", market, "--day", DAY, "--direct", "--deadline", 0, status=1).stderr
    assert (said.count("Waiting up to"), said.count("stayed locked")) == (1, 1)
    assert not found(market, PlanRecord)


def test_the_servers_own_timeouts_end_neither_the_wait_for_the_lock_nor_a_run(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, url := postgres.new_database())
    request = plan_steps.prepare_plan(market := write_market(tmp_path), DAY)
    plans = solve(request)
    with sql(market) as run:
        for setting in ("statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout"):
            run(f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting} = '1500ms'")
    with ThreadPoolExecutor(1) as thread, write_ledger(market, "test"):
        storing = thread.submit(plan_steps.store_plan, request, plans)
        time.sleep(2.5)
    assert storing.result().plan.period_count == 1


def test_a_server_that_goes_silent_is_given_up_at_the_deadline(postgres, tmp_path):
    market = write_market(tmp_path)
    with failing_proxy(postgres.new_database(), b"INSERT INTO files") as url:
        result = tieline("plan", market, "--day", DAY, "--direct", "--deadline", 0, env={URL: url}, status=1)
    assert "the server gave no answer" in result.stderr


def test_before_the_gate_a_plan_outlives_a_connection_that_goes_silent(postgres, tmp_path, monkeypatch, clock):
    monkeypatch.setattr("tieline.settlement.ledger.postgresql._ANSWER_SECONDS", 3)
    write_day(market := write_market(tmp_path), AHEAD, periods=1)
    with failing_proxy(postgres.new_database(), b"INSERT INTO files", lasting=False) as url:
        monkeypatch.setenv(URL, url)
        stored = Engine().plan(PlanJob(market, AHEAD, workers=1))
        assert (stored.plan.late, stored.plan.unproven_count) == (False, 0)
        assert (len(found(market, PlanRecord)), found(market, Failure), failure(market)) == (1, [], None)
