"""The reserve capacity market (1). It is zonal, and each direction clears on its own."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from tieline.domain.markets.program import MarketProgram, Model, compile_market, new_model
from tieline.domain.period import Border, Period

DIRECTIONS = ("up", "down")


class _Offer(NamedTuple):
    unit: str
    area: str
    up: float  # prices
    down: float


def reserve_market(period: Period) -> MarketProgram:
    """Given `set_aside`, which is χ·T of each border in MW."""
    offers = tuple(_Offer(unit.name, period.area_of[unit.bus], unit.up_price, unit.down_price) for unit in period.units)
    requirements = period.requirements.values()
    return _compiled(period.areas, period.borders, offers).with_inputs(
        {
            "up_offered": np.array([unit.up_mw for unit in period.units]),
            "down_offered": np.array([unit.down_mw for unit in period.units]),
            "up_required": np.array([requirement.up_mw for requirement in requirements]),
            "down_required": np.array([requirement.down_mw for requirement in requirements]),
        }
    )


@lru_cache(maxsize=4)
def _compiled(areas: tuple[str, ...], borders: tuple[Border, ...], offers: tuple[_Offer, ...]) -> MarketProgram:
    model = new_model()
    model.areas = pyo.Set(initialize=areas)
    model.borders = pyo.Set(initialize=[border.name for border in borders])
    model.units = pyo.Set(initialize=[offer.unit for offer in offers])
    model.given.set_aside = pyo.Var(model.borders)
    for direction in DIRECTIONS:
        _add_direction(model, direction, borders, offers)
    model.cost = pyo.Objective(  # (1a)
        expr=sum(offer.up * model.up[offer.unit] + offer.down * model.down[offer.unit] for offer in offers)
    )
    return compile_market(model)


def _add_direction(model: Model, direction: str, borders: tuple[Border, ...], offers: tuple[_Offer, ...]) -> None:
    def add(block: Model, suffix: str, component: Model) -> Model:
        block.add_component(direction + suffix, component)
        return component

    offered = add(model.given, "_offered", pyo.Var(model.units))
    required = add(model.given, "_required", pyo.Var(model.areas))
    bought = add(model, "", pyo.Var(model.units, bounds=(0, None)))
    exchange = add(model, "_exchange", pyo.Var(model.borders))
    spare = add(model, "_spare", pyo.Var(model.areas, bounds=(0, None)))
    set_aside = model.given.set_aside

    def requirement_met(_: Model, area: str) -> Model:
        """(1b), (1c). The dual is the area's reserve price."""
        own = sum(bought[offer.unit] for offer in offers if offer.area == area)
        imports = sum(exchange[border.name] for border in borders if border.areas[1] == area)
        exports = sum(exchange[border.name] for border in borders if border.areas[0] == area)
        return own + imports - exports - spare[area] == required[area]

    add(model, "_balance", pyo.Constraint(model.areas, rule=requirement_met))
    add(model, "_offer", pyo.Constraint(model.units, rule=lambda _, unit: bought[unit] <= offered[unit]))  # (1d)
    add(model, "_export", pyo.Constraint(model.borders, rule=lambda _, e: exchange[e] <= set_aside[e]))  # (1e)
    add(model, "_import", pyo.Constraint(model.borders, rule=lambda _, e: exchange[e] >= -set_aside[e]))
