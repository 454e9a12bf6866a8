"""A market says what it is. Conditions refuse what they cannot describe, and the search picks some that can."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.sparse import csr_array

from tests.support.periods import FEATURES, make_period, paper_period, real_period, unit
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Affine, Structure
from tieline.domain.markets.reserve import reserve_market
from tieline.domain.model.offers import UP
from tieline.domain.model.period import Line
from tieline.domain.model.products import ReserveLimit
from tieline.domain.search.book import CostBook
from tieline.domain.search.conditions.active_sets import ActiveSets
from tieline.domain.search.conditions.base import UnsuitableMarketError
from tieline.domain.search.conditions.network_flow import FlowNetwork
from tieline.domain.search.freedom import Freedom, no_deadline
from tieline.domain.search.outline import Outline
from tieline.domain.search.reference.kkt import KktMethod
from tieline.domain.search.strategy import Strategy
from tieline.domain.search.tree_method import TreeMethod


def with_maximum(period, areas, most_mw):
    return replace(period, reserve_limits=(ReserveLimit(UP, areas, "maximum", most_mw),))


def both_methods(period):
    """J(all) by the tree, and by the KKT program."""
    kkt = KktMethod(Markets(period))
    kkt.tolerance = 0.001
    by_tree = TreeMethod(CostBook(period), 0.001).solve_alone(Freedom.of(period, period.parties), no_deadline)
    return by_tree.lower_bound, kkt.solve(frozenset(period.parties), no_deadline).lower_bound


def three_zones():
    """C needs 30 MW, which cost 1 in A, 2 in B and 10 at home. Energy costs 20 everywhere."""
    units = [
        unit(bus, bus, 200, 20, up=mw, up_price=price) for bus, mw, price in (("a", 12, 1), ("b", 40, 2), ("c", 40, 10))
    ]
    lines = [Line("ac", "a", "c", None, 100), Line("bc", "b", "c", None, 100)]
    return make_period({"a": "A", "b": "B", "c": "C"}, lines, units, {"c": 50}, requirements={"C": (30, 0)})


def test_each_market_declares_what_it_is():
    meshed, zonal = Markets(paper_period()), Markets(three_zones())
    assert {market.structure for market in zonal.auctions} == {Structure.NETWORK_FLOW}
    assert [market.structure for market in meshed.auctions] == [*[Structure.NETWORK_FLOW] * 2, Structure.LINEAR]


def test_a_market_cannot_pass_for_a_network_flow():
    with pytest.raises(ValueError, match="declared as a network flow"):
        replace(reserve_market(with_maximum(three_zones(), ("A", "B"), 20), UP), structure=Structure.NETWORK_FLOW)
    with pytest.raises(ValueError, match="declared as a network flow"):
        replace(Markets(paper_period()).day_ahead, structure=Structure.NETWORK_FLOW)


def test_a_fee_on_exchange_or_a_forced_exchange_is_refused():
    period = three_zones()
    market, freedom = reserve_market(period, UP), Freedom.of(period, period.parties)
    on_exchange = np.zeros(len(market.cost))
    on_exchange[market.columns[UP, "exchange"]] = 1
    with pytest.raises(ValueError, match="declared as a network flow"):
        replace(market, cost=market.cost + on_exchange)
    forced = replace(market, lower=Affine(market.lower.constant + on_exchange, market.lower.slope))
    with pytest.raises(UnsuitableMarketError, match="may be idle"):
        Outline(freedom).add(forced)


def test_price_levels_refuse_any_other_market(monkeypatch):
    with pytest.raises(UnsuitableMarketError, match="only a network flow"):
        FlowNetwork(reserve_market(with_maximum(three_zones(), ("A", "B"), 20), UP))
    monkeypatch.setattr(Strategy, "of", lambda _: Strategy(True, True, True, False))
    with pytest.raises(UnsuitableMarketError, match="only a network flow"):
        both_methods(paper_period())


def test_neither_kind_of_conditions_takes_a_market_whose_needs_move_with_its_parameters():
    period = three_zones()
    market = reserve_market(period, UP)
    moving = replace(market, rhs=Affine(market.rhs.constant, csr_array(np.ones(market.rhs.slope.shape))))
    with pytest.raises(UnsuitableMarketError, match="all in its bounds"):
        FlowNetwork(moving)
    with pytest.raises(UnsuitableMarketError, match="all in its bounds"):
        ActiveSets(Outline(Freedom.of(period, period.parties)), moving)


def test_a_limit_on_one_area_leaves_a_network_flow_and_one_on_a_group_does_not():
    energy, on_one, on_two = (
        50 * 20,
        with_maximum(three_zones(), ("B",), 5),
        with_maximum(three_zones(), ("A", "B"), 20),
    )
    assert [reserve_market(each, UP).structure for each in (on_one, on_two)] == list(Structure)
    assert both_methods(three_zones()) == approx([energy + 12 * 1 + 18 * 2] * 2, abs=0.01)
    assert both_methods(on_one) == approx([energy + 12 * 1 + 5 * 2 + 13 * 10] * 2, abs=0.01)
    assert both_methods(on_two) == approx([energy + 12 * 1 + 8 * 2 + 10 * 10] * 2, abs=0.01)


@pytest.mark.parametrize("seed", range(18))
def test_the_price_ranges_hold_every_price_that_the_auctions_clear_at(seed):
    regional = ("products", "area limits", "orders") if seed > 11 else ()
    period = real_period(seed, FEATURES[: 3 + seed % 7] + regional, zonal=True, area_count=5)
    freedom, markets, rng = Freedom.of(period, period.parties), Markets(period), np.random.default_rng(seed)
    outline = Outline(freedom)
    for market in markets.auctions:
        outline.add(market)
    checked = 0
    for _ in range(10):
        parts = rng.uniform(-0.3, 1.3, len(freedom.most_set_aside))
        cleared = markets.allocated(freedom.clip(parts * freedom.most_set_aside))
        for market in markets.auctions:
            parameters, levels = market.parameter_vector(cleared), FlowNetwork(market).levels
            bounds = np.column_stack([market.lower.at(parameters), market.upper.at(parameters)])
            result = linprog(market.cost, A_eq=market.matrix, b_eq=market.rhs.at(parameters), bounds=bounds)
            if not result.success:
                break
            cleared |= market.named(result.x)
            prices, (low, high) = result.eqlin.marginals.clip(levels[0], levels[-1]), outline.prices[market]
            assert (levels[low] - 1e-6 <= prices).all() and (prices <= levels[high] + 1e-6).all()
            checked += 1
    assert checked


def test_a_price_range_counts_what_can_be_passed_on_through_a_neighbour():
    """A has 50 MW at 1. B passes them on to C, which needs 30, but takes at most 10 from A and has 15 at 5 itself."""
    units = [
        unit(bus, bus, 200, 20, up=mw, up_price=price) for bus, mw, price in (("a", 50, 1), ("b", 15, 5), ("c", 40, 9))
    ]
    lines = [Line("ab", "a", "b", None, 10), Line("bc", "b", "c", None, 100)]
    period = make_period({"a": "A", "b": "B", "c": "C"}, lines, units, {"c": 50}, requirements={"C": (30, 0)})
    network, freedom = FlowNetwork(reserve_market(period, UP)), Freedom.of(period, period.parties)
    low, high = network.price_range((freedom.least_set_aside, freedom.most_set_aside))
    assert (network.levels[low].tolist(), network.levels[high].tolist()) == ([0, 0, 9], [1, 9, 9])
