"""The daily runs, with the real steps, solver and ledger. Only the desk's own clock is simulated.

The days lie far ahead, so that for the ledger, which reads the real clock, no gate has passed.
"""

import json
import shutil
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.cli import tieline
from tests.support.ledgers import plan, plan_in_haste, settle
from tests.support.markets import OUTPUT, change_settings, replace_text, write_day, write_file
from tieline.domain.errors import SolverError, TielineError
from tieline.flows.desk.unattended import Desk
from tieline.flows.steps import Engine, PlanJob, SettleJob
from tieline.settlement.ledger.records import Failure, NoPlan, Plan, Settlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.solving import Solvers, SolversLostError
from tieline.settlement.runs.status import day_statuses

DAY = date(2096, 6, 15)
ONE_DAY = timedelta(days=1)
BRUSSELS = ZoneInfo("Europe/Brussels")


def at(day, clock):
    return datetime.combine(day, time.fromisoformat(clock), BRUSSELS).astimezone(UTC)


def eve(clock, day=DAY):
    return at(day - ONE_DAY, clock)


class World:
    """A market, a clock that moves when the desk sleeps, and things that happen at set times."""

    def __init__(self, market):
        shutil.rmtree(market / "days")
        self.market, self.engine, self.now, self.pending = market, Engine(), None, []

    def happens(self, moment, action):
        self.pending.append((moment, action))

    def sleep(self, seconds):
        self.now += timedelta(seconds=seconds)
        while self.pending and self.pending[0][0] <= self.now:
            self.pending.pop(0)[1]()

    def desk(self, now):
        self.now = now
        return Desk(self.market, self.engine, 1, lambda: self.now, self.sleep)

    def watch(self, scheduled, started=None):
        self.desk(started or scheduled).plan_next_day(scheduled)

    def settle(self, now):
        self.desk(now).settle_delivered_days()

    def planned(self, day=DAY, **options):
        write_day(self.market, day, periods=1, **options)
        self.engine.plan(PlanJob(self.market, day, workers=1))

    def records(self, kind, day=None):
        with open_ledger(self.market, missing_ok=True) as ledger:
            return [entry.record for entry in ledger.find(kind, day)]

    def shares(self, day=DAY):
        return json.loads((self.market / f"shares/{day}/shares.json").read_text())

    def status(self, day=DAY):
        [status] = day_statuses(self.market, self.now, day, day)
        return status


@pytest.fixture
def world(market):
    return World(market)


def test_input_is_waited_for_and_planned_once(world, webhook):
    world.happens(eve("06:00"), lambda: write_day(world.market, DAY, periods=1))
    world.watch(eve("05:30"))
    world.watch(eve("07:00"))  # as after a restart
    assert len(world.records(Plan, DAY)) == 1
    assert world.shares()["status"] == "planned"
    assert not world.records(Failure)
    assert not webhook.calls


def test_input_that_never_comes_leaves_the_existing_market_and_says_why(world, webhook):
    for started in (eve("05:30"), eve("09:00")):
        with pytest.raises(TielineError, match="the existing market stays"):
            world.watch(eve("05:30"), started)
    [record] = world.records(NoPlan, DAY)
    assert record.reason == f"Input never came: days/{DAY}/demand.csv, days/{DAY}/scenarios.csv."
    assert (world.shares()["status"], world.shares()["reason"]) == ("no-plan", record.reason)
    assert webhook.events == [("overdue", str(DAY)), ("no-plan", str(DAY))]
    assert world.status().problems
    world.now = at(DAY + ONE_DAY, "00:00")
    assert (world.status().state, world.status().problems) == ("no-plan", [])


def test_invalid_input_is_reported_once_and_tried_again_only_when_it_changes(world, webhook):
    write_day(world.market, DAY, periods=1)
    replace_text(world.market, f"days/{DAY}/scenarios.csv", "0.6", "0.5")
    world.happens(eve("07:15"), lambda: write_day(world.market, DAY, periods=1))
    world.watch(eve("07:00"))
    assert (len(world.records(Failure)), len(world.records(Plan))) == (1, 1)
    assert webhook.events == [("bad-input", str(DAY))]
    assert "scenarios.csv" in webhook.calls[0]["text"]


def test_input_that_stays_invalid_is_the_recorded_reason(world):
    write_day(world.market, DAY, periods=1, demand=(220, "lots", 220))
    with pytest.raises(TielineError):
        world.watch(eve("07:20"))
    assert "demand.csv" in world.records(NoPlan, DAY)[0].reason


