"""Who gets what in each market. Every schedule and every amount is worked by hand."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.support.periods import make_period, unit
from tieline.domain.errors import SolverError
from tieline.domain.markets.outcome import deliver
from tieline.domain.markets.results import Purchase, Schedule
from tieline.domain.model.offers import DOWN, UP, Bid, Plant
from tieline.domain.model.period import Line, Scenario


def schedule(period, frozen=(), share=0.0, **stated):
    """What is not stated is zero."""
    units, borders = [each.name for each in period.units], [each.name for each in period.borders]
    names = {
        **dict.fromkeys(("up_mw", "down_mw", "dispatch_mw"), units),
        **dict.fromkeys(("up_exchange_mw", "down_exchange_mw"), borders),
        "renewable_mw": [each.name for each in period.plants],
        "flow_mw": [each.name for each in period.lines],
    }
    quantities = {field: dict.fromkeys(keys, 0.0) | stated.pop(field, {}) for field, keys in names.items()}
    shares = dict.fromkeys(borders, share)
    reserve = {}
    for auction, way in ((UP, "up"), (DOWN, "down")):
        shortage_mw = stated.pop(f"{way}_shortage_mw", {})
        reserve[auction] = Purchase(quantities.pop(f"{way}_mw"), shortage_mw, quantities.pop(f"{way}_exchange_mw"))
    return Schedule(shares, shares, frozen, reserve, **quantities, **stated)


def gets(outcome, market):
    """By area: what its consumers get, what its producers get, and its congestion rent."""
    parts = ("consumer_surplus", "producer_surplus", "congestion_rent")
    return {area: tuple(round(each[market][part], 4) for part in parts) for area, each in outcome.surplus.items()}


def two_areas(hours=1.0):
    """4 MW of the line's 40 are set aside. B's wind gives 5 MW of its 12, B takes 5 MW more, and A takes 1 MW less."""
    period = make_period(
        {"a": "A", "b": "B"},
        [Line("ba", "b", "a", None, 40)],
        [
            unit("a-cheap", "a", 42, 4, up=2, up_price=5),
            unit("a-dear", "a", 200, 10, up=30, up_price=8, down=30, down_price=2),
            unit("b-cheap", "b", 27, 20, up=7, up_price=1),
            unit("b-dear", "b", 200, 30, up=30, up_price=3, down=30, down_price=6),
        ],
        {"a": 50, "b": 100},
        plants=[Plant("wind", "b", 20)],
        scenarios=[Scenario("only", 1.0, {"wind": 12})],
        requirements={"A": (10, 3), "B": (6, 9)},
        hours=hours,
    )
    frozen = schedule(
        period,
        share=0.1,
        up_mw={"a-cheap": 2, "a-dear": 4, "b-cheap": 7, "b-dear": 3},
        up_exchange_mw={"A+B": -4},
        down_mw={"a-dear": 7, "b-dear": 5},
        down_exchange_mw={"A+B": 4},
        dispatch_mw={"a-cheap": 40, "a-dear": 46, "b-cheap": 20, "b-dear": 32},
        renewable_mw={"wind": 12},
        flow_mw={"ba": -36},
    )
    return deliver(period, frozen, {"wind": 5}, "shadow-price", {"a": -1, "b": 5})


def test_reserve_is_paid_at_each_areas_own_price_and_the_rent_is_halved():
    outcome = two_areas()
    assert (outcome.reserve_price[UP], outcome.reserve_price[DOWN]) == ({"A": 8, "B": 3}, {"A": 2, "B": 6})
    rent = (4 * (8 - 3) + 4 * (6 - 2)) / 2
    assert gets(outcome, "reserve") == {
        "A": (-10 * 8 - 3 * 2, 2 * (8 - 5), rent),
        "B": (-6 * 3 - 9 * 6, 7 * (3 - 1), rent),
    }


def test_energy_is_paid_at_each_buses_own_price():
    outcome = two_areas()
    assert outcome.day_ahead_price == {"a": 10, "b": 30}
    assert gets(outcome, "day-ahead") == {
        "A": (-50 * 10, 40 * (10 - 4), 36 * 20 / 2),
        "B": (-100 * 30, 20 * (30 - 20) + 12 * 30, 36 * 20 / 2),
    }


def test_balancing_pays_each_change_from_the_schedule():
    # B is 12 MW short. The line brings 4 more, of which A's consumers free 1. The cheap units give all that they can.
    outcome = two_areas()
    assert outcome.regulation_mw == {"a-cheap": 2, "a-dear": 1, "b-cheap": 7, "b-dear": 1}
    assert (outcome.renewable_mw, outcome.flow_mw, outcome.exchange_mw) == ({"wind": 5}, {"ba": -40}, {"A+B": 4})
    assert outcome.balancing_price == {"a": 10, "b": 30}
    assert gets(outcome, "balancing") == {
        "A": (1 * 10, 2 * (10 - 4), 4 * 20 / 2),
        "B": (-5 * 30, 7 * (30 - 20) - 7 * 30, 4 * 20 / 2),
    }


def test_a_quarter_of_an_hour_has_a_quarter_of_the_money_at_the_same_prices():
    outcome = two_areas(hours=0.25)
    assert outcome.market_cost == approx(
        {
            "reserve": (2 * 5 + 4 * 8 + 7 * 1 + 3 * 3 + 7 * 2 + 5 * 6) / 4,
            "day-ahead": (40 * 4 + 46 * 10 + 20 * 20 + 32 * 30) / 4,
            "balancing": (2 * 4 + 1 * 10 + 7 * 20 + 1 * 30) / 4,
        }
    )
    assert outcome.day_ahead_price == {"a": 10, "b": 30}
    assert gets(outcome, "day-ahead") == {"A": (-125, 60, 90), "B": (-750, 140, 90)}


def islands(**changes):
    """Two areas with no line. Each has 50 MW of demand, and a unit that holds no reserve."""
    units = [unit("a", "a", 100, 20), unit("b", "b", 100, 20)]
    return make_period({"a": "A", "b": "B"}, [], units, {"a": 50, "b": 50}, **changes)


def test_a_balancing_bids_surplus_goes_to_the_area_of_its_bus():
    bids = (
        Bid("a-first", "a", "down", 4, None, 15),
        Bid("a-last", "a", "down", 10, None, 7),
        Bid("b-first", "b", "up", 5, None, 60),
        Bid("b-last", "b", "up", 10, None, 90),
    )
    period = islands(bids=bids)
    outcome = deliver(period, schedule(period, dispatch_mw={"a": 50, "b": 50}), {}, "shadow-price", {"a": -6, "b": 5.5})
    assert outcome.activation_mw == {"a-first": 4, "a-last": 2, "b-first": 5, "b-last": 0.5}
    assert gets(outcome, "balancing") == {"A": (6 * 7, 4 * (15 - 7), 0), "B": (-5.5 * 90, 5 * (90 - 60), 0)}


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(
    ("offered", "consumers", "producers"),
    [
        # All 6 MW are bought, and the shortage sets the price.
        (6, -6 * 50 - 4 * 50, 6 * (50 - 4)),
        # Only if the schedule leaves an offer unused is the price below the shortage's. No auction does that.
        (20, -6 * 4 - 4 * 50, 0),
    ],
    ids=["at the shortage's price", "at a lower price"],
)
def test_a_reserve_shortage_is_borne_by_the_consumers_of_its_area(direction, offered, consumers, producers):
    """B needs 10 MW, buys 6 that are offered at 4, and goes without 4 at 50."""
    period = islands(
        bids=(Bid("bid", "b", direction, offered, 4, 20),),
        requirements={"B": (10, 0) if direction == "up" else (0, 10)},
        reserve_shortage_price=50.0,
    )
    shortage = {"up_shortage_mw": {"A": 0, "B": 0}, "down_shortage_mw": {"A": 0, "B": 0}}
    shortage[f"{direction}_shortage_mw"]["B"] = 4
    frozen = schedule(period, dispatch_mw={"a": 50, "b": 50}, bid_mw={"bid": 6}, **shortage)
    outcome = deliver(period, frozen, {}, "shadow-price")
    assert gets(outcome, "reserve") == {"A": (0, 0, 0), "B": (consumers, producers, 0)}


def test_lost_load_and_the_last_resort_are_borne_by_the_consumers_where_they_happen():
    """The frozen cable must carry 20 MW, though the farm is 19 MW short and the town has 50 MW too many."""
    period = make_period(
        {"farm": "F", "town": "T"},
        [Line("cable", "farm", "town", None, 50)],
        [unit("gas", "town", 100, 30)],
        {"farm": 4, "town": 60},
        plants=[Plant("wind", "farm", 40)],
        scenarios=[Scenario("only", 1.0, {"wind": 24})],
    )
    frozen = schedule(period, ("F+T",), dispatch_mw={"gas": 40}, renewable_mw={"wind": 24}, flow_mw={"cable": 20})
    outcome = deliver(period, frozen, {"wind": 5}, "shadow-price", {"town": -50})
    assert (outcome.shed_mw, outcome.last_resort_mw) == ({"farm": 4}, {"farm": 15, "town": -50})
    assert outcome.balancing_price == {"farm": 10_000, "town": -10_000}
    # The farm's consumers are paid 10,000 for each MW that is shed, and lose 1,000. The last resort costs its price.
    assert gets(outcome, "balancing") == {"F": (4 * 9_000, -19 * 10_000, 0), "T": (-50 * 10_000, 0, 0)}


def triangle(demand_mw, bids=()):
    """Two thirds of what A sends to C take the direct line, whose limit is 40 MW.

    At that limit the prices are 10, 25 and 40, and the line's shadow price is (40 − 10) / (2/3) = 45.
    """
    lines = [Line("ab", "a", "b", 0.1, 99), Line("bc", "b", "c", 0.1, 99), Line("ac", "a", "c", 0.1, 40)]
    units = [unit("cheap", "a", 200, 10), unit("dear", "c", 200, 40)]
    return make_period({"a": "A", "b": "B", "c": "C"}, lines, units, {"c": demand_mw}, bids=bids)


@pytest.mark.parametrize(
    ("rule", "rents"),
    [
        ("shadow-price", [45 * 40 / 2, 0, 45 * 40 / 2]),
        ("price-difference", [(15 * 20 + 30 * 40) / 2, (15 * 20 + 15 * 20) / 2, (15 * 20 + 30 * 40) / 2]),
    ],
)
def test_the_rule_for_rents_decides_whether_an_area_on_the_way_gets_any(rule, rents):
    period = triangle(90)
    frozen = schedule(period, dispatch_mw={"cheap": 60, "dear": 30}, flow_mw={"ab": 20, "bc": 20, "ac": 40})
    assert [rent for _, _, rent in gets(deliver(period, frozen, {}, rule), "day-ahead").values()] == rents


@pytest.mark.parametrize(
    ("rule", "rents"),
    [
        ("shadow-price", [45 * 20 / 2, 0, 45 * 20 / 2]),
        ("price-difference", [(15 * 10 + 30 * 20) / 2, (15 * 10 + 15 * 10) / 2, (15 * 10 + 30 * 20) / 2]),
    ],
)
def test_in_balancing_the_rent_is_on_the_change_in_flow(rule, rents):
    period = triangle(30, (Bid("cheap", "a", "up", 99, None, 10), Bid("dear", "c", "up", 99, None, 40)))
    frozen = schedule(period, dispatch_mw={"cheap": 30}, flow_mw={"ab": 10, "bc": 10, "ac": 20})
    outcome = deliver(period, frozen, {}, rule, {"c": 60})
    assert outcome.flow_mw == {"ab": 20, "bc": 20, "ac": 40}
    assert [rent for _, _, rent in gets(outcome, "balancing").values()] == rents


@pytest.mark.parametrize("market", ["day-ahead", "balancing"])
def test_where_a_whole_loop_is_full_its_rent_is_split_by_the_least_shadow_prices(market):
    """At prices of 10, 19 and 40, the shadow prices are 9 + t, 21 + t and 30 − 2t. Their squares are least at t = 5."""
    lines = [Line("ab", "a", "b", 0.1, 20), Line("bc", "b", "c", 0.1, 20), Line("ac", "a", "c", 0.2, 20)]
    prices, needs, areas = {"a": 10, "b": 19, "c": 40}, {"b": 50, "c": 90}, {"a": "A", "b": "B", "c": "C"}
    units = [unit(bus, bus, 200, price) for bus, price in prices.items()]
    if market == "day-ahead":
        period = make_period(areas, lines, units, needs)
        frozen = schedule(period, dispatch_mw={"a": 40, "b": 50, "c": 50}, flow_mw={"ab": 20, "bc": 20, "ac": 20})
        outcome = deliver(period, frozen, {}, "shadow-price")
    else:
        bids = tuple(Bid(bus, bus, "up", 200, None, price) for bus, price in prices.items())
        period = make_period(areas, lines, units, {}, bids=bids)
        outcome = deliver(period, schedule(period), {}, "shadow-price", needs)
    ab, bc, ac = 14 * 20, 26 * 20, 20 * 20
    assert [rent for _, _, rent in gets(outcome, market).values()] == [(ab + ac) / 2, (ab + bc) / 2, (bc + ac) / 2]


def test_prices_and_quantities_are_given_to_seven_decimals():
    third = 1 / 3
    period = make_period(
        {"a": "A", "b": "B"},
        [Line("ab", "a", "b", None, 99)],
        [unit("gas", "a", 99, third, up=9, down=9, up_price=third, down_price=third)],
        {"a": 50},
        plants=[Plant("wind", "b", 9)],
        scenarios=[Scenario("only", 1.0, {"wind": 0})],
        requirements={"A": (5, 5)},
        bids=(Bid("free", "a", "down", third, None, 1),),
    )
    frozen = schedule(period, up_mw={"gas": 5}, down_mw={"gas": 5}, dispatch_mw={"gas": 50})
    outcome = deliver(period, frozen, {"wind": 2 * third}, "shadow-price")
    prices = (
        outcome.reserve_price[UP]["A"],
        outcome.reserve_price[DOWN]["A"],
        outcome.day_ahead_price["a"],
        outcome.balancing_price["a"],
    )
    assert prices == (0.3333333,) * 4
    assert (outcome.activation_mw, outcome.regulation_mw) == ({"free": 0.3333333}, {"gas": -0.3333333})
    assert outcome.renewable_mw["wind"] == -outcome.flow_mw["ab"] == -outcome.exchange_mw["A+B"] == 0.6666667


def test_of_equally_cheap_ways_to_balance_the_nearest_to_the_schedule_is_taken():
    """Either line, either unit and either plant would do as well as the other."""
    period = make_period(
        {"a": "A", "b": "B"},
        [Line("one", "a", "b", None, 99), Line("two", "a", "b", None, 99)],
        [unit(name, "a", 99, 20, up=10, down=10) for name in ("first", "second")],
        {"b": 90},
        plants=[Plant("east", "a", 40), Plant("west", "a", 40)],
        scenarios=[Scenario("only", 1.0, {"east": 10, "west": 20})],
        requirements={"A": (20, 20)},
    )
    reserve = {"first": 10, "second": 10}
    frozen = schedule(
        period,
        up_mw=reserve,
        down_mw=reserve,
        dispatch_mw={"first": 20, "second": 40},
        renewable_mw={"east": 10, "west": 20},
        flow_mw={"one": 30, "two": 60},
    )
    short = deliver(period, frozen, {"east": 10, "west": 20}, "shadow-price", {"b": 6})
    assert (short.regulation_mw, short.flow_mw) == ({"first": 3, "second": 3}, {"one": 33, "two": 63})
    # Of 28 MW too many, the units take 20, and each plant spills 4.
    long = deliver(period, frozen, {"east": 10, "west": 20}, "shadow-price", {"b": -28})
    assert long.renewable_mw == {"east": 6, "west": 16}


def test_money_that_belongs_to_nobody_stops_the_period():
    period = islands()
    # 0.0005 MW more than the demand, at 20, is one cent.
    with pytest.raises(SolverError, match=r"day-ahead market's surpluses and rents miss its cost by 0\.01\b") as error:
        deliver(period, schedule(period, dispatch_mw={"a": 50.0005, "b": 50}), {}, "shadow-price")
    assert "2026-01-15" in str(error.value)


def test_the_noise_in_a_very_large_market_does_not_stop_it():
    # One cent is missing again, but of 20 million.
    period = replace(islands(), units=(unit("a", "a", 2e6, 20),), demand_mw={"a": 1e6})
    outcome = deliver(period, schedule(period, dispatch_mw={"a": 1e6 + 0.0005}), {}, "shadow-price", {"a": 0.0005})
    assert gets(outcome, "day-ahead")["A"] == (-20e6, 0, 0)
