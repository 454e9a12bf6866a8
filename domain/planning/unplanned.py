"""The stand-in for a period that could not be planned: it keeps the existing shares, and settles nothing."""

from dataclasses import replace

import numpy as np

from tieline.domain.markets.domain_matrices import ram_taken_mw
from tieline.domain.markets.results import (
    BorderValue,
    DirectionValue,
    Purchase,
    Schedule,
    ScheduleCost,
    existing_shares,
)
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan


def existing_shares_only(period: Period) -> Schedule:
    """Returns a schedule that has the existing shares, and in which nothing has cleared."""
    none = dict.fromkeys(period.border_directions, 0.0)
    reserve = {auction: Purchase({}, {}, none) for auction in period.auctions}
    return Schedule({}, {}, period.frozen_borders(()), reserve, {}, {}, {}).with_shares(existing_shares(period))


def unplanned(period: Period, failure: str) -> PeriodPlan:
    """Returns the plan of a period that failed for this reason. Nothing has cleared, so its costs are all zero."""
    existing_mw = np.array([mw * border.existing_share for border, mw in period.share_bases])
    schedule = replace(existing_shares_only(period), ram_taken_mw=ram_taken_mw(period, existing_mw))
    cost = ScheduleCost(0.0, 0.0, {}, 0.0, 0.0)
    nothing = dict.fromkeys(period.parties, 0.0)
    borders = {}
    for border, (forward, reverse) in period.border_capacities_mw.items():
        ways = DirectionValue(forward, 0.0, 0.0), DirectionValue(reverse, 0.0, 0.0)
        borders[border] = BorderValue(max(forward, reverse), 0.0, 0.0, ways if period.goes_by_direction else None)
    return PeriodPlan(
        period_start=period.start,
        existing=schedule,
        coordinated=schedule,
        existing_cost=cost,
        coordinated_cost=cost,
        existing_lower_bound=0.0,
        lower_bound=0.0,
        borders=borders,
        coalitions={},
        value_bounds={},
        iterations=(),
        target=nothing,
        benefit=nothing,
        epsilon=0.0,
        excess_bound=0.0,
        tolerance=0.0,
        gap=0.0,
        proven=False,
        kept_existing=True,
        failure=failure,
    )
