"""Ties between shares go to the least capacity withdrawn, Σ χ·T, that still supports the schedule."""

from dataclasses import replace

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.errors import SolverError
from tieline.domain.linear import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import reserve_prices
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.reserve import DIRECTIONS
from tieline.domain.markets.results import Schedule
from tieline.domain.preemptive.freedom import Freedom

_SAME_COST = 1e-6
_SAME_PRICE = 1e-6


def with_least_shares(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """The purchases, the dispatch and the flows stay; the shares and the routes of the reserve may change."""
    planned = markets.quantities(schedule)
    chosen = planned["set_aside"]
    if (chosen <= freedom.least_set_aside).all():
        return schedule
    most = np.maximum(chosen, np.minimum(freedom.most_set_aside, _unused_capacity(markets, schedule)))
    is_needed = _holds_back_energy(markets, planned, freedom.least_set_aside)

    builder = ProgramBuilder()
    least = np.where(is_needed, chosen, np.minimum(chosen, freedom.least_set_aside))
    set_aside = builder.add_columns(least, np.where(is_needed, chosen, most), 1.0)
    shadow = reserve_prices(markets, planned).shadow
    columns = {
        name: _add_routes(builder, markets, name, planned, shadow[name], set_aside)
        for name in (f"{direction}_exchange" for direction in DIRECTIONS)
    }

    program = builder.build()
    if program.solve() is None:
        raise SolverError("no shares support the chosen schedule")
    values = program.values()
    found = {name: values[places] for name, places in (columns | {"set_aside": set_aside}).items()}
    routed = freedom.schedule(markets, planned | found)
    return replace(
        schedule,
        reserve_share=routed.reserve_share,
        up_exchange_mw=routed.up_exchange_mw,
        down_exchange_mw=routed.down_exchange_mw,
    )


def _add_routes(
    builder: ProgramBuilder, markets: Markets, name: str, planned: Quantities, price_gaps: Vector, set_aside: Indices
) -> Indices:
    """Exchanges that give each area the same imports. Each row allows what the schedule has, rounding and all."""
    planned_mw, planned_set_aside = planned[name], planned["set_aside"]
    exchanges = builder.add_columns(-markets.border_mw - 1, markets.border_mw + 1)
    for imports in markets.reserve.matrix[:, markets.reserve.columns[name]].toarray():
        builder.add_row(zip(exchanges, imports, strict=True), imports @ planned_mw, imports @ planned_mw)
    for border, price_gap in enumerate(price_gaps):
        for sign in (1.0, -1.0):
            overrun = sign * planned_mw[border] - planned_set_aside[border]
            # The purchase stays optimal as long as a border between different prices stays full.
            least = min(0.0, overrun) if sign * price_gap > _SAME_PRICE else -np.inf
            builder.add_row([(exchanges[border], sign), (set_aside[border], -1.0)], least, max(0.0, overrun))
    return exchanges


def _unused_capacity(markets: Markets, schedule: Schedule) -> Vector:
    """The most that each border could set aside before one of its tie lines' flows had to give way."""
    used = [
        max((abs(schedule.flow_mw[line.name]) / line.capacity_mw for line in lines if line.capacity_mw > 0), default=0)
        for lines in markets.period.tie_lines.values()
    ]
    return np.asarray((1 - np.array(used)) * markets.border_mw)


def _holds_back_energy(markets: Markets, planned: Quantities, least: Vector) -> Mask:
    """The borders whose share cannot fall without the day-ahead market finding a cheaper dispatch."""
    market, set_aside = markets.day_ahead, planned["set_aside"].copy()
    cost = market.cost @ market.column_vector(planned)
    program = market.load(market.given_vector(planned))
    is_needed = np.zeros(len(set_aside), dtype=bool)
    for border in np.argsort(least - set_aside, kind="stable"):
        chosen, set_aside[border] = set_aside[border], least[border]
        if chosen > least[border] + ZERO_MW:
            market.reload(program, market.given_vector({**planned, "set_aside": set_aside}))
            optimum = program.solve()
            if optimum is None or optimum < cost - _SAME_COST:
                is_needed[border], set_aside[border] = True, chosen
    return is_needed
