import getpass
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.ledgers import EARLY, GATE, failure, found, head, plan, printed_settlement, settle, solve
from tests.support.markets import DAY, change_settings, replace_text, write_file, write_market
from tieline.domain.errors import BadInputError, SolverError
from tieline.domain.planning.periods import plan_period
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord
from tieline.settlement.ledger.records import Failure, Run
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.plan_steps import prepare_plan, record_no_plan, store_plan

MINUTE = timedelta(minutes=1)
DEMAND = f"days/{DAY}/demand.csv"


def change_demand(market):
    replace_text(market, DEMAND, "190", "185")


def prepare(market, at=EARLY):
    return prepare_plan(market, DAY, now=lambda: at)


def test_a_plan_keeps_its_inputs_software_and_every_step(market):
    request = prepare(market)
    stored = store_plan(request, solve(request), now=lambda: EARLY)
    with open_ledger(market) as ledger:
        assert ledger.plan(DAY) == stored
        assert ledger.files(stored.plan)[DEMAND] == (market / DEMAND).read_bytes()
    assert [period.plan for period in stored.periods] == solve(request)
    assert {"python", "tieline", "highspy"} <= set(found(market, Run)[-1].software)
    document = plan_document(stored)
    (period,) = document["periods"]
    assert (document["late"], document["timestamped_at"], period["proven"]) == (False, None, True)
    assert stored.time_source == "by the desk's own clock"
    costs = [float(period[f"expected_cost_{regime}"]) for regime in ("existing", "coordinated")]
    assert costs == pytest.approx([17871.2, 13238.0], abs=0.05)
    assert sum(map(float, period["benefit"].values())) == pytest.approx(costs[0] - costs[1], abs=1e-6)


def test_before_the_gate_a_new_plan_supersedes_and_both_are_kept(market):
    original, first = (market / DEMAND).read_bytes(), plan(market)
    change_demand(market)
    second = plan(market, at=GATE - timedelta(microseconds=1))
    with open_ledger(market) as ledger:
        assert (ledger.plan(DAY), ledger.plan(DAY, first.run)) == (second, first)
    assert (second.plan.supersedes, second.plan.late) == (first.run, False)
    write_file(market, DEMAND, original)
    third = plan(market, at=GATE - timedelta(microseconds=1))
    assert (third.plan.supersedes, third.periods) == (second.run, first.periods)
    assert settle(market).settlement.plan_run == third.run
    assert failure(market) is None


def test_unchanged_inputs_return_the_stored_plan_before_and_after_the_gate(market):
    stored, before = plan(market), head(market)
    assert prepare(market) == prepare(market, GATE + MINUTE) == stored
    assert head(market) == before


def test_an_unproven_plan_is_improved_before_the_gate_only(market):
    request = prepare(market)
    hurried = [plan_period(period, request.rules, lambda: 0.0) for period in request.inputs.periods]
    first = store_plan(request, hurried, now=lambda: EARLY)
    assert (first.plan.unproven_count, first.plan.kept_existing_count) == (1, 1)
    assert prepare(market, GATE) == first
    again = prepare(market)
    assert again.earlier == {0: hurried[0]}
    assert store_plan(again, hurried, now=lambda: EARLY) == first
    assert store_plan(again, solve(again), now=lambda: GATE) == first
    better = store_plan(again, solve(again), now=lambda: EARLY)
    assert (better.plan.supersedes, better.plan.unproven_count) == (first.run, 0)


@pytest.mark.parametrize("change", [change_demand, lambda market: change_settings(market, gate_closure="23:00")])
def test_after_the_gate_a_plan_stays_and_the_refusal_is_recorded(market, change):
    stored = plan(market)
    change(market)
    with pytest.raises(RefusedError, match="gate closed at 2026-01-14 07:30"), recording_failure(market, "plan", DAY):
        prepare(market, GATE)
    assert found(market, PlanRecord) == [stored.plan]
    assert [record.outcome for record in found(market, Failure)] == ["refused"]
    assert found(market, Run)[-1].user == getpass.getuser()
    assert failure(market) is None


def test_a_first_plan_that_ends_after_the_gate_is_late_everywhere_and_final(market):
    request = prepare(market, GATE - MINUTE)
    stored = store_plan(request, solve(request), now=lambda: GATE)
    assert plan_document(stored)["late"] is printed_settlement(settle(market))["late"] is True
    change_demand(market)
    with pytest.raises(RefusedError):
        prepare(market, GATE + MINUTE)
    assert failure(market) is None


def test_a_second_plan_that_ends_after_the_gate_is_refused(market):
    plan(market)
    before = head(market)
    change_demand(market)
    request = prepare(market, GATE - MINUTE)
    with pytest.raises(RefusedError, match="gate closed"):
        store_plan(request, solve(request), now=lambda: GATE)
    assert (failure(market), head(market)) == (None, before)


def test_a_settled_plan_is_final_even_before_the_gate(market, time_machine):
    time_machine.move_to(EARLY.timestamp())
    plan(market)
    settle(market)
    change_demand(market)
    with pytest.raises(RefusedError, match="settled"):
        prepare(market)


def test_runs_at_once_on_a_new_ledger_give_one_plan(market):
    request = prepare(market)
    plans = solve(request)
    with ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda _: store_plan(request, plans, now=lambda: EARLY), range(3)))
    assert results == [results[0]] * 3
    assert (len(found(market, PlanRecord)), len(list(market.glob("keys/*.key")))) == (1, 1)
    assert failure(market) is None


def test_a_slow_run_does_not_supersede_a_plan_from_newer_inputs(market):
    slow = prepare(market)
    change_demand(market)
    newer = plan(market, at=EARLY + MINUTE)
    with pytest.raises(RefusedError, match="newer inputs"):
        store_plan(slow, solve(slow), now=lambda: EARLY + 2 * MINUTE)
    assert found(market, PlanRecord) == [newer.plan]


def test_a_plan_that_lacks_a_period_or_does_not_add_up_is_not_stored(tmp_path):
    request = prepare(write_market(tmp_path))
    (solved,) = solve(request)
    too_much = replace(solved, benefit=solved.benefit | {"A3": solved.benefit["A3"] + 1})
    for plans in ([], [replace(solved, excess_bound=math.inf)], [too_much]):
        with pytest.raises(SolverError):
            store_plan(request, plans)
    assert not (tmp_path / "ledger.sqlite").exists()


def test_bad_input_leaves_a_record_and_no_result(market):
    replace_text(market, DEMAND, "190", "much")
    with pytest.raises(BadInputError), recording_failure(market, "plan", DAY):
        plan(market)
    (record,) = found(market, Failure)
    assert record.outcome == "bad-input"
    assert "demand.csv" in record.message
    assert (found(market, PlanRecord), failure(market)) == ([], None)


def test_a_folder_that_is_no_market_gets_no_ledger(tmp_path):
    with pytest.raises(BadInputError), recording_failure(tmp_path, "plan", DAY):
        plan(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_that_the_existing_market_stays_is_recorded_once(market):
    assert [record_no_plan(market, DAY, "No scenarios came.") for _ in range(2)] == [True, False]
    assert found(market, NoPlan) == [NoPlan(reason="No scenarios came.")]
    with pytest.raises(RefusedError, match="No scenarios came"):
        settle(market)
    assert plan(market, at=GATE).plan.late
    assert failure(market) is None
