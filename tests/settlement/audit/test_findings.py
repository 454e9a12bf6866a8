"""What a regulator is shown without knowing where to look, and what solving again comes to in money."""

import re
import shutil
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pytest

from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import EARLY, edit, failure, rewrite, settle, solve
from tests.support.live import FEBRUARY, JANUARY, Live, close_unsigned
from tests.support.markets import (
    DAY,
    SECOND_DAY,
    SURPLUS_DAY,
    change_settings,
    replace_text,
    write_day,
    write_file,
    write_market,
)
from tests.support.statements import cents
from tieline.domain.games.coalitions import parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.planning.fairness import fairness_target
from tieline.settlement.analysis.backtest import backtest_days
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.findings.findings_report import find, summary_table
from tieline.settlement.audit.replay import replay
from tieline.settlement.audit.replay_range import Solving, replay_days
from tieline.settlement.runs.plan_steps import prepare_plan, record_no_plan, store_plan

# The paper's: the expected saving, the gain in its first scenario, and what A2 then pays.
SAVING, GAIN, PAID = 4633_11, 1530_00, 5373_13
DAYS = [date(2026, 1, number) for number in range(1, 32)]


@pytest.fixture
def desk(tmp_path, time_machine):
    return Live(write_market(tmp_path / "market"), time_machine)


def run_days(desk, days):
    desk.plan(*days)
    desk.at(days[-1] + timedelta(5))
    for day in days:
        desk.settle(day)


def found(folder, *range_):
    return [(each.kind, each.day, each.at_stake) for each in find(folder, *range_).findings]


def test_an_honest_month_has_only_its_one_correction(desk, tmp_path):
    shutil.rmtree(desk.market / "days")
    desk.agree()
    run_days(desk, DAYS)
    replace_text(desk.market, "lines.csv", "\n", "\r\n")  # saved again, and no change of the grid
    run_days(desk, [date(2026, 2, 6)])
    assert found(desk.market, JANUARY, DAYS[-1]) == []
    assert {kind for kind, _, _ in found(desk.market)} == {"missing-day"}

    moved = desk.settle(DAY, (48, 64, 50), "Meter replaced").transfer_change
    expected = [("revised", DAY, max(map(abs, moved.values())))]
    assert found(desk.market, JANUARY, DAYS[-1]) == expected
    assert found(export_bundle(desk.market, tmp_path / "bundle", DAY, SECOND_DAY).folder) == expected


def test_each_way_that_a_day_can_be_left_out(desk):
    never_planned, no_plan, never_settled = DAYS[2:5]
    desk.plan(*DAYS[:2], never_settled, DAYS[5], FEBRUARY)
    record_no_plan(desk.market, no_plan, "No input came.")
    desk.at(date(2026, 3, 2))
    for day in (*DAYS[:2], DAYS[5], FEBRUARY):
        desk.settle(day)

    assert found(desk.market, JANUARY, DAYS[5]) == [
        ("missing-day", never_planned, PAID),
        ("missing-day", no_plan, PAID),
        ("missing-day", never_settled, PAID),
    ]
    close_unsigned(desk.market, date(2026, 2, 1))
    assert found(desk.market, JANUARY, JANUARY) == [("missing-day", JANUARY, PAID)]


def test_rules_that_changed_for_one_day(desk):
    desk.plan(DAYS[0])
    change_settings(desk.market, fairness={"A1": 1, "A2": 0, "A3": 0})
    desk.plan(DAYS[1])
    change_settings(desk.market, fairness=None)
    run_days(desk, DAYS[2:3])
    desk.settle(DAYS[0])
    paid = -sum(cents for cents in desk.settle(DAYS[1]).totals.transfer.values() if cents < 0)

    change, back = tieline_json("audit", "findings", desk.market)["findings"]

    assert (change["kind"], change["day"], cents(change["at_stake"])) == ("rules-changed", str(DAYS[1]), paid)
    assert "for this day only, with no rulebook for it: fairness is A1 = 1, A2 = 0, A3 = 0" in change["text"]
    assert "against 41.1% on" in change["text"] or "against 58.9% on" in change["text"]
    assert (back["kind"], back["day"], back["at_stake"]) == ("rules-changed", str(DAYS[2]), None)


