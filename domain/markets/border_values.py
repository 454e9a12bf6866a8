"""What one more MW on a border is worth to the reserve market, and to the day-ahead market."""

from collections.abc import Mapping

import numpy as np

from tieline.domain.linear.program import Vector
from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.compiled import Quantities
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.margins import MARGIN
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.reserve import limiting
from tieline.domain.markets.results import BorderValue, DirectionValue, Schedule
from tieline.domain.markets.ties import Prices
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period

_PRICE_DECIMALS = 7
_SHADOW_DECIMALS = 9
_STEP_MW = 0.01
_SAVING_DECIMALS = 4  # dividing by the step magnifies the solver's noise


def border_values(markets: Markets, schedule: Schedule) -> dict[str, BorderValue]:
    """Returns what one more MW of each border would save per hour in each market, under this schedule."""
    period = markets.period
    planned = markets.quantities(schedule)
    worth = _worth_by_product(markets, planned)
    line_values = _line_values(markets, day_ahead_prices(markets, planned))
    values = {}
    for number, (border, capacities) in enumerate(period.border_capacities_mw.items()):
        by_product = {
            product: (round(float(forward[number]), _PRICE_DECIMALS), round(float(reverse[number]), _PRICE_DECIMALS))
            for product, (forward, reverse) in worth.items()
        }
        forward, reverse = (
            DirectionValue(
                capacities[way],
                max(both[way] for both in by_product.values()),
                round(_energy_value(period, border, sign, line_values), _PRICE_DECIMALS),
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
    """Returns what one more MW set aside would save, by product, then direction, then border.

    The same MW serves a product's upward and its downward auction, so their savings are added.
    """
    worth = {product.name: np.zeros((2, len(markets.borders))) for product in markets.period.products}
    if markets.period.names_products:
        for auction in markets.reserve:
            worth[auction.product] += limiting(_savings(markets, auction, planned), auction)
        return worth
    for auction, prices in reserve_prices(markets, planned).items():
        shadow = prices.shadow[auction, "exchange"].round(_SHADOW_DECIMALS)
        savings = shadow.clip(min=0), (-shadow).clip(min=0)
        worth[auction.product] += limiting(savings, auction)
    return worth


def _savings(markets: Markets, auction: Auction, planned: Quantities) -> tuple[Vector, Vector]:
    """Returns, by border, what an auction saves for each further MW of exchange: from the first area, and to it.

    It clears the auction again with a slightly wider limit. A price difference would not do: an area that neither
    offers nor requires a product has a price of 0 for it.
    """
    market = markets.reserve[auction]
    parameters = market.parameter_vector(planned)
    program = market.load(parameters)
    lower = market.lower.at(parameters)
    upper = market.upper.at(parameters)
    cost = program.solve()
    savings = np.zeros((2, len(markets.borders)))
    for border in range(len(markets.borders)):
        routes = program.columns[market.columns[auction, "exchange"]][border :: len(markets.borders)]
        for way, (back_mw, out_mw) in enumerate(((0.0, _STEP_MW), (_STEP_MW, 0.0))):
            program.set_bounds(routes, lower[routes] - back_mw, upper[routes] + out_mw)
            with_more = None if cost is None else program.solve()
            if cost is not None and with_more is not None:
                savings[way, border] = round(max(0.0, cost - with_more) / _STEP_MW, _SAVING_DECIMALS)
        program.set_bounds(routes, lower[routes], upper[routes])
    return savings[0], savings[1]


def _line_values(markets: Markets, prices: Prices) -> dict[int, dict[str, float]]:
    """Returns what setting one MW aside costs the day-ahead market, by direction (1 or −1) and then by line.

    That is the line's own shadow price, plus those of the domain's rows that it loads.
    """
    loading = limiting_rows(markets.period).loading
    row_prices = -prices.shadow.get(MARGIN, np.zeros(0))
    values = {}
    for way in (1, -1):
        own = (way * prices.shadow["flow"]).clip(min=0)
        values[way] = by_name(markets.lines, own + row_prices @ (way * loading).clip(min=0))
    return values


def _energy_value(period: Period, border: str, sign: int, line_values: Mapping[int, Mapping[str, float]]) -> float:
    """Returns the mean value of a border's lines in one direction, weighted by their capacities that way."""
    weighted = []
    for line in period.cross_border_lines[border]:
        way = sign * period.orientation(line)
        forward_mw, reverse_mw = line.capacities_mw
        weighted.append((line_values[way][line.name], forward_mw if way > 0 else reverse_mw))
    return sum(value * mw for value, mw in weighted) / (sum(mw for _, mw in weighted) or 1)
