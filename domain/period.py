"""Everything that is known about one period before the gate.

Collections are sorted by name when a period is made, so that no result depends on the order of input rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from operator import attrgetter

# Raise it when the same period is to give another result, and branch on `Period.model_version` where the two differ.
# A new input needs no new version: it is a field whose default leaves the equations as they were.
MODEL_VERSION = 1


def border_name(area: str, other: str) -> str:
    return "+".join(sorted((area, other)))


@dataclass(frozen=True)
class Line:
    """A line without a reactance is controllable: HVDC, or a zonal transfer capacity."""

    name: str
    from_bus: str
    to_bus: str
    reactance: float | None
    capacity_mw: float


@dataclass(frozen=True)
class Unit:
    """A dispatchable unit's offers. Energy is priced per MWh, reserve per MW and hour."""

    name: str
    bus: str
    capacity_mw: float
    energy_price: float
    up_mw: float
    down_mw: float
    up_price: float
    down_price: float


@dataclass(frozen=True)
class Plant:
    """A renewable plant, which offers its uncertain output at no cost."""

    name: str
    bus: str
    capacity_mw: float


@dataclass(frozen=True)
class Border:
    """Two areas, in sorted order, that at least one line joins."""

    areas: tuple[str, str]
    existing_share: float
    max_share: float

    @property
    def name(self) -> str:
        return border_name(*self.areas)

    def is_inside(self, coalition: Collection[str]) -> bool:
        return all(area in coalition for area in self.areas)


@dataclass(frozen=True)
class Scenario:
    name: str
    probability: float
    output_mw: Mapping[str, float]  # by plant


@dataclass(frozen=True)
class Requirement:
    up_mw: float
    down_mw: float


@dataclass(frozen=True)
class Period:
    start: datetime
    hours: float
    area_of: Mapping[str, str]  # by bus
    lines: tuple[Line, ...]
    units: tuple[Unit, ...]
    plants: tuple[Plant, ...]
    borders: tuple[Border, ...]  # one for every pair of areas that a line joins
    demand_mw: Mapping[str, float]  # by bus; a bus left out has none
    scenarios: tuple[Scenario, ...]  # probabilities sum to 1
    stated_requirements: Mapping[str, Requirement]  # by area; see `requirements`
    value_of_lost_load: float
    last_resort_price: float
    model_version: int = MODEL_VERSION

    def __post_init__(self) -> None:
        for field in ("lines", "units", "plants", "borders", "scenarios"):
            object.__setattr__(self, field, tuple(sorted(getattr(self, field), key=attrgetter("name"))))

    @cached_property
    def buses(self) -> tuple[str, ...]:
        return tuple(sorted(self.area_of))

    @cached_property
    def areas(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.area_of.values())))

    @cached_property
    def tie_lines(self) -> dict[str, tuple[Line, ...]]:
        """The lines that cross each border, Λ."""
        return {
            border.name: tuple(
                line
                for line in self.lines
                if {self.area_of[line.from_bus], self.area_of[line.to_bus]} == set(border.areas)
            )
            for border in self.borders
        }

    @cached_property
    def border_capacity_mw(self) -> dict[str, float]:
        """T of each border: the sum of its tie lines' capacities."""
        return {border: sum(line.capacity_mw for line in lines) for border, lines in self.tie_lines.items()}

    @cached_property
    def forecast_mw(self) -> dict[str, float]:
        """Each plant's expected output, which it offers day-ahead."""
        return {
            plant.name: sum(scenario.probability * scenario.output_mw[plant.name] for scenario in self.scenarios)
            for plant in self.plants
        }

    @cached_property
    def requirements(self) -> dict[str, Requirement]:
        """As stated, or else the area's largest scenario deviation from its forecast, each way."""
        return {area: self.stated_requirements.get(area) or self._largest_deviation(area) for area in self.areas}

    def frozen_borders(self, coalition: Collection[str]) -> tuple[str, ...]:
        """The borders whose tie lines keep their day-ahead flows in real time (4e)."""
        return tuple(
            border.name for border in self.borders if border.existing_share == 0 and not border.is_inside(coalition)
        )

    def _largest_deviation(self, area: str) -> Requirement:
        plants = [plant.name for plant in self.plants if self.area_of[plant.bus] == area]
        deviations = [
            round(sum(scenario.output_mw[plant] - self.forecast_mw[plant] for plant in plants), 9)
            for scenario in self.scenarios
        ]
        return Requirement(up_mw=max(0.0, -min(deviations)), down_mw=max(0.0, max(deviations)))
