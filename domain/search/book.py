"""What is known of each coalition's cost J(C): a checked schedule above it, and a proven bound below it."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.results import Schedule, ScheduleCost
from tieline.domain.model.period import Period
from tieline.domain.search.freedom import Found

NOBODY: Coalition = frozenset()

_SAME_COST = 1e-5
_BOUND_NOISE = 0.01  # a bound further above a checked cost than this, and than its rounding, is wrong
_RELATIVE_BOUND_NOISE = 1e-8


@dataclass(frozen=True)
class CostedSchedule:
    """A schedule that has passed its check, with what it costs."""

    schedule: Schedule
    cost: ScheduleCost


class CostBook:
    """The best schedule and the best lower bound that are known for each coalition.

    Two facts let one coalition's results serve others. A member that borders on no other member changes nothing, so
    entries are kept under a coalition's `active` members. And a coalition can do all that a part of it can, so a part's
    schedule holds for the whole, and the whole's bound for each part.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        self.markets = Markets(period)
        self.everyone = frozenset(period.parties)
        self.bounds: dict[Coalition, float] = {}
        self._adjacent: dict[str, set[str]] = {party: set() for party in period.parties}
        for border in period.borders:
            first, second = (period.members.get(area) for area in border.areas)
            if first is not None and second is not None and first != second:
                self._adjacent[first].add(second)
                self._adjacent[second].add(first)
        self._floor = _cost_without_grid(period)
        self._checked: dict[Coalition, CostedSchedule] = {}
        self._earlier: dict[Coalition, tuple[float, dict[str, float]]] = {}
        self.existing_is_frozen = False  # then a cheaper schedule for ∅ is not taken

    def active(self, coalition: Coalition) -> Coalition:
        """Returns the members that have a border with another member."""
        return frozenset(party for party in coalition if not self._adjacent[party].isdisjoint(coalition))

    def record(self, coalition: Coalition, found: Found) -> None:
        """Enters a search's bound, and its schedule if that is cheaper. Larger coalitions then get the schedule too."""
        coalition = self.active(coalition)
        self.raise_bound(coalition, found.lower_bound)
        is_wanted = bool(coalition) or not self.existing_is_frozen
        if found.schedule is not None and is_wanted and self._take(coalition, found.schedule):
            cost = self._checked[coalition].cost.expected
            for other, checked in list(self._checked.items()):
                if coalition < other and checked.cost.expected > cost + _SAME_COST:
                    self._take(other, found.schedule)

    def recall(self, coalition: Coalition, cost: float, shares: dict[str, float]) -> None:
        """Enters a cost that an earlier plan checked, and whose shares it stored without the schedule."""
        self._earlier[self.active(coalition)] = (cost, shares)

    def raise_bound(self, coalition: Coalition, bound: float) -> None:
        if bound > self.bounds.get(self.active(coalition), -np.inf):
            self.bounds[self.active(coalition)] = bound

    def checked(self, coalition: Coalition) -> CostedSchedule:
        """Returns the best schedule of the coalition or any part of it, costed with the coalition's borders open."""
        coalition = self.active(coalition)
        part = min((other for other in self._checked if other <= coalition), key=self._checked_cost)
        own = self._checked.get(coalition)
        if own is None or own.cost.expected > self._checked_cost(part) + _SAME_COST:
            self._take(coalition, self._checked[part].schedule)
        return self._checked[coalition]

    def best(self, coalition: Coalition) -> tuple[float, dict[str, float]]:
        """Returns the least cost that is known for the coalition, and the shares that give it."""
        coalition = self.active(coalition)
        own = self._checked.get(coalition)
        known = [(own.cost.expected, own.schedule.reserve_share)] if own else []
        parts = [
            (each.cost.expected, each.schedule.reserve_share)
            for part, each in self._checked.items()
            if part < coalition
        ]
        parts += [entry for part, entry in self._earlier.items() if part <= coalition]
        known += [entry for entry in parts if not own or entry[0] < own.cost.expected - _SAME_COST]
        return min(known, key=lambda entry: entry[0], default=(np.inf, {}))

    def cost(self, coalition: Coalition) -> float:
        """Returns the best upper bound on J(C). It is infinite until a schedule is known."""
        return self.best(coalition)[0]

    def lower_bound(self, coalition: Coalition) -> float:
        """Returns the best lower bound on J(C): its own, or that of any coalition that contains it."""
        active = self.active(coalition)
        bound = max([self._floor, *(bound for other, bound in self.bounds.items() if active <= other)])
        cost = self.cost(active)
        if bound > cost + _BOUND_NOISE + _RELATIVE_BOUND_NOISE * abs(cost):
            raise SolverError(f"a checked schedule costs {cost}, less than the bound of {bound} that was proven for it")
        return min(bound, cost)

    def gap(self, coalition: Coalition) -> float:
        return self.cost(coalition) - self.lower_bound(coalition)

    def _checked_cost(self, coalition: Coalition) -> float:
        return self._checked[coalition].cost.expected

    def _take(self, coalition: Coalition, schedule: Schedule) -> bool:
        """Checks and costs a schedule for the coalition. Keeps it, and returns True, if it is the cheapest so far."""
        schedule = replace(schedule, frozen_borders=self.period.frozen_borders(coalition))
        if faults := faults_in(self.markets, schedule):
            raise SolverError(f"a schedule failed its check: {'; '.join(faults)}")
        cost = self.markets.cost(schedule)
        if coalition in self._checked and cost.expected >= self._checked_cost(coalition) - _SAME_COST:
            return False
        self._checked[coalition] = CostedSchedule(schedule, cost)
        return True


def _cost_without_grid(period: Period) -> float:
    """Returns a lower bound on every J(C) that needs no solver.

    It meets demand in merit order, with no grid, free reserve and perfect foresight.
    """
    unserved_price = min(period.value_of_lost_load, period.last_resort_price)
    offers = [(unit.energy_price, unit.capacity_mw) for unit in period.dispatchable]
    offers = sorted(offers + [(bid.energy_price, bid.mw) for bid in period.bids])
    # A downward bid counts as activated in full, and as an offer to undo that.
    downward = [bid for bid in period.bids if bid.direction == "down"]
    expected = sum(price * mw for price, mw in offers if price < 0) - sum(bid.energy_price * bid.mw for bid in downward)
    for scenario in period.scenarios:
        left = sum(period.whole_demand_mw.values()) - sum(scenario.output_mw.values())
        left += sum(scenario.imbalance_mw.values()) + sum(bid.mw for bid in downward)
        for price, mw in [*offers, (unserved_price, np.inf)]:
            used = min(mw, max(0.0, left))
            expected += scenario.probability * used * min(max(0.0, price), unserved_price)
            left -= used
    return expected * period.hours
