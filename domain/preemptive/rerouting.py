"""The least shares where energy may change its route too.

In a meshed zonal grid, the same dispatch can flow in many ways. One that leaves room on a direct border lets reserve
take it, instead of two borders of a detour.
"""

from dataclasses import replace

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import Vector
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import Embedded, embed
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.results import Schedule
from tieline.domain.preemptive.freedom import Freedom

_ROUTES = ("up_exchange", "down_exchange", "flow")
_SAME_PRICE = 1e-6
_SAME_MW = 1e-5


def rerouted(markets: Markets, schedule: Schedule, freedom: Freedom, weights: Vector) -> Schedule:
    """Purchases, dispatch and prices stay, so both markets still clear there, and balancing costs the same."""
    planned, builder = markets.quantities(schedule), ProgramBuilder()
    set_aside = builder.add_columns(freedom.least_set_aside, freedom.most_set_aside, weights)
    reserve = embed(builder, markets.reserve, {"set_aside": set_aside})
    day_ahead = embed(builder, markets.day_ahead, reserve.columns | {"set_aside": set_aside})
    frozen = {line.name for border in schedule.frozen_borders for line in markets.period.tie_lines[border]}
    is_frozen = np.array([line in frozen for line in markets.lines], dtype=bool)
    for name, columns in (reserve.columns | day_ahead.columns).items():
        stays = is_frozen if name == "flow" else np.full(len(columns), name not in _ROUTES)
        for column, mw in zip(columns[stays], planned[name][stays], strict=True):
            builder.lower[column] = builder.upper[column] = mw
    _keep_full(builder, reserve, reserve_prices(markets, planned).shadow)
    _keep_full(builder, day_ahead, day_ahead_prices(markets, planned).shadow)

    program = builder.build()
    least = program.solve()
    if least is None or least > weights @ planned["set_aside"] - _SAME_MW:
        return schedule
    values, columns_of = program.values(), reserve.columns | day_ahead.columns | {"set_aside": set_aside}
    found = freedom.schedule(markets, planned | {name: values[columns_of[name]] for name in (*_ROUTES, "set_aside")})
    found = replace(found, frozen_borders=schedule.frozen_borders)
    return schedule if faults_in(markets, found) else found


def _keep_full(builder: ProgramBuilder, market: Embedded, shadow: Quantities) -> None:
    """A route with a shadow price stays at the limit that has it."""
    first = min((int(columns[0]) for columns in market.columns.values() if len(columns)), default=0)
    for name in set(_ROUTES) & set(market.columns):
        for column, price in zip(market.columns[name], shadow[name], strict=True):
            if abs(price) > _SAME_PRICE:
                row = market.bound_rows[int(price > 0), column - first]
                lower, upper, at = (
                    (builder.row_lower, builder.row_upper, row) if row >= 0 else (builder.lower, builder.upper, column)
                )
                lower[at] = upper[at] = upper[at] if price > 0 else lower[at]
