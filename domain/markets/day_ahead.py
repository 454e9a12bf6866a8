"""The day-ahead energy market (2)."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from tieline.domain.markets.compiled import MarketProgram, Model, Structure, compile_market, new_model
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.grid import Grid, add_power_balance, add_sets, add_voltage_law, flow_variable
from tieline.domain.markets.margins import with_domain
from tieline.domain.markets.reserve import reserve_totals
from tieline.domain.model.period import LineDirection, Period


def day_ahead_market(period: Period) -> MarketProgram:
    """Given what is `withdrawn` for each share, and the reserve that each unit has sold."""
    market = _compiled(Grid.of(period), period.line_directions, len(period.share_bases)).with_inputs(
        {
            "demand": np.array(list(period.whole_demand_mw.values())),
            "capacity": np.array([unit.capacity_mw for unit in period.dispatchable]),
            "forecast": np.array(list(period.forecast_mw.values())),
        },
        reserve_totals(period),
    )
    return with_domain(market, limiting_rows(period), "flow")


@lru_cache(maxsize=4)
def _compiled(grid: Grid, line_directions: tuple[LineDirection, ...], share_count: int) -> MarketProgram:
    flow_based = {line.name for line in grid.lines if line.is_flow_based}
    line_limits = [way for way in line_directions if way.line not in flow_based]
    model = new_model()
    add_sets(model, grid)
    model.parameters.demand = pyo.Var(model.buses)
    model.parameters.capacity = pyo.Var(model.units)
    model.parameters.forecast = pyo.Var(model.plants)
    model.parameters.withdrawn = pyo.Var(range(share_count))
    model.parameters.up = pyo.Var(model.units)
    model.parameters.down = pyo.Var(model.units)

    model.dispatch = pyo.Var(model.units)
    model.renewable = pyo.Var(model.plants, bounds=(0, None))
    model.flow = flow_variable(model, grid, limited_elsewhere={limit.line for limit in line_limits})

    model.cost = pyo.Objective(expr=sum(unit.energy_price * model.dispatch[unit.name] for unit in grid.units))  # (2a)
    injections = [(unit.bus, model.dispatch[unit.name]) for unit in grid.units]
    injections += [(plant.bus, model.renewable[plant.name]) for plant in grid.plants]
    add_power_balance(model, grid, model.flow, injections)
    add_voltage_law(model, grid, model.flow)
    _add_output_limits(model)
    model.cross_border_limit = pyo.ConstraintList()
    for line, sign, capacity_mw, part, share_index in line_limits:  # (2f)
        model.cross_border_limit.add(
            sign * model.flow[line] <= capacity_mw - part * model.parameters.withdrawn[share_index]
        )
    return compile_market(model, Structure.LINEAR if len(model.voltage_law) or flow_based else Structure.NETWORK_FLOW)


def _add_output_limits(model: Model) -> None:
    """(2c): a unit leaves room for the reserve that it sold. (2d): a plant offers its forecast."""
    parameters = model.parameters
    model.footroom = pyo.Constraint(model.units, rule=lambda m, i: m.dispatch[i] >= parameters.down[i])
    model.headroom = pyo.Constraint(
        model.units, rule=lambda m, i: m.dispatch[i] <= parameters.capacity[i] - parameters.up[i]
    )
    model.forecast_limit = pyo.Constraint(model.plants, rule=lambda m, j: m.renewable[j] <= parameters.forecast[j])
