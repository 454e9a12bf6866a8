"""The daily runs after the gate: proofs, settlement, verification and notices."""

from datetime import date

import pytest

from tests.support.cli import tieline
from tests.support.ledgers import plan, plan_in_haste, settle
from tests.support.markets import OUTPUT, replace_text, write_day
from tests.support.world import DAY, ONE_DAY, at, eve
from tieline.domain.errors import SolverError, TielineError
from tieline.flows.steps import Engine, SettleJob
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.runs.status import day_statuses


def test_after_downtime_missed_gates_are_recorded_and_delivered_days_settled(world, webhook):
    world.planned(DAY)
    world.planned(DAY + ONE_DAY, actual=OUTPUT["s2"])
    write_day(world.market, DAY + 2 * ONE_DAY, periods=1)
    for _ in range(2):
        world.settle(at(DAY + 2 * ONE_DAY, "12:00"))
    assert [status.state for status in day_statuses(world.market, world.now)] == ["settled"] * 2 + ["no-plan"] * 2
    assert "not running" in world.records(NoPlan, DAY + 2 * ONE_DAY)[0].reason
    assert len(world.records(SettlementRecord)) == 2
    assert len(list(world.market.glob("statements/*/r1/*.pdf"))) == 6
    assert [event for event, _ in webhook.events] == ["no-plan"] * 2


def own_events(webhook):
    return [event for event, day in webhook.events if day == str(DAY)]


def test_actuals_are_waited_for_and_bad_ones_are_not_retried(world, webhook):
    world.planned(actual=None)
    world.settle(at(DAY + ONE_DAY, "06:00"))
    assert (world.status().missing_files, world.status().problems) == ([f"days/{DAY}/actuals.csv"], [])
    later = at(DAY + 3 * ONE_DAY, "06:00")
    world.settle(later)
    write_day(world.market, DAY, periods=1, actual=(50, "n/e", 50))
    with pytest.raises(TielineError, match="Could not settle"):
        world.settle(later)
    world.settle(later)
    assert len(world.records(Failure, DAY)) == 1
    assert "actuals.csv" in world.status().problems[-1]
    write_day(world.market, DAY, periods=1)
    world.settle(later)
    assert (world.status().revision, world.status().problems) == (1, [])
    assert own_events(webhook) == ["overdue", "bad-input"]


def test_changed_actuals_are_flagged_for_a_person_and_lost_statements_restored(world, webhook):
    world.planned()
    now = at(DAY + ONE_DAY, "06:00")
    world.settle(now)
    replace_text(world.market, f"days/{DAY}/actuals.csv", "\n", "\r\n")
    assert not world.status().needs_revision

    write_day(world.market, DAY, periods=1, actual=OUTPUT["s2"])
    world.settle(now)
    statement = world.market / f"statements/{DAY}/r1/A1.pdf"
    statement.unlink()
    world.settle(now)
    assert statement.exists()
    assert (world.status().revision, world.status().needs_revision) == (1, True)
    assert own_events(webhook) == ["needs-revision"]

    world.engine.settle(SettleJob(world.market, DAY, "Meter corrected", workers=1))
    assert (world.status().revision, world.status().problems) == (2, [])


def test_a_notice_that_the_webhook_refused_is_sent_again(world, webhook, caplog):
    webhook.status = 503
    with pytest.raises(TielineError):
        world.watch(eve("05:30"), started=eve("08:00"))
    webhook.status = 200
    world.settle(eve("08:15"))
    world.settle(eve("08:30"))
    assert webhook.events == [("no-plan", str(DAY))]
    assert "status 503" in caplog.text and "s3cret" not in caplog.text


def test_verification_passes_an_unused_market_and_reports_a_lost_ledger(world, webhook):
    desk = world.desk(eve("22:00"))
    desk.verify_ledger()
    world.planned()
    desk.verify_ledger()
    assert not webhook.calls
    (world.market / "ledger.sqlite").unlink()
    with pytest.raises(TielineError):
        desk.verify_ledger()
    assert webhook.events == [("verification-failed", None)]


def hurried(world, day=DAY):
    write_day(world.market, day, periods=1)
    return plan_in_haste(world.market, day, eve("07:00", day))


def test_an_unproven_plan_is_proved_after_its_gate_and_then_settled(world, webhook):
    fixed = hurried(world)
    world.settle(eve("07:10"))
    assert len(world.records(PlanRecord)) == 1
    world.settle(eve("07:45"))
    assert [plan.proves for plan in world.records(PlanRecord)] == [None, fixed.run]
    world.settle(at(DAY + ONE_DAY, "00:15"))
    assert [(each.revision, each.plan_run) for each in world.records(SettlementRecord)] == [(1, fixed.run + 1)]
    assert not [event for event in webhook.events if event[1] == str(DAY)]


def test_no_proof_runs_in_the_hours_of_planning_and_its_day_waits_for_it(world):
    hurried(world)
    world.planned(DAY + ONE_DAY)
    world.settle(at(DAY + 2 * ONE_DAY, "06:00"))
    assert (world.status().state, world.status(DAY + ONE_DAY).state) == ("planned", "settled")
    world.settle(at(DAY + 2 * ONE_DAY, "07:45"))
    assert (world.status().state, world.status().unproven_periods) == ("settled", 0)


def test_a_day_whose_proof_fails_is_reported_once_and_settled(world, webhook):
    class Failing(Engine):
        def prove(self, job):
            raise SolverError("HiGHS gave up.")

    fixed, world.engine = hurried(world), Failing()
    world.settle(eve("07:45"))
    world.settle(at(DAY + ONE_DAY, "00:15"))
    assert [each.plan_run for each in world.records(SettlementRecord)] == [fixed.run]
    assert [event for event in webhook.events if event[1] == str(DAY)] == [("failed", str(DAY))]


@pytest.mark.parametrize("mishap", ["the webhook is down", "the run dies"])
def test_the_desk_is_told_once_of_a_held_day_whatever_happens(world, webhook, mishap):
    day = date(2026, 1, 15)  # a live day is settled only once it has really ended
    now = at(day + ONE_DAY, "06:00")
    write_day(world.market, day, periods=1, actual=OUTPUT["s2"])  # which sheds load, and so has a warning
    plan(world.market, day)
    tieline("agree", world.market, "--from", day, "--reason", "Agreed")
    if mishap == "the run dies":
        settle(world.market, day)
    else:
        webhook.status = 503
        world.settle(now)
        webhook.status = 200
    world.settle(now), world.settle(now)
    assert [each for each in webhook.events if each[1] == str(day)] == [("held", str(day))]
    assert "penalty-gain" in next(call["text"] for call in webhook.calls if call["event"] == "held")


def test_so_is_every_other_notice_that_the_webhook_refused(world, webhook):
    webhook.status = 503
    write_day(world.market, DAY, periods=2, demand=lambda index: (220 + 900 * index, 190, 220))
    world.watch(eve("07:20"))
    webhook.status = 200
    world.settle(eve("07:45")), world.settle(eve("08:00"))
    assert webhook.events == [("fallback", str(DAY))]
