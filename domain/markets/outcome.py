"""A schedule after delivery: balancing cleared, all three markets priced, and each area's amounts."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from tieline.domain.errors import naming_period
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, Vector
from tieline.domain.markets.amounts import (
    AuctionPrices,
    balancing_amounts,
    balancing_penalties,
    by_area,
    check_budget_balance,
    day_ahead_amounts,
    reserve_amounts,
)
from tieline.domain.markets.balancing import realised
from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.compiled import Name, Quantities
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.margins import MARGIN
from tieline.domain.markets.results import MARKETS, Outcome, Schedule
from tieline.domain.markets.ties import ClearedMarket, Prices
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import CongestionRent, Period, Scenario

_PRICE_DECIMALS = 7


def deliver(
    period: Period,
    schedule: Schedule,
    output_mw: Mapping[str, float],
    congestion_rent: CongestionRent,
    imbalance_mw: Mapping[str, float] | None = None,
) -> Outcome:
    """Clears balancing on the frozen schedule with the actual output and imbalances, and prices all three markets."""
    with naming_period(period.start):
        priced = PricedSchedule(Markets(period, has_imbalance=bool(imbalance_mw)), schedule, congestion_rent)
        return priced.outcome(Scenario("actual", 1.0, output_mw, imbalance_mw or {}))


class Balanced(NamedTuple):
    """The balancing market's result in one scenario, or for what really happened."""

    prices: Prices
    quantities: dict[Name, Vector]
    hourly_cost: float
    surplus: dict[str, dict[str, float]]  # by area and part, for the period's length


class PricedSchedule:
    """A schedule with its auctions priced, ready to be balanced in any number of scenarios."""

    def __init__(self, markets: Markets, schedule: Schedule, congestion_rent: CongestionRent) -> None:
        period = markets.period
        self._markets = markets
        self._rent = congestion_rent
        self._planned = planned = markets.quantities(schedule)
        self.reserve = {
            auction: AuctionPrices.of(period, auction, prices)
            for auction, prices in reserve_prices(markets, planned).items()
        }
        self.day_ahead = day_ahead_prices(markets, planned)
        self._reserve_cost = markets.reserve_cost(planned)
        self._day_ahead_cost = markets.day_ahead.cost_of(planned)
        of_reserve = reserve_amounts(period, planned, self.reserve)
        of_day_ahead = day_ahead_amounts(period, planned, self.day_ahead, congestion_rent)
        check_budget_balance("reserve", self._reserve_cost, of_reserve)
        check_budget_balance("day-ahead", self._day_ahead_cost, of_day_ahead)
        self.reserve_surplus = by_area(period, of_reserve)
        self.day_ahead_surplus = by_area(period, of_day_ahead)

    def balance(self, actual: Scenario, only_amounts: bool = False) -> Balanced:
        """Clears and prices balancing in one scenario.

        With `only_amounts`, ties between quantities are broken only where they can move an amount, which is quicker.
        """
        markets = self._markets
        period = self._markets.period
        planned = {**self._planned, **realised(period, actual.output_mw, actual.imbalance_mw)}
        cleared = ClearedMarket(markets.balancing, planned, markets.clear(markets.balancing, planned))
        prices = cleared.prices(("real_flow", "change", MARGIN))
        real = cleared.any_quantities()
        if not only_amounts or self._ties_can_move_amounts(prices, real):
            real = cleared.quantities_nearest(_without_action(markets, planned))
        cost = markets.balancing.cost_of(real) - self._day_ahead_cost
        amounts = balancing_amounts(period, planned, real, actual.imbalance_mw, prices, self._rent)
        check_budget_balance("balancing", cost, amounts)
        return Balanced(prices, real, cost, by_area(period, amounts))

    def outcome(self, actual: Scenario) -> Outcome:
        """Balances one scenario, and returns the prices, quantities and surpluses of all three markets."""
        markets = self._markets
        period = self._markets.period
        planned = self._planned
        reserve = self.reserve
        balanced = self.balance(actual)
        real = balanced.quantities
        of_markets = dict(zip(MARKETS, (self.reserve_surplus, self.day_ahead_surplus, balanced.surplus), strict=True))
        hourly_costs = np.array([self._reserve_cost, self._day_ahead_cost, balanced.hourly_cost])
        regulation_mw = (real["output"] - planned["dispatch"])[: len(period.units)]
        day_ahead_rows, balancing_rows = row_prices(period, self.day_ahead), row_prices(period, balanced.prices)
        priced_rows = day_ahead_rows | balancing_rows
        return Outcome(
            surplus=_area_first(period, of_markets),
            market_cost=by_name(MARKETS, hourly_costs * period.hours),
            reserve_price=self.reserve_price,
            day_ahead_price=self.day_ahead_price,
            balancing_price=bus_prices(period, balanced.prices),
            regulation_mw=by_name(markets.units, regulation_mw, _PRICE_DECIMALS),
            renewable_mw=by_name(markets.plants, real["renewable_output"], _PRICE_DECIMALS),
            flow_mw=by_name(markets.lines, real["real_flow"], _PRICE_DECIMALS),
            exchange_mw=_exchanges(markets, real["real_flow"] - planned["flow"]),
            shed_mw=_where_any(period.buses, real["shed"]),
            last_resort_mw=_where_any(period.buses, real["shortage"] - real["excess"]),
            activation_mw=_where_any([bid.name for bid in period.bids], real["activation"]),
            shared_price={
                auction: {served: _rounded(price) for (served,), price in prices.by_need.items()}
                for auction, prices in reserve.items()
                if period.is_shared(auction)
            },
            limit_price={each: _rounded(at.of_limits) for each, at in reserve.items() if period.limits_of(each)},
            reserve_surplus=_surplus_by_product(period, planned, reserve),
            day_ahead_row_price=day_ahead_rows,
            balancing_row_price=balancing_rows,
            row_ram_mw={row.name: row.ram_mw for row in period.domain.rows if row.name in priced_rows},
        )

    def _ties_can_move_amounts(self, prices: Prices, real: Quantities) -> bool:
        """Whether another way to balance, at the same cost, could give some area another amount.

        An offer that is tied earns nothing at the prices, so mostly it cannot. But a line can carry a tied flow across
        a price difference, and load can be shed in one area as well as in another.
        """
        has_spread = np.ptp(prices.of_nodes) > ZERO_PRICE
        has_penalty = bool(balancing_penalties(self._markets.period, real).any())
        return has_penalty or (self._rent == "price-difference" and bool(has_spread))

    @property
    def reserve_price(self) -> dict[Auction, dict[str, float]]:
        return {auction: _rounded(prices.of_reserve) for auction, prices in self.reserve.items()}

    @property
    def day_ahead_price(self) -> dict[str, float]:
        return bus_prices(self._markets.period, self.day_ahead)


