"""Reserve is keyed by auction, so the markets and both methods take any number of them."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.support.periods import make_period
from tieline.domain.markets.outcome import deliver
from tieline.domain.markets.results import Shortfall
from tieline.domain.model.offers import Auction, Bid, Offer, Plant, Unit
from tieline.domain.model.period import Line, Scenario
from tieline.domain.model.products import ReserveProduct
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.auctions import find_shortfalls
from tieline.domain.planning.periods import plan_period

FAST, SLOW = Auction("aFRR", "up"), Auction("mFRR", "up")
NO_DOWNWARD = {Auction(product, "down"): Offer(0, 0) for product in ("aFRR", "mFRR")}


def two_products():
    """One zone needs 10 MW of the fast product and 25 of the slow one. Its 40 MW of wind may fail by 35."""
    units = [
        Unit("coal", "n", 60, 10, NO_DOWNWARD | {FAST: Offer(10, 3), SLOW: Offer(20, 1)}),
        Unit("gas", "n", 200, 50, NO_DOWNWARD | {FAST: Offer(10, 8), SLOW: Offer(20, 6)}),
    ]
    return make_period(
        {"n": "A", "m": "A"},
        [Line("nm", "n", "m", None, 500)],
        units,
        {"m": 100},
        plants=[Plant("wind", "n", 80)],
        scenarios=[Scenario("calm", 0.5, {"wind": 5}), Scenario("gale", 0.5, {"wind": 75})],
        bids=(Bid("battery", "m", "up", 9, 2, 70, "mFRR"),),
        products=(ReserveProduct("aFRR"), ReserveProduct("mFRR")),
        stated_requirements={FAST: {"A": 10}, SLOW: {"A": 25}},
    )


@pytest.mark.parametrize("method", ["fast", "kkt"])
def test_each_auction_clears_on_its_own_and_the_later_markets_see_the_totals(method):
    plan = plan_period(two_products(), PlanningRules(method=method))
    schedule, cost = plan.existing, plan.existing_cost
    assert schedule.reserve[FAST].unit_mw == approx({"coal": 10, "gas": 0})
    assert schedule.reserve[SLOW].unit_mw == approx({"coal": 20, "gas": 0})
    assert schedule.bid_mw == approx({"battery": 5})
    assert schedule.dispatch_mw == approx({"coal": 60 - 10 - 20, "gas": 30})
    assert cost.reserve == approx(10 * 3 + 20 * 1 + 5 * 2)
    assert cost.balancing == approx({"calm": 30 * 10 + 5 * 70, "gale": 0})


def test_each_auction_has_its_own_price():
    period = replace(two_products(), stated_requirements={FAST: {"A": 14}, SLOW: {"A": 25}})
    outcome = deliver(period, plan_period(period, PlanningRules()).existing, {"wind": 40}, "shadow-price")
    assert (outcome.reserve_price[FAST], outcome.reserve_price[SLOW]) == ({"A": 8}, {"A": 2})
    assert outcome.surplus["A"]["reserve"] == approx(
        {"consumer_surplus": -14 * 8 - 25 * 2, "producer_surplus": 10 * (8 - 3) + 20 * (2 - 1), "congestion_rent": 0}
    )


def shared_along_a_chain():
    """A has 100 MW at 5, and needs 50. B needs 80, at 20. C has no offer and no need. Each way has 30 MW set aside."""
    up, down = ReserveProduct("FRR").auctions
    offers = {"a": Offer(100, 5), "b": Offer(100, 20)}
    return make_period(
        {"a": "A", "b": "B", "c": "C"},
        [Line("ab", "a", "b", None, 100), Line("bc", "b", "c", None, 100)],
        [Unit(bus, bus, 200, 10, {up: offer, down: Offer(0, 0)}) for bus, offer in offers.items()],
        {},
        shares=dict.fromkeys(("A+B", "B+C"), (0.3, 0.3)),
        products=(ReserveProduct("FRR", "sharing"),),
        stated_requirements={up: {"A": 50, "B": 80, "C": 0}},
        is_directional=True,
        neighbours=frozenset("BC"),
    )


def test_shared_reserve_crosses_a_border_only_as_far_as_it_is_needed():
    """B holds 50 MW and takes 30 from A. Those 30 are all that A holds, so it takes 20 from B."""
    shared_mw = plan_period(shared_along_a_chain(), PlanningRules()).existing.reserve[Auction("FRR", "up")].shared_mw
    assert shared_mw == {"A": approx({"A+B": -20, "B+C": 0}), "B": approx({"A+B": 30, "B+C": 0})}


def test_one_more_mw_is_worth_nothing_from_an_area_that_offers_no_reserve():
    borders = plan_period(shared_along_a_chain(), PlanningRules()).borders
    assert borders["A+B"].reserve_value_by_product == {"FRR": (20 - 5, 0)}
    assert borders["B+C"].reserve_value_by_product == {"FRR": (0, 0)}


def test_a_shortfall_names_its_auction():
    period = replace(two_products(), stated_requirements={FAST: {"A": 23}, SLOW: {"A": 25}})
    assert find_shortfalls(period) == [Shortfall("A", "upward aFRR", approx(3))]
