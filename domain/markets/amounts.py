"""Who bears what in each market: the surpluses and congestion rents that prices give each area, per hour."""

from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import Vector
from tieline.domain.markets.compiled import Quantities
from tieline.domain.markets.reserve import needs_of, reserve_offers
from tieline.domain.markets.ties import Prices
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import CongestionRent, Period

Amounts = list[tuple[str, float]]  # each with the area that it goes to

_BALANCE_TOLERANCE = 0.005
_RELATIVE_BALANCE_TOLERANCE = 1e-9


class AuctionPrices(NamedTuple):
    """The prices of one reserve auction, in each area."""

    by_need: dict[tuple[str, ...], dict[str, float]]  # by the areas that a need serves; see `needs_of`
    of_reserve: dict[str, float]  # what one MW that is held there is worth to all needs together
    of_limits: dict[str, float]  # what the minima add to that, less what the maxima take off

    @classmethod
    def of(cls, period: Period, auction: Auction, prices: Prices) -> "AuctionPrices":
        needs = needs_of(period, auction)
        areas = period.areas
        table = prices.of_nodes.reshape(len(needs), len(areas))
        of_limits = dict.fromkeys(areas, 0.0)
        for limit, shadow in zip(period.limits_of(auction), prices.shadow[auction, "leftover"], strict=True):
            for area in limit.areas:
                of_limits[area] += -shadow if limit.kind == "minimum" else shadow
        by_need = {need: dict(zip(areas, row, strict=True)) for need, row in zip(needs, table, strict=True)}
        return cls(by_need, dict(zip(areas, table.sum(axis=0), strict=True)), of_limits)


def reserve_amounts(
    period: Period, planned: Quantities, auctions: Mapping[Auction, AuctionPrices]
) -> dict[str, Amounts]:
    """Returns the surpluses and rents of these reserve auctions, by part."""
    consumers: Amounts = []
    producers: Amounts = []
    rents: Amounts = []
    for auction, prices in auctions.items():
        offers = reserve_offers(period, auction)
        own_price = {area: price[area] for need, price in prices.by_need.items() for area in need}
        consumers += [(area, -price * period.requirements[auction][area]) for area, price in own_price.items()]
        # Consumers do not pay the market's price for what they go without, but bear the shortage's.
        for offer, mw in zip(offers["shortage"], planned[auction, "shortage"], strict=True):
            consumers.append((offer.area, (own_price.get(offer.area, 0.0) - offer.price) * mw))
        for source in ("units", "bids"):
            for offer, mw in zip(offers[source], planned[auction, source], strict=True):
                paid = prices.of_reserve[offer.area] + prices.of_limits[offer.area]
                producers.append((offer.area, (paid - offer.price) * mw))
                consumers.append((offer.area, -prices.of_limits[offer.area] * mw))
        exchanges = np.split(planned[auction, "exchange"], len(prices.by_need))
        for price, exchange_mw in zip(prices.by_need.values(), exchanges, strict=True):
            for border, mw in zip(period.borders, exchange_mw, strict=True):
                first, second = border.areas
                half_of_rent = (price[second] - price[first]) * mw / 2
                rents += [(first, half_of_rent), (second, half_of_rent)]
    return {"consumer_surplus": consumers, "producer_surplus": producers, "congestion_rent": rents}


def day_ahead_amounts(period: Period, planned: Quantities, prices: Prices, rent: CongestionRent) -> dict[str, Amounts]:
    """Returns the surpluses and rents of the day-ahead market, by part."""
    price = dict(zip(period.buses, prices.of_nodes, strict=True))
    consumers = [(period.area_of[bus], -price[bus] * mw) for bus, mw in period.whole_demand_mw.items()]
    producers = _producer_surplus(period, price, planned["dispatch"], planned["renewable"])
    for order, mw in zip(period.orders, planned["dispatch"][len(period.units) :], strict=True):
        earners = consumers if order.side == "buy" else producers
        earners.append((period.area_of[order.bus], (price[order.bus] - order.energy_price) * mw))
    return {
        "consumer_surplus": consumers,
        "producer_surplus": producers,
        "congestion_rent": _rents(period, price, prices.shadow["flow"], planned["flow"], rent),
    }


