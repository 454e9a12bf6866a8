"""A reactance that is far from the others gives the right cost, or is refused by name."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.support.cli import tieline
from tests.support.inputs import refusal
from tests.support.markets import DAY, change_settings, replace_text, write_market
from tests.support.periods import make_period, paper_period, unit
from tieline import Market
from tieline.domain.markets.loops import frozen_lines_out_of_scale
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period
from tieline.settlement.runs.plan_steps import prepare_plan


def costs(period):
    plan = plan_period(period, PlanningRules())
    assert plan.proven
    return plan.existing_cost.expected, plan.coordinated_cost.expected


@pytest.mark.parametrize("reactance", [1e7, 1e8, 1e9])
def test_an_inner_line_of_a_huge_reactance_is_as_good_as_none(reactance):
    period = paper_period()
    first, others = period.lines[0], period.lines[1:]
    assert first.name == "n1-n2"
    with_it = replace(period, lines=(replace(first, reactance=reactance), *others))
    assert costs(with_it) == approx(costs(replace(period, lines=others)), abs=0.02)


def with_tie(tmp_path, reactance):
    market = write_market(tmp_path / "market")
    replace_text(market, "lines.csv", "n2,n4,0.13", f"n2,n4,{reactance}")
    return market


@pytest.mark.parametrize("reactance", ["2e5", "1e9", "-1e9"])
def test_a_cross_border_line_of_a_huge_reactance_is_refused(tmp_path, reactance):
    market = with_tie(tmp_path, reactance)
    cause = "lines.csv, row 11: the reactance of cross-border line 'n2-n4' is at least 1,000,000 times that of line"
    assert cause in refusal(prepare_plan, market, DAY)
    assert cause in refusal(Market(market, workers=1).study, DAY)


def test_check_notes_a_doubtful_one_and_refuses_a_worse_one(tmp_path):
    market = with_tie(tmp_path, "1e4")
    assert prepare_plan(market, DAY).inputs.notes == ()
    replace_text(market, "lines.csv", "1e4", "2e4")
    assert "may fail or stay unproven" in " ".join(prepare_plan(market, DAY).inputs.notes)
    replace_text(market, "lines.csv", "2e4", "1e9")
    assert "cannot be computed" in " ".join(tieline("check", market, status=2).stderr.split())


def test_a_border_that_is_never_frozen_may_have_one(tmp_path):
    market = with_tie(tmp_path, "1e9")
    change_settings(market, existing_balancing="open")
    extreme = costs(prepare_plan(market, DAY).inputs.periods[0])
    replace_text(market, "lines.csv", "n2,n4,1e9", "n2,n4,1e4")
    assert extreme == approx(costs(prepare_plan(market, DAY).inputs.periods[0]), abs=0.5)


@pytest.mark.parametrize(
    ("far_end", "expected"),
    [(0.1, {}), (1e-8, {"a1-b1": "a1-a2", "a2-b2": "a1-a2"}), (None, {})],
    ids=["an ordinary line", "another coupler", "a controllable line"],
)
def test_a_bus_coupler_matters_only_in_a_loop_with_no_ordinary_inner_line(far_end, expected):
    reactances = {("a1", "a2"): 1e-8, ("a1", "b1"): 0.1, ("a2", "b2"): 0.1, ("b1", "b2"): far_end}
    lines = [Line(f"{start}-{end}", start, end, each, 50) for (start, end), each in reactances.items()]
    areas = {"a1": "A", "a2": "A", "b1": "B", "b2": "B"}
    assert frozen_lines_out_of_scale(make_period(areas, lines, [unit("i", "a1", 50, 20)], {"b1": 10}), 1e6) == expected
