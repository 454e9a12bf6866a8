"""Breaks ties between shares: of those that support a schedule, it takes the least capacity withdrawn, Σ χ·T.

Where a border has room, a larger share costs nothing, so the search may end with more than the schedule needs. Shares
*support* a schedule if both auctions could still clear at its purchases and dispatch. Two things may change on the way,
since they cost nothing: the routes that the reserve takes between areas, and sometimes the routes of the energy.
"""

from dataclasses import replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Name, Quantities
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
    """Returns the schedule with the least shares that support it.

    In a meshed zonal grid a dispatch can flow in many ways, and some leave room for reserve on a direct border. So the
    energy is rerouted too, and then the reserve once more. That is done only in a market that goes by direction: in any
    other, it would change the cents of days that are settled already.
    """
    least = _with_reserve_rerouted(markets, schedule, freedom)
    if markets.period.goes_by_direction and least is not schedule:
        least = _with_energy_rerouted(markets, least, freedom)
        least = _with_reserve_rerouted(markets, least, freedom)
    return with_shortest_routes(markets, least)


def _with_reserve_rerouted(markets: Markets, schedule: Schedule, freedom: Freedom) -> Schedule:
    """Returns the schedule with the least shares that its purchases, dispatch and flows allow.

    One linear program chooses the shares and the reserve's routes. A share may rise, to take over reserve from another
    route, but only into capacity that the flows leave unused. A share that holds back energy stays as it is. If no
    share is above its least, `schedule` itself is returned.
    """
    planned = markets.quantities(schedule)
    chosen = planned["set_aside"]
    withdrawn = planned["withdrawn"]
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
    if MARGIN in planned:  # a row of the domain can give up what it does now, and its margin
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
    """Returns the schedule with smaller shares, if other routes for both energy and reserve allow any.

    One linear program has all auctions, and chooses the shares, the flows and the reserve's routes. Purchases and
    dispatch are fixed, and whatever has a shadow price stays at its limit. So the old prices still prove each auction
    optimal. Frozen borders keep their flows, so balancing costs the same too.
    """
    planned = markets.quantities(schedule)
    weights = _weights(markets)
    shadow = _shadow_prices_of_routes(markets, planned)
    builder = ProgramBuilder()
    columns = freedom.add_columns(builder, weights)
    for market in markets.auctions:
        embedded = embed(builder, market, columns)
        columns |= embedded.columns
        price = market.column_vector(market.named(np.zeros(len(market.cost))) | shadow)
        embedded.bind(builder.vectors, np.concatenate([price < -_SAME_PRICE, price > _SAME_PRICE]))

    def fix(own: Indices, mw: Vector) -> None:
        builder.vectors.lower[own] = builder.vectors.upper[own] = mw

    free = {*shadow, "set_aside", "withdrawn"}
    for name, own in columns.items():
        if name not in free:
            fix(own, planned[name])
    frozen = {line.name for border in schedule.frozen_borders for line in markets.period.cross_border_lines[border]}
    is_frozen = np.array([line in frozen for line in markets.lines], dtype=bool)
    fix(columns["flow"][is_frozen], planned["flow"][is_frozen])

    program = builder.build()
    least = program.solve()
    if least is None or least > weights @ planned["set_aside"] - _SAME_MW:
        return schedule
    values = program.values()
    found = freedom.schedule(markets, planned | {name: values[columns[name]] for name in (*shadow, "set_aside")})
    found = replace(found, frozen_borders=schedule.frozen_borders)
    return schedule if faults_in(markets, found) else found


def _shadow_prices_of_routes(markets: Markets, planned: Quantities) -> dict[Name, Vector]:
    """Returns the shadow prices of all that rerouting may move: flows, the domain's margins, and exchanges."""
    of_energy = day_ahead_prices(markets, planned).shadow
    shadow: dict[Name, Vector] = {name: prices for name, prices in of_energy.items() if name in ("flow", MARGIN)}
    for auction, prices in reserve_prices(markets, planned).items():
        shadow[auction, "exchange"] = prices.shadow[auction, "exchange"]
    return shadow


