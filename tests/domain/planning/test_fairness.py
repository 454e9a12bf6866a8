"""The proportional target, and the reasons for a benefit of zero."""

from dataclasses import replace

import pytest

from tests.support.periods import make_period, paper_period, unit
from tieline.domain.games.coalitions import parse_coalition
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.fairness import target_for
from tieline.domain.planning.no_benefit import why_no_benefit
from tieline.domain.planning.periods import plan_period
from tieline.domain.planning.plan import CoalitionValue
from tieline.domain.planning.unplanned import unplanned


def proportional(**values):
    game = {frozenset(name): value for name, value in values.items()}
    return target_for("ABC", "proportional", None, game)


def test_the_proportional_target_scales_the_contributions_to_the_saving():
    assert proportional(ABC=100, BC=20, AC=0, AB=80) == pytest.approx({"A": 40, "B": 50, "C": 10})
    assert proportional(ABC=100, BC=97, AC=99, AB=100) == pytest.approx({"A": 75, "B": 25, "C": 0})


@pytest.mark.parametrize("noise", [0, 1e-7, -1e-7])
def test_it_is_equal_parts_where_nobody_contributes(noise):
    assert proportional(ABC=90, BC=90 - noise, AC=90, AB=90) == pytest.approx(dict.fromkeys("ABC", 30))


def test_the_paper_s_third_area_gets_a_part_under_it():
    """Its contributions are 3,806.3, 4,633.1 and 172.6, and they add up to 8,612.0."""
    benefit = plan_period(paper_period(), PlanningRules("proportional")).benefit
    scaled = {area: 4633.1 * added / 8612.0 for area, added in {"A1": 3806.3, "A2": 4633.1, "A3": 172.6}.items()}
    assert benefit == pytest.approx(scaled, abs=0.1)


def test_a_party_that_the_target_leaves_out():
    assert why_no_benefit(plan_period(paper_period(), PlanningRules()), "A3") == "marginal-target"
    assert why_no_benefit(plan_period(paper_period(), PlanningRules({"A1": 1, "A2": 1, "A3": 0})), "A3") == "no-weight"


@pytest.mark.parametrize("fairness", ["marginal", "proportional", "equal"])
def test_a_party_that_the_others_do_not_need(fairness):
    """B buys its reserve in A. C's is dearer than either's."""
    period = make_period(
        {"a": "A", "b": "B", "c": "C"},
        [Line("a-b", "a", "b", None, 100), Line("b-c", "b", "c", None, 100)],
        [unit(bus, bus, 200, 20, up=100, up_price=price) for bus, price in {"a": 10, "b": 40, "c": 50}.items()],
        {"b": 10},
        requirements={"A": (0, 0), "B": (60, 0), "C": (0, 0)},
    )
    plan = plan_period(period, PlanningRules(fairness))
    assert plan.benefit == pytest.approx({"A": 900, "B": 900, "C": 0})
    assert why_no_benefit(plan, "C") == "adds-nothing"

    needs_none = plan_period(replace(period, stated_requirements={}), PlanningRules(fairness))
    assert why_no_benefit(needs_none, "A") == "no-saving"
    assert why_no_benefit(unplanned(period, "it failed"), "A") == "not-planned"


def test_a_party_that_stability_leaves_out():
    """D adds a tenth of the saving. But any two of the others save two thirds of it, so each of them needs a third."""
    plan = plan_period(paper_period(), PlanningRules("equal"))
    values = {"A+B": 2 / 3, "A+C": 2 / 3, "B+C": 2 / 3, "A+B+C": 0.9, "A+B+C+D": 1}
    coalitions = {name: CoalitionValue(part * plan.value, plan.value, True, {}) for name, part in values.items()}
    parties = parse_coalition("A+B+C+D")
    benefit = dict.fromkeys("ABC", plan.value / 3) | {"D": 0.0}
    plan = replace(plan, coalitions=coalitions, target=dict.fromkeys(parties, plan.value / 4), benefit=benefit)
    assert why_no_benefit(plan, "D") == "stability"
