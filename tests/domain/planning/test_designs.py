"""The designs that a study sets against the plan."""

import random
from dataclasses import replace
from functools import cache

import pytest

from tests.support.periods import FEATURES, REGIONAL_FEATURES, flow_based_period, make_period, real_period, unit
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.expectations import expect
from tieline.domain.markets.outcome import deliver
from tieline.domain.model.offers import Bid
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.auctions import clear_again
from tieline.domain.planning.designs import co_optimised, compare_designs, market_based, reference_spreads
from tieline.domain.planning.periods import plan_period

CABLE = Line("cable", "a", "b", None, 200)


def two_areas(lines=(CABLE,), capacity_in_a=1000, **changes):
    """B needs 60 MW of reserve, at 40 at home or 10 in A, and up to 100 MW may be set aside. Energy costs 20 and 25."""
    units = [unit("in-a", "a", capacity_in_a, 20, up=100, up_price=10), unit("in-b", "b", 1000, 25, 100, 0, 40)]
    return make_period(
        {"a": "A", "b": "B"},
        lines,
        units,
        {"b": 500},
        requirements={"A": (0, 0), "B": (60, 0)},
        shares={"A+B": (0.0, 0.5)},
        **{"is_directional": True} | changes,
    )


def mw_set_aside(period, forecast, mark_up=1.0):
    schedule = market_based(Markets(period), forecast, mark_up)
    return [round(200 * share, 6) for share in schedule.shares("A+B")]


@pytest.mark.parametrize(
    ("spread", "mark_up", "mw"),
    [
        (5, 1, 60),
        (35, 1, 0),
        (28.9, 1, 60),
        (29.1, 1, 0),
        (29, 1, 0),
        (5, 26, 0),
        (-35, 1, 60),
        (-35, 31, 0),
        (0, 0, 60),
    ],
)
def test_market_based_sets_aside_what_saves_more_than_the_spread_and_the_mark_up(spread, mark_up, mw):
    assert mw_set_aside(two_areas(), {"cable": spread}, mark_up) == [mw, 0]


def test_a_symmetric_share_pays_for_both_directions():
    period = two_areas(is_directional=False)
    assert mw_set_aside(period, {"cable": 27.9}) == mw_set_aside(period, {"cable": -27.9}) == [60, 60]
    assert mw_set_aside(period, {"cable": 28.1}) == mw_set_aside(period, {"cable": -28.1}) == [0, 0]


def test_each_line_of_a_border_has_its_own_spread():
    """Three quarters of each MW come from the wide line. The narrow one runs from B to A."""
    period = two_areas([Line("wide", "a", "b", None, 150), Line("narrow", "b", "a", None, 50)])
    assert mw_set_aside(period, {"wide": 36, "narrow": 80}) == [60, 0]  # 27 + 0 + 1
    assert mw_set_aside(period, {"wide": 36, "narrow": -12}) == [0, 0]  # 27 + 3 + 1


@pytest.mark.parametrize(("spread", "cost"), [(5, 12_400), (35, 13_900)])
def test_the_forecast_only_steers_and_is_no_cost(spread, cost):
    """Alone, reserve costs 2,400 and energy 11,500. Each of 60 MW saves 30, and takes 5 from trade."""
    period = two_areas()
    compared = compare_designs(period, plan_period(period, PlanningRules()).schedules, {"cable": spread}, 1.0)
    assert (compared.market_based_cost, compared.co_optimised_cost) == pytest.approx((cost, 12_400))
    assert compared.spreads == {"cable": 5}


def test_co_optimising_sees_the_energy_that_a_reserve_offer_gives_up():
    """A's 150 MW do not fill the cable. Each MW of its reserve saves 30, but B then makes that energy for 35 more."""
    period = two_areas(capacity_in_a=150)
    dear_in_b = replace(period, units=(period.units[0], replace(period.units[1], energy_price=55)))
    markets = Markets(dear_in_b)
    assert markets.cost(co_optimised(markets)).expected == pytest.approx(2400 + 150 * 20 + 350 * 55)
    assert markets.cost(market_based(markets, {"cable": 0}, 1.0)).expected == pytest.approx(600 + 90 * 20 + 410 * 55)


