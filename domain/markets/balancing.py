"""The balancing market (3), in terms of each unit's real-time output: dispatch plus regulation.

Its objective is thus the whole cost of energy. Less the day-ahead cost, that is (3a).
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from tieline.domain.linear import Vector
from tieline.domain.markets.grid import Grid, add_power_balance, add_sets, add_voltage_law, flow_variable
from tieline.domain.markets.program import MarketProgram, Model, compile_market, new_model
from tieline.domain.period import Period


def balancing_market(period: Period) -> MarketProgram:
    """Given the schedule's `up`, `down`, `dispatch` and `flow`, the borders' `leeway`, and the plants' `available`."""
    demand = np.array([period.demand_mw.get(bus, 0.0) for bus in period.buses])
    return _compiled(Grid.of(period), period.value_of_lost_load, period.last_resort_price).with_inputs(
        {"demand": demand, "sheddable": demand.clip(min=0)}
    )


def leeway_mw(period: Period, frozen_borders: Collection[str]) -> Vector:
    """How far a border's tie lines may leave their day-ahead flows: not at all, or further than they physically can."""
    return np.array(
        [
            0.0 if border in frozen_borders else 2 * max(line.capacity_mw for line in lines) + 1
            for border, lines in period.tie_lines.items()
        ]
    )


@lru_cache(maxsize=4)
def _compiled(grid: Grid, value_of_lost_load: float, last_resort_price: float) -> MarketProgram:
    model = new_model()
    add_sets(model, grid)
    model.given.demand = pyo.Var(model.buses)
    model.given.sheddable = pyo.Var(model.buses)
    model.given.up = pyo.Var(model.units)
    model.given.down = pyo.Var(model.units)
    model.given.dispatch = pyo.Var(model.units)
    model.given.flow = pyo.Var(model.lines)
    model.given.leeway = pyo.Var(model.borders)
    model.given.available = pyo.Var(model.plants)

    model.output = pyo.Var(model.units)
    model.renewable_output = pyo.Var(model.plants, bounds=(0, None))
    model.shed = pyo.Var(model.buses, bounds=(0, None))
    # With frozen ties no other action may be left, so every bus has a last resort of either sign.
    model.shortage = pyo.Var(model.buses, bounds=(0, None))
    model.excess = pyo.Var(model.buses, bounds=(0, None))
    model.real_flow = flow_variable(model, grid)

    model.cost = pyo.Objective(
        expr=sum(unit.energy_price * model.output[unit.name] for unit in grid.units)
        + sum(value_of_lost_load * model.shed[bus] for bus in grid.buses)
        + sum(last_resort_price * (model.shortage[bus] + model.excess[bus]) for bus in grid.buses)
    )
    injections = [(unit.bus, model.output[unit.name]) for unit in grid.units]
    injections += [(plant.bus, model.renewable_output[plant.name]) for plant in grid.plants]
    injections += [(bus, model.shed[bus] + model.shortage[bus] - model.excess[bus]) for bus in grid.buses]
    add_power_balance(model, grid, model.real_flow, injections)
    add_voltage_law(model, grid, model.real_flow)
    _add_action_limits(model)
    _add_frozen_borders(model, grid)
    return compile_market(model)


def _add_action_limits(model: Model) -> None:
    """(3c): regulation stays within the reserve. (3d): so do spillage and shedding within what there is."""
    given = model.given
    model.up_limit = pyo.Constraint(model.units, rule=lambda m, i: m.output[i] <= given.dispatch[i] + given.up[i])
    model.down_limit = pyo.Constraint(model.units, rule=lambda m, i: m.output[i] >= given.dispatch[i] - given.down[i])
    model.spill_limit = pyo.Constraint(model.plants, rule=lambda m, j: m.renewable_output[j] <= given.available[j])
    model.shed_limit = pyo.Constraint(model.buses, rule=lambda m, n: m.shed[n] <= given.sheddable[n])


def _add_frozen_borders(model: Model, grid: Grid) -> None:
    """(3g), (4e), in the form of (H.2e): a border without leeway keeps each tie line's day-ahead flow."""
    border_of = {line.name: border for border, lines in grid.tie_lines for line in lines}
    given = model.given
    model.ties = pyo.Set(initialize=list(border_of))
    model.change = pyo.Var(model.ties)
    model.tie_flow = pyo.Constraint(model.ties, rule=lambda m, tie: m.real_flow[tie] - m.change[tie] == given.flow[tie])
    model.rise_limit = pyo.Constraint(model.ties, rule=lambda m, tie: m.change[tie] <= given.leeway[border_of[tie]])
    model.fall_limit = pyo.Constraint(model.ties, rule=lambda m, tie: m.change[tie] >= -given.leeway[border_of[tie]])
