"""Other ways than the plan's to choose χ. In each of them all parties cooperate, within the plan's caps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tieline.domain.errors import naming_period
from tieline.domain.linear.program import Vector
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.expectations import expect_in, expectation_of
from tieline.domain.markets.gains import Gains
from tieline.domain.markets.outcome import PricedSchedule, bus_prices, day_ahead_prices
from tieline.domain.markets.results import Regime, Schedule
from tieline.domain.model.period import Period, Scenario
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.compared_designs import ComparedDesigns, Spreads, set_aside_mw
from tieline.domain.planning.planner import Planner
from tieline.domain.search.book import CostBook
from tieline.domain.search.freedom import Freedom, SecondsLeft, no_deadline
from tieline.domain.search.one_auction import OneAuction, costs_of
from tieline.domain.search.tree_method import TreeMethod


def compare_designs(
    period: Period,
    planned: Mapping[Regime, Schedule],
    forecast: Spreads | None,
    mark_up: float,
    actual: Scenario | None = None,
) -> ComparedDesigns:
    """Clears the market-based and the co-optimised design, and returns their results beside the plan's.

    The market-based design values capacity by the `forecast` spreads, or without those by the period's own.
    """
    with naming_period(period.start):
        markets = Markets(period, has_imbalance=bool(actual and actual.imbalance_mw))
        priced = {regime: PricedSchedule(markets, each, period.congestion_rent) for regime, each in planned.items()}
        expected = {regime: expectation_of(period, planned[regime], priced[regime]) for regime in planned}
        spreads = spreads_of(period, expected["existing"].day_ahead_price)

        found = market_based(markets, spreads if forecast is None else forecast, mark_up)
        schedule = found or replace(planned["existing"], frozen_borders=period.frozen_borders(period.parties))
        of_market_based = expect_in(markets, schedule)
        return ComparedDesigns(
            market_based_cost=markets.cost(schedule).expected,
            co_optimised_cost=markets.cost(co_optimised(markets)).expected,
            market_based_mw=set_aside_mw(period, schedule),
            market_based_fell_back=found is None,
            gains=Gains.between(expected["existing"], expected["coordinated"]),
            market_based_gains=Gains.between(expected["existing"], of_market_based),
            spreads=spreads,
            outcomes={regime: each.outcome(actual) for regime, each in priced.items()} if actual else {},
        )


def reference_spreads(
    period: Period, rules: PlanningRules, existing: Schedule | None, seconds_left: SecondsLeft | None = None
) -> dict[str, float]:
    """Returns the day-ahead spreads of the existing market, which is cleared unless its schedule is given."""
    with naming_period(period.start):
        existing = existing or Planner(period, rules, seconds_left or no_deadline, None).existing_market()
        markets = Markets(period)
        return spreads_of(period, bus_prices(period, day_ahead_prices(markets, markets.quantities(existing))))


def market_based(markets: Markets, forecast: Spreads, mark_up: float) -> Schedule | None:
    """Returns the market-based design's schedule, or None if the auctions cannot clear at its χ.

    χ minimises the cost of reserve plus the forecast value of what is set aside. Of equally good χ the least is taken.
    Then the markets clear in turn.
    """
    period = markets.period
    freedom = Freedom.of(period, period.parties)
    auction = OneAuction(markets, freedom)
    of_reserve = costs_of(markets.reserve.values())
    auction.minimise(of_reserve | {"withdrawn": _forecast_values(period, forecast, mark_up)})
    auction.minimise({"withdrawn": _forecast_values(period, {}, mark_up=1.0)})
    purchases = [name for name in markets.day_ahead.parameters if name in of_reserve]  # what the next auction sees
    reserve_has_no_tie = auction.unique_solution(purchases) is not None
    set_aside = auction.minimise(costs_of([markets.day_ahead]))["set_aside"]
    if reserve_has_no_tie:
        schedule = auction.cheapest_to_balance()
        # To leave the day-ahead market a solution, the joint program may buy dearer reserve than a real auction would.
        if not faults_in(markets, schedule):
            return schedule
    held = Freedom.held_at(markets, freedom.clip(set_aside), freedom.frozen_borders)
    return TreeMethod(CostBook(period)).solve_alone(held, no_deadline).schedule


def co_optimised(markets: Markets) -> Schedule:
    """Returns the schedule of reserve and day-ahead as one auction.

    As in a plan, ties go to the least expected cost over the scenarios.
    """
    auction = OneAuction(markets, Freedom.of(markets.period, markets.period.parties))
    auction.minimise(costs_of(markets.auctions))
    return auction.cheapest_to_balance()


def spreads_of(period: Period, day_ahead_price: Mapping[str, float]) -> dict[str, float]:
    """Returns, for each cross-border line, the price at its `to_bus` less that at its `from_bus`."""
    cross_border = [line for lines in period.cross_border_lines.values() for line in lines]
    return {line.name: day_ahead_price[line.to_bus] - day_ahead_price[line.from_bus] for line in cross_border}


def _forecast_values(period: Period, forecast: Spreads, mark_up: float) -> Vector:
    """Returns, by share, what withdrawing one MW is forecast to cost the day-ahead market.

    Each cross-border line gives up its part of that MW in each direction that the share governs. There it loses the
    forecast spread, if that is positive, plus the `mark_up`.
    """
    values = np.zeros(len(period.share_bases))
    for way in period.line_directions:
        values[way.share_index] += way.part * (max(0.0, way.sign * forecast.get(way.line, 0.0)) + mark_up)
    return values
