"""A plan is replaced only when what was parsed has changed, and never by a worse one."""

import json
from datetime import date

import pytest
from pytest import approx

from tests.support.ledgers import failure, found, head
from tests.support.markets import change_settings, replace_text, write_day, write_file, write_market
from tieline.flows.steps import Engine, PlanJob
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.audit.replay import replay
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.status import day_statuses

DAY = date(2096, 6, 15)  # its gate is ahead by the solver processes' clock too
SAVING = 17871.2 - 13238.0  # the paper's


@pytest.fixture
def market(tmp_path):
    return market_in(tmp_path / "market")


def market_in(folder):
    write_day(write_market(folder), DAY, periods=1)
    return folder


def plan(market, no_time=False, **options):
    return Engine().plan(PlanJob(market, DAY, utc_now() if no_time else None, workers=1, **options))


def shares(market):
    periods = json.loads((market / f"shares/{DAY}/shares.json").read_text())["periods"]
    return [period["reserve_share"] for period in periods]


def reverse_rows(market):
    header, *rows = (market / "units.csv").read_text().splitlines()
    write_file(market, "units.csv", "\r\n".join([header, *reversed(rows)]))


@pytest.mark.parametrize(
    "change",
    [
        lambda market: write_file(market, "market.toml", (market / "market.toml").read_text() + "# checked\n"),
        lambda market: change_settings(market, payment_days=10, fairness="marginal"),
        lambda market: replace_text(market, f"days/{DAY}/demand.csv", "190", "190.0"),
        reverse_rows,
    ],
    ids=["a comment", "terms of payment", "another spelling", "another order"],
)
def test_files_that_say_the_same_replace_nothing(market, change, time_machine):
    first, before = plan(market), head(market)
    assert first.periods[0].plan.value == approx(SAVING, abs=0.1)
    change(market)
    assert plan(market, no_time=True) == first
    assert day_statuses(market, utc_now(), DAY, DAY)[0].problems == []
    time_machine.move_to(first.plan.gate.timestamp())
    assert (plan(market), head(market)) == (first, before)
    assert not any("have changed" in note for note in check_market(market, [DAY]).notes)


def test_a_setting_that_the_solver_does_not_see_is_recorded_with_the_same_periods(market):
    first = plan(market)
    change_settings(market, gate_closure="08:00", warn_surplus=0.5)
    second = plan(market, no_time=True)
    assert (second.plan.supersedes, second.plan.gate.hour, second.periods) == (first.run, 8, first.periods)


def test_with_no_time_unchanged_periods_keep_their_plans_and_changed_ones_start_from_their_shares(market):
    write_day(market, DAY, periods=2)
    first, taken = plan(market), shares(market)
    write_day(market, DAY, periods=3, demand=lambda index: (220, 190 - index / 100, 220))

    kept, changed, new = plan(market, no_time=True).periods

    assert kept.plan == first.periods[0].plan
    assert (changed.plan.value, changed.plan.kept_existing) == (approx(SAVING, abs=5), False)
    assert all(changed.benefit[area] > 1000 for area in ("A1", "A2"))
    assert shares(market)[1] == approx(taken[1], abs=1e-6)
    assert new.plan.kept_existing  # it has no earlier shares
    assert (replay(market, DAY).failure, failure(market)) == (None, None)


@pytest.mark.parametrize(
    "change",
    [
        lambda market: change_settings(market, fairness="equal"),
        lambda market: change_settings(market, allocation="directional"),
        lambda market: replace_text(market, "lines.csv", "capacity_mw\n", "capacity_mw\nnew,n1,n9,,0.001\n"),
    ],
    ids=["the target", "the allocation", "a new border"],
)
def test_other_rules_and_grids_start_from_the_shares_too(market, change):
    plan(market)
    change(market)
    assert plan(market, no_time=True).periods[0].plan.value == approx(SAVING, abs=5)
    assert replay(market, DAY).failure is None


def test_earlier_shares_are_cut_to_a_lower_cap(market):
    plan(market)
    change_settings(market, max_share=0.01)
    assert plan(market, no_time=True).periods[0].plan.value > 0
    assert max(shares(market)[0].values()) == approx(0.01)


@pytest.mark.parametrize("typo", ["19000", "19"], ids=["it cannot clear", "it can"])
def test_taking_a_typo_back_brings_back_the_proven_plan(market, typo, caplog):
    write_day(market, DAY, periods=2, demand=lambda index: (220, 190 + index, 220))
    first = plan(market)
    replace_text(market, f"days/{DAY}/demand.csv", "191", typo)
    assert plan(market, keep_going=True).periods != first.periods
    replace_text(market, f"days/{DAY}/demand.csv", f",{typo},", ",191,")
    with caplog.at_level("INFO"):
        assert plan(market, no_time=True).periods == first.periods
    assert "Unchanged from an earlier plan: 2 periods" in caplog.text


def test_findings_name_no_file_of_the_market_that_was_only_saved_again(market):
    plan(market)
    write_file(market, "market.toml", (market / "market.toml").read_text() + "# checked\n")
    reverse_rows(market)
    replace_text(market, f"days/{DAY}/demand.csv", "190", "189")
    plan(market, no_time=True)
    change_settings(market, max_share=0.5)
    replace_text(market, "lines.csv", "n1,n2,0.13,100", "n1,n2,0.13,101")
    plan(market, no_time=True)
    texts = " ".join(each.text for each in find(market, DAY, DAY).findings if each.kind == "replanned")
    assert "on changes to demand.csv." in texts
    assert "on changes to lines.csv" in texts and "market.toml" in texts


def test_another_method_with_no_time_replaces_no_proven_plan(market):
    first = plan(market)
    assert plan(market, no_time=True, method="kkt") == first
    assert len(found(market, PlanRecord)) == 1


def test_a_proven_plan_does_not_depend_on_the_plan_before_it(market, tmp_path):
    other = market_in(tmp_path / "other")
    plan(market)
    for folder in (market, other):
        replace_text(folder, f"days/{DAY}/demand.csv", "190", "170")
    again, fresh = (plan(folder).periods[0] for folder in (market, other))
    assert (again.benefit, again.expected_cost_coordinated) == (fresh.benefit, fresh.expected_cost_coordinated)
