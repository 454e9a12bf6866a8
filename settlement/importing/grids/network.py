"""A grid as another tool describes it. Every list of values has one for each snapshot, or one for all."""

from dataclasses import dataclass, field
from datetime import datetime

from tieline.settlement.inputs.problems import ProblemLog

_COUPLER_REACTANCE = 1e-5  # per unit on 100 MVA: far below any line's


@dataclass(frozen=True)
class Branch:
    name: str
    from_bus: str
    to_bus: str
    reactance: float | None
    capacity_mw: list[float] | None  # None is unlimited
    reverse_capacity_mw: list[float] | None = None  # None is the same as the other way


@dataclass(frozen=True)
class Generator:
    name: str
    bus: str
    available_mw: list[float]
    energy_price: list[float]
    installed_mw: float | None = None  # set for a renewable plant, whose `available_mw` is its forecast
    offers_reserve: bool = True
    up_offer: tuple[float, float] | None = None  # MW and price, where the grid states them


@dataclass
class Network:
    area_of: dict[str, str] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    demand_mw: dict[str, list[float]] = field(default_factory=dict)  # by bus; may be negative
    snapshots: list[datetime] = field(default_factory=list)
    up_requirement_mw: dict[str, float] = field(default_factory=dict)  # by area


def usable_reactance(reactance: float, file: str, rows: list[int], report: ProblemLog) -> float:
    """Returns the reactance, or a tiny one in place of 0. Notes one that is 0 or negative."""
    if reactance < 0:
        report.note(file, "kept a negative reactance, as of a series capacitor", rows)
    elif reactance == 0:
        report.note(file, f"assumed {_COUPLER_REACTANCE:g} for a reactance of 0, as of a bus coupler", rows)
    return reactance or _COUPLER_REACTANCE
