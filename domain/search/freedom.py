"""What a coalition may choose (4b), (4c), (4e), and what a method reports back about it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from tieline.domain.linear.program import ZERO_MW, Vector
from tieline.domain.markets.balancing import leeway_mw
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.program import Quantities
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period

SecondsLeft = Callable[[], float]

_STEP_MW = 0.01


def no_deadline() -> float:
    return np.inf


def no_time() -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Freedom:
    least_set_aside: Vector  # χ·T in MW, by corridor
    most_set_aside: Vector
    frozen_borders: tuple[str, ...]
    leeway: Vector  # by border

    @classmethod
    def of(cls, period: Period, coalition: Collection[str]) -> "Freedom":
        capacity = np.array([corridor.capacity_mw for corridor in period.corridors], dtype=float)
        borders = [(border, period.is_inside(border, coalition)) for border, _ in period.corridors]
        least = [0.0 if is_inside else border.existing_share for border, is_inside in borders]
        most = [border.max_share if is_inside else border.existing_share for border, is_inside in borders]
        frozen = period.frozen_borders(coalition)
        return cls(capacity * least, capacity * most, frozen, leeway_mw(period, frozen))

    @classmethod
    def held_at(cls, markets: Markets, schedule: Schedule) -> "Freedom":
        """No choice but the schedule's own shares."""
        set_aside, frozen = markets.set_aside(schedule), schedule.frozen_borders
        return cls(set_aside, set_aside, frozen, leeway_mw(markets.period, frozen))

    @property
    def has_choice(self) -> bool:
        return bool((self.least_set_aside < self.most_set_aside).any())

    def clip(self, set_aside: Vector) -> Vector:
        return set_aside.clip(self.least_set_aside, self.most_set_aside)

    def step_beyond(self, start: Vector, end: Vector) -> Vector:
        """A local optimum often lies where the markets' prices change. A little further on, they are the next ones."""
        return self.clip(end + _STEP_MW * np.sign(end - start) * (np.abs(end - start) > ZERO_MW))

    def schedule(self, markets: Markets, solution: Quantities) -> Schedule:
        """A solver may leave a bound by its tolerance, but a border outside the coalition must keep its very share."""
        return markets.schedule({**solution, "set_aside": self.clip(solution["set_aside"])}, self.frozen_borders)


@dataclass(frozen=True)
class Found:
    schedule: Schedule | None  # None if nothing was found that is cheaper than what was known
    lower_bound: float  # for the period's length