def test_market_based_sets_aside_no_more_than_lets_the_day_ahead_market_clear():
    """B's reserve is a bid that makes no energy, and B must import 180 of the cable's 200 MW."""
    period = two_areas(bids=(Bid("at-home", "b", "up", 100, 40, 90),))
    period = replace(period, units=(period.units[0], unit("in-b", "b", 320, 25)))
    assert mw_set_aside(period, {"cable": 5}) == [20, 0]


def test_market_based_keeps_the_existing_schedule_where_its_shares_leave_too_little_energy():
    """Any reserve that A's unit sells is missing from the energy that B needs. One auction takes A's bid instead."""
    bids = (Bid("at-home", "b", "up", 100, 40, 90), Bid("in-a", "a", "up", 100, 15, 90))
    period = two_areas(capacity_in_a=100, bids=bids)
    period = replace(period, units=(period.units[0], unit("in-b", "b", 400, 25)))
    plan = plan_period(period, PlanningRules())
    compared = compare_designs(period, plan.schedules, None, 1.0)
    assert compared.market_based_fell_back
    assert compared.market_based_cost == pytest.approx(2400 + 100 * 20 + 400 * 25)
    assert compared.co_optimised_cost == pytest.approx(900 + 100 * 20 + 400 * 25)


def mixed_period(seed):
    if seed % 3 == 0:
        return flow_based_period(seed)
    rng = random.Random(f"designs {seed}")
    features = [each for each in FEATURES if rng.random() < 0.5] + [
        each for each in REGIONAL_FEATURES if rng.random() < 0.3
    ]
    return real_period(seed, features, zonal=seed % 2 == 0, area_count=3)


@cache
def planned(seed):
    period = mixed_period(seed)
    return period, plan_period(period, PlanningRules())


@pytest.mark.parametrize("seed", range(200))
def test_preemptive_never_costs_more_than_market_based(seed):
    period, plan = planned(seed)
    markets = Markets(period)
    rng = random.Random(seed)
    forecast = {line.name: rng.choice([-30, -2, 0, 0, 1, 4, 30]) for line in period.lines}
    compared = compare_designs(period, plan.schedules, forecast, rng.choice([0.0, 1.0]))
    assert plan.coordinated_cost.expected <= compared.market_based_cost + plan.gap + 1e-4
    saving = plan.existing_cost.expected - compared.market_based_cost
    assert sum(compared.market_based_gains.by_area.values()) == pytest.approx(saving, abs=0.005)
    assert reference_spreads(period, PlanningRules(), None) == pytest.approx(compared.spreads, abs=1e-5)

    # Its short cut gives what the search gives at the same shares, and one auction is the cheapest before delivery.
    if schedule := market_based(markets, forecast, 1.0):
        again = markets.cost(clear_again(period, schedule))
        assert markets.cost(schedule).expected == pytest.approx(again.expected, abs=0.01)
    joint = markets.cost(co_optimised(markets))
    for other in (plan.existing_cost, plan.coordinated_cost):
        assert joint.reserve + joint.day_ahead <= other.reserve + other.day_ahead + 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_an_expectation_is_the_mean_of_what_each_scenario_would_settle(seed):
    period, plan = planned(seed)
    schedule = plan.schedules["coordinated" if seed % 2 else "existing"]
    expectation = expect(period, schedule)
    for area in period.areas:
        rent = 0.0
        for scenario in period.scenarios:
            outcome = deliver(period, schedule, scenario.output_mw, period.congestion_rent, scenario.imbalance_mw)
            markets = outcome.surplus[area].values()
            whole = sum(sum(parts.values()) for parts in markets)
            assert expectation.by_scenario[scenario.name][area] == pytest.approx(whole, abs=1e-3)
            rent += scenario.probability * sum(parts["congestion_rent"] for parts in markets)
        assert expectation.by_account["congestion_income"][area] == pytest.approx(rent, abs=1e-3)