@pytest.mark.parametrize("kept, stalls", [(-2, 90), (None, 10)], ids=["cut inside a number", "cut after a row"])
def test_a_half_copied_file_is_not_planned_on(world, kept, stalls):
    write_day(world.market, DAY, periods=2)
    whole = {name: (world.market / f"days/{DAY}/{name}").read_bytes() for name in ("demand.csv", "scenarios.csv")}
    if kept:
        write_file(world.market, f"days/{DAY}/demand.csv", whole["demand.csv"][:kept])  # 220 MW reads as 22
    else:
        write_day(world.market, DAY, periods=1)
    world.happens(eve("07:00") + timedelta(seconds=stalls), lambda: write_day(world.market, DAY, periods=2))
    world.watch(eve("07:00"))
    with open_ledger(world.market) as ledger:
        [plan] = ledger.find(Plan)
        assert ledger.files(plan.record)[f"days/{DAY}/demand.csv"] == whole["demand.csv"]


def test_a_file_that_changes_just_as_planning_starts_is_not_planned_on(world):
    write_day(world.market, DAY, periods=1)
    with pytest.raises(TielineError, match="changed while"):
        world.engine.plan(PlanJob(world.market, DAY, workers=1, only_files={"market.toml": "0" * 64}))
    assert not world.records(Plan)


def test_changed_input_supersedes_the_plan_except_in_the_last_minutes(world):
    write_day(world.market, DAY, periods=1)
    world.happens(eve("07:10"), lambda: write_day(world.market, DAY, periods=2))
    world.happens(eve("07:26"), lambda: write_day(world.market, DAY, periods=3))
    world.watch(eve("07:00"))
    assert [plan.period_count for plan in world.records(Plan, DAY)] == [1, 2]
    assert len(world.shares()["periods"]) == 2


def test_a_passing_failure_is_tried_again_and_reported_once(world, webhook):
    class Flaky(Engine):
        failures = 2

        def plan(self, job):
            self.failures -= 1
            if self.failures >= 0:
                raise SolverError("No answer.")
            return super().plan(job)

    world.engine = Flaky()
    write_day(world.market, DAY, periods=1)
    world.watch(eve("07:00"))
    assert len(world.records(Plan)) == 1
    assert webhook.events == [("failed", str(DAY))]


def test_losing_the_cluster_does_not_lose_the_day(world, webhook):
    class Unreachable(Engine):
        def solvers(self, workers):
            here = super().solvers(workers)

            def solve(turn):
                self.fall_back("Connection refused.")
                raise SolversLostError(here)

            return Solvers(1, solve, here.solve_here)

    world.engine = Unreachable()
    write_day(world.market, DAY, periods=1)
    world.watch(eve("07:20"))
    assert [plan.unproven_count for plan in world.records(Plan)] == [0]
    assert webhook.events == [("fallback", str(DAY))]


def test_a_plan_that_is_overtaken_by_the_gate_is_not_stored(world):
    past = date(2026, 1, 15)
    write_day(world.market, past, periods=1)
    with pytest.raises(TielineError, match="gate closed before the plan could be stored"):
        world.watch(eve("07:29:30", past))
    assert not world.records(Plan)


def test_settings_that_cannot_be_read_are_waited_for(world, webhook):
    write_day(world.market, DAY, periods=1)
    change_settings(world.market, timezone="Nowhere")
    world.happens(eve("07:10"), lambda: change_settings(world.market, timezone="Europe/Brussels"))
    world.watch(eve("07:00"))
    assert len(world.records(Plan, DAY)) == 1
    assert webhook.events == [("bad-input", None)]


@pytest.mark.parametrize("day, hours", [(date(2096, 3, 25), 23), (date(2096, 10, 28), 25)])
def test_a_day_with_a_clock_change_is_planned_whole_and_settled_when_it_has_ended(world, day, hours):
    write_day(world.market, day)
    world.watch(eve("05:30", day), started=eve("07:20", day))
    assert len({period["period_start"] for period in world.shares(day)["periods"]}) == hours
    world.settle(at(day, "23:45"))
    assert not world.records(Settlement)
    world.settle(at(day + ONE_DAY, "00:00"))
    assert world.records(Settlement, day)[0].totals.benefit["A1"] == hours * 628_48


def test_after_downtime_missed_gates_are_recorded_and_delivered_days_settled(world, webhook):
    world.planned(DAY)
    world.planned(DAY + ONE_DAY, actual=OUTPUT["s2"])
    write_day(world.market, DAY + 2 * ONE_DAY, periods=1)
    for _ in range(2):
        world.settle(at(DAY + 2 * ONE_DAY, "12:00"))
    assert [status.state for status in day_statuses(world.market, world.now)] == ["settled"] * 2 + ["no-plan"] * 2
    assert "not running" in world.records(NoPlan, DAY + 2 * ONE_DAY)[0].reason
    assert len(world.records(Settlement)) == 2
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


def test_the_schedule_plans_past_a_period_that_cannot_clear_and_says_so(world, webhook):
    write_day(world.market, DAY, periods=2, demand=lambda index: (220 + 900 * index, 190, 220))
    world.watch(eve("07:00"))
    assert [(period["proven"], bool(period["failure"])) for period in world.shares()["periods"]] == [
        (True, False),
        (False, True),
    ]
    assert webhook.events == [("fallback", str(DAY))]
    world.now = eve("07:20")
    assert "1 period could not be planned" in world.status().problems[0]
    world.now = eve("07:30")
    assert not world.status().problems and world.status().notes


