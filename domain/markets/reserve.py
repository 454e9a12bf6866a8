"""The reserve capacity market (1). It is zonal, and each auction clears on its own.

Its variables are named by the auction and a kind: one of SOURCES, `exchange` or `spare`.
"""

from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
import pyomo.core as pyo

from tieline.domain.linear.program import Vector
from tieline.domain.markets.program import MarketProgram, Model, Name, Structure, Totals, compile_market, new_model
from tieline.domain.model.offers import DIRECTIONS, Auction
from tieline.domain.model.period import Border, Crossing, Period

SOURCES = ("units", "bids", "shortage")
_Way = TypeVar("_Way")


class ReserveOffer(NamedTuple):
    name: str
    area: str
    mw: float
    price: float


def reserve_offers(period: Period, auction: Auction) -> dict[str, list[ReserveOffer]]:
    """All that can meet a requirement, by source: units, bids, and each area's own shortage."""
    area_of, price, required = period.area_of, period.reserve_shortage_price, period.requirements[auction]
    bids = [bid for bid in period.bids if bid.auction == auction]
    return {
        "units": [ReserveOffer(unit.name, area_of[unit.bus], *unit.reserve[auction]) for unit in period.units],
        "bids": [ReserveOffer(bid.name, area_of[bid.bus], bid.mw, bid.capacity_price or 0.0) for bid in bids],
        "shortage": [] if price is None else [ReserveOffer(area, area, mw, price) for area, mw in required.items()],
    }


def reserve_totals(period: Period) -> Totals:
    """The later markets see only totals: each unit's `up` and `down`, and each bid's `up_bid` or `down_bid`."""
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
    """Which way limits the reserve that a border's first area holds for its second, and which way the opposite.

    Downward reserve takes up the other area's surplus, so it needs the capacity toward its holder.
    """
    return both_ways if auction.direction == "up" else (both_ways[1], both_ways[0])


def reserve_market(period: Period, auction: Auction) -> MarketProgram:
    """Given `set_aside`, which is χ·T of each corridor in MW."""
    offers = reserve_offers(period, auction)
    borders = tuple((border, limiting(period.crossings[border.name], auction)) for border in period.borders)
    # The quantities stay out of the compiled model, so that periods with the same prices share it.
    priced = tuple(tuple(offer._replace(mw=0.0) for offer in offers[source]) for source in SOURCES)
    inputs: dict[Name, Vector] = {f"{each}_offered": np.array([offer.mw for offer in offers[each]]) for each in SOURCES}
    inputs["required"] = np.array(list(period.requirements[auction].values()))
    return _compiled(period.areas, borders, len(period.corridors), priced).with_inputs(inputs).of_auction(auction)


@lru_cache(maxsize=16)
def _compiled(
    areas: tuple[str, ...],
    borders: tuple[tuple[Border, tuple[Crossing, Crossing]], ...],
    corridor_count: int,
    offers: tuple[tuple[ReserveOffer, ...], ...],
) -> MarketProgram:
    model = new_model()
    model.given.set_aside = pyo.Var(range(corridor_count))
    model.given.required = pyo.Var(areas)
    model.limits = pyo.ConstraintList()
    purchases = []
    for source, of_source in zip(SOURCES, offers, strict=True):
        names = [offer.name for offer in of_source]
        offered, bought = pyo.Var(names), pyo.Var(names, bounds=(0, None))
        model.given.add_component(f"{source}_offered", offered)
        model.add_component(source, bought)
        for offer in of_source:
            model.limits.add(bought[offer.name] <= offered[offer.name])  # (1d)
            purchases.append((offer, bought[offer.name]))
    model.exchange = pyo.Var([border.name for border, _ in borders])
    model.spare = pyo.Var(areas, bounds=(0, None))

    def requirement_met(_: Model, area: str) -> Model:
        """(1b), (1c). The dual is the area's reserve price."""
        own = sum(mw for offer, mw in purchases if offer.area == area)
        imports = sum(model.exchange[border.name] for border, _ in borders if border.areas[1] == area)
        exports = sum(model.exchange[border.name] for border, _ in borders if border.areas[0] == area)
        return own + imports - exports - model.spare[area] == model.given.required[area]

    model.balance = pyo.Constraint(areas, rule=requirement_met)
    for border, crossings in borders:  # (1e)
        out, back = (way.scale * model.given.set_aside[way.corridor] for way in crossings)
        model.limits.add(model.exchange[border.name] <= out)
        model.limits.add(model.exchange[border.name] >= -back)
    model.cost = pyo.Objective(expr=sum(offer.price * mw for offer, mw in purchases))  # (1a)
    return compile_market(model, Structure.NETWORK_FLOW)
