"""Where a shortage price lets a day clear although reserve is lacking. A slip in the files looks just the same."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period
from tieline.settlement.inputs.feasibility import limit_in_words
from tieline.settlement.inputs.problems import quoted

_ROUNDING_MW = 1e-9


def reserve_that_is_lacking(periods: Sequence[Period]) -> list[str]:
    """Each remark once, with the most MW of any period. Only for a market with named products or limits."""
    missing_mw: dict[str, list[float]] = defaultdict(list)
    for period in periods:
        if period.has_products_or_limits:
            for remark, mw in _lacking_in(period):
                missing_mw[remark].append(mw)
    return [
        f"{remark}, by up to {max(mw):.6g} MW in {len(mw)} of {len(periods)} periods; what is missing is a shortage"
        for remark, mw in missing_mw.items()
    ]


def _lacking_in(period: Period) -> list[tuple[str, float]]:
    may_fall_short = [auction for auction in period.auctions if auction.product in period.shortage_prices]
    return [(remark, mw) for auction in may_fall_short for remark, mw in _lacking(period, auction) if mw > _ROUNDING_MW]


def _lacking(period: Period, auction: Auction) -> Iterator[tuple[str, float]]:
    offered = dict.fromkeys(period.areas, 0.0)
    for unit in period.units:
        offered[period.area_of[unit.bus]] += unit.reserve[auction].mw
    for bid in period.bids:
        if bid.auction == auction:
            offered[period.area_of[bid.bus]] += bid.mw
    required = period.requirements[auction]
    for area, mw in required.items():
        yield (
            f"without imports, area {quoted(area)} is offered less {auction.label} than it requires",
            mw - offered[area],
        )
    for limit in period.limits_of(auction):
        if limit.kind == "minimum":
            yield (
                f"the offers fall short of {limit_in_words(limit)}",
                limit.mw - sum(offered[each] for each in limit.areas),
            )
        else:
            remark = f"without imports, {limit_in_words(limit)} allows less than is required there"
            yield remark, sum(required[each] for each in limit.areas) - limit.mw
