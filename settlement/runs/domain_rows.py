"""The rows of a flow-based domain in a day's records: what setting aside took from them, and which of them bound."""

from typing import NamedTuple

from tieline.domain.markets.results import REGIMES, Regime
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.ledger.settlement_records import SettledPeriod


class BoundRow(NamedTuple):
    """A row that has a shadow price in one regime. A price is what one more MW of RAM would save in an hour."""

    regime: Regime
    constraint: str
    ram_mw: float  # before anything is set aside
    taken_mw: float  # from the day-ahead market only
    day_ahead_price: float
    balancing_price: float


def ram_taken(plan: PeriodPlan, settled: SettledPeriod | None = None) -> dict[str, float] | None:
    """Returns the MW of RAM that the shares take from each row: the plan's shares, or those that were `settled` on.

    It returns None for a period that could not be planned, although its existing shares may take some.
    """
    if plan.failure:
        return None
    schedule = settled.schedules.get("coordinated", plan.coordinated) if settled else plan.coordinated
    return dict(sorted(schedule.ram_taken_mw.items()))


def bound_rows(plan: PeriodPlan, settled: SettledPeriod) -> list[BoundRow]:
    """Returns the rows that bound, by regime and then the dearest first. A reported regime has none."""
    found = []
    for regime in (each for each in REGIMES if each in settled.outcomes):
        outcome = settled.outcomes[regime]
        taken_mw = (plan.schedules | settled.schedules)[regime].ram_taken_mw
        day_ahead, balancing = outcome.day_ahead_row_price, outcome.balancing_row_price
        rows = [
            BoundRow(regime, name, mw, taken_mw.get(name, 0.0), day_ahead.get(name, 0.0), balancing.get(name, 0.0))
            for name, mw in outcome.row_ram_mw.items()
        ]
        found += sorted(rows, key=lambda row: (-row.day_ahead_price, -row.balancing_price, row.constraint))
    return found
