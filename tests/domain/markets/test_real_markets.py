"""What a real market has beyond the paper's: hours worked by hand, and laws that hold in any market."""

from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from tests.support.periods import FEATURES, make_period, real_period, unit
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import deliver
from tieline.domain.markets.results import MARKETS, Shortfall
from tieline.domain.model.offers import DOWN, UP, Bid, Plant
from tieline.domain.model.period import Line, Scenario
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.auctions import clear_again, find_shortfalls
from tieline.domain.planning.periods import all_coalition_costs, plan_period
from tieline.domain.sharing.benefits import benefit_shares, settle_period, surplus_in_cents
from tieline.domain.sharing.causes import gain_by_cause

EXACT = PlanningRules(optimality_gap=0)


def two_zones(needs=(20, 0), a_prices=(30, 30), **changes):
    """Energy costs 20 in A and 50 in B, so the line is full toward B (100 MW) and idle toward A (60 MW).

    Reserve costs 2 in B. The cap is 25%.
    """
    return make_period(
        {"a": "A", "b": "B"},
        [Line("ab", "a", "b", None, 100, 60)],
        [unit("a", "a", 400, 20, 50, 50, *a_prices), unit("b", "b", 400, 50, 50, 50, 2, 2)],
        {"a": 100, "b": 200},
        requirements={"A": needs, "B": (0, 0)},
        shares={"A+B": (0, 0.25)},
        **{"is_directional": True} | changes,
    )


def test_the_idle_direction_is_set_aside_at_no_cost():
    plan = plan_period(two_zones(), EXACT)
    assert plan.coordinated.shares("A+B") == (0, 0.25)
    assert plan.value == approx(15 * (30 - 2))
    forward, reverse = plan.borders["A+B"].by_direction
    assert (forward.capacity_mw, forward.energy_value, forward.reserve_value) == approx((100, 30, 0))
    assert (reverse.capacity_mw, reverse.energy_value, reverse.reserve_value) == approx((60, 0, 28))


def test_one_share_for_both_directions_costs_more_energy_than_it_saves():
    period = two_zones(is_directional=False)
    plan = plan_period(replace(period, borders=(replace(period.borders[0], is_open=True),)), EXACT)
    assert (plan.coordinated.shares("A+B"), plan.value) == ((0, 0), approx(0))


def test_downward_reserve_needs_the_capacity_toward_its_holder():
    """A's surplus would flow to B, where each MW set aside costs 30 in energy, and saves 40 − 2."""
    plan = plan_period(two_zones(needs=(0, 20), a_prices=(30, 40)), EXACT)
    assert plan.coordinated.shares("A+B") == (0.2, 0)
    assert plan.existing_cost.reserve - plan.coordinated_cost.reserve == approx(20 * 38)
    assert plan.coordinated_cost.day_ahead - plan.existing_cost.day_ahead == approx(20 * 30)


def test_a_party_sets_its_own_border_aside_in_the_existing_market_too():
    plan = plan_period(two_zones(party_of={"A": "One", "B": "One"}), EXACT)
    assert plan.existing.shares("A+B") == (0, 0.25)
    assert (plan.existing_cost.expected, plan.benefit) == (approx(9_000 + 5 * 30 + 15 * 2), {"One": 0})


def test_a_neighbours_border_keeps_its_share():
    plan = plan_period(two_zones(neighbours=frozenset("B")), EXACT)
    assert (plan.coordinated.shares("A+B"), plan.coordinated.frozen_borders) == ((0, 0), ("A+B",))
    assert plan.benefit == {"A": 0}


def test_an_area_that_lacks_reserve_is_refused_unless_its_party_covers_it_or_shortage_has_a_price():
    period = two_zones(needs=(60, 0))
    assert find_shortfalls(period) == [Shortfall("A", "upward reserve", approx(10))]
    one = {"party_of": {"A": "One", "B": "One"}}
    assert find_shortfalls(replace(period, **one)) == []
    assert find_shortfalls(two_zones(needs=(70, 0), **one)) == [Shortfall("A", "upward reserve", approx(5))]
    plan = plan_period(replace(period, reserve_shortage_price=100.0), EXACT)
    assert plan.existing.reserve[UP].shortage_mw == {"A": 10, "B": 0}
    assert plan.value == approx(10 * (100 - 2) + 5 * (30 - 2))


def one_zone(bids, **changes):
    units = [unit("base", "a", 100, 20)]
    return make_period({"a": "A"}, [], units, {"a": 100}, bids=tuple(bids), requirements={"A": (6, 0)}, **changes)


def test_bids_are_activated_as_far_as_they_are_reserved_or_voluntary():
    bids = [Bid("paid", "a", "up", 10, 4, 60), Bid("free", "a", "up", 3, None, 90), Bid("out", "a", "down", 5, None, 7)]
    period = one_zone(bids)
    schedule = plan_period(period, EXACT).existing
    short = deliver(period, schedule, {}, "price-difference", {"a": 11})
    assert (schedule.bid_mw, short.activation_mw, short.shed_mw) == ({"paid": 6}, {"free": 3, "paid": 6}, {"a": 2})
    assert short.market_cost == {"reserve": 24, "day-ahead": 2_000, "balancing": 6 * 60 + 3 * 90 + 2 * 1_000}
    assert short.surplus["A"]["balancing"] == approx(
        {"consumer_surplus": -11 * 1_000, "producer_surplus": 6 * 940 + 3 * 910, "congestion_rent": 0}
    )
    assert deliver(period, schedule, {}, "price-difference", {"a": -4}).market_cost["balancing"] == -4 * 7


