"""The DC power flow that both the day-ahead and the balancing market have."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.core as pyo

from tieline.domain.markets.compiled import Model
from tieline.domain.markets.loops import flow_based_loops, voltage_loops
from tieline.domain.model.period import Line, Period


class Supplier(NamedTuple):
    """A unit, an order or a plant, as far as it shapes the matrices."""

    name: str | int  # an order has only its number
    bus: str
    energy_price: float


@dataclass(frozen=True)
class Grid:
    """The part of a period that shapes the energy markets' matrices. Periods with equal grids use the same ones."""

    buses: tuple[str, ...]
    lines: tuple[Line, ...]
    cross_border_lines: tuple[tuple[str, tuple[Line, ...]], ...]  # by border
    units: tuple[Supplier, ...]  # and then the orders
    plants: tuple[Supplier, ...]

    @classmethod
    def of(cls, period: Period) -> "Grid":
        units = [Supplier(unit.name, unit.bus, unit.energy_price) for unit in period.units]
        orders = [Supplier(number, order.bus, order.energy_price) for number, order in enumerate(period.orders)]
        return cls(
            buses=period.buses,
            lines=period.lines,
            cross_border_lines=tuple(period.cross_border_lines.items()),
            units=(*units, *orders),
            plants=tuple(Supplier(plant.name, plant.bus, 0.0) for plant in period.plants),
        )


def add_sets(model: Model, grid: Grid) -> None:
    model.buses = pyo.Set(initialize=grid.buses)
    model.lines = pyo.Set(initialize=[line.name for line in grid.lines])
    model.borders = pyo.Set(initialize=[border for border, _ in grid.cross_border_lines])
    model.units = pyo.Set(initialize=[unit.name for unit in grid.units])
    model.plants = pyo.Set(initialize=[plant.name for plant in grid.plants])


def flow_variable(model: Model, grid: Grid, limited_elsewhere: Collection[str] = ()) -> Any:
    """Returns a variable for each line's flow, within its capacities unless it is flow-based or limited elsewhere."""
    limits = {
        line.name: (-line.capacities_mw[1], line.capacity_mw)
        for line in grid.lines
        if not line.is_flow_based and line.name not in limited_elsewhere
    }
    return pyo.Var(model.lines, bounds=lambda _, line: limits.get(line, (None, None)))


def add_power_balance(model: Model, grid: Grid, flow: Any, injections: Iterable[tuple[str, Any]]) -> None:
    """Adds (2b), (3b): at each bus, injections + inflows − outflows = demand. The dual is the bus's price."""
    supply = defaultdict(list)
    for bus, injection in injections:
        supply[bus].append(injection)
    for line in grid.lines:
        supply[line.from_bus].append(-flow[line.name])
        supply[line.to_bus].append(flow[line.name])
    model.balance = pyo.Constraint(model.buses, rule=lambda m, bus: sum(supply[bus]) - m.parameters.demand[bus] == 0)


def add_voltage_law(model: Model, grid: Grid, flow: Any) -> None:
    """Adds (2e), (3e) without angles: around each loop of AC lines, Σ reactance × flow = 0.

    This has fewer rows than the paper's form, and needs no reference bus in each island.
    """
    model.voltage_law = pyo.ConstraintList()
    for loop in (*voltage_loops(grid.lines), *flow_based_loops(grid.lines)):
        model.voltage_law.add(sum(weight * flow[line] for line, weight in loop.items()) == 0)
