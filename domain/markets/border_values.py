"""What one more MW on a border is worth to the reserve market, and to the day-ahead market."""

from collections.abc import Mapping

import numpy as np

from tieline.domain.linear.program import Vector
from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.reserve import limiting, needs_of
from tieline.domain.markets.results import BorderValue, CrossingValue, Schedule
from tieline.domain.model.period import Period

_PRICE_DECIMALS = 7
_SHADOW_DECIMALS = 9


def border_values(markets: Markets, schedule: Schedule) -> dict[str, BorderValue]:
    period, planned = markets.period, markets.quantities(schedule)
    worth = _worth_by_product(markets, planned)
    line_value = by_name(markets.lines, day_ahead_prices(markets, planned).shadow["flow"])
    values = {}
    for number, (border, capacities) in enumerate(period.border_capacities_mw.items()):
        by_product = {
            product: (round(float(forward[number]), _PRICE_DECIMALS), round(float(reverse[number]), _PRICE_DECIMALS))
            for product, (forward, reverse) in worth.items()
        }
        forward, reverse = (
            CrossingValue(
                capacities[way],
                max(both[way] for both in by_product.values()),
                round(_energy_value(period, border, sign, line_value), _PRICE_DECIMALS),
            )
            for way, sign in enumerate((1, -1))
        )
        values[border] = BorderValue(
            max(capacities),
            round(max(map(sum, by_product.values())), _PRICE_DECIMALS),
            round(forward.energy_value + reverse.energy_value, _PRICE_DECIMALS),
            (forward, reverse) if period.goes_by_direction else None,
            by_product if period.names_products else {},
        )
    return values


def _worth_by_product(markets: Markets, planned: Quantities) -> dict[str, Vector]:
    """What one more MW would save: by product, then direction, then border. It serves both auctions and every need."""
    worth = {product.name: np.zeros((2, len(markets.borders))) for product in markets.period.products}
    for auction, prices in reserve_prices(markets, planned).items():
        need_count = len(needs_of(markets.period, auction))
        for shadow in np.split(prices.shadow[auction, "exchange"].round(_SHADOW_DECIMALS), need_count):
            worth[auction.product] += limiting((shadow.clip(min=0), (-shadow).clip(min=0)), auction)
    return worth


def _energy_value(period: Period, border: str, sign: int, line_value: Mapping[str, float]) -> float:
    """The shadow prices of the tie lines that are full in one direction, weighted by their capacities that way."""
    ways = [(line, sign * period.orientation(line)) for line in period.tie_lines[border]]
    weighted = [(max(0.0, way * line_value[line.name]), line.capacities_mw[way < 0]) for line, way in ways]
    return sum(value * mw for value, mw in weighted) / (sum(mw for _, mw in weighted) or 1)