def test_a_shortage_gives_no_balancing_energy():
    period = one_zone([], reserve_shortage_price=50.0)
    outcome = deliver(period, plan_period(period, EXACT).existing, {}, "price-difference", {"a": 4})
    assert (outcome.market_cost["reserve"], outcome.shed_mw) == (6 * 50, {"a": 4})


def test_no_more_than_the_real_time_demand_is_shed():
    period = make_period(
        {"a": "A"}, [], [], {"a": 10}, plants=[Plant("w", "a", 10)], scenarios=[Scenario("s", 1, {"w": 10})]
    )
    outcome = deliver(period, plan_period(period, EXACT).existing, {"w": 0}, "price-difference", {"a": 5})
    assert (outcome.shed_mw, outcome.last_resort_mw) == ({"a": 15}, {})


def test_the_default_requirement_nets_output_and_imbalance():
    scenarios = [Scenario("s1", 0.5, {"w": 10}, {"a": 3}), Scenario("s2", 0.5, {"w": 30}, {"a": 4})]
    period = make_period({"a": "A"}, [], [], {}, plants=[Plant("w", "a", 30)], scenarios=scenarios)
    assert period.requirements == {UP: {"A": 10 + 3}, DOWN: {"A": 10 - 4}}


def test_energy_changes_its_route_to_let_reserve_take_the_direct_border():
    """C holds 10 MW for B. Setting aside C→B alone is least, though C's 30 MW of energy must then go by way of A."""
    lines = [Line("ab", "a", "b", None, 100, 90), Line("cb", "c", "b", None, 30), Line("ca", "c", "a", None, 100)]
    units = [unit("b", "b", 99, 50, 20, 0, 9), unit("c", "c", 99, 10, 20, 0, 1)]
    period = make_period({"a": "A", "b": "B", "c": "C"}, lines, units, {"b": 30}, requirements={"B": (10, 0)})
    for method in ("fast", "kkt"):
        schedule = plan_period(replace(period, is_directional=True), PlanningRules("marginal", 0, method)).coordinated
        assert [schedule.shares(each) for each in ("A+B", "A+C", "B+C")] == [(0, 0), (0, 0), (0, approx(1 / 3))]


MARKETS_DRAWN = [(seed, FEATURES) for seed in range(8)] + [(0, (feature,)) for feature in FEATURES]
every_market = pytest.mark.parametrize(("seed", "features"), MARKETS_DRAWN, ids=lambda each: str(each)[:20])


@cache
def planned(seed, features):
    period = real_period(seed, features, zonal=seed % 2 == 1)
    return period, plan_period(period, EXACT)


@every_market
@pytest.mark.parametrize("rent", ["shadow-price", "price-difference"])
def test_surpluses_balance_in_every_market(seed, features, rent):
    period, plan = planned(seed, features)
    for schedule, cost in ((plan.existing, plan.existing_cost), (plan.coordinated, plan.coordinated_cost)):
        for scenario in period.scenarios:
            surplus = deliver(period, schedule, scenario.output_mw, rent, scenario.imbalance_mw).surplus
            paid = [-sum(sum(each[market].values()) for each in surplus.values()) for market in MARKETS]
            assert paid == approx([cost.reserve, cost.day_ahead, cost.balancing[scenario.name]], abs=1e-3)


@every_market
def test_settling_each_scenario_in_turn_averages_to_the_expected_cost(seed, features):
    period, plan = planned(seed, features)
    [sharing] = benefit_shares([plan.benefit])
    existing = coordinated = 0
    for scenario in period.scenarios:
        outcomes = {
            regime: deliver(period, schedule, scenario.output_mw, "price-difference", scenario.imbalance_mw)
            for regime, schedule in plan.schedules.items()
        }
        surplus = {regime: surplus_in_cents(outcome.surplus) for regime, outcome in outcomes.items()}
        amounts = settle_period(surplus["existing"], surplus["coordinated"], sharing.shares, period.members)
        assert set(amounts.transfer) == set(period.parties) and sum(amounts.transfer.values()) == 0
        causes = gain_by_cause(period, plan.schedules, outcomes, surplus)
        assert sum(causes.values()) == amounts.cost_existing - amounts.cost_coordinated
        others = amounts.neighbours.values()
        existing += scenario.probability * (amounts.cost_existing + sum(each["base_cost"] for each in others))
        coordinated += scenario.probability * (
            amounts.cost_coordinated + sum(each["coordinated_cost"] for each in others)
        )
    assert existing / 100 == approx(plan.existing_cost.expected, abs=0.01)
    assert coordinated / 100 == approx(plan.coordinated_cost.expected, abs=0.01)


def test_directional_allocation_is_never_dearer_than_symmetric_and_sometimes_cheaper():
    savings = {}
    for seed in range(8):
        symmetric = real_period(seed, [each for each in FEATURES if each != "directional"], zonal=seed % 2 == 1)
        costs = [all_coalition_costs(replace(symmetric, is_directional=each), EXACT) for each in (False, True)]
        savings |= {(seed, name): costs[0][name].expected - costs[1][name].expected for name in costs[0]}
    assert [case for case, saving in savings.items() if saving < -0.01] == []
    assert max(savings.values()) > 1


@every_market
def test_clearing_again_on_the_plans_own_inputs_changes_no_expected_cost(seed, features):
    period, plan = planned(seed, features)
    seen = replace(period, stated_forecast_mw=period.forecast_mw)
    for schedule, cost in ((plan.existing, plan.existing_cost), (plan.coordinated, plan.coordinated_cost)):
        assert Markets(seen).cost(clear_again(seen, schedule)).expected == approx(cost.expected, abs=0.011)
