"""Prices, and the surpluses and congestion rents that they give each area."""

from collections.abc import Iterable, Mapping, Sequence
from math import fsum

import numpy as np

from tieline.domain.errors import SolverError, naming_period
from tieline.domain.linear.program import ZERO_MW, Vector
from tieline.domain.markets.balancing import realised
from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.reserve import reserve_offers
from tieline.domain.markets.results import MARKETS, Outcome, Schedule
from tieline.domain.markets.ties import ClearedMarket, Prices
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import CongestionRent, Period, Scenario

_Amounts = list[tuple[str, float]]  # each with the area that it goes to, per hour

_PRICE_DECIMALS = 7
_BALANCE_TOLERANCE = 0.005
_RELATIVE_BALANCE_TOLERANCE = 1e-9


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
        auctions = reserve_prices(markets, planned), day_ahead_prices(markets, planned)
        return [_deliver(markets, planned, *auctions, actual, congestion_rent) for actual in actuals]


def _deliver(
    markets: Markets,
    scheduled: Quantities,
    reserve: Mapping[Auction, Prices],
    day_ahead: Prices,
    actual: Scenario,
    congestion_rent: CongestionRent,
) -> Outcome:
    period = markets.period
    planned = {**scheduled, **realised(period, actual.output_mw, actual.imbalance_mw)}
    cleared = ClearedMarket(markets.balancing, planned)
    balancing = cleared.prices(("real_flow", "change"))
    real = cleared.quantities_nearest(_without_action(markets, planned))

    day_ahead_cost = markets.day_ahead.cost_of(planned)
    hourly_costs = (
        markets.reserve_cost(planned),
        day_ahead_cost,
        markets.balancing.cost_of(real) - day_ahead_cost,
    )
    hourly_amounts = (
        _reserve_amounts(period, planned, reserve),
        _day_ahead_amounts(period, planned, day_ahead, congestion_rent),
        _balancing_amounts(period, planned, real, actual.imbalance_mw, balancing, congestion_rent),
    )
    for market, cost, amounts in zip(MARKETS, hourly_costs, hourly_amounts, strict=True):
        _check_budget_balance(market, cost, amounts)

    return Outcome(
        surplus={
            area: {
                market: {part: _total(of_part, area) * period.hours for part, of_part in amounts.items()}
                for market, amounts in zip(MARKETS, hourly_amounts, strict=True)
            }
            for area in period.areas
        },
        market_cost=by_name(MARKETS, np.array(hourly_costs) * period.hours),
        reserve_price={auction: by_name(period.areas, at.of_nodes, _PRICE_DECIMALS) for auction, at in reserve.items()},
        day_ahead_price=by_name(period.buses, day_ahead.of_nodes, _PRICE_DECIMALS),
        balancing_price=by_name(period.buses, balancing.of_nodes, _PRICE_DECIMALS),
        regulation_mw=by_name(markets.units, real["output"] - planned["dispatch"], _PRICE_DECIMALS),
        renewable_mw=by_name(markets.plants, real["renewable_output"], _PRICE_DECIMALS),
        flow_mw=by_name(markets.lines, real["real_flow"], _PRICE_DECIMALS),
        exchange_mw=_exchanges(markets, real["real_flow"] - planned["flow"]),
        shed_mw=_where_any(period.buses, real["shed"]),
        last_resort_mw=_where_any(period.buses, real["shortage"] - real["excess"]),
        activation_mw=_where_any([bid.name for bid in period.bids], real["activation"]),
    )


def reserve_prices(markets: Markets, planned: Quantities) -> dict[Auction, Prices]:
    return {auction: ClearedMarket(market, planned).prices() for auction, market in markets.reserve.items()}


def day_ahead_prices(markets: Markets, planned: Quantities) -> Prices:
    return ClearedMarket(markets.day_ahead, planned).prices(("flow",))


def _without_action(markets: Markets, planned: Quantities) -> Vector:
    """Of equally cheap ways to balance, the one that departs least from this is taken."""
    nothing = markets.balancing.named(np.zeros(len(markets.balancing.cost)))
    kept = {"output": planned["dispatch"], "renewable_output": planned["available"], "real_flow": planned["flow"]}
    return markets.balancing.column_vector(nothing | kept)