@pytest.mark.parametrize(("keep_going", "bad_periods"), [(False, {1}), (True, {0, 1})])
def test_the_day_is_lost_without_that_option_or_with_no_other_period(world, keep_going, bad_periods):
    write_day(world.market, DAY, periods=2, demand=lambda index: (220 + 900 * (index in bad_periods), 190, 220))
    with pytest.raises(TielineError, match=r"the existing market stays.*cannot clear"):
        world.desk(eve("07:00")).plan_next_day(eve("07:00"), keep_going)


def test_a_period_whose_solver_fails_is_left_out_until_a_later_run_solves_it(world):
    class Failing(Engine):
        def solvers(self, workers):
            real = super().solvers(workers)

            def solve(turn):
                if turn.period.start.hour == 1:
                    raise SolverError("HiGHS gave up")
                return real.solve(turn)

            return Solvers(real.count, solve, real.solve_here)

    write_day(world.market, DAY, periods=2)
    with pytest.raises(SolverError):
        Failing().plan(PlanJob(world.market, DAY, workers=1))
    first = Failing().plan(PlanJob(world.market, DAY, workers=1, keep_going=True))
    assert [period.plan.failure for period in first.periods] == [None, "the solver failed: HiGHS gave up"]
    second = Engine().plan(PlanJob(world.market, DAY, workers=1))
    assert (second.plan.supersedes, second.plan.failed_count, second.plan.unproven_count) == (first.run, 0, 0)


def hurried(world, day=DAY):
    write_day(world.market, day, periods=1)
    return plan_in_haste(world.market, day, eve("07:00", day))


def test_an_unproven_plan_is_proved_after_its_gate_and_then_settled(world, webhook):
    fixed = hurried(world)
    world.settle(eve("07:10"))
    assert len(world.records(Plan)) == 1
    world.settle(eve("07:45"))
    assert [plan.proves for plan in world.records(Plan)] == [None, fixed.run]
    world.settle(at(DAY + ONE_DAY, "00:15"))
    assert [(each.revision, each.plan_run) for each in world.records(Settlement)] == [(1, fixed.run + 1)]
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
    assert [each.plan_run for each in world.records(Settlement)] == [fixed.run]
    assert [event for event in webhook.events if event[1] == str(DAY)] == [("failed", str(DAY))]


def test_a_day_that_is_refused_for_the_next_days_file_is_planned_once_that_is_mended(world):
    write_day(world.market, DAY + ONE_DAY, periods=1)
    write_day(world.market, DAY, periods=1, demand=(0, 190, 220))
    replace_text(world.market, f"days/{DAY}/demand.csv", "n3,", "")
    replace_text(world.market, f"days/{DAY}/demand.csv", ",0,", ",")
    world.happens(eve("07:10"), lambda: write_day(world.market, DAY + ONE_DAY, periods=1, demand=(0, 190, 220)))
    world.watch(eve("07:00"))
    [refusal] = world.records(Failure)
    assert f"has demand on {DAY + ONE_DAY}" in refusal.message
    assert world.shares()["status"] == "planned"


def test_a_run_that_takes_over_in_the_last_minutes_mends_the_share_file_and_replaces_no_plan(world):
    world.planned()
    write_day(world.market, DAY, periods=2)
    (world.market / f"shares/{DAY}/shares.json").unlink()
    seen = []
    world.happens(eve("07:29:30"), lambda: seen.append(world.shares()))
    world.watch(eve("05:30"), started=eve("07:28:30"))
    assert [plan.period_count for plan in world.records(Plan)] == [1]
    assert [len(each["periods"]) for each in seen] == [1]


def test_nor_does_a_run_that_began_before_them(world, time_machine):
    class Slow(Engine):
        def solvers(self, workers):
            time_machine.move_to(eve("07:25:01"))
            return super().solvers(workers)

    world.planned()
    write_day(world.market, DAY, periods=2)
    world.engine = Slow()
    world.watch(eve("07:24"))
    assert [plan.period_count for plan in world.records(Plan)] == [1]
    assert "the operators are taking the shares" in world.records(Failure)[0].message


def test_a_changed_period_whose_search_fails_keeps_its_earlier_shares(world):
    class Failing(Engine):
        def solvers(self, workers):
            def solve(turn):
                raise SolverError("HiGHS gave up")

            return Solvers(1, solve, super().solvers(workers).solve_here)

    world.planned()
    taken = world.shares()["periods"][0]["reserve_share"]
    write_day(world.market, DAY, periods=1, demand=(220, 189.99, 220))
    stored = Failing().plan(PlanJob(world.market, DAY, workers=1, keep_going=True))
    assert (stored.plan.supersedes is not None, stored.plan.failed_count) == (True, 0)
    assert world.shares()["periods"][0]["reserve_share"] == pytest.approx(taken, abs=1e-6)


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