def bus_prices(period: Period, prices: Prices) -> dict[str, float]:
    return by_name(period.buses, prices.of_nodes, _PRICE_DECIMALS)


def reserve_prices(markets: Markets, planned: Quantities) -> dict[Auction, Prices]:
    return {
        each: ClearedMarket(market, planned).prices(((each, "leftover"),)) for each, market in markets.reserve.items()
    }


def day_ahead_prices(markets: Markets, planned: Quantities) -> Prices:
    return ClearedMarket(markets.day_ahead, planned).prices(("flow", MARGIN))


def row_prices(period: Period, prices: Prices) -> dict[str, float]:
    """Returns the shadow price of each row of the domain that has one."""
    shadow = -prices.shadow.get(MARGIN, np.zeros(0))
    return _where_any(limiting_rows(period).names, shadow)


def _without_action(markets: Markets, planned: Quantities) -> Vector:
    """Returns the balancing market's variables if nobody acted. Of equally cheap actions, the nearest is taken."""
    nothing = markets.balancing.named(np.zeros(len(markets.balancing.cost)))
    kept = {"output": planned["dispatch"], "renewable_output": planned["available"], "real_flow": planned["flow"]}
    return markets.balancing.column_vector(nothing | kept)


def _surplus_by_product(
    period: Period, planned: Quantities, reserve: Mapping[Auction, AuctionPrices]
) -> dict[str, dict[str, dict[str, float]]]:
    """Returns the reserve market's surpluses by area, product and part; or nothing if products have no names."""
    if not period.names_products:
        return {}
    by_product = {}
    for product in period.products:
        prices = {auction: reserve[auction] for auction in product.auctions}
        by_product[product.name] = by_area(period, reserve_amounts(period, planned, prices))
    return _area_first(period, by_product)


def _area_first(
    period: Period, surplus: Mapping[str, Mapping[str, dict[str, float]]]
) -> dict[str, dict[str, dict[str, float]]]:
    """Turns a table that is by market or product and then by area into one that is by area first."""
    return {area: {name: of_areas[area] for name, of_areas in surplus.items()} for area in period.areas}


def _rounded(prices: Mapping[str, float]) -> dict[str, float]:
    return by_name(prices, np.array(list(prices.values())), _PRICE_DECIMALS)


def _exchanges(markets: Markets, change_mw: Vector) -> dict[str, float]:
    """Sums the lines' changes in flow by border, from its first area to its second."""
    period = markets.period
    change = by_name(markets.lines, change_mw)
    outward = [
        sum(period.orientation(line) * change[line.name] for line in lines)
        for lines in period.cross_border_lines.values()
    ]
    return by_name(markets.borders, np.array(outward), _PRICE_DECIMALS)


def _where_any(names: Iterable[str], quantity_mw: Vector) -> dict[str, float]:
    return {name: mw for name, mw in by_name(names, quantity_mw, _PRICE_DECIMALS).items() if abs(mw) > ZERO_MW}
