"""The reserve capacity market (1). It is zonal, and each auction clears on its own.

An auction meets one or more *needs*, each with its own exchanges, balances and prices. Under exchange there is one
need, of all areas at once. Under sharing each area that requires reserve is a need, and all needs count the same
purchases. A variable is named by its auction and a kind: one of SOURCES, `exchange`, or one of SLACKS.

In `two_areas`, B requires 30 MW upward. Reserve costs 2 in A and 10 in B. With 20 MW set aside on the border, the
auction buys 20 MW in A and the other 10 in B, for 20 × 2 + 10 × 10. The border is full, so each area's price is that of
its own offer.

>>> from tieline.domain.model.offers import UP
>>> from tieline.domain.model.two_areas import two_areas
>>> market = reserve_market(two_areas(), UP)
>>> program = market.load(market.parameter_vector({"set_aside": [20]}))
>>> program.solve()
140.0
>>> market.named(program.values())[UP, "units"].tolist()
[20.0, 10.0]
>>> prices, _ = program.duals()
>>> prices[market.rows["balance"]].tolist()
[2.0, 10.0]
"""

from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
import pyomo.core as pyo

from tieline.domain.linear.program import Vector
from tieline.domain.markets.compiled import MarketProgram, Model, Name, Structure, Totals, compile_market, new_model
from tieline.domain.model.offers import DIRECTIONS, Auction
from tieline.domain.model.period import BorderDirection, Period

SOURCES = ("units", "bids", "shortage")
SLACKS = ("spare", "leftover")  # the MW beyond a requirement, and the MW by which each limit on a group is kept
_Way = TypeVar("_Way")
_Group = tuple[str, ...]  # of areas


class ReserveOffer(NamedTuple):
    """MW that an auction may buy in one area: from a unit or a bid, or as the area's shortage."""

    name: str
    area: str
    mw: float
    price: float


class _Shape(NamedTuple):
    """What shapes an auction's matrices. The MW stay out, so that periods with the same prices use the same ones."""

    areas: _Group
    needs: tuple[_Group, ...]
    borders: tuple[tuple[tuple[str, str], tuple[BorderDirection, BorderDirection]], ...]
    set_aside_count: int
    offers: tuple[tuple[ReserveOffer, ...], ...]  # by source
    limits: tuple[tuple[_Group, str], ...]  # each one's areas and kind

    @property
    def is_network_flow(self) -> bool:
        return len(self.needs) == 1 and all(len(areas) == 1 for areas, _ in self.limits)


def reserve_offers(period: Period, auction: Auction) -> dict[str, list[ReserveOffer]]:
    """Returns all that can meet a requirement, by source: units, bids, and each area's own shortage."""
    area_of = period.area_of
    price = period.shortage_prices.get(auction.product)
    required = period.requirements[auction]
    bids = [bid for bid in period.bids if bid.auction == auction]
    return {
        "units": [ReserveOffer(unit.name, area_of[unit.bus], *unit.reserve[auction]) for unit in period.units],
        "bids": [ReserveOffer(bid.name, area_of[bid.bus], bid.mw, bid.capacity_price or 0.0) for bid in bids],
        "shortage": [] if price is None else [ReserveOffer(area, area, mw, price) for area, mw in required.items()],
    }


def needs_of(period: Period, auction: Auction) -> tuple[_Group, ...]:
    """Returns the auction's needs, each as the areas whose requirements it meets."""
    if not period.is_shared(auction):
        return (period.areas,)
    served = [area for area, mw in period.requirements[auction].items() if mw > 0]
    return tuple((area,) for area in served or period.areas[:1])


def reserve_totals(period: Period) -> Totals:
    """Says how the auctions' purchases add up to the totals that the later markets take as parameters.

    The totals are over the products: each unit's `up` and `down`, and each bid's `up_bid` or `down_bid`.
    """
    totals: Totals = {}
    for direction in DIRECTIONS:
        auctions = [auction for auction in period.auctions if auction.direction == direction]
        entered = [bid.auction for bid in period.bids if bid.auction in auctions]
        totals[direction] = {(auction, "units"): np.arange(len(period.units)) for auction in auctions}
        totals[f"{direction}_bid"] = {
            (auction, "bids"): np.flatnonzero([each == auction for each in entered]) for auction in auctions
        }
    return totals


def limiting(both_ways: tuple[_Way, _Way], auction: Auction) -> tuple[_Way, _Way]:
    """Orders a border's two directions as they limit an auction: reserve that its first area holds, then its second.

    Upward reserve flows away from its holder. Downward reserve takes up the other area's surplus, so it needs the
    capacity toward its holder, and the pair is swapped.
    """
    return both_ways if auction.direction == "up" else (both_ways[1], both_ways[0])


def exchange_limits(period: Period, auction: Auction) -> list[tuple[BorderDirection, BorderDirection]]:
    """Returns, for each border, what limits the auction's exchange from its first area, and what limits that to it.

    Here each `share_index` is a position in `set_aside`, which has every share once for each product.
    """
    offset = [product.name for product in period.products].index(auction.product) * len(period.share_bases)
    limits = []
    for both_ways in period.border_directions.values():
        out, back = (BorderDirection(offset + way.share_index, way.scale) for way in both_ways)
        limits.append(limiting((out, back), auction))
    return limits


