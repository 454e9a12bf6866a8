"""A kill or a failed write at each statement that a run sends to the database."""

import os
import resource
import signal
import sqlite3
from itertools import count

import alembic.command  # noqa: F401  (once, and not in each child that creates a ledger)
import psycopg
import pytest

from tests.support.kills import at_write, die, exit_status, killed
from tests.support.ledgers import EARLY, URL, failure, found, head, plan, settle, solve
from tests.support.markets import DAY, write_market
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.runs import plan_steps, settle_steps

BENEFIT = {"A1": 628.5, "A2": 901.5, "A3": 0}  # the paper's, in scenario s1


def write_failed(number, step):
    def fail():
        raise (psycopg if os.environ.get(URL) else sqlite3).OperationalError("no space left")

    try:
        with at_write(number, fail):
            step()
    except LedgerError as error:
        assert "cannot be written: no space left" in str(error)
        return True
    return False


def create(market):
    with write_ledger(market, "test"):
        pass


@pytest.mark.parametrize("interrupted", [killed, write_failed])
def test_an_interrupted_run_leaves_nothing_and_its_rerun_gives_the_papers_cents(market, interrupted, monkeypatch):
    monkeypatch.setattr(plan_steps, "write_share_files", lambda *_: None)  # test_share_files.py dies in that

    def interrupt_everywhere(step):
        before = head(market)
        for number in count(1):
            if not interrupted(number, step):
                break
            assert (failure(market), head(market)) == (None, before)
        assert number > 10
        assert failure(market) is None

    for number in count(1):  # the ledger's creation is all or nothing too
        assert interrupted(number, lambda: create(market))
        if (fault := failure(market)) is None:
            break
        assert "no ledger" in fault
    to_plan = plan_steps.prepare_plan(market, DAY)
    plans = solve(to_plan)
    interrupt_everywhere(lambda: plan_steps.store_plan(to_plan, plans, now=lambda: EARLY))
    to_settle = settle_steps.prepare_settlement(market, DAY)
    periods = settle_steps.compute_settlement(to_settle)
    interrupt_everywhere(lambda: settle_steps.store_settlement(to_settle, periods))

    plan(market)
    benefit = settle(market).settlement.totals.benefit
    assert {area: cents / 100 for area, cents in benefit.items()} == pytest.approx(BENEFIT, abs=0.05)
    assert (len(found(market, PlanRecord)), len(found(market, SettlementRecord))) == (1, 1)


def test_sqlite_recovers_from_a_kill_with_half_a_run_on_disk(tmp_path):
    plan(market := write_market(tmp_path))
    before, size = head(market), (market / "ledger.sqlite").stat().st_size

    def spill_and_die():
        with write_ledger(market, "test") as ledger:
            ledger.store_files({"large": os.urandom(8_000_000)})
            die()

    assert exit_status(spill_and_die) == -signal.SIGKILL
    assert (market / "ledger.sqlite").stat().st_size > size
    assert (failure(market), head(market)) == (None, before)


def test_sqlite_on_a_full_disk(tmp_path):
    plan(market := write_market(tmp_path))
    request = settle_steps.prepare_settlement(market, DAY)
    periods, before = settle_steps.compute_settlement(request), head(market)

    def settle_without_room():
        size = (market / "ledger.sqlite").stat().st_size
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        with pytest.raises(LedgerError, match="cannot be written"):
            settle_steps.store_settlement(request, periods)

    assert exit_status(settle_without_room) == 0
    assert (failure(market), head(market)) == (None, before)
    assert settle(market).periods == periods.periods
