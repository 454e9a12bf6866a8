"""The balancing market (3), which makes up in real time for what the day-ahead schedule got wrong.

Its variables are each unit's real-time output, and not the regulation from its dispatch. So its objective is the whole
cost of energy. Less the day-ahead cost, that is (3a).

In `two_areas`, B was to get 50 MW from the wind and gets 20. The cheap unit in A holds 20 MW of upward reserve, and the
dear one in B holds 10. With the border open, the two make up the 30 MW, and the line's flow rises from 80 to 100 MW.
Energy then costs 100 × 20 + 80 × 50 in all, which is 900 more than it did day-ahead.

>>> from tieline.domain.model.offers import DOWN, UP
>>> from tieline.domain.model.two_areas import two_areas
>>> period = two_areas()
>>> market = balancing_market(period, has_imbalance=False)
>>> reserve = {(UP, "units"): [20, 10], (DOWN, "units"): [0, 0], (UP, "bids"): [], (DOWN, "bids"): []}
>>> day_ahead = {"dispatch": [80, 70], "flow": [80]}
>>> def balance(frozen_borders):
...     borders = {"max_flow_change": max_flow_change_mw(period, frozen_borders)}
...     calm = realised(period, output_mw={"wind": 20}, imbalance_mw={})
...     program = market.load(market.parameter_vector(reserve | day_ahead | borders | calm))
...     cost = program.solve()
...     actions = market.named(program.values())
...     return cost, actions["output"].tolist(), round(actions["shed"].sum())
>>> balance(frozen_borders=[])
(6000.0, [100.0, 80.0], 0)

With the border frozen, A's reserve cannot reach B. So B sheds 20 MW at 1,000, on top of 80 × 20 + 80 × 50.

>>> balance(frozen_borders=["A+B"])
(25600.0, [80.0, 80.0], 20)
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
    """Returns the period's balancing market.

    Its parameters are the schedule, each border's `max_flow_change`, and last those that `realised` returns. Without
    `has_imbalance` the demand is a constant and no parameter, which is quicker.
    """
    bids = tuple(_without_amounts(bid) for bid in period.bids)
    inputs: dict[Name, Vector] = {"voluntary": np.array([bid.mw for bid in period.bids if bid.capacity_price is None])}
    market = _compiled(Grid.of(period), bids, period.value_of_lost_load, period.last_resort_price)
    if not has_imbalance:
        inputs |= _real_time_demand(period, {})
    return with_domain(market.with_inputs(inputs, reserve_totals(period)), limiting_rows(period), "real_flow")


def _without_amounts(bid: Bid) -> Bid:
    """Returns the bid without the figures that shape no matrix, so that more periods can use one compiled market."""
    return replace(bid, mw=0.0, capacity_price=None if bid.capacity_price is None else 0.0)


def realised(period: Period, output_mw: Mapping[str, float], imbalance_mw: Mapping[str, float]) -> dict[Name, Vector]:
    """Turns a scenario, or what really happened, into parameters of the balancing market."""
    available = np.array([output_mw[plant.name] for plant in period.plants], dtype=float)
    return {"available": available, **_real_time_demand(period, imbalance_mw)}


def _real_time_demand(period: Period, imbalance_mw: Mapping[str, float]) -> dict[Name, Vector]:
    demand = np.array([mw + imbalance_mw.get(bus, 0.0) for bus, mw in period.whole_demand_mw.items()])
    return {"demand": demand, "sheddable": demand.clip(min=0)}


def max_flow_change_mw(period: Period, frozen_borders: Collection[str]) -> Vector:
    """Returns, by border, the MW by which balancing may move each line's flow from its day-ahead value.

    That is 0 for a frozen border. For an open one it is more than any line's capacities allow, so it never binds.
    """
    return np.array(
        [
            0.0 if border in frozen_borders else max(sum(line.capacities_mw) for line in lines) + 1
            for border, lines in period.cross_border_lines.items()
        ]
    )


@lru_cache(maxsize=4)
def _compiled(grid: Grid, bids: tuple[Bid, ...], value_of_lost_load: float, last_resort_price: float) -> MarketProgram:
    """Builds the program, whose objective (3a) is the cost of output, bids, lost load and the last resort."""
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
    """Limits what balancing may do at each unit, plant and bus.

    (3c)  dispatch − down ≤ output ≤ dispatch + up
    (3d)  renewable_output ≤ available,  and  shed ≤ the real-time demand
    """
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
    """Adds activation ≤ the MW that were reserved of a bid, or all its MW if it is voluntary."""
    model.bid_limit = pyo.ConstraintList()
    for bid in bids:
        most = model.parameters.component("voluntary" if bid.capacity_price is None else f"{bid.direction}_bid")
        model.bid_limit.add(model.activation[bid.name] <= most[bid.name])


def _add_frozen_borders(model: Model, grid: Grid) -> None:
    """Adds |real_flow − flow| ≤ max_flow_change for each cross-border line that is not flow-based.

    On a frozen border that limit is 0, which gives (3g) and (4e). As in (H.2e) it is a parameter, so that one program
    serves every coalition.
    """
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
