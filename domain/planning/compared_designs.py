"""What comparing the designs gives for one period. Reading it needs no solver."""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.domain.markets.gains import Gains
from tieline.domain.markets.results import Outcome, Regime, Schedule
from tieline.domain.model.period import Period

Spreads = Mapping[str, float]  # by cross-border line: the day-ahead price at its `to_bus`, less that at its `from_bus`


@dataclass(frozen=True)
class ComparedDesigns:
    """The other designs' results in one period. Costs are expected ones, for the period's length."""

    market_based_cost: float
    co_optimised_cost: float
    market_based_mw: float  # set aside, on all borders and in both directions
    market_based_fell_back: bool  # the auctions cannot clear at its χ, so it keeps the existing schedule
    gains: Gains  # of the plan
    market_based_gains: Gains
    spreads: dict[str, float]  # in the existing market
    outcomes: dict[Regime, Outcome]  # of the plan's schedules, if what happened was given


def set_aside_mw(period: Period, schedule: Schedule) -> float:
    """Returns the MW that a schedule sets aside, summed over all borders and both directions."""
    return sum(
        share * capacity_mw
        for border, capacities in period.border_capacities_mw.items()
        for share, capacity_mw in zip(schedule.shares(border), capacities, strict=True)
    )