def _reserve_amounts(period: Period, planned: Quantities, prices: Mapping[Auction, Prices]) -> dict[str, _Amounts]:
    consumers: _Amounts = []
    producers: _Amounts = []
    rents: _Amounts = []
    for auction, required in period.requirements.items():
        price = dict(zip(period.areas, prices[auction].of_nodes, strict=True))
        consumers += [(area, -price[area] * mw) for area, mw in required.items()]
        for source, offers in reserve_offers(period, auction).items():
            # Consumers do not pay the market's price for what they go without, but bear the shortage's.
            earners = consumers if source == "shortage" else producers
            for offer, mw in zip(offers, planned[auction, source], strict=True):
                earners.append((offer.area, (price[offer.area] - offer.price) * mw))
        for border, mw in zip(period.borders, planned[auction, "exchange"], strict=True):
            rents += [(area, (price[border.areas[1]] - price[border.areas[0]]) * mw / 2) for area in border.areas]
    return {"consumer_surplus": consumers, "producer_surplus": producers, "congestion_rent": rents}


def _day_ahead_amounts(
    period: Period, planned: Quantities, prices: Prices, rent: CongestionRent
) -> dict[str, _Amounts]:
    price = dict(zip(period.buses, prices.of_nodes, strict=True))
    return {
        "consumer_surplus": [(period.area_of[bus], -price[bus] * mw) for bus, mw in period.demand_mw.items()],
        "producer_surplus": _producer_surplus(period, price, planned["dispatch"], planned["renewable"]),
        "congestion_rent": _rents(period, price, prices.shadow["flow"], planned["flow"], rent),
    }


def _balancing_amounts(
    period: Period,
    planned: Quantities,
    real: Quantities,
    imbalance_mw: Mapping[str, float],
    prices: Prices,
    rent: CongestionRent,
) -> dict[str, _Amounts]:
    """Everyone is paid the balancing price for their change from the schedule, and consumers pay it on imbalances."""
    price = dict(zip(period.buses, prices.of_nodes, strict=True))
    paid = prices.of_nodes * (real["shed"] + real["shortage"] - real["excess"])
    lost = period.value_of_lost_load * real["shed"] + period.last_resort_price * (real["shortage"] + real["excess"])
    regulation, deviation = real["output"] - planned["dispatch"], real["renewable_output"] - planned["renewable"]
    consumers = [(period.area_of[bus], net) for bus, net in zip(period.buses, paid - lost, strict=True)]
    bids = [
        (period.area_of[bid.bus], bid.sign * (price[bid.bus] - bid.energy_price) * mw)
        for bid, mw in zip(period.bids, real["activation"], strict=True)
    ]
    return {
        "consumer_surplus": consumers + [(period.area_of[bus], -price[bus] * mw) for bus, mw in imbalance_mw.items()],
        "producer_surplus": _producer_surplus(period, price, regulation, deviation) + bids,
        "congestion_rent": _rents(period, price, prices.shadow["real_flow"], real["real_flow"] - planned["flow"], rent),
    }


def _producer_surplus(period: Period, price: Mapping[str, float], unit_mw: Vector, plant_mw: Vector) -> _Amounts:
    margins = [(unit.bus, price[unit.bus] - unit.energy_price) for unit in period.units]
    margins += [(plant.bus, price[plant.bus]) for plant in period.plants]
    return [
        (period.area_of[bus], margin * mw) for (bus, margin), mw in zip(margins, [*unit_mw, *plant_mw], strict=True)
    ]


def _rents(
    period: Period, price: Mapping[str, float], shadow: Vector, flow_mw: Vector, rent: CongestionRent
) -> _Amounts:
    """Half of each line's rent goes to the area at either end."""
    rents = []
    for line, shadow_price, mw in zip(period.lines, shadow, flow_mw, strict=True):
        per_mw = shadow_price if rent == "shadow-price" else price[line.to_bus] - price[line.from_bus]
        rents += [(period.area_of[bus], per_mw * mw / 2) for bus in (line.from_bus, line.to_bus)]
    return rents


def _check_budget_balance(market: str, cost: float, amounts: Mapping[str, _Amounts]) -> None:
    figures = [amount for of_part in amounts.values() for _, amount in of_part]
    missing = cost + fsum(figures)
    if not abs(missing) <= _BALANCE_TOLERANCE + _RELATIVE_BALANCE_TOLERANCE * fsum(map(abs, figures)):
        raise SolverError(f"the {market} market's surpluses and rents miss its cost by {missing:.6g}")


def _total(amounts: _Amounts, area: str) -> float:
    return fsum(amount for owner, amount in amounts if owner == area)


def _exchanges(markets: Markets, change_mw: Vector) -> dict[str, float]:
    period, change = markets.period, by_name(markets.lines, change_mw)
    outward = [
        sum(period.orientation(line) * change[line.name] for line in lines) for lines in period.tie_lines.values()
    ]
    return by_name(markets.borders, np.array(outward), _PRICE_DECIMALS)


def _where_any(names: Iterable[str], quantity_mw: Vector) -> dict[str, float]:
    return {name: mw for name, mw in by_name(names, quantity_mw, _PRICE_DECIMALS).items() if abs(mw) > ZERO_MW}
