"""Ties between shares go to the least capacity withdrawn, Σ χ·T, that still supports the schedule."""

from dataclasses import replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.program import Name, Quantities
from tieline.domain.markets.reserve import limiting
from tieline.domain.markets.results import Schedule
from tieline.domain.model.offers import Auction
from tieline.domain.search.freedom import Freedom

_SAME_COST = 1e-6
_SAME_PRICE = 1e-6
_SAME_MW = 1e-5


def with_least_shares(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """In a meshed zonal grid a dispatch can flow in many ways, and some leave room for reserve on a direct border.

    Energy is rerouted for that only in a market that goes by direction: in any other, it would change settled cents.
    """
    least = _with_reserve_rerouted(markets, schedule, freedom)
    if markets.period.goes_by_direction and least is not schedule:
        return _with_reserve_rerouted(markets, _with_energy_rerouted(markets, least, freedom), freedom)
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
    columns: dict[Name, Indices] = {"set_aside": set_aside}
    for auction, prices in reserve_prices(markets, planned).items():
        columns[auction, "exchange"] = _add_routes(builder, markets, auction, planned, prices.shadow, set_aside)

    program = builder.build()
    if program.solve() is None:
        raise SolverError("no shares support the chosen schedule")
    values = program.values()
    found = {name: values[places] for name, places in columns.items()}
    routed = freedom.schedule(markets, planned | found)
    reserve = {
        auction: replace(bought, exchange_mw=routed.reserve[auction].exchange_mw)
        for auction, bought in schedule.reserve.items()
    }
    return replace(schedule, forward_share=routed.forward_share, reverse_share=routed.reverse_share, reserve=reserve)


def _with_energy_rerouted(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """Purchases, dispatch and prices stay, so both markets still clear there, and balancing costs the same."""
    planned, builder, weights = markets.quantities(schedule), ProgramBuilder(), _weights(markets)
    set_aside = builder.add_columns(freedom.least_set_aside, freedom.most_set_aside, weights)
    columns: dict[Name, Indices] = {"set_aside": set_aside}
    shadow = {"flow": day_ahead_prices(markets, planned).shadow["flow"]} | {
        (auction, "exchange"): prices.shadow[auction, "exchange"]
        for auction, prices in reserve_prices(markets, planned).items()
    }
    frozen = {line.name for border in schedule.frozen_borders for line in markets.period.tie_lines[border]}
    is_frozen = np.array([line in frozen for line in markets.lines], dtype=bool)
    for market in markets.auctions:
        embedded = embed(builder, market, columns)
        columns |= embedded.columns
        # A route with a shadow price stays at the limit that has it.
        price = market.column_vector(market.named(np.zeros(len(market.cost))) | shadow)
        embedded.bind(builder.vectors, np.concatenate([price < -_SAME_PRICE, price > _SAME_PRICE]))
    for name, own in columns.items():
        if name != "set_aside":
            stays = is_frozen if name == "flow" else np.full(len(own), name not in shadow)
            builder.vectors.lower[own[stays]] = builder.vectors.upper[own[stays]] = planned[name][stays]

    program = builder.build()
    least = program.solve()
    if least is None or least > weights @ planned["set_aside"] - _SAME_MW:
        return schedule
    values = program.values()
    found = freedom.schedule(markets, planned | {name: values[columns[name]] for name in (*shadow, "set_aside")})
    found = replace(found, frozen_borders=schedule.frozen_borders)
    return schedule if faults_in(markets, found) else found


def _weights(markets: Markets) -> Vector:
    """The capacity that each MW of `set_aside` withdraws, as the mean over a border's two directions."""
    weights = np.zeros(len(markets.corridor_mw))
    for crossing in (crossing for both in markets.period.crossings.values() for crossing in both):
        weights[crossing.corridor] += crossing.scale / 2
    return weights


def _add_routes(
    builder: ProgramBuilder,
    markets: Markets,
    auction: Auction,
    planned: Quantities,
    shadow: Quantities,
    set_aside: Indices,
) -> Indices:
    """Exchanges that give each area the same imports. Each row allows what the schedule has, rounding and all."""
    name, market = (auction, "exchange"), markets.reserve[auction]
    planned_mw, planned_set_aside = planned[name], planned["set_aside"]
    beyond = np.array([max(both) + 1 for both in markets.period.border_capacities_mw.values()], dtype=float)
    exchanges = builder.add_columns(-beyond, beyond)
    for imports in market.matrix[:, market.columns[name]].toarray():
        builder.add_row(zip(exchanges, imports, strict=True), imports @ planned_mw, imports @ planned_mw)
    for border, (price_gap, crossings) in enumerate(zip(shadow[name], markets.period.crossings.values(), strict=True)):
        for sign, (corridor, scale) in zip((1.0, -1.0), limiting(crossings, auction), strict=True):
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
    cost = market.cost_of(planned)
    is_needed = np.zeros(len(set_aside), dtype=bool)
    for corridor in np.argsort(least - set_aside, kind="stable"):
        chosen, set_aside[corridor] = set_aside[corridor], least[corridor]
        if chosen > least[corridor] + ZERO_MW:
            cleared = markets.clear(market, {**planned, "set_aside": set_aside})
            if cleared is None or market.cost @ cleared.values() < cost - _SAME_COST:
                is_needed[corridor], set_aside[corridor] = True, chosen
    return is_needed
