"""Each warning, on both sides of its threshold. The paper's figures are the ordinary days."""

from dataclasses import replace

import pytest

from tests.support.ledgers import plan, plan_in_haste, settle
from tests.support.markets import DAY, SECOND_DAY, SURPLUS_DAY, change_settings, replace_text, write_day, write_file
from tests.support.statements import plan_day
from tieline.settlement.runs.summaries import fallbacks

SURPLUS = f"days/{SURPLUS_DAY}/surplus.csv"


def warnings(market, day, reason=None):
    return {each.kind: each for each in settle(market, day, reason).settlement.warnings}


def test_the_papers_own_figures_raise_none(market):
    plan(market, DAY), plan(market, SURPLUS_DAY)
    assert warnings(market, DAY) == warnings(market, SURPLUS_DAY) == {}


@pytest.mark.parametrize(
    ("right", "typed", "cell"),
    [
        ("4159.6", "41596", "A1's existing day-ahead producer_surplus is 41,596.00"),
        ("-7239", "-723", "A2's existing day-ahead consumer_surplus is -723.00"),
        ("-6400", "6400", "A2's existing balancing producer_surplus is 6,400.00"),
    ],
    ids=["a lost point", "a lost digit", "a lost sign"],
)
def test_a_slip_in_one_cell_is_named(market, right, typed, cell):
    plan(market, SURPLUS_DAY)
    replace_text(market, SURPLUS, right, typed)
    warning = warnings(market, SURPLUS_DAY)["implausible-surplus"]
    assert cell in warning.text
    assert warning.at_stake == pytest.approx(100 * abs(float(typed) - float(right)), abs=10)


def test_a_figure_may_differ_from_the_model_by_the_threshold(market):
    change_settings(market, warn_surplus=0.01)
    plan(market, SURPLUS_DAY)
    replace_text(market, SURPLUS, "4159.6", "4259.6")  # A1's turnover is 12,667.60
    assert warnings(market, SURPLUS_DAY) == {}
    replace_text(market, SURPLUS, "4259.6", "4359.6")
    assert list(warnings(market, SURPLUS_DAY, "Again")) == ["implausible-surplus"]


def test_with_no_actuals_any_scenario_will_do(market):
    plan(market, SECOND_DAY)
    modelled = settle(market, SECOND_DAY).periods[0]  # in the second scenario, which is far from the first
    rows = [
        f"{SECOND_DAY}T18:00+01:00,{regime},{area},{name},{parts['consumer_surplus'] / 100},"
        f"{parts['producer_surplus'] / 100},{parts['congestion_rent'] / 100}"
        for regime, areas in modelled.surplus.items()
        for area, markets in areas.items()
        for name, parts in markets.items()
    ]
    header, path = (market / SURPLUS).read_text().splitlines()[0], f"days/{SECOND_DAY}/surplus.csv"
    write_file(market, path, "\n".join([header, *rows]))
    write_file(market, f"days/{SECOND_DAY}/actuals.csv", None)
    assert warnings(market, SECOND_DAY, "Reported") == {}
    write_file(market, path, "\n".join([header, *rows[:-1], f"{rows[-1].rpartition(',')[0]},90000"]))
    assert list(warnings(market, SECOND_DAY, "Mistyped")) == ["implausible-surplus", "outside-scenarios"]


@pytest.mark.parametrize(("reported", "expected"), [("-17000", False), ("-26000", True)])
def test_a_gain_far_outside_the_scenarios(market, reported, expected):
    """They allow 1,530.00 to 9,287.80, so a gain above twice the latter is far."""
    change_settings(market, warn_surplus=1000)
    plan(market, SURPLUS_DAY)
    replace_text(market, SURPLUS, "-8448", reported)
    found = warnings(market, SURPLUS_DAY)
    assert list(found) == ["outside-scenarios"] * expected
    assert all("allowed only 1,530.0" in each.text and " to 9,287." in each.text for each in found.values())


def test_a_gain_that_is_mostly_lost_load(market):
    write_day(market, DAY, periods=1, actual=(20, 80, 30))
    plan(market, DAY)
    settlement = settle(market, DAY).settlement
    causes = settlement.totals.gain_by_cause
    [warning] = [each for each in settlement.warnings if each.kind == "penalty-gain"]
    assert warning.at_stake == causes["lost_load"] + causes["last_resort"] > settlement.totals.gain / 2


def test_benefits_that_are_in_doubt(market):
    stored = plan_in_haste(market)
    assert warnings(market, DAY)["unproven"].at_stake == round(100 * stored.periods[0].plan.gap) > 0
    assert "A proof can still narrow that in 1 period." in warnings(market, DAY)["unproven"].text
    assert not any("would do better alone" in line for line in fallbacks(stored))


def test_after_a_proof_the_doubt_is_named_as_a_saving_that_was_missed(market):
    final = {"proven": False, "searched_out": True, "gap": 500.0, "epsilon": 120.0}
    stored = plan_day(market, DAY, change=lambda _, plan: replace(plan, **final))
    text = warnings(market, DAY)["unproven"].text
    assert "In 1 period the benefits are final" in text and "can still narrow" not in text
    assert any("In 1 of them a group would do better alone" in line for line in fallbacks(stored))
