"""The daily run that plans the next day."""

from datetime import date, timedelta

import pytest

from tests.support.markets import change_settings, replace_text, write_day, write_file
from tests.support.world import DAY, ONE_DAY, at, eve
from tieline.domain.errors import SolverError, TielineError
from tieline.flows.steps import Engine, PlanJob
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.solving import Solvers, SolversLostError


def test_input_is_waited_for_and_planned_once(world, webhook):
    world.happens(eve("06:00"), lambda: write_day(world.market, DAY, periods=1))
    world.watch(eve("05:30"))
    world.watch(eve("07:00"))  # as after a restart
    assert len(world.records(PlanRecord, DAY)) == 1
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
    assert (len(world.records(Failure)), len(world.records(PlanRecord))) == (1, 1)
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
        [plan] = ledger.find(PlanRecord)
        assert ledger.files(plan.record)[f"days/{DAY}/demand.csv"] == whole["demand.csv"]


def test_a_file_that_changes_just_as_planning_starts_is_not_planned_on(world):
    write_day(world.market, DAY, periods=1)
    with pytest.raises(TielineError, match="changed while"):
        world.engine.plan(PlanJob(world.market, DAY, workers=1, only_files={"market.toml": "0" * 64}))
    assert not world.records(PlanRecord)


def test_changed_input_supersedes_the_plan_except_in_the_last_minutes(world):
    write_day(world.market, DAY, periods=1)
    world.happens(eve("07:10"), lambda: write_day(world.market, DAY, periods=2))
    world.happens(eve("07:26"), lambda: write_day(world.market, DAY, periods=3))
    world.watch(eve("07:00"))
    assert [plan.period_count for plan in world.records(PlanRecord, DAY)] == [1, 2]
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
    assert len(world.records(PlanRecord)) == 1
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
    assert [plan.unproven_count for plan in world.records(PlanRecord)] == [0]
    assert webhook.events == [("fallback", str(DAY))]


def test_a_plan_that_is_overtaken_by_the_gate_is_not_stored(world):
    past = date(2026, 1, 15)
    write_day(world.market, past, periods=1)
    with pytest.raises(TielineError, match="gate closed before the plan could be stored"):
        world.watch(eve("07:29:30", past))
    assert not world.records(PlanRecord)


def test_settings_that_cannot_be_read_are_waited_for(world, webhook):
    write_day(world.market, DAY, periods=1)
    change_settings(world.market, timezone="Nowhere")
    world.happens(eve("07:10"), lambda: change_settings(world.market, timezone="Europe/Brussels"))
    world.watch(eve("07:00"))
    assert len(world.records(PlanRecord, DAY)) == 1
    assert webhook.events == [("bad-input", None)]


@pytest.mark.parametrize("day, hours", [(date(2096, 3, 25), 23), (date(2096, 10, 28), 25)])
def test_a_day_with_a_clock_change_is_planned_whole_and_settled_when_it_has_ended(world, day, hours):
    write_day(world.market, day)
    world.watch(eve("05:30", day), started=eve("07:20", day))
    assert len({period["period_start"] for period in world.shares(day)["periods"]}) == hours
    world.settle(at(day, "23:45"))
    assert not world.records(SettlementRecord)
    world.settle(at(day + ONE_DAY, "00:00"))
    assert world.records(SettlementRecord, day)[0].totals.benefit["A1"] == hours * 628_48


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
    assert [plan.period_count for plan in world.records(PlanRecord)] == [1]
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
    assert [plan.period_count for plan in world.records(PlanRecord)] == [1]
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