def _weights(markets: Markets) -> Vector:
    """Returns the objective: the capacity that each MW of `set_aside` withdraws, as the mean of both directions."""
    weights = np.zeros(len(markets.share_base_mw))
    for both_ways in markets.period.border_directions.values():
        for way in both_ways:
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
    """Adds one auction's exchanges as variables, with the rows that keep its purchases optimal. Returns their columns.

    A *route* is one need's exchange across one border. The schedule's MW are rounded, so each row is widened to allow
    what the schedule has.
    """
    period = markets.period
    market = markets.reserve[auction]
    name = (auction, "exchange")
    planned_mw = planned[name]
    need_count = len(needs_of(period, auction))
    beyond = np.array([max(both) + 1 for both in period.border_capacities_mw.values()] * need_count, dtype=float)
    exchanges = builder.add_columns(-beyond, beyond)

    # Each area keeps its net imports (1b), (1c). But sharing and minima can leave reserve to spare, and where that has
    # no price it need not be carried anywhere.
    leaves_spare = period.is_shared(auction) or bool(period.limits_of(auction))
    balances = market.matrix[market.rows["balance"], market.columns[name]].toarray()
    for imports, price, spare_mw in zip(balances, prices.of_nodes, planned[auction, "spare"], strict=True):
        least = most = imports @ planned_mw
        if leaves_spare and price < _SAME_PRICE:
            least, most = least - max(0.0, spare_mw), np.inf
        builder.add_row(zip(exchanges, imports, strict=True), least, most)

    # Each route stays within what is set aside (1e). One between different prices stays full, or else the auction
    # would buy more on its cheaper side.
    routes = zip(prices.shadow[name], exchange_limits(period, auction) * need_count, strict=True)
    for route, (price_gap, both_ways) in enumerate(routes):
        for sign, way in zip((1.0, -1.0), both_ways, strict=True):
            overrun_mw = sign * planned_mw[route] - way.scale * planned["set_aside"][way.share_index]
            stays_full = sign * price_gap > _SAME_PRICE
            builder.add_row(
                [(exchanges[route], sign), (set_aside[way.share_index], -way.scale)],
                lower=min(0.0, overrun_mw) if stays_full else -np.inf,
                upper=max(0.0, overrun_mw),
            )
    return exchanges


def _unused_capacity(markets: Markets, schedule: Schedule) -> Vector:
    """Returns, by share, the most MW that could be withdrawn before some line's flow had to give way (2f)."""
    flow_based = {line.name for line in markets.period.lines if line.is_flow_based}
    used = np.zeros(len(markets.share_base_mw))  # the largest part of its capacity that any of the share's lines uses
    for way in markets.period.line_directions:
        if way.capacity_mw and way.line not in flow_based:
            flow_mw = way.sign * schedule.flow_mw[way.line]
            used[way.share_index] = max(used[way.share_index], flow_mw / way.capacity_mw)
    return np.asarray((1 - used) * markets.share_base_mw)


def _holds_back_energy(markets: Markets, planned: Quantities, least: Vector) -> Mask:
    """Marks the shares that cannot fall to `least` without the day-ahead market finding a cheaper dispatch.

    They are lowered one after another, the largest fall first. One that changes the cost is put back.
    """
    market = markets.day_ahead
    cost = market.cost_of(planned)
    withdrawn = planned["withdrawn"].copy()
    is_needed = np.zeros(len(withdrawn), dtype=bool)
    for share_index in np.argsort(least - withdrawn, kind="stable"):
        chosen = withdrawn[share_index]
        withdrawn[share_index] = least[share_index]
        if chosen > least[share_index] + ZERO_MW:
            cleared = markets.clear(market, {**planned, "withdrawn": withdrawn})
            if cleared is None or market.cost @ cleared.values() < cost - _SAME_COST:
                is_needed[share_index] = True
                withdrawn[share_index] = chosen
    return is_needed
