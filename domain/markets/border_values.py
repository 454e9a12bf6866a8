"""What one more MW on a border is worth to the reserve market, and to the day-ahead market."""

from collections.abc import Mapping

from tieline.domain.markets.clearing import Markets, by_name
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.reserve import limiting
from tieline.domain.markets.results import BorderValue, CrossingValue, Schedule
from tieline.domain.model.period import Period

_PRICE_DECIMALS = 7


def border_values(markets: Markets, schedule: Schedule) -> dict[str, BorderValue]:
    period, planned = markets.period, markets.quantities(schedule)
    # What more exchange from a border's first area to its second would save, by the way that limits it.
    worth = {
        auction: by_name(markets.borders, prices.shadow[auction, "exchange"] * limiting((1, -1), auction)[0])
        for auction, prices in reserve_prices(markets, planned).items()
    }
    line_value = by_name(markets.lines, day_ahead_prices(markets, planned).shadow["flow"])
    values = {}
    for border, capacities in period.border_capacities_mw.items():
        forward, reverse = (
            CrossingValue(
                capacity_mw,
                round(sum(max(0.0, sign * each[border]) for each in worth.values()), _PRICE_DECIMALS),
                round(_energy_value(period, border, sign, line_value), _PRICE_DECIMALS),
            )
            for sign, capacity_mw in zip((1, -1), capacities, strict=True)
        )
        values[border] = BorderValue(
            max(capacities),
            round(forward.reserve_value + reverse.reserve_value, _PRICE_DECIMALS),
            round(forward.energy_value + reverse.energy_value, _PRICE_DECIMALS),
            (forward, reverse) if period.goes_by_direction else None,
        )
    return values


def _energy_value(period: Period, border: str, sign: int, line_value: Mapping[str, float]) -> float:
    """The shadow prices of the tie lines that are full in one direction, weighted by their capacities that way."""
    ways = [(line, sign * period.orientation(line)) for line in period.tie_lines[border]]
    weighted = [(max(0.0, way * line_value[line.name]), line.capacities_mw[way < 0]) for line, way in ways]
    return sum(value * mw for value, mw in weighted) / (sum(mw for _, mw in weighted) or 1)
