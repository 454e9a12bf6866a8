"""Identical units at one bus act as one, which spares the search from trying each order of them."""

from collections import defaultdict
from dataclasses import replace

from tieline.domain.markets.results import Schedule
from tieline.domain.model.offers import Unit
from tieline.domain.model.period import Period


class IdenticalUnits:
    """Has the `period` with identical units merged, and turns that period's schedules back into the real one's."""

    def __init__(self, period: Period) -> None:
        groups: dict[object, list[Unit]] = defaultdict(list)
        for unit in period.units:
            groups[unit.bus, unit.capacity_mw, unit.energy_price, tuple(unit.reserve.items())].append(unit)
        merged = tuple(_multiplied(units[0], len(units)) for units in groups.values())
        self.period = replace(period, units=merged)
        group_of = {unit.name: units for units in groups.values() for unit in units}
        self._group_of = dict(sorted(group_of.items()))

    def split(self, schedule: Schedule) -> Schedule:
        """Returns the schedule with each merged unit's dispatch and reserve in equal parts among its members."""

        def parts(merged_mw: dict[str, float]) -> dict[str, float]:
            return {name: merged_mw[group[0].name] / len(group) for name, group in self._group_of.items()}

        reserve = {auction: replace(each, unit_mw=parts(each.unit_mw)) for auction, each in schedule.reserve.items()}
        return replace(schedule, reserve=reserve, dispatch_mw=parts(schedule.dispatch_mw))


def _multiplied(unit: Unit, count: int) -> Unit:
    return replace(unit, capacity_mw=count * unit.capacity_mw, reserve=unit.scaled_reserve(count))
