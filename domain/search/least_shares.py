"""Ties between shares go to the least capacity withdrawn, Σ χ·T, that still supports the schedule."""

from dataclasses import replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Quantities
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.margins import MARGIN
from tieline.domain.markets.outcome import day_ahead_prices, reserve_prices
from tieline.domain.markets.reserve import exchange_limits, needs_of
from tieline.domain.markets.results import Schedule
from tieline.domain.markets.routes import with_routes_of, with_shortest_routes
from tieline.domain.markets.ties import Prices
from tieline.domain.model.offers import Auction
from tieline.domain.search.freedom import Freedom

_SAME_COST = 1e-6
_SAME_PRICE = 1e-6
_SAME_MW = 1e-5
_LATER_PRODUCT = 1e-5  # weighs a little more, so that a share which any product could hold goes to the first


def with_least_shares(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """In a meshed zonal grid a dispatch can flow in many ways, and some leave room for reserve on a direct border.

    Energy is rerouted for that only in a market that goes by direction: in any other, it would change settled cents.
    """
    least = _with_reserve_rerouted(markets, schedule, freedom)
    if markets.period.goes_by_direction and least is not schedule:
        least = _with_reserve_rerouted(markets, _with_energy_rerouted(markets, least, freedom), freedom)
    return with_shortest_routes(markets, least)


def _with_reserve_rerouted(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """The purchases, the dispatch and the flows stay; the shares and the routes of the reserve may change."""
    planned = markets.quantities(schedule)
    chosen, withdrawn = planned["set_aside"], planned["withdrawn"]
    if (chosen <= freedom.least_set_aside).all():
        return schedule
    most = np.maximum(withdrawn, np.minimum(freedom.most_withdrawn, _unused_capacity(markets, schedule)))
    is_needed = _holds_back_energy(markets, planned, freedom.least_withdrawn)
    supporting = replace(
        freedom,
        least_set_aside=np.minimum(chosen, freedom.least_set_aside),
        most_set_aside=np.maximum(chosen, freedom.most_set_aside),
        least_withdrawn=np.where(is_needed, withdrawn, np.minimum(withdrawn, freedom.least_withdrawn)),
        most_withdrawn=np.where(is_needed, withdrawn, most),
    )
    builder = ProgramBuilder()
    columns = supporting.add_columns(builder, _weights(markets))
    set_aside = columns["set_aside"]
    if MARGIN in planned:
        taken = limiting_rows(markets.period).taken
        builder.add_dense_rows(columns["withdrawn"], taken, upper=taken @ withdrawn + planned[MARGIN].clip(min=0))
    for auction, prices in reserve_prices(markets, planned).items():
        columns[auction, "exchange"] = _add_routes(builder, markets, auction, planned, prices, set_aside)

    program = builder.build()
    if program.solve() is None:
        raise SolverError("no shares support the chosen schedule")
    values = program.values()
    routed = freedom.schedule(markets, planned | {name: values[places] for name, places in columns.items()})
    return with_routes_of(routed, schedule).with_shares(routed.by_product)


def _with_energy_rerouted(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """Purchases, dispatch and prices stay, so both markets still clear there, and balancing costs the same."""
    planned, builder, weights = markets.quantities(schedule), ProgramBuilder(), _weights(markets)
    columns = freedom.add_columns(builder, weights)
    of_energy = day_ahead_prices(markets, planned).shadow
    shadow = {name: of_energy[name] for name in of_energy if name in ("flow", MARGIN)} | {
        (auction, "exchange"): prices.shadow[auction, "exchange"]
        for auction, prices in reserve_prices(markets, planned).items()
    }
    frozen = {line.name for border in schedule.frozen_borders for line in markets.period.cross_border_lines[border]}
    is_frozen = np.array([line in frozen for line in markets.lines], dtype=bool)
    for market in markets.auctions:
        embedded = embed(builder, market, columns)
        columns |= embedded.columns
        # A route with a shadow price stays at the limit that has it.
        price = market.column_vector(market.named(np.zeros(len(market.cost))) | shadow)
        embedded.bind(builder.vectors, np.concatenate([price < -_SAME_PRICE, price > _SAME_PRICE]))
    for name, own in columns.items():
        if name not in ("set_aside", "withdrawn"):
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
    weights = np.zeros(len(markets.share_base_mw))
    for way in (way for both in markets.period.border_directions.values() for way in both):
        weights[way.share_index] += way.scale / 2
    return np.concatenate([weights * (1 + _LATER_PRODUCT * rank) for rank in range(len(markets.period.products))])


def _add_routes(
    builder: ProgramBuilder,
    markets: Markets,
    auction: Auction,
    planned: Quantities,
    prices: Prices,
    set_aside: Indices,
) -> Indices:
    """Exchanges that give each area the same imports. Each row allows what the schedule has, rounding and all.

    Sharing and minima leave reserve to spare. Where that has no price, it need not be carried anywhere.
    """
    period, name, market = markets.period, (auction, "exchange"), markets.reserve[auction]
    planned_mw, planned_set_aside, need_count = planned[name], planned["set_aside"], len(needs_of(period, auction))
    beyond = np.array([max(both) + 1 for both in period.border_capacities_mw.values()] * need_count, dtype=float)
    exchanges = builder.add_columns(-beyond, beyond)
    leaves_spare = period.is_shared(auction) or bool(period.limits_of(auction))
    balances = market.matrix[market.rows["balance"], market.columns[name]].toarray()
    for imports, price, spare_mw in zip(balances, prices.of_nodes, planned[auction, "spare"], strict=True):
        least = most = imports @ planned_mw
        if leaves_spare and price < _SAME_PRICE:
            least, most = least - max(0.0, spare_mw), np.inf
        builder.add_row(zip(exchanges, imports, strict=True), least, most)
    routes = zip(prices.shadow[name], exchange_limits(period, auction) * need_count, strict=True)
    for route, (price_gap, both_ways) in enumerate(routes):
        for sign, (share_index, scale) in zip((1.0, -1.0), both_ways, strict=True):
            overrun = sign * planned_mw[route] - scale * planned_set_aside[share_index]
            # The purchase stays optimal as long as a border between different prices stays full.
            least = min(0.0, overrun) if sign * price_gap > _SAME_PRICE else -np.inf
            builder.add_row([(exchanges[route], sign), (set_aside[share_index], -scale)], least, max(0.0, overrun))
    return exchanges


def _unused_capacity(markets: Markets, schedule: Schedule) -> Vector:
    """The most that each share could set aside before a cross-border line's flow had to give way."""
    period, used = markets.period, np.zeros(len(markets.share_base_mw))
    for border, lines in period.cross_border_lines.items():
        for line in lines:
            is_reversed = schedule.flow_mw[line.name] < 0
            share_index = period.border_directions[border][:: period.orientation(line)][is_reversed].share_index
            if not line.is_flow_based and (capacity_mw := line.capacities_mw[is_reversed]):
                used[share_index] = max(used[share_index], abs(schedule.flow_mw[line.name]) / capacity_mw)
    return np.asarray((1 - used) * markets.share_base_mw)


def _holds_back_energy(markets: Markets, planned: Quantities, least: Vector) -> Mask:
    """The shares that cannot fall without the day-ahead market finding a cheaper dispatch."""
    market, withdrawn = markets.day_ahead, planned["withdrawn"].copy()
    cost = market.cost_of(planned)
    is_needed = np.zeros(len(withdrawn), dtype=bool)
    for share_index in np.argsort(least - withdrawn, kind="stable"):
        chosen, withdrawn[share_index] = withdrawn[share_index], least[share_index]
        if chosen > least[share_index] + ZERO_MW:
            cleared = markets.clear(market, {**planned, "withdrawn": withdrawn})
            if cleared is None or market.cost @ cleared.values() < cost - _SAME_COST:
                is_needed[share_index], withdrawn[share_index] = True, chosen
    return is_needed
