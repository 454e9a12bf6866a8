"""The DC power flow that the day-ahead and balancing markets share."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.core as pyo

from tieline.domain.markets.program import Model
from tieline.domain.period import Line, Period


class Supplier(NamedTuple):
    name: str
    bus: str
    energy_price: float


@dataclass(frozen=True)
class Grid:
    """The part of a period that shapes the energy markets' matrices. Periods with equal grids share them."""

    buses: tuple[str, ...]
    lines: tuple[Line, ...]
    tie_lines: tuple[tuple[str, tuple[Line, ...]], ...]  # by border
    units: tuple[Supplier, ...]
    plants: tuple[Supplier, ...]

    @classmethod
    def of(cls, period: Period) -> "Grid":
        return cls(
            buses=period.buses,
            lines=period.lines,
            tie_lines=tuple(period.tie_lines.items()),
            units=tuple(Supplier(unit.name, unit.bus, unit.energy_price) for unit in period.units),
            plants=tuple(Supplier(plant.name, plant.bus, 0.0) for plant in period.plants),
        )


def add_sets(model: Model, grid: Grid) -> None:
    model.buses = pyo.Set(initialize=grid.buses)
    model.lines = pyo.Set(initialize=[line.name for line in grid.lines])
    model.borders = pyo.Set(initialize=[border for border, _ in grid.tie_lines])
    model.units = pyo.Set(initialize=[unit.name for unit in grid.units])
    model.plants = pyo.Set(initialize=[plant.name for plant in grid.plants])


def flow_variable(model: Model, grid: Grid, limited_elsewhere: Collection[str] = ()) -> Any:
    limits = {line.name: (-line.capacities_mw[1], line.capacity_mw) for line in grid.lines}
    return pyo.Var(model.lines, bounds=lambda _, line: (None, None) if line in limited_elsewhere else limits[line])


def add_power_balance(model: Model, grid: Grid, flow: Any, injections: Iterable[tuple[str, Any]]) -> None:
    """(2b), (3b): at each bus, what is put in and what flows in meet the demand. Its dual is the bus's price."""
    supply = defaultdict(list)
    for bus, injection in injections:
        supply[bus].append(injection)
    for line in grid.lines:
        supply[line.from_bus].append(-flow[line.name])
        supply[line.to_bus].append(flow[line.name])
    model.balance = pyo.Constraint(model.buses, rule=lambda m, bus: sum(supply[bus]) - m.given.demand[bus] == 0)


def add_voltage_law(model: Model, grid: Grid, flow: Any) -> None:
    """(2e), (3e) without angles: around each loop of AC lines, reactance times flow sums to zero.

    This has fewer rows than the paper's form, and needs no reference bus in each island.
    """
    model.voltage_law = pyo.ConstraintList()
    for loop in _loops(grid.lines):
        scale = max(map(abs, loop.values()))
        model.voltage_law.add(sum(drop / scale * flow[line] for line, drop in loop.items()) == 0)


def _loops(lines: Sequence[Line]) -> list[dict[str, float]]:
    """One loop for each AC line outside a breadth-first spanning forest: its lines' reactances, signed by direction."""
    reactance = {line.name: line.reactance for line in lines if line.reactance is not None}
    ac_lines = [line for line in lines if line.name in reactance]
    neighbours = defaultdict(list)
    for line in ac_lines:
        neighbours[line.from_bus].append((line.to_bus, line.name, 1))
        neighbours[line.to_bus].append((line.from_bus, line.name, -1))

    path_to: dict[str, dict[str, int]] = {}
    for root in neighbours:
        if root in path_to:
            continue
        path_to[root] = {}
        reached = [root]
        for bus in reached:
            for other, name, direction in neighbours[bus]:
                if other not in path_to:
                    path_to[other] = {**path_to[bus], name: direction}
                    reached.append(other)

    loops = []
    for line in ac_lines:
        directions = defaultdict(int, path_to[line.from_bus])
        directions[line.name] += 1
        for name, direction in path_to[line.to_bus].items():
            directions[name] -= direction
        loop = {name: drop for name, direction in directions.items() if (drop := direction * reactance[name])}
        if loop:
            loops.append(loop)
    return loops
