"""The ledger, the share file and `status` agree, wherever a run dies."""

import json
import os
from datetime import date
from itertools import count
from unittest.mock import patch

import pytest

from tests.support import ledgers
from tests.support.kills import die, exit_status, killed
from tests.support.ledgers import failure, found
from tests.support.live import FEBRUARY, JANUARY, Live
from tests.support.markets import DAY, change_settings, replace_text, write_file, write_market
from tieline.flows.desk.unattended import Desk
from tieline.flows.steps import Engine, PlanJob
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.ledger.decisions import Hold
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs import plan_steps
from tieline.settlement.runs.revisions import preview_revision
from tieline.settlement.runs.share_files import write_share_files
from tieline.settlement.runs.status import day_statuses

EVE = date(2026, 1, 14)
FILE = f"shares/{DAY}/shares.json"


@pytest.fixture
def live(tmp_path, time_machine):
    live = Live(write_market(tmp_path / "market"), time_machine)
    live.agree()
    live.at(EVE)
    return live


def publish(live):
    ledgers.plan(live.market, DAY, utc_now())
    write_share_files(live.market, DAY)


def status(live):
    return day_statuses(live.market, utc_now(), DAY, DAY)[0]


def tend(live):
    Desk(live.market, Engine(), 1, sleep=lambda _: None).settle_delivered_days()


def agree_with_each_other(live):
    with open_ledger(live.market) as ledger:
        stored, path = ledger.plan(DAY), live.market / FILE
    planned = stored and [period.plan.coordinated.reserve_share for period in stored.periods]
    return planned == (
        [each["reserve_share"] for each in json.loads(path.read_text())["periods"]] if path.exists() else None
    )


def planning_step(live):
    request = plan_steps.prepare_plan(live.market, DAY)
    plans = ledgers.solve(request)
    return lambda: (plan_steps.store_plan(request, plans), write_share_files(live.market, DAY))


def killed_at_rename(number, step):
    renames, replace = count(1), os.replace

    def rename_or_die(*arguments):
        return die() if next(renames) == number else replace(*arguments)

    with patch("os.replace", rename_or_die):
        return exit_status(step) != 0


@pytest.mark.parametrize("kill", [killed, killed_at_rename])
def test_wherever_a_superseding_run_dies_status_tells_and_the_schedule_mends_it(live, kill):
    publish(live)
    disagreements = 0
    for number in count(1):
        change_settings(live.market, max_share=0.01 * (1 + number % 2))
        live.agree(DAY, key=live.key)
        was_killed = kill(number, planning_step(live))
        is_wrong = not agree_with_each_other(live)
        assert any("share file" in each for each in status(live).problems) == is_wrong
        disagreements += is_wrong
        tend(live)
        assert agree_with_each_other(live)
        if not was_killed:
            break
        publish(live)
    assert disagreements
    assert not any("share file" in hold.reason for hold in found(live.market, Hold))


def leave_the_old_file(live):
    publish(live)
    old = (live.market / FILE).read_bytes()
    replace_text(live.market, f"days/{DAY}/demand.csv", "190", "150")
    replace_text(live.market, "units.csv", ",50,", ",45,")
    publish(live)
    write_file(live.market, FILE, old)


def leave_no_file(live):
    step = planning_step(live)
    assert any(killed_at_rename(number, step) and status(live).state == "planned" for number in range(1, 4))


def edit_the_file(live):
    publish(live)
    document = json.loads((live.market / FILE).read_text())
    document["periods"][0]["allocations"][0]["mw"] += 1
    write_file(live.market, FILE, json.dumps(document))


@pytest.mark.parametrize("mishap", [leave_the_old_file, leave_no_file, edit_the_file])
@pytest.mark.parametrize("first_to_come", ["the schedule", "settle"])
def test_a_day_whose_file_was_wrong_at_the_gate_is_held(live, mishap, first_to_come):
    mishap(live)
    live.at(EVE, 8)
    assert "The operators may have set aside other capacity" in status(live).problems[0]
    assert [each.kind for each in find(live.market, DAY, DAY).findings if "share file" in each.text] == ["share-file"]
    if first_to_come == "the schedule":
        tend(live)
        assert agree_with_each_other(live)
    live.at(FEBRUARY)
    assert "share file" in preview_revision(live.market, DAY, None).held_because[0]
    live.settle(DAY)

    assert "A hold is on it: The share file" in live.held(DAY)
    live.approve(DAY)
    live.approve_month(JANUARY)
    assert (len(found(live.market, Hold)), failure(live.market)) == (1, None)


def test_before_the_gate_a_wrong_file_is_no_finding_and_plan_says_that_it_mends_it(live, caplog):
    edit_the_file(live)
    assert not [each for each in find(live.market, DAY, DAY).findings if each.kind == "share-file"]
    for _ in range(2):
        Engine().plan(PlanJob(live.market, DAY, workers=1))
    assert caplog.text.count("has been written again") == 1
    assert status(live).problems == []


def test_a_file_that_was_written_and_then_taken_away_holds_nothing(live):
    publish(live)
    (live.market / FILE).unlink()
    live.at(EVE, 8)
    assert "ask the operators which shares they applied" in status(live).problems[0]
    tend(live)
    assert agree_with_each_other(live)
    (live.market / FILE).unlink()
    live.at(FEBRUARY)
    live.settle(DAY)
    assert not live.held(DAY)


def test_no_month_is_closed_on_a_settled_day_whose_file_is_that_of_another_plan(live):
    leave_the_old_file(live)
    old = (live.market / FILE).read_bytes()
    write_share_files(live.market, DAY)
    live.at(FEBRUARY)
    live.settle(DAY)
    write_file(live.market, FILE, old)
    with pytest.raises(RefusedError, match="may not have had the shares that it was settled on"):
        live.approve_month(JANUARY)
