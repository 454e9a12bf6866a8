"""Notes where too little reserve is offered. A shortage price lets such a day clear, so a slip would go unseen."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period
from tieline.settlement.inputs.feasibility import limit_in_words
from tieline.settlement.inputs.problems import quoted

_ROUNDING_MW = 1e-9


def reserve_that_is_lacking(periods: Sequence[Period]) -> list[str]:
    """Returns each remark once, with the most MW of any period. Periods without products or limits are skipped."""
    missing_mw: dict[str, list[float]] = defaultdict(list)
    for period in periods:
        if period.has_products_or_limits:
            for remark, mw in _lacking_in(period):
                if mw > _ROUNDING_MW:
                    missing_mw[remark].append(mw)
    return [
        f"{remark}, by up to {max(mw):.6g} MW in {len(mw)} of {len(periods)} periods; what is missing is a shortage"
        for remark, mw in missing_mw.items()
    ]


def _lacking_in(period: Period) -> Iterator[tuple[str, float]]:
    for auction in period.auctions:
        if auction.product in period.shortage_prices:
            yield from _lacking(period, auction)


def _lacking(period: Period, auction: Auction) -> Iterator[tuple[str, float]]:
    """Yields a remark for each requirement and limit, with the MW that are missing. These are negative if none are."""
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
