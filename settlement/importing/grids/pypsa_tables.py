"""A PyPSA network as plain tables, and what becomes of each attribute that PyPSA optimises on."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.reading.table import InputRow

INFINITE = limits.MW  # stands for PyPSA's inf
AREA_COLUMNS = ("area", "zone", "country")

Defaults = dict[str, str | float | None]  # PyPSA's value for an attribute that is left out; None if it is required


def _rating(nominal: str) -> Defaults:
    return {nominal: 0.0, f"{nominal}_opt": -1.0, f"{nominal}_extendable": "False", "active": "True"}


_BRANCH: Defaults = {"bus0": None, "bus1": None, "x": 0.0, "r": 0.0, "s_max_pu": 1.0, "type": "", "v_ang_max": INFINITE}
_BRANCH |= {"x_pu": 0.0, "r_pu": 0.0}
READ: dict[str, Defaults] = {
    "buses": {"v_nom": 1.0, "carrier": "AC"},
    "lines": _BRANCH | _rating("s_nom") | {"length": 0.0, "num_parallel": 1.0},
    "transformers": _BRANCH | _rating("s_nom") | {"tap_ratio": 1.0},
    "links": {"bus0": None, "bus1": None, "p_min_pu": 0.0, "p_max_pu": 1.0, **_rating("p_nom")},
    "generators": {"bus": None, "p_max_pu": 1.0, "sign": 1.0, "carrier": "", **_rating("p_nom")}
    | {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0},
    "loads": {"bus": None, "p_set": 0.0, "sign": -1.0, "active": "True"},
}
READ_SERIES = {
    "lines": ("s_max_pu",),
    "transformers": ("s_max_pu",),
    "links": ("p_min_pu", "p_max_pu"),
    "generators": ("p_max_pu", "marginal_cost", "marginal_cost_quadratic"),
    "loads": ("p_set",),
}


class Lacking(NamedTuple):
    """An attribute that the markets lack."""

    neutral: str | float  # with this value it changes nothing
    what: str
    is_usual: bool = True


_OPERATION = {
    "ramp_limit_up": Lacking(INFINITE, "ramp limits"),
    "ramp_limit_down": Lacking(INFINITE, "ramp limits"),
    "committable": Lacking("False", "unit commitment"),
    "maintainable": Lacking("False", "maintenance", is_usual=False),
    "p_set": Lacking(INFINITE, "a fixed dispatch", is_usual=False),
}
LACKING: dict[str, dict[str, Lacking]] = {
    "transformers": dict.fromkeys(("phase_shift", "phase_shift_min", "phase_shift_max"), Lacking(0.0, "a phase shift")),
    "generators": _OPERATION
    | {
        "p_min_pu": Lacking(0.0, "a minimum output"),
        "e_sum_min": Lacking(-INFINITE, "a limit on total energy", is_usual=False),
        "e_sum_max": Lacking(INFINITE, "a limit on total energy", is_usual=False),
    },
    "links": _OPERATION
    | dict.fromkeys(("marginal_cost", "marginal_cost_quadratic"), Lacking(0.0, "a link's cost"))
    | dict.fromkeys((f"bus{port}" for port in range(2, 10)), Lacking("", "a link's further buses", is_usual=False))
    | {"efficiency": Lacking(1.0, "a link's losses"), "delay": Lacking(0.0, "a link's delay", is_usual=False)},
}
# Whole components that the markets lack, and whether it is usual to have them.
LACKING_KINDS = {"storage_units": True, "stores": True, "global_constraints": True, "processes": False}


def defaults_of(kind: str, area_columns: tuple[str, ...]) -> Defaults:
    """Returns every attribute that is read for a kind of component, with its default."""
    lacking = {name: each.neutral for name, each in LACKING.get(kind, {}).items()}
    return READ[kind] | lacking | dict.fromkeys(area_columns if kind == "buses" else (), "")


@dataclass
class PypsaTables:
    """A network's tables, whichever way they were read. Each list of values has one for each snapshot."""

    suffix: str  # after a table's name in messages
    snapshots: list[datetime] = field(default_factory=list)
    static: dict[str, list[InputRow]] = field(default_factory=dict)  # with "name", "rows" and all of `defaults_of`
    series: dict[tuple[str, str], dict[str, list[float]]] = field(default_factory=dict)  # by kind and attribute
    other_series: list[tuple[str, str]] = field(default_factory=list)  # those that are not in READ_SERIES
    other_kinds: list[str] = field(default_factory=list)  # those with rows that are not in READ
    is_active: dict[tuple[str, str], list[bool]] = field(default_factory=dict)  # by kind and name, where it varies
    cost_curves: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # a generator's p_pu and prices

    def file(self, name: str) -> str:
        return name + self.suffix
