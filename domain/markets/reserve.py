"""The reserve capacity market (1). It is zonal, and each direction clears on its own."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
import pyomo.core as pyo

from tieline.domain.markets.program import MarketProgram, Model, compile_market, new_model
from tieline.domain.period import Border, Crossing, Period

DIRECTIONS = ("up", "down")
_Way = TypeVar("_Way")


class ReserveOffer(NamedTuple):
    name: str
    area: str
    price: float


_Offers = tuple[tuple[str, tuple[ReserveOffer, ...]], ...]  # `reserve_offers`, as a key for the cache


def reserve_offers(period: Period, direction: str) -> dict[str, tuple[ReserveOffer, ...]]:
    """All that can meet a requirement, by the name of its variable: units, bids, and each area's own shortage."""
    area_of, price = period.area_of, period.reserve_shortage_price
    return {
        direction: tuple(
            ReserveOffer(unit.name, area_of[unit.bus], getattr(unit, f"{direction}_price")) for unit in period.units
        ),
        f"{direction}_bid": tuple(
            ReserveOffer(bid.name, area_of[bid.bus], bid.capacity_price or 0.0)
            for bid in period.reserve_bids(direction)
        ),
        f"{direction}_shortage": () if price is None else tuple(ReserveOffer(a, a, price) for a in period.areas),
    }


def limiting(both_ways: tuple[_Way, _Way], direction: str) -> tuple[_Way, _Way]:
    """Which way limits the reserve that a border's first area holds for its second, and which way the opposite.

    Downward reserve takes up the other area's surplus, so it needs the capacity toward its holder.
    """
    return both_ways if direction == "up" else (both_ways[1], both_ways[0])


def reserve_market(period: Period) -> MarketProgram:
    """Given `set_aside`, which is χ·T of each corridor in MW."""
    inputs: dict[str, list[float]] = {}
    for direction in DIRECTIONS:
        required = [getattr(requirement, f"{direction}_mw") for requirement in period.requirements.values()]
        inputs |= {
            f"{direction}_required": required,
            f"{direction}_offered": [getattr(unit, f"{direction}_mw") for unit in period.units],
            f"{direction}_bid_offered": [bid.mw for bid in period.reserve_bids(direction)],
            f"{direction}_shortage_offered": [] if period.reserve_shortage_price is None else required,
        }
    offers = tuple(tuple(reserve_offers(period, direction).items()) for direction in DIRECTIONS)
    borders = tuple((border, period.crossings[border.name]) for border in period.borders)
    market = _compiled(period.areas, borders, len(period.corridors), offers)
    return market.with_inputs({name: np.array(mw, dtype=float) for name, mw in inputs.items()})


@lru_cache(maxsize=4)
def _compiled(
    areas: tuple[str, ...],
    borders: tuple[tuple[Border, tuple[Crossing, Crossing]], ...],
    corridor_count: int,
    offers: tuple[_Offers, ...],
) -> MarketProgram:
    model = new_model()
    model.areas = pyo.Set(initialize=areas)
    model.borders = pyo.Set(initialize=[border.name for border, _ in borders])
    model.given.set_aside = pyo.Var(range(corridor_count))
    model.limits = pyo.ConstraintList()
    costs = [
        _add_direction(model, way, dict(borders), dict(each)) for way, each in zip(DIRECTIONS, offers, strict=True)
    ]
    model.cost = pyo.Objective(expr=sum(costs))  # (1a)
    return compile_market(model)


def _add_direction(
    model: Model,
    direction: str,
    borders: Mapping[Border, tuple[Crossing, Crossing]],
    offers: Mapping[str, tuple[ReserveOffer, ...]],
) -> Model:
    """Gives the direction's cost."""

    def add(block: Model, name: str, component: Model) -> Model:
        block.add_component(name, component)
        return component

    purchases = []
    for name, of_kind in offers.items():
        names = [offer.name for offer in of_kind]
        offered = add(model.given, f"{name}_offered", pyo.Var(names))
        bought = add(model, name, pyo.Var(names, bounds=(0, None)))
        for offer in of_kind:
            model.limits.add(bought[offer.name] <= offered[offer.name])  # (1d)
            purchases.append((offer, bought[offer.name]))
    required = add(model.given, f"{direction}_required", pyo.Var(model.areas))
    exchange = add(model, f"{direction}_exchange", pyo.Var(model.borders))
    spare = add(model, f"{direction}_spare", pyo.Var(model.areas, bounds=(0, None)))

    def requirement_met(_: Model, area: str) -> Model:
        """(1b), (1c). The dual is the area's reserve price."""
        own = sum(mw for offer, mw in purchases if offer.area == area)
        imports = sum(exchange[border.name] for border in borders if border.areas[1] == area)
        exports = sum(exchange[border.name] for border in borders if border.areas[0] == area)
        return own + imports - exports - spare[area] == required[area]

    add(model, f"{direction}_balance", pyo.Constraint(model.areas, rule=requirement_met))
    for border, crossings in borders.items():  # (1e)
        out, back = (way.scale * model.given.set_aside[way.corridor] for way in limiting(crossings, direction))
        model.limits.add(exchange[border.name] <= out)
        model.limits.add(exchange[border.name] >= -back)
    return sum(offer.price * mw for offer, mw in purchases)
