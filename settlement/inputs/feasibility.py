"""The one check of the inputs that needs a solver. Workers import this module, so it must stay light."""

from typing import TYPE_CHECKING

from tieline.domain.markets.results import Shortfall
from tieline.domain.period import Period
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.folder import day_folder
from tieline.settlement.inputs.periods import labels_by_start
from tieline.settlement.inputs.problems import ProblemLog, quoted

if TYPE_CHECKING:
    from tieline.settlement.inputs.day import Day


def require_markets_clear(day: "Day", map_periods: Map = map) -> None:
    """Refuse a day on which the existing market has no solution: there would be nothing to measure savings from."""
    report = ProblemLog()
    labels = labels_by_start(tuple(period.start for period in day.periods))
    for period, shortfalls in zip(day.periods, map_periods(_find_shortfalls, day.periods), strict=True):
        for short in shortfalls:
            amount = f"{short.missing_mw:.6g} MW"
            lack = (
                f"must produce {amount} more than it can use or export"
                if short.product == "demand"
                else f"is short of {amount} of {short.product}"
            )
            cause = f"the existing market cannot clear at {labels[period.start]}: area {quoted(short.area)} {lack}"
            report.problem(day_folder(day.day), cause)
    report.raise_problems()


def _find_shortfalls(period: Period) -> list[Shortfall]:
    from tieline.domain.markets.shortfalls import find_shortfalls  # only the process that solves needs Pyomo

    return find_shortfalls(period)