def reserve_market(period: Period, auction: Auction) -> MarketProgram:
    """Returns one of the period's reserve auctions. Its only parameter is `set_aside`."""
    offers = reserve_offers(period, auction)
    needs = needs_of(period, auction)
    limits = period.limits_of(auction)
    shape = _Shape(
        areas=period.areas,
        needs=needs,
        borders=tuple(zip((border.areas for border in period.borders), exchange_limits(period, auction), strict=True)),
        set_aside_count=len(period.products) * len(period.share_bases),
        offers=tuple(tuple(offer._replace(mw=0.0) for offer in offers[source]) for source in SOURCES),
        limits=tuple((limit.areas, limit.kind) for limit in limits),
    )
    inputs: dict[Name, Vector] = {f"{each}_offered": np.array([offer.mw for offer in offers[each]]) for each in SOURCES}
    all_offered_mw = sum(mw.sum() for mw in inputs.values())
    required = period.requirements[auction]
    inputs["required"] = np.array([required[area] if area in need else 0.0 for need in needs for area in period.areas])
    inputs["limit"] = np.array([limit.mw for limit in limits])
    inputs["out_of_reach"] = inputs["limit"] + all_offered_mw + 1
    return _compiled(shape).with_inputs(inputs).of_auction(auction)


@lru_cache(maxsize=32)
def _compiled(shape: _Shape) -> MarketProgram:
    """Builds an auction's program.

    (1a)        minimise Σ price × bought
    (1b), (1c)  bought in an area + imports − exports ≥ required, for each need and area
    (1d)        0 ≤ bought ≤ offered
    (1e)        exchange ≤ the MW set aside that way, in each direction
    """
    model = new_model()
    model.needs = pyo.Set(initialize=range(len(shape.needs)))
    model.parameters.set_aside = pyo.Var(range(shape.set_aside_count))
    model.parameters.required = pyo.Var(model.needs, shape.areas)
    model.limits = pyo.ConstraintList()
    held: dict[str, Model] = dict.fromkeys(shape.areas, 0)  # the accepted offers and bids
    short: dict[str, Model] = dict.fromkeys(shape.areas, 0)
    cost = 0
    for source, of_source in zip(SOURCES, shape.offers, strict=True):
        names = [offer.name for offer in of_source]
        offered = pyo.Var(names)
        bought = pyo.Var(names, bounds=(0, None))
        model.parameters.add_component(f"{source}_offered", offered)
        model.add_component(source, bought)
        for offer in of_source:
            model.limits.add(bought[offer.name] <= offered[offer.name])  # (1d)
            by_area = short if source == "shortage" else held
            by_area[offer.area] += bought[offer.name]
            cost += offer.price * bought[offer.name]
    model.cost = pyo.Objective(expr=cost)  # (1a)

    model.exchange = pyo.Var(model.needs, range(len(shape.borders)))
    model.spare = pyo.Var(model.needs, shape.areas, bounds=(0, None))
    for need, border in model.exchange:  # (1e)
        out, back = (way.scale * model.parameters.set_aside[way.share_index] for way in shape.borders[border][1])
        model.limits.add(model.exchange[need, border] <= out)
        model.limits.add(model.exchange[need, border] >= -back)
    _add_group_limits(model, shape, held, short)

    def requirement_met(_: Model, need: int, area: str) -> Model:
        """Returns (1b), (1c), whose dual is the area's reserve price. A shortage serves only its area's own need."""
        own = held[area] + (short[area] if area in shape.needs[need] else 0)
        imports = sum(model.exchange[need, k] for k, (areas, _) in enumerate(shape.borders) if areas[1] == area)
        exports = sum(model.exchange[need, k] for k, (areas, _) in enumerate(shape.borders) if areas[0] == area)
        return own + imports - exports - model.spare[need, area] == model.parameters.required[need, area]

    model.balance = pyo.Constraint(model.needs, shape.areas, rule=requirement_met)
    return compile_market(model, Structure.NETWORK_FLOW if shape.is_network_flow else Structure.LINEAR)


def _add_group_limits(model: Model, shape: _Shape, held: dict[str, Model], short: dict[str, Model]) -> None:
    """Adds Σ held ≤ maximum, or Σ (held + short) ≥ minimum, for each limit on a group of areas.

    Each is an equation with a slack, `leftover`. Where every limit is on one area, `held` and `short` are then
    rewritten in place, so that later rows count that area's reserve as limit ± leftover. That changes no price. But it
    makes each limit a node between the offers and their area, so the auction is still a network flow.
    """
    numbers = range(len(shape.limits))
    model.parameters.limit = pyo.Var(numbers)
    model.parameters.out_of_reach = pyo.Var(numbers)
    model.leftover = pyo.Var(numbers, bounds=(0, None))
    model.group = pyo.ConstraintList()
    for number, (areas, kind) in enumerate(shape.limits):  # a group's maximum comes before its minimum
        limit = model.parameters.limit[number]
        leftover = model.leftover[number]
        model.limits.add(
            leftover <= model.parameters.out_of_reach[number]
        )  # price levels need every arc to have an end
        if kind == "maximum":
            counted = sum(held[area] for area in areas)
            stated = limit - leftover
        else:
            counted = sum(held[area] + short[area] for area in areas)
            stated = limit + leftover
        model.group.add(counted - stated == 0)
        if shape.is_network_flow:
            held[areas[0]] = stated
            if kind == "minimum":
                short[areas[0]] = 0
