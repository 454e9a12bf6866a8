"""Identical units at one bus act as one, which spares the search from trying each order of them."""

from collections import defaultdict
from dataclasses import replace

from tieline.domain.markets.results import Schedule
from tieline.domain.period import Period, Unit


class IdenticalUnits:
    def __init__(self, period: Period) -> None:
        groups: dict[Unit, list[str]] = defaultdict(list)
        for unit in period.units:
            groups[replace(unit, name="")].append(unit.name)
        merged = tuple(_multiplied(unit, names[0], len(names)) for unit, names in groups.items())
        self.period = replace(period, units=merged)
        self._group_of = dict(sorted((name, names) for names in groups.values() for name in names))

    def split(self, schedule: Schedule) -> Schedule:
        """They take equal parts."""

        def parts(merged_mw: dict[str, float]) -> dict[str, float]:
            return {name: merged_mw[group[0]] / len(group) for name, group in self._group_of.items()}

        up, down, dispatch = parts(schedule.up_mw), parts(schedule.down_mw), parts(schedule.dispatch_mw)
        return replace(schedule, up_mw=up, down_mw=down, dispatch_mw=dispatch)


def _multiplied(unit: Unit, name: str, count: int) -> Unit:
    capacity, up, down = count * unit.capacity_mw, count * unit.up_mw, count * unit.down_mw
    return replace(unit, name=name, capacity_mw=capacity, up_mw=up, down_mw=down)
