"""A schedule after delivery: balancing cleared, all three markets priced, and each area's amounts."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tieline.domain.errors import naming_period
from tieline.domain.linear.program import ZERO_MW, Vector
from tieline.domain.markets.amounts import (
    Amounts,
    AuctionPrices,
    balancing_amounts,
    check_budget_balance,
    day_ahead_amounts,
    reserve_amounts,
    total,
)
from tieline.domain.markets.balancing import realised
from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.flow_based import limiting_rows
from tieline.domain.markets.margins import MARGIN
from tieline.domain.markets.program import Quantities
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
    """Clear balancing on the frozen schedule with the actual output and imbalances, and price all three markets."""
    return deliver_each(period, schedule, [Scenario("actual", 1.0, output_mw, imbalance_mw or {})], congestion_rent)[0]


def deliver_each(
    period: Period, schedule: Schedule, actuals: Sequence[Scenario], congestion_rent: CongestionRent
) -> list[Outcome]:
    """As `deliver`, for each thing that may happen. The two auctions come before it, so they are priced once."""
    with naming_period(period.start):
        markets = Markets(period, has_imbalance=any(actual.imbalance_mw for actual in actuals))
        planned = markets.quantities(schedule)
        reserve = {each: AuctionPrices.of(period, each, at) for each, at in reserve_prices(markets, planned).items()}
        day_ahead = day_ahead_prices(markets, planned)
        return [_deliver(markets, planned, reserve, day_ahead, actual, congestion_rent) for actual in actuals]


def _deliver(
    markets: Markets,
    scheduled: Quantities,
    reserve: Mapping[Auction, AuctionPrices],
    day_ahead: Prices,
    actual: Scenario,
    congestion_rent: CongestionRent,
) -> Outcome:
    period = markets.period
    planned = {**scheduled, **realised(period, actual.output_mw, actual.imbalance_mw)}
    cleared = ClearedMarket(markets.balancing, planned)
    balancing = cleared.prices(("real_flow", "change", MARGIN))
    real = cleared.quantities_nearest(_without_action(markets, planned))

    day_ahead_cost = markets.day_ahead.cost_of(planned)
    hourly_costs = (
        markets.reserve_cost(planned),
        day_ahead_cost,
        markets.balancing.cost_of(real) - day_ahead_cost,
    )
    hourly_amounts = (
        reserve_amounts(period, planned, reserve),
        day_ahead_amounts(period, planned, day_ahead, congestion_rent),
        balancing_amounts(period, planned, real, actual.imbalance_mw, balancing, congestion_rent),
    )
    for market, cost, amounts in zip(MARKETS, hourly_costs, hourly_amounts, strict=True):
        check_budget_balance(market, cost, amounts)

    regulation_mw = (real["output"] - planned["dispatch"])[: len(period.units)]
    day_ahead_rows, balancing_rows = row_prices(period, day_ahead), row_prices(period, balancing)
    priced_rows = day_ahead_rows | balancing_rows
    return Outcome(
        surplus=_by_area(period, dict(zip(MARKETS, hourly_amounts, strict=True))),
        market_cost=by_name(MARKETS, np.array(hourly_costs) * period.hours),
        reserve_price={auction: _rounded(prices.of_reserve) for auction, prices in reserve.items()},
        day_ahead_price=by_name(period.buses, day_ahead.of_nodes, _PRICE_DECIMALS),
        balancing_price=by_name(period.buses, balancing.of_nodes, _PRICE_DECIMALS),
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
        limit_price={each: _rounded(prices.of_limits) for each, prices in reserve.items() if period.limits_of(each)},
        reserve_surplus=_surplus_by_product(period, planned, reserve),
        day_ahead_row_price=day_ahead_rows,
        balancing_row_price=balancing_rows,
        row_ram_mw={row.name: row.ram_mw for row in period.domain.rows if row.name in priced_rows},
    )


def reserve_prices(markets: Markets, planned: Quantities) -> dict[Auction, Prices]:
    return {
        each: ClearedMarket(market, planned).prices(((each, "leftover"),)) for each, market in markets.reserve.items()
    }


def day_ahead_prices(markets: Markets, planned: Quantities) -> Prices:
    return ClearedMarket(markets.day_ahead, planned).prices(("flow", MARGIN))


def row_prices(period: Period, prices: Prices) -> dict[str, float]:
    """For each row of the domain that has a shadow price."""
    shadow = -prices.shadow.get(MARGIN, np.zeros(0))
    return _where_any(limiting_rows(period).names, shadow)


def _without_action(markets: Markets, planned: Quantities) -> Vector:
    """Of equally cheap ways to balance, the one that departs least from this is taken."""
    nothing = markets.balancing.named(np.zeros(len(markets.balancing.cost)))
    kept = {"output": planned["dispatch"], "renewable_output": planned["available"], "real_flow": planned["flow"]}
    return markets.balancing.column_vector(nothing | kept)


def _surplus_by_product(
    period: Period, planned: Quantities, reserve: Mapping[Auction, AuctionPrices]
) -> dict[str, dict[str, dict[str, float]]]:
    if not period.names_products:
        return {}
    by_product = {
        product.name: reserve_amounts(period, planned, {auction: reserve[auction] for auction in product.auctions})
        for product in period.products
    }
    return _by_area(period, by_product)


def _by_area(period: Period, amounts: Mapping[str, Mapping[str, Amounts]]) -> dict[str, dict[str, dict[str, float]]]:
    """For the period's length."""
    return {
        area: {
            name: {part: total(of_part, area) * period.hours for part, of_part in parts.items()}
            for name, parts in amounts.items()
        }
        for area in period.areas
    }


def _rounded(prices: Mapping[str, float]) -> dict[str, float]:
    return by_name(prices, np.array(list(prices.values())), _PRICE_DECIMALS)


def _exchanges(markets: Markets, change_mw: Vector) -> dict[str, float]:
    period, change = markets.period, by_name(markets.lines, change_mw)
    outward = [
        sum(period.orientation(line) * change[line.name] for line in lines) for lines in period.tie_lines.values()
    ]
    return by_name(markets.borders, np.array(outward), _PRICE_DECIMALS)


def _where_any(names: Iterable[str], quantity_mw: Vector) -> dict[str, float]:
    return {name: mw for name, mw in by_name(names, quantity_mw, _PRICE_DECIMALS).items() if abs(mw) > ZERO_MW}