def balancing_amounts(
    period: Period,
    planned: Quantities,
    real: Quantities,
    imbalance_mw: Mapping[str, float],
    prices: Prices,
    rent: CongestionRent,
) -> dict[str, Amounts]:
    """Returns the surpluses and rents of the balancing market, by part.

    Everyone is paid the balancing price for their change from the schedule, and consumers pay it on imbalances.
    """
    price = dict(zip(period.buses, prices.of_nodes.tolist(), strict=True))
    paid = prices.of_nodes * (real["shed"] + real["shortage"] - real["excess"])
    lost = balancing_penalties(period, real)
    regulation = real["output"] - planned["dispatch"]
    deviation = real["renewable_output"] - planned["renewable"]
    consumers = [(period.area_of[bus], net) for bus, net in zip(period.buses, paid - lost, strict=True)]
    bids = [
        (period.area_of[bid.bus], bid.sign * (price[bid.bus] - bid.energy_price) * mw)
        for bid, mw in zip(period.bids, real["activation"].tolist(), strict=True)
        if mw
    ]
    return {
        "consumer_surplus": consumers + [(period.area_of[bus], -price[bus] * mw) for bus, mw in imbalance_mw.items()],
        "producer_surplus": _producer_surplus(period, price, regulation, deviation) + bids,
        "congestion_rent": _rents(period, price, prices.shadow["real_flow"], real["real_flow"] - planned["flow"], rent),
    }


def balancing_penalties(period: Period, real: Quantities) -> Vector:
    """Returns the cost of lost load and of the last resort, by bus."""
    return period.value_of_lost_load * real["shed"] + period.last_resort_price * (real["shortage"] + real["excess"])


def _producer_surplus(period: Period, price: Mapping[str, float], dispatch_mw: Vector, plant_mw: Vector) -> Amounts:
    """Returns what each unit and each plant earns on these MW, beyond its own cost."""
    unit_mw = dispatch_mw[: len(period.units)]
    margins = [(unit.bus, price[unit.bus] - unit.energy_price) for unit in period.units]
    margins += [(plant.bus, price[plant.bus]) for plant in period.plants]
    quantities = np.append(unit_mw, plant_mw).tolist()
    return [(period.area_of[bus], margin * mw) for (bus, margin), mw in zip(margins, quantities, strict=True) if mw]


def _rents(
    period: Period, price: Mapping[str, float], shadow: Vector, flow_mw: Vector, rent: CongestionRent
) -> Amounts:
    """Returns each line's congestion rent, half for the area at either end."""
    spreads = np.array([price[line.to_bus] - price[line.from_bus] for line in period.lines])
    by_line = (shadow if rent == "shadow-price" else spreads) * flow_mw
    # Flow-based lines can carry energy against their spread, so they pool their rent.
    is_pooled = np.array([line.is_flow_based for line in period.lines], dtype=bool)
    weights = np.abs(by_line[is_pooled])
    if weights.any():
        by_line[is_pooled] = fsum(by_line[is_pooled]) * weights / fsum(weights)
    return [
        (period.area_of[bus], amount / 2)
        for line, amount in zip(period.lines, by_line.tolist(), strict=True)
        for bus in (line.from_bus, line.to_bus)
    ]


def check_budget_balance(market: str, cost: float, amounts: Mapping[str, Amounts]) -> None:
    """Raises SolverError unless a market's surpluses and rents sum to minus its cost."""
    figures = [amount for of_part in amounts.values() for _, amount in of_part]
    missing = cost + fsum(figures)
    if not abs(missing) <= _BALANCE_TOLERANCE + _RELATIVE_BALANCE_TOLERANCE * fsum(map(abs, figures)):
        raise SolverError(f"the {market} market's surpluses and rents miss its cost by {missing:.6g}")


def by_area(period: Period, amounts: Mapping[str, Amounts]) -> dict[str, dict[str, float]]:
    """Sums hourly amounts by area and then by part, and scales them to the period's length."""
    terms: dict[str, dict[str, list[float]]] = {area: {part: [] for part in amounts} for area in period.areas}
    for part, of_part in amounts.items():
        for area, amount in of_part:
            terms[area][part].append(amount)
    return {area: {part: fsum(each) * period.hours for part, each in parts.items()} for area, parts in terms.items()}
