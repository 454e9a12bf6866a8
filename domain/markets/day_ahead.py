"""The day-ahead energy market (2)."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from tieline.domain.markets.grid import Grid, add_power_balance, add_sets, add_voltage_law, flow_variable
from tieline.domain.markets.program import MarketProgram, Model, compile_market, new_model
from tieline.domain.period import Period


def day_ahead_market(period: Period) -> MarketProgram:
    """Given `set_aside` on each border, and each unit's `up` and `down` reserve."""
    return _compiled(Grid.of(period)).with_inputs(
        {
            "demand": np.array([period.demand_mw.get(bus, 0.0) for bus in period.buses]),
            "capacity": np.array([unit.capacity_mw for unit in period.units]),
            "forecast": np.array(list(period.forecast_mw.values())),
        }
    )


@lru_cache(maxsize=4)
def _compiled(grid: Grid) -> MarketProgram:
    model = new_model()
    add_sets(model, grid)
    model.given.demand = pyo.Var(model.buses)
    model.given.capacity = pyo.Var(model.units)
    model.given.forecast = pyo.Var(model.plants)
    model.given.set_aside = pyo.Var(model.borders)
    model.given.up = pyo.Var(model.units)
    model.given.down = pyo.Var(model.units)

    model.dispatch = pyo.Var(model.units)
    model.renewable = pyo.Var(model.plants, bounds=(0, None))
    ties = {line.name for _, lines in grid.tie_lines for line in lines if line.capacity_mw > 0}
    model.flow = flow_variable(model, grid, limited_elsewhere=ties)

    model.cost = pyo.Objective(expr=sum(unit.energy_price * model.dispatch[unit.name] for unit in grid.units))  # (2a)
    injections = [(unit.bus, model.dispatch[unit.name]) for unit in grid.units]
    injections += [(plant.bus, model.renewable[plant.name]) for plant in grid.plants]
    add_power_balance(model, grid, model.flow, injections)
    add_voltage_law(model, grid, model.flow)
    _add_output_limits(model)
    _add_tie_line_limits(model, grid)
    return compile_market(model)


def _add_output_limits(model: Model) -> None:
    """(2c): a unit leaves room for the reserve that it sold. (2d): a plant offers its forecast."""
    given = model.given
    model.footroom = pyo.Constraint(model.units, rule=lambda m, i: m.dispatch[i] >= given.down[i])
    model.headroom = pyo.Constraint(model.units, rule=lambda m, i: m.dispatch[i] <= given.capacity[i] - given.up[i])
    model.forecast_limit = pyo.Constraint(model.plants, rule=lambda m, j: m.renewable[j] <= given.forecast[j])


def _add_tie_line_limits(model: Model, grid: Grid) -> None:
    """(2f): each tie line gives up the same share χ of its capacity."""
    model.tie_line_limit = pyo.ConstraintList()
    for border, lines in grid.tie_lines:
        border_mw = sum(line.capacity_mw for line in lines)
        for line in lines:
            if line.capacity_mw > 0:
                left = line.capacity_mw - line.capacity_mw / border_mw * model.given.set_aside[border]
                model.tie_line_limit.add(model.flow[line.name] <= left)
                model.tie_line_limit.add(model.flow[line.name] >= -left)
