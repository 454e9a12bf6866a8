"""Checks that the auctions can clear, which takes a solver. Workers import this module, so it must stay light."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from tieline.domain.errors import SolverError
from tieline.domain.markets.results import Regime, Schedule, Shortfall
from tieline.domain.model.period import Period
from tieline.domain.model.products import ReserveLimit
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.day_periods import labels_by_start
from tieline.settlement.inputs.folder import cleared_folder, day_folder
from tieline.settlement.inputs.problems import ProblemLog, quoted

if TYPE_CHECKING:
    from tieline.settlement.inputs.day import Day
    from tieline.settlement.inputs.delivery import Delivery


CANNOT_CLEAR = "the existing market cannot clear"

_FindShortfalls = Callable[[Period, Schedule | None], list[Shortfall]]


def require_markets_clear(day: "Day", map_periods: Map = map, folder: str | None = None) -> None:
    """Refuses a day on which the existing market has no solution, as there would be nothing to measure savings from."""
    _refuse(folder or day_folder(day.day), _existing_causes(day, map_periods, _find_shortfalls))


def periods_that_cannot_clear(day: "Day", map_periods: Map = map) -> dict[int, str]:
    """Returns why the existing market cannot clear, by period number. Refuses the day if no period can clear."""
    causes = _existing_causes(day, map_periods, _find_or_leave_to_the_solver)
    if all(causes):
        _refuse(day_folder(day.day), causes)
    return {number: "; ".join(each) for number, each in enumerate(causes) if each}


def require_auctions_clear(
    inputs: "Day", delivery: "Delivery", planned: Mapping[tuple[int, Regime], Schedule], map_periods: Map = map
) -> None:
    """Refuses cleared/ if a regime's auctions cannot clear on it.

    `planned` has the plan's schedules, by the period's number and the regime.
    """
    periods = []
    frozen = []
    subjects = []
    for (number, regime), schedule in planned.items():
        period, schedule = delivery.auction_terms(number, inputs.periods[number], regime, schedule)
        shares = (
            "the MW of allocations.csv" if delivery.allocated and regime == "coordinated" else "their frozen shares"
        )
        periods.append(period)
        frozen.append(schedule)
        subjects.append(f"at {shares}, the {regime} auctions cannot clear")
    _refuse(cleared_folder(inputs.day), _causes(periods, frozen, subjects, map_periods))


def _find_shortfalls(period: Period, frozen: Schedule | None) -> list[Shortfall]:
    from tieline.domain.planning.auctions import find_shortfalls  # only the process that solves needs Pyomo

    return find_shortfalls(period, frozen)


def _find_or_leave_to_the_solver(period: Period, frozen: Schedule | None) -> list[Shortfall]:
    """Finds the shortfalls, but gives none if the solver fails: planning the period will report that failure."""
    try:
        return _find_shortfalls(period, frozen)
    except SolverError:
        return []


def _existing_causes(day: "Day", map_periods: Map, find: _FindShortfalls) -> list[list[str]]:
    count = len(day.periods)
    return _causes(day.periods, [None] * count, [CANNOT_CLEAR] * count, map_periods, find)


def _causes(
    periods: Sequence[Period],
    frozen: Sequence[Schedule | None],
    subjects: Sequence[str],
    map_periods: Map,
    find: _FindShortfalls = _find_shortfalls,
) -> list[list[str]]:
    """Returns, for each period, a message for each of its shortfalls. Each message begins with the period's subject."""
    labels = labels_by_start(tuple(dict.fromkeys(period.start for period in periods)))
    return [
        [f"{subject} at {labels[period.start]}: {_lack(short)}" for short in shortfalls]
        for period, subject, shortfalls in zip(periods, subjects, map_periods(find, periods, frozen), strict=True)
    ]


def _lack(short: Shortfall) -> str:
    area = quoted(short.area)
    amount = f"{short.missing_mw:.6g} MW"
    if short.is_of_row:
        return f"constraint {area} of domain.csv needs {amount} more RAM, after what is set aside"
    if short.limits:
        limit, *others = short.limits
        beside = f" beside {' and '.join(map(limit_in_words, others))}" if others else ""
        if limit.kind == "minimum":
            return f"{limit_in_words(limit)} cannot be met{beside}: {amount} are missing"
        return f"{limit_in_words(limit)} is {amount} too low{beside or ' for the reserve that is required'}"
    if short.lacking == "demand":
        return f"area {area} must produce {amount} more than it can use or export"
    return f"area {area} is short of {amount} of {short.lacking}"


def limit_in_words(limit: ReserveLimit) -> str:
    group = quoted("+".join(limit.areas))
    return f"the {limit.kind} of {limit.mw:.12g} MW of {limit.auction.label} in {group} ({limit.origin})"


def _refuse(folder: str, causes: Sequence[Sequence[str]]) -> None:
    report = ProblemLog()
    for cause in chain(*causes):
        report.problem(folder, cause)
    report.raise_problems()
