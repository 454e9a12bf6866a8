"""Ties between shares go to the least capacity withdrawn, Σ χ·T, that still supports the schedule."""

from dataclasses import replace

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.errors import SolverError
from tieline.domain.linear import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import reserve_prices
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.reserve import DIRECTIONS, limiting
from tieline.domain.markets.results import Schedule
from tieline.domain.preemptive.freedom import Freedom
from tieline.domain.preemptive.rerouting import rerouted

_SAME_COST = 1e-6
_SAME_PRICE = 1e-6


def with_least_shares(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """Energy is rerouted only in a market that goes by direction: in any other, that would change settled cents."""
    least = _with_reserve_rerouted(markets, schedule, freedom)
    if markets.period.goes_by_direction and least is not schedule:
        return _with_reserve_rerouted(markets, rerouted(markets, least, freedom, _weights(markets)), freedom)
    return least


def _with_reserve_rerouted(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """The purchases, the dispatch and the flows stay; the shares and the routes of the reserve may change."""
    planned = markets.quantities(schedule)
    chosen = planned["set_aside"]
    if (chosen <= freedom.least_set_aside).all():
        return schedule
    most = np.maximum(chosen, np.minimum(freedom.most_set_aside, _unused_capacity(markets, schedule)))
    is_needed = _holds_back_energy(markets, planned, freedom.least_set_aside)

    builder = ProgramBuilder()
    least = np.where(is_needed, chosen, np.minimum(chosen, freedom.least_set_aside))
    set_aside = builder.add_columns(least, np.where(is_needed, chosen, most), _weights(markets))
    shadow = reserve_prices(markets, planned).shadow
    columns = {
        f"{direction}_exchange": _add_routes(builder, markets, direction, planned, shadow, set_aside)
        for direction in DIRECTIONS
    }

    program = builder.build()
    if program.solve() is None:
        raise SolverError("no shares support the chosen schedule")
    values = program.values()
    found = {name: values[places] for name, places in (columns | {"set_aside": set_aside}).items()}
    routed = freedom.schedule(markets, planned | found)
    return replace(
        schedule,
        forward_share=routed.forward_share,
        reverse_share=routed.reverse_share,
        up_exchange_mw=routed.up_exchange_mw,
        down_exchange_mw=routed.down_exchange_mw,
    )


def _weights(markets: Markets) -> Vector:
    """The capacity that each MW of `set_aside` withdraws, as the mean over a border's two directions."""
    weights = np.zeros(len(markets.corridor_mw))
    for crossing in (crossing for both in markets.period.crossings.values() for crossing in both):
        weights[crossing.corridor] += crossing.scale / 2
    return weights


def _add_routes(
    builder: ProgramBuilder,
    markets: Markets,
    direction: str,
    planned: Quantities,
    shadow: Quantities,
    set_aside: Indices,
) -> Indices:
    """Exchanges that give each area the same imports. Each row allows what the schedule has, rounding and all."""
    name = f"{direction}_exchange"
    planned_mw, planned_set_aside = planned[name], planned["set_aside"]
    beyond = np.array([max(both) + 1 for both in markets.period.border_capacities_mw.values()], dtype=float)
    exchanges = builder.add_columns(-beyond, beyond)
    for imports in markets.reserve.matrix[:, markets.reserve.columns[name]].toarray():
        builder.add_row(zip(exchanges, imports, strict=True), imports @ planned_mw, imports @ planned_mw)
    for border, (price_gap, crossings) in enumerate(zip(shadow[name], markets.period.crossings.values(), strict=True)):
        for sign, (corridor, scale) in zip((1.0, -1.0), limiting(crossings, direction), strict=True):
            overrun = sign * planned_mw[border] - scale * planned_set_aside[corridor]
            # The purchase stays optimal as long as a border between different prices stays full.
            least = min(0.0, overrun) if sign * price_gap > _SAME_PRICE else -np.inf
            builder.add_row([(exchanges[border], sign), (set_aside[corridor], -scale)], least, max(0.0, overrun))
    return exchanges


def _unused_capacity(markets: Markets, schedule: Schedule) -> Vector:
    """The most that each corridor could set aside before one of its tie lines' flows had to give way."""
    period, used = markets.period, np.zeros(len(markets.corridor_mw))
    for border, lines in period.tie_lines.items():
        for line in lines:
            is_reversed = schedule.flow_mw[line.name] < 0
            corridor = period.crossings[border][:: period.orientation(line)][is_reversed].corridor
            if capacity_mw := line.capacities_mw[is_reversed]:
                used[corridor] = max(used[corridor], abs(schedule.flow_mw[line.name]) / capacity_mw)
    return np.asarray((1 - used) * markets.corridor_mw)


def _holds_back_energy(markets: Markets, planned: Quantities, least: Vector) -> Mask:
    """The corridors whose share cannot fall without the day-ahead market finding a cheaper dispatch."""
    market, set_aside = markets.day_ahead, planned["set_aside"].copy()
    cost = market.cost @ market.column_vector(planned)
    program = market.load(market.given_vector(planned))
    is_needed = np.zeros(len(set_aside), dtype=bool)
    for corridor in np.argsort(least - set_aside, kind="stable"):
        chosen, set_aside[corridor] = set_aside[corridor], least[corridor]
        if chosen > least[corridor] + ZERO_MW:
            market.reload(program, market.given_vector({**planned, "set_aside": set_aside}))
            optimum = program.solve()
            if optimum is None or optimum < cost - _SAME_COST:
                is_needed[corridor], set_aside[corridor] = True, chosen
    return is_needed