def test_the_other_kinds(desk):
    desk.agree()
    desk.plan(DAYS[0], DAYS[1])
    write_day(desk.market, DAYS[1], periods=1, demand=(221, 190, 220))
    desk.plan(DAYS[1])
    replace_text(desk.market, "renewables.csv", "j3,n3,50", "j3,n3,55")
    desk.plan(DAYS[3])
    desk.plan(DAYS[2])  # under a clock that went back a day
    desk.at(DAYS[9])
    for day in DAYS[:4]:
        desk.settle(day)
    desk.annul(DAYS[0])
    desk.hold(DAYS[3]), desk.approve(DAYS[3])

    findings = {(each.kind, each.day): each for each in find(desk.market).findings}

    assert sorted(findings) == [
        ("annulled", DAYS[0]),
        ("clock", DAYS[2]),
        ("grid-changed", DAYS[2]),
        ("held", DAYS[2]),
        ("held", DAYS[3]),
        ("late", DAYS[2]),
        ("replanned", DAYS[1]),
    ]
    assert {each.at_stake for (kind, _), each in findings.items() if kind not in ("grid-changed", "replanned")} == {
        PAID
    }
    assert "capacity_mw of plant j3 is 55, in place of 50" in findings["grid-changed", DAYS[2]].text
    assert "on changes to demand.csv" in findings["replanned", DAYS[1]].text
    assert re.search("released at .+ with the signature of controller", findings["held", DAYS[3]].text)


def test_a_hold_stakes_only_what_is_not_billed_and_a_kind_counts_its_day_once(desk):
    desk.agree(approvers=False)
    run_days(desk, [DAY])
    desk.hold(DAY)
    desk.approve(DAY, key=None)
    desk.at(FEBRUARY + timedelta(2))
    desk.invoice(JANUARY)
    change = max(map(abs, desk.settle(DAY, (48, 64, 50), "Meter replaced").transfer_change.values()))
    assert 0 < change < PAID

    def held():
        findings = [each for each in find(desk.market).findings if each.kind == "held"]
        return [(each.text.split(".")[0], each.at_stake) for each in findings], summary_table(findings).rows

    assert held() == (
        [("Revision 1 was held", PAID), ("Revision 2 is held", change)],
        [["held", "2", "EUR 5,373.13"], ["of which still held", "1", f"EUR {change / 100:,.2f}"]],
    )
    desk.approve(DAY, key=None)
    assert held() == (
        [("Revision 1 was held", PAID), ("Revision 2 was held", change)],
        [["held", "2", "EUR 5,373.13"], ["of which still held", "0", ""]],
    )


def test_a_kind_adds_separate_amounts_of_a_day_but_not_its_transfers_twice():
    findings = [
        *(Finding("repeated-delivery", day, "", 100_00, "EUR", covers_the_day=True) for day in (DAY, DAY, SECOND_DAY)),
        Finding("forecast-error", DAY, "", 30_00, "EUR", party="A1"),
        Finding("forecast-error", DAY, "", 4_00, "EUR", party="A2"),
    ]
    assert summary_table(findings).rows == [
        ["repeated-delivery", "3", "EUR 200.00"],
        ["forecast-error", "2", "EUR 34.00"],
    ]


def test_an_operator_cannot_hide_a_warning_behind_its_own_thresholds(desk):
    change_settings(desk.market, warn_surplus=1000, warn_scenarios=1000)
    replace_text(desk.market, f"days/{SURPLUS_DAY}/surplus.csv", "4159.6", "41596")
    run_days(desk, [SURPLUS_DAY])
    assert desk.settle(SURPLUS_DAY).warnings == ()
    assert found(desk.market)[0] == (
        "implausible-surplus",
        SURPLUS_DAY,
        41596_00 - 4159_60,
    )


def test_a_ledger_and_a_bundle_of_the_first_release_have_findings(tmp_path):
    market = shutil.copytree(Path(__file__).parents[2] / "release/0.1.0", tmp_path / "market")
    shutil.unpack_archive(market / "bundle.tar.xz", tmp_path / "bundle")
    kinds = {(kind, day) for kind, day, _ in found(market)}
    assert kinds >= {("revised", DAY), ("missing-day", SECOND_DAY), ("late", SURPLUS_DAY)}
    assert ("late", SURPLUS_DAY, 5373_15) in found(tmp_path / "bundle")
    assert backtest_days(tmp_path / "bundle", None, None) == backtest_days(market, SURPLUS_DAY, None)


def with_a_false_value(market, day, by):
    """A plan that is consistent throughout, with A2 and A3 said to save more than they can."""
    request = prepare_plan(market, day, now=lambda: EARLY)
    (period,) = request.inputs.periods
    (honest,) = solve(replace(request, rules=replace(request.rules, optimality_gap=1e-6)))
    pair = honest.coalitions["A2+A3"]
    coalitions = honest.coalitions | {"A2+A3": replace(pair, value=pair.value + by, upper_bound=pair.value + by)}
    values = {parse_coalition(name): coalition.value for name, coalition in coalitions.items()}
    target = fairness_target(period, "marginal", values)
    benefit = dict(nearest_in_least_core(period.areas, values, target, True).benefit)
    tolerance = request.rules.optimality_gap * honest.existing_cost.expected
    forged = replace(honest, coalitions=coalitions, target=target, benefit=benefit, iterations=(), tolerance=tolerance)
    return store_plan(request, [forged], now=lambda: EARLY)


