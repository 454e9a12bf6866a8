"""The reference day, whose day-ahead prices steer the market-based design."""

import math
import time
from collections.abc import Sequence
from datetime import date, datetime
from itertools import repeat

from tieline.domain.errors import BadInputError, SolverError
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.compared_designs import Spreads
from tieline.settlement.analysis.selection import select_periods
from tieline.settlement.analysis.solved_cases import gather
from tieline.settlement.analysis.stored_plans import StoredPlans
from tieline.settlement.analysis.study.day_figures import Frozen
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.runs.solving import Solvers


class DaySpreads(Frozen):
    """A day's price spreads in the existing market."""

    day: date
    starts: tuple[datetime, ...]
    spreads: tuple[dict[str, float], ...]

    def at(self, start: datetime) -> Spreads:
        """Returns the spreads at the same local time, or else the nearest.

        Of a time that comes twice, it takes the one with the same offset from UTC.
        """

        def distance(number: int) -> tuple[int, bool]:
            own = self.starts[number]
            return abs(_minute_of_day(own) - _minute_of_day(start)), own.utcoffset() != start.utcoffset()

        return self.spreads[min(range(len(self.starts)), key=distance)]

    def count_unmatched(self, starts: Sequence[datetime]) -> int:
        own = set(map(_minute_of_day, self.starts))
        return sum(_minute_of_day(start) not in own for start in starts)


class References:
    """Finds each day's reference day, and its spreads.

    Days come in order, so the one that was just studied, `latest`, is usually the next one's reference.
    """

    def __init__(self, market: MarketCopy, plans: StoredPlans, solvers: Solvers) -> None:
        self._market = market
        self._plans = plans
        self._solvers = solvers
        self._days = market.days()
        self._unusable: set[date] = set()
        self.latest: DaySpreads | None = None

    def candidates(self, day: date) -> list[date]:
        """Lists the folder's earlier days, the latest first."""
        return [each for each in reversed(self._days) if each < day]

    def before(self, day: date, seconds: float | None) -> DaySpreads | None:
        """Returns the spreads of the latest earlier day that can be read and cleared.

        Clearing that day may search for `seconds`.
        """
        for earlier in self.candidates(day):
            if self.latest and self.latest.day == earlier:
                return self.latest
            if earlier not in self._unusable:
                try:
                    return self._clear(earlier, seconds)
                except (BadInputError, SolverError):
                    self._unusable.add(earlier)
        return None

    def _clear(self, day: date, seconds: float | None) -> DaySpreads:
        selection = select_periods(self._market, day, (), self._plans, is_strict=True)
        periods = selection.periods
        rules = selection.settings.rules
        known = {start: plan.existing for start, plan in selection.stored.items() if plan.proven}
        seconds_each = None if seconds is None else seconds / math.ceil(len(periods) / self._solvers.count)
        schedules = [known.get(period.start) for period in periods]
        found = self._solvers.map_periods(_spreads_within, periods, repeat(rules), schedules, repeat(seconds_each))
        spreads = gather(f"{day}, as the reference", len(periods), found)
        return DaySpreads(day=day, starts=tuple(period.start for period in periods), spreads=tuple(spreads))


def _spreads_within(period: Period, rules: PlanningRules, existing: Schedule | None, seconds: float | None) -> Spreads:
    from tieline.domain.planning.designs import reference_spreads  # only the process that solves needs Pyomo

    if seconds is None:
        return reference_spreads(period, rules, existing)
    stop_at = time.time() + seconds
    return reference_spreads(period, rules, existing, lambda: max(0.0, stop_at - time.time()))


def _minute_of_day(start: datetime) -> int:
    return 60 * start.hour + start.minute
