"""The capacity that a plan sets aside, by direction."""

from typing import NamedTuple

from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.ledger.records import MarketTerms


class Allocation(NamedTuple):
    from_area: str
    to_area: str
    share: float  # χ
    mw: float  # χ·T


def border_allocations(plan: PeriodPlan, border: str) -> tuple[Allocation, Allocation]:
    """From the border's first area to its second, and back."""
    first, second = border.split("+")
    (forward, reverse), (forward_mw, reverse_mw) = plan.coordinated.shares(border), plan.borders[border].capacities_mw
    return Allocation(first, second, forward, forward * forward_mw), Allocation(
        second, first, reverse, reverse * reverse_mw
    )


def allocations(plan: PeriodPlan) -> list[Allocation]:
    return sorted(each for border in plan.borders for each in border_allocations(plan, border))


def share_columns(plan: PeriodPlan, market: MarketTerms) -> dict[str, float]:
    """χ for a table: by border, or where each direction has its own, by direction."""
    if market.allocation == "symmetric":
        return plan.coordinated.reserve_share
    both_ways = (each for border in plan.borders for each in border_allocations(plan, border))
    return {f"{each.from_area}→{each.to_area}": each.share for each in both_ways}


def allocated_mw(plan: PeriodPlan, border: str) -> float:
    """In the direction that has more."""
    return max(each.mw for each in border_allocations(plan, border))