def test_a_false_value_within_a_loose_tolerance_is_found_with_each_partys_money(tmp_path):
    market = write_market(tmp_path / "market", optimality_gap=0.1)
    with_a_false_value(market, DAY, by=1700)
    settle(market)
    assert failure(market) is None and replay(market, DAY).ok
    assert ("unproven", DAY, 1787_12) in found(market)

    failed = tieline("audit", "replay", market, "--day", DAY, "--solve", "--workers", 1, status=1)
    differences = replay(market, DAY, solve_again=True).differences

    assert "the value of A2+A3 is stored as 2526.80, but comes to 826.80" in failed.stderr
    # A1's target falls by the 1,700. A2 is the only other party with a benefit, so the nearest split moves half.
    assert [(each.party, each.expected_benefit) for each in differences] == [("A1", 850_00), ("A2", -850_00)]
    assert [each.transfer for each in differences] == pytest.approx(
        [850_00 * GAIN / SAVING, -850_00 * GAIN / SAVING], abs=1
    )
    assert "850.00" in failed.stdout
    assert replay(market, DAY, solve_again=True, gap=0.1).ok  # the auditor's tolerance decides, and not the operator's


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("lower_bound", "marked proven, but the coordinated cost is 700.00 from its bound"),
        ("existing_lower_bound", "marked proven, but the existing market's cost is 700.00 from its bound"),
        ("coalitions/A2+A3/upper_bound", "marked proven, but the value of A2+A3 is 700.00 from its bound"),
        ("excess_bound", "marked proven, but epsilon is 700.00 from its bound"),
    ],
)
def test_a_proven_period_whose_own_bounds_say_otherwise(desk, field, cause):
    run_days(desk, [DAY])
    away = -700 if field.endswith("lower_bound") else 700
    rewrite(desk.market, edit("planned-period", f"plan/{field}", lambda bound: bound + away))

    assert f"(planned-period, {DAY}, run 2): it is {cause}" in replay(desk.market, DAY).failure
    assert found(desk.market) == [("unproven", DAY, pytest.approx(700_00, abs=2))]


def test_a_range_is_replayed_past_a_day_that_fails_on_a_sample_that_the_seed_repeats(tmp_path):
    market = write_market(tmp_path / "market")
    with_a_false_value(market, DAY, by=500)
    write_day(market, SECOND_DAY, periods=3)
    request = prepare_plan(market, SECOND_DAY)
    store_plan(request, solve(request))

    result = tieline_json("audit", "replay", market, "--from", DAY, "--to", SURPLUS_DAY, "--sample", 9, status=1)

    assert [(day["day"], day["ok"], day["periods_solved"]) for day in result["days"]] == [
        (str(DAY), False, 1),
        (str(SECOND_DAY), True, 3),
    ]
    assert {each["party"]: each["expected_benefit"] for each in result["days"][0]["differences"]} == {
        "A1": "250.00",
        "A2": "-250.00",
    }
    samples = [tuple(replay_days(market, SECOND_DAY, None, Solving(False, 1, seed, 1e-4)).sample) for seed in (1, 1, 5)]
    assert samples[0] == samples[1] != samples[2]


def test_a_bundle_that_lacks_a_run_is_refused_and_not_reported_on(desk, tmp_path):
    run_days(desk, DAYS[:3])
    for name, days in (("whole", ()), ("range", DAYS[1:3])):
        bundle = export_bundle(desk.market, tmp_path / name, *days).folder
        shutil.rmtree(max((bundle / f"records/{DAYS[1]}").iterdir(), key=lambda run: int(run.name[4:])))
        for command in (("audit", "findings"), ("audit", "replay", "--from", DAYS[1], "--to", DAYS[2]), ("backtest",)):
            assert "The bundle does not verify" in tieline(*command, bundle, status=1).stderr


def test_a_line_that_is_cut_in_one_days_own_file(desk):
    write_day(desk.market, DAYS[1])
    start = (desk.market / f"days/{DAYS[1]}/demand.csv").read_text().split()[1].split(",")[0]
    write_file(desk.market, f"days/{DAYS[1]}/line_limits.csv", f"period_start,line,capacity_mw\n{start},n2-n4,2\n")
    run_days(desk, DAYS[:3])
    assert found(desk.market) == [("grid-changed", DAYS[1], None)]


def test_a_range_keeps_a_clock_that_was_behind_and_says_when_its_first_day_may_be_the_odd_one(desk, tmp_path):
    change_settings(desk.market, fairness="equal")
    desk.plan(DAYS[1])
    change_settings(desk.market, fairness="marginal")
    desk.plan(DAYS[5], DAYS[2])
    findings = find(export_bundle(desk.market, tmp_path / "bundle", DAYS[1], DAYS[2]).folder).findings
    texts = {each.kind: each.text for each in findings if each.day == DAYS[2]}
    assert f"no day before {DAYS[1]}, so that day may be the odd one" in texts["rules-changed"]
    assert "but follows a run of" in texts["clock"]
