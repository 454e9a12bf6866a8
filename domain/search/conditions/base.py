"""What the tree asks of a set of conditions, and what it shows them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import Vectors
from tieline.domain.linear.program import Indices, Vector
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.solution import Solution

State = TypeVar("State")
Stop = Callable[[], bool]


class UnsuitableMarketError(SolverError):
    """These conditions cannot describe the market's optima, so a proof that rested on them could be wrong."""


@dataclass(frozen=True)
class Region:
    """A part of the search space: a coalition's freedom, and what each set of conditions has decided so far."""

    freedom: Freedom
    states: Mapping["Conditions[Any]", Any]

    def __getitem__(self, conditions: "Conditions[State]") -> State:
        state: State = self.states[conditions]
        return state

    def where(self, conditions: "Conditions[State]", state: State) -> "Region":
        """Returns the region with another state for one set of conditions."""
        return Region(self.freedom, {**self.states, conditions: state})


class Flags(NamedTuple):
    """Variables that should be 0 or 1, and that the tree may branch on."""

    columns: Indices = np.arange(0)
    weights: Vector = np.zeros(0)  # how much each is to blame for the solution
    runs: Indices = np.arange(0)  # the flags of a run decide the same thing, so only the best of each is tried


class Part(NamedTuple):
    """One of the parts that a region is split into, with a lower bound on its cost if one is known."""

    region: Region
    bound: float = -np.inf


class Splitting(NamedTuple):
    """What the tree offers to conditions that split a region themselves."""

    solution: Solution
    probe: Callable[[Region], float]  # a quick bound
    limit: float  # a part with this bound needs no more search for now
    stop: Stop


class Conditions(Generic[State]):
    """Requirements that the relaxation lacks, such as an auction's optimality, which the tree enforces bit by bit.

    Each kind has a `State`: what the branches so far have decided. A solution meets the conditions if they add no row,
    give no flag and do not split its region.
    """

    def whole(self, region: Region) -> State:
        """Returns the state in which nothing is decided. `region` has the states of the conditions before these."""
        raise NotImplementedError

    def restrict(self, state: State, vectors: Vectors) -> None:
        """Narrows the program's bounds to what is decided."""
        raise NotImplementedError

    def add_broken_rows(self, region: Region, solution: Solution) -> bool:
        """Adds rows that hold in every region and may cut off the solution. False if there are none."""
        return False

    def flags(self, region: Region, solution: Solution) -> Flags:
        """Returns the undecided flags that could be to blame for a solution that breaks the conditions."""
        return Flags()

    def with_flag(self, region: Region, column: int, is_set: bool) -> Region:
        """Returns the part of the region in which this flag is 1, or the part in which it is 0."""
        raise NotImplementedError

    def split(self, region: Region, splitting: Splitting) -> list[Part]:
        """Returns parts that together hold all the region's bilevel feasible points; or none, to leave it whole.

        It is for conditions that have no flags.
        """
        return []
