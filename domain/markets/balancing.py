"""The balancing market (3), in terms of each unit's real-time output: dispatch plus regulation.

Its objective is thus the whole cost of energy. Less the day-ahead cost, that is (3a).
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from tieline.domain.linear.program import Vector
from tieline.domain.markets.compiled import MarketProgram, Model, Name, compile_market, new_model
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.grid import Grid, add_power_balance, add_sets, add_voltage_law, flow_variable
from tieline.domain.markets.margins import with_domain
from tieline.domain.markets.reserve import reserve_totals
from tieline.domain.model.offers import Bid
from tieline.domain.model.period import Period


def balancing_market(period: Period, has_imbalance: bool) -> MarketProgram:
    """Given the schedule and each border's `max_flow_change`, and after those what `realised` gives.

    With no imbalance the demand is a constant, which is quicker.
    """
    bids = tuple(
        replace(bid, mw=0.0, capacity_price=None if bid.capacity_price is None else 0.0) for bid in period.bids
    )
    inputs: dict[Name, Vector] = {"voluntary": np.array([bid.mw for bid in period.bids if bid.capacity_price is None])}
    market = _compiled(Grid.of(period), bids, period.value_of_lost_load, period.last_resort_price)
    if not has_imbalance:
        inputs |= _real_time_demand(period, {})
    return with_domain(market.with_inputs(inputs, reserve_totals(period)), limiting_rows(period), "real_flow")


def realised(period: Period, output_mw: Mapping[str, float], imbalance_mw: Mapping[str, float]) -> dict[Name, Vector]:
    """A scenario, or what happened, as the market's parameters."""
    available = np.array([output_mw[plant.name] for plant in period.plants], dtype=float)
    return {"available": available, **_real_time_demand(period, imbalance_mw)}


def _real_time_demand(period: Period, imbalance_mw: Mapping[str, float]) -> dict[Name, Vector]:
    demand = np.array([mw + imbalance_mw.get(bus, 0.0) for bus, mw in period.whole_demand_mw.items()])
    return {"demand": demand, "sheddable": demand.clip(min=0)}


def max_flow_change_mw(period: Period, frozen_borders: Collection[str]) -> Vector:
    """How far a border's k lines may leave their day-ahead flows: not at all, or further than they physically can."""
    return np.array(
        [
            0.0 if border in frozen_borders else max(sum(line.capacities_mw) for line in lines) + 1
            for border, lines in period.cross_border_lines.items()
        ]
    )


@lru_cache(maxsize=4)
def _compiled(grid: Grid, bids: tuple[Bid, ...], value_of_lost_load: float, last_resort_price: float) -> MarketProgram:
    model = new_model()
    add_sets(model, grid)
    model.parameters.up = pyo.Var(model.units)
    model.parameters.down = pyo.Var(model.units)
    reserved = [bid for bid in bids if bid.capacity_price is not None]
    model.parameters.up_bid = pyo.Var([bid.name for bid in reserved if bid.direction == "up"])
    model.parameters.down_bid = pyo.Var([bid.name for bid in reserved if bid.direction == "down"])
    model.parameters.dispatch = pyo.Var(model.units)
    model.parameters.flow = pyo.Var(model.lines)
    model.parameters.max_flow_change = pyo.Var(model.borders)
    model.parameters.available = pyo.Var(model.plants)
    model.parameters.demand = pyo.Var(model.buses)
    model.parameters.sheddable = pyo.Var(model.buses)
    model.parameters.voluntary = pyo.Var([bid.name for bid in bids if bid.capacity_price is None])

    model.output = pyo.Var(model.units)
    model.activation = pyo.Var([bid.name for bid in bids], bounds=(0, None))
    model.renewable_output = pyo.Var(model.plants, bounds=(0, None))
    model.shed = pyo.Var(model.buses, bounds=(0, None))
    # With frozen borders no other action may be left, so every bus has a last resort of either sign.
    model.shortage = pyo.Var(model.buses, bounds=(0, None))
    model.excess = pyo.Var(model.buses, bounds=(0, None))
    model.real_flow = flow_variable(model, grid)

    model.cost = pyo.Objective(
        expr=sum(unit.energy_price * model.output[unit.name] for unit in grid.units)
        + sum(bid.sign * bid.energy_price * model.activation[bid.name] for bid in bids)
        + sum(value_of_lost_load * model.shed[bus] for bus in grid.buses)
        + sum(last_resort_price * (model.shortage[bus] + model.excess[bus]) for bus in grid.buses)
    )
    injections = [(unit.bus, model.output[unit.name]) for unit in grid.units]
    injections += [(plant.bus, model.renewable_output[plant.name]) for plant in grid.plants]
    injections += [(bus, model.shed[bus] + model.shortage[bus] - model.excess[bus]) for bus in grid.buses]
    injections += [(bid.bus, bid.sign * model.activation[bid.name]) for bid in bids]
    add_power_balance(model, grid, model.real_flow, injections)
    add_voltage_law(model, grid, model.real_flow)
    _add_action_limits(model)
    _add_bid_limits(model, bids)
    _add_frozen_borders(model, grid)
    return compile_market(model)


def _add_action_limits(model: Model) -> None:
    """(3c): regulation stays within the reserve. (3d): so do spillage and shedding within what there is."""
    parameters = model.parameters
    model.up_limit = pyo.Constraint(
        model.units, rule=lambda m, i: m.output[i] <= parameters.dispatch[i] + parameters.up[i]
    )
    model.down_limit = pyo.Constraint(
        model.units, rule=lambda m, i: m.output[i] >= parameters.dispatch[i] - parameters.down[i]
    )
    model.spill_limit = pyo.Constraint(model.plants, rule=lambda m, j: m.renewable_output[j] <= parameters.available[j])
    model.shed_limit = pyo.Constraint(model.buses, rule=lambda m, n: m.shed[n] <= parameters.sheddable[n])


def _add_bid_limits(model: Model, bids: tuple[Bid, ...]) -> None:
    """A bid can be activated as far as it was reserved, or if it is voluntary in full."""
    model.bid_limit = pyo.ConstraintList()
    for bid in bids:
        most = model.parameters.component("voluntary" if bid.capacity_price is None else f"{bid.direction}_bid")
        model.bid_limit.add(model.activation[bid.name] <= most[bid.name])


def _add_frozen_borders(model: Model, grid: Grid) -> None:
    """(3g), (4e), in the form of (H.2e): each line of a frozen border keeps its day-ahead flow."""
    border_of = {
        line.name: border for border, lines in grid.cross_border_lines for line in lines if not line.is_flow_based
    }
    parameters = model.parameters
    model.cross_border_lines = pyo.Set(initialize=list(border_of))
    model.change = pyo.Var(model.cross_border_lines)
    model.flow_change = pyo.Constraint(
        model.cross_border_lines, rule=lambda m, k: m.real_flow[k] - m.change[k] == parameters.flow[k]
    )
    model.rise_limit = pyo.Constraint(
        model.cross_border_lines, rule=lambda m, k: m.change[k] <= parameters.max_flow_change[border_of[k]]
    )
    model.fall_limit = pyo.Constraint(
        model.cross_border_lines, rule=lambda m, k: m.change[k] >= -parameters.max_flow_change[border_of[k]]
    )
