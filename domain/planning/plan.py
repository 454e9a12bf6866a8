"""The plan for one period. Money is for the period's length."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from tieline.domain.markets.results import BorderValue, Regime, Schedule, ScheduleCost


@dataclass(frozen=True)
class CoalitionValue:
    """v(C) = J(∅) − J(C) for a checked schedule, and the most that any schedule could give."""

    value: float
    upper_bound: float
    proven: bool
    reserve_share: dict[str, float]  # χ of its inner borders, each in the direction with the larger one


@dataclass(frozen=True)
class Iteration:
    """One round of the constraint generation: (7) and (8) propose, then (9) looks for an objection."""

    epsilon: float
    benefit: dict[str, float]
    coalition: str | None  # the one that objects; none in the last round
    excess: float | None  # its value less its members' benefits


@dataclass(frozen=True)
class PeriodPlan:
    """Both regimes' schedules and costs, the parties' benefits, and the bounds that say how far they are proven."""

    period_start: datetime
    existing: Schedule
    coordinated: Schedule
    existing_cost: ScheduleCost
    coordinated_cost: ScheduleCost
    existing_lower_bound: float
    lower_bound: float  # on `coordinated_cost.expected`
    borders: dict[str, BorderValue]  # under the coordinated schedule
    coalitions: dict[str, CoalitionValue]  # those that the benefits rest on, all parties together among them
    value_bounds: dict[str, float]  # upper bounds on v(C) that ruled other coalitions out
    iterations: tuple[Iteration, ...]
    target: dict[str, float]  # the fairness target
    benefit: dict[str, float]  # β
    epsilon: float
    excess_bound: float  # the largest excess that the bounds allow any coalition
    tolerance: float  # the optimality gap as money
    gap: float  # the widest distance between a figure that the benefits rest on and its bound
    proven: bool
    kept_existing: bool  # there was no time: `coordinated` is the existing schedule, and there is no benefit
    failure: str | None = None  # why the period could not be planned; see `unplanned`
    neighbours_gain: float = 0.0  # their expected part of `value`, which the members will not get
    searched_out: bool = False  # a proof has ended: any `gap` that is left lies in the frozen schedules

    @property
    def value(self) -> float:
        """v(all), the expected saving."""
        return self.existing_cost.expected - self.coordinated_cost.expected

    @property
    def awaits_proof(self) -> bool:
        """Whether more time could still change the benefits, once the schedules are frozen."""
        return not (self.proven or self.kept_existing or self.searched_out)

    def distances_to_bounds(self, needed: Iterable[str]) -> dict[str, float]:
        """Returns how far each figure behind the benefits is from its bound, by a description of the figure.

        `needed` names the coalitions that the fairness target needs.
        """
        known = {name: self.coalitions[name] for name in needed if name in self.coalitions}
        return {
            "the existing market's cost": self.existing_cost.expected - self.existing_lower_bound,
            "the coordinated cost": self.coordinated_cost.expected - self.lower_bound,
            "epsilon": self.excess_bound - self.epsilon,
            **{f"the value of {name}": each.upper_bound - each.value for name, each in known.items()},
        }

    @property
    def schedules(self) -> dict[Regime, Schedule]:
        return {"existing": self.existing, "coordinated": self.coordinated}

    @property
    def goes_by_direction(self) -> bool:
        return any(border.by_direction for border in self.borders.values())

    @property
    def last_resort_mw(self) -> float:
        """The most MW of the last resort that any scenario needs, in either regime."""
        return max(self.existing_cost.last_resort_mw, self.coordinated_cost.last_resort_mw)

    @property
    def coalitions_solved(self) -> int:
        """The number of coalitions whose values are proven."""
        return sum(coalition.proven for coalition in self.coalitions.values())
