"""The day-ahead energy market (2), which meets demand at the least cost with the capacity that reserve has left.

In `two_areas`, B needs 200 MW, and its wind is forecast at 50. Energy costs 20 in A and 50 in B. With 20 MW withdrawn
from the border's 100, A can send 80 MW, and B makes the other 70 itself. That costs 80 × 20 + 70 × 50. The line is
full, so each area's price is that of its own unit.

>>> from tieline.domain.model.offers import DOWN, UP
>>> from tieline.domain.model.two_areas import two_areas
>>> market = day_ahead_market(two_areas())
>>> parameters = {"withdrawn": [20], (UP, "units"): [20, 10], (DOWN, "units"): [0, 0]}
>>> program = market.load(market.parameter_vector(parameters))
>>> program.solve()
5100.0
>>> market.named(program.values())["dispatch"].tolist()
[80.0, 70.0]
>>> prices, _ = program.duals()
>>> prices[market.rows["balance"]].tolist()
[20.0, 50.0]
"""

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
    """Returns the period's day-ahead market. Its parameters are `withdrawn`, and the reserve that each unit sold."""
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
    """Builds the program, whose objective (2a) is Σ energy price × dispatch."""
    flow_based = {line.name for line in grid.lines if line.is_flow_based}
    limited = [way for way in line_directions if way.line not in flow_based]  # the domain limits the others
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
    model.flow = flow_variable(model, grid, limited_elsewhere={way.line for way in limited})

    model.cost = pyo.Objective(expr=sum(unit.energy_price * model.dispatch[unit.name] for unit in grid.units))  # (2a)
    injections = [(unit.bus, model.dispatch[unit.name]) for unit in grid.units]
    injections += [(plant.bus, model.renewable[plant.name]) for plant in grid.plants]
    add_power_balance(model, grid, model.flow, injections)
    add_voltage_law(model, grid, model.flow)
    _add_output_limits(model)
    _add_cross_border_limits(model, limited)
    is_network_flow = len(model.voltage_law) == 0 and not flow_based
    return compile_market(model, Structure.NETWORK_FLOW if is_network_flow else Structure.LINEAR)


def _add_output_limits(model: Model) -> None:
    """Makes each unit leave room for the reserve that it sold, and lets each plant sell up to its forecast.

    (2c)  down ≤ dispatch ≤ capacity − up
    (2d)  renewable ≤ forecast
    """
    known = model.parameters
    model.footroom = pyo.Constraint(model.units, rule=lambda m, i: m.dispatch[i] >= known.down[i])
    model.headroom = pyo.Constraint(model.units, rule=lambda m, i: m.dispatch[i] <= known.capacity[i] - known.up[i])
    model.forecast_limit = pyo.Constraint(model.plants, rule=lambda m, j: m.renewable[j] <= known.forecast[j])


def _add_cross_border_limits(model: Model, directions: list[LineDirection]) -> None:
    """Adds (2f): in each direction, a cross-border line's flow ≤ (1 − χ) × its capacity that way.

    The parameter is not χ but `withdrawn`, which is χ × the whole border's capacity. So χ × the line's capacity is
    written as the line's `part` of that.
    """
    model.cross_border_limit = pyo.ConstraintList()
    for way in directions:
        given_up_mw = way.part * model.parameters.withdrawn[way.share_index]
        model.cross_border_limit.add(way.sign * model.flow[way.line] <= way.capacity_mw - given_up_mw)
