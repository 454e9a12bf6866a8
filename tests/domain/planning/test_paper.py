"""Karaca et al., section 6.1, from its inputs alone. Every expected figure is printed in the paper."""

import pytest
from pytest import approx

from tests.support.periods import paper_period
from tieline.domain.markets.outcome import deliver
from tieline.domain.model.offers import DOWN, UP
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period
from tieline.domain.sharing.benefits import benefit_shares, settle_period, surplus_in_cents

PERIOD = paper_period()
OUTPUT = {scenario.name: scenario.output_mw for scenario in PERIOD.scenarios}


def printed(values):
    """The paper rounds to one decimal."""
    return approx(values, abs=0.051)


@pytest.fixture(scope="module", params=["fast", "kkt"])
def plan(request):
    return plan_period(PERIOD, PlanningRules(method=request.param))


def test_requirements_are_the_largest_deviations():
    stated = [mw for area in PERIOD.areas for mw in (PERIOD.requirements[UP][area], PERIOD.requirements[DOWN][area])]
    assert stated == approx([12, 8, 6.4, 9.6, 12, 8])


def test_shares_and_expected_costs(plan):
    assert plan.coordinated.reserve_share == approx({"A1+A2": 0, "A2+A3": 0.0592}, abs=5e-5)
    assert [plan.existing_cost.expected, plan.coordinated_cost.expected] == printed([17_871.2, 13_238.0])
    assert plan.proven


def test_coalition_values(plan):
    values = {name: coalition.value for name, coalition in plan.coalitions.items()}
    assert values == printed({"A1+A2": 4460.5, "A1+A3": 0, "A2+A3": 826.8, "A1+A2+A3": 4633.1})


def test_table_3(plan):
    def column(cost):
        return [cost.reserve, cost.day_ahead, *cost.balancing.values(), cost.in_scenario("s1"), cost.in_scenario("s2")]

    assert column(plan.existing_cost) == printed([194.0, 13_087.2, 1150.0, 9750.0, 14_431.2, 23_031.2])
    assert column(plan.coordinated_cost) == printed([191.6, 13_120.2, -410.7, 431.5, 12_901.2, 13_743.4])


TABLE_J7 = {  # down and up reserve, day-ahead, and balancing in s1 and s2
    "existing": {
        "i1": [0, 0, 120, 0, 0],
        "i2": [8, 12, 38, 3, 3],
        "i3": [0, 0, 0, 0, 0],
        "i4": [0, 0, 120, 0, 0],
        "i5": [9.6, 6.4, 33, 6, 6],
        "i6": [0, 0, 0, 0, 0],
        "i7": [0, 0, 120, 0, 0],
        "i8": [8, 12, 38, 12, 12],
        "i9": [0, 0, 6.6, 0, 0],
        "j3": [42, -3, -12],
        "j6": [70.4, -6.4, -6],
        "j9": [42, -12, -12],
    },
    "coordinated": {
        "i1": [0, 0, 120, 0, 0],
        "i2": [8, 12, 38, 7.7, 7.26],  # printed as 7.2, which makes the rounded column sum to zero
        "i3": [0, 0, 0, 0, 0],
        "i4": [0, 0, 120, 0, 0],
        "i5": [7.2, 4, 31.1, -7.2, -7.2],
        "i6": [0, 0, 0, 0, 0],
        "i7": [0, 0, 120, 0, 0],
        "i8": [10.4, 14.4, 35.6, -10.1, 14.4],
        "i9": [0, 0, 10.9, 0, 0],
        "j3": [42, 8, -12],
        "j6": [70.4, -6.4, 9.6],
        "j9": [42, 8, -12],
    },
}


@pytest.mark.parametrize("regime", TABLE_J7)
def test_table_j7(plan, regime):
    schedule = getattr(plan, regime)
    outcomes = [deliver(PERIOD, schedule, output, "shadow-price") for output in OUTPUT.values()]
    rows = {
        name: [
            schedule.reserve[DOWN].unit_mw[name],
            schedule.reserve[UP].unit_mw[name],
            mw,
            *(each.regulation_mw[name] for each in outcomes),
        ]
        for name, mw in schedule.dispatch_mw.items()
    }
    for name, mw in schedule.renewable_mw.items():
        rows[name] = [mw, *(each.renewable_mw[name] - mw for each in outcomes)]
    assert rows == {name: printed(row) for name, row in TABLE_J7[regime].items()}
    assert [each.shed_mw for each in outcomes] == ([{"n6": 0.4}, {"n3": 9}] if regime == "existing" else [{}, {}])


@pytest.mark.parametrize(("scenario", "balancing"), [("s1", [0, -6400, 5250]), ("s2", [-12_000, 0, 2250])])
def test_table_j8(plan, scenario, balancing):
    surplus = deliver(PERIOD, plan.existing, OUTPUT[scenario], "shadow-price").surplus

    def rows(market):
        return [[surplus[area][market][part] for area in PERIOD.areas] for part in surplus["A1"][market]]

    nothing = printed([0, 0, 0])
    assert rows("reserve") == [printed([-60, -64, -70]), nothing, nothing]
    assert rows("day-ahead") == [printed([-8448, -7239, -9900]), printed([4159.6, 3750.2, 4392]), printed([0, 99, 99])]
    assert rows("balancing") == [nothing, printed(balancing), nothing]


def settle(plan, scenario, rent="shadow-price"):
    outcomes = [deliver(PERIOD, schedule, OUTPUT[scenario], rent) for schedule in (plan.existing, plan.coordinated)]
    surpluses = [surplus_in_cents(each.surplus) for each in outcomes]
    return settle_period(*surpluses, benefit_shares([plan.benefit])[0].shares, PERIOD.members)


@pytest.mark.parametrize(
    ("scenario", "base_cost", "benefit"),
    [("s1", [4348.4, 9853.8, 229.0], [628.5, 901.5, 0]), ("s2", [16_348.4, 3453.8, 3229.0], [3815.2, 5472.6, 0])],
)
def test_table_4_and_realised_benefits(plan, scenario, base_cost, benefit):
    settlement = settle(plan, scenario)
    assert [cents / 100 for cents in settlement.base_cost.values()] == printed(base_cost)
    assert [cents / 100 for cents in settlement.benefit.values()] == printed(benefit)


def test_rent_by_price_difference_gives_the_same_total_and_another_split(plan):
    # Not in the paper: from an independent implementation.
    settlement = settle(plan, "s1", "price-difference")
    assert settlement.base_cost == approx({"A1": 446_218, "A2": 429_477, "A3": 567_421}, abs=1)
    assert settlement.cost_existing == settle(plan, "s1").cost_existing


def test_meshed_variant():
    plan = plan_period(paper_period(meshed=True), PlanningRules())
    assert plan.existing_cost.expected == approx(26_687.9, abs=0.101)  # the paper cuts 26,688.0 short
    assert plan.coordinated_cost.expected == printed(13_161.0)
    assert plan.epsilon == 0
