"""What the planner asks of a method. Each method enters the schedules and bounds that it finds in the book."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.linear import Vector

SecondsLeft = Callable[[], float]

MARGIN = 0.9  # searches aim inside the tolerance, to leave room for the rounding in a checked cost


@dataclass(frozen=True)
class Separation:
    solved: list[Coalition]  # the coalitions whose values are now worth knowing; some may object
    excess_bound: float  # on every coalition; it is tight only if none objects and time did not run out


class Search(Protocol):
    """An `aim` is a distance in money between a figure and its bound, at which a search may pause."""

    stages: tuple[float, ...]  # the aims worth pausing at on the way to a proof, as parts of the saving

    def set_tolerance(self, tolerance: float) -> None:
        """The distance at which a figure counts as proven."""

    def start(self, seconds_left: SecondsLeft) -> None:
        """A first schedule for all parties together, where their search would be slow to give one."""

    def polish(self, coalition: Coalition, set_aside: Vector) -> None:
        """A good schedule near this set-aside, quickly and with no bound."""

    def solve(self, coalition: Coalition, aim: float, seconds_left: SecondsLeft) -> None:
        """Problem (4)."""

    def separate(self, proposal: LeastCore, aim: float, seconds_left: SecondsLeft) -> Separation:
        """Problem (9)."""
