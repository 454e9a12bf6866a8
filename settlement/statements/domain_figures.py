"""What a statement and an export say of a flow-based domain. It is the same for every party."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import fsum
from statistics import fmean

from tieline.domain.markets.results import REGIMES
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.settlement_records import StoredSettlement
from tieline.settlement.runs.domain_rows import BoundRow, bound_rows, ram_taken
from tieline.settlement.statements.documents import ConstraintOverTheDay, FlowBasedDomain
from tieline.settlement.statements.sheets import WorksheetCell

CONSTRAINT_COLUMNS = ("day", "revision", "period_start", *BoundRow._fields, "currency")


def flow_based_domain(planned: StoredPlan, settled: StoredSettlement) -> FlowBasedDomain | None:
    market = planned.plan.market
    if not market.has_domain:
        return None
    periods = list(zip((each.plan for each in planned.periods), settled.periods, strict=True))
    bound = [row for plan, result in periods for row in bound_rows(plan, result)]
    taken = [] if settled.settlement.annulled else [ram_taken(plan, result) or {} for plan, result in periods]
    most_mw, most_from = max(((mw, name) for each in taken for name, mw in each.items()), default=(0.0, None))
    settlement = settled.settlement
    return FlowBasedDomain(
        flow_based_lines=list(market.flow_based_lines),
        max_ram_share=market.max_ram_share,
        constraints_giving_up=len(set().union(*taken)),
        most_taken_mw=most_mw,
        most_taken_from=most_from,
        is_cleared="domain" in settlement.cleared_tables and "cleared" in settlement.sources.values(),
        bound=[
            each
            for regime in REGIMES
            for name in ("day-ahead", "balancing")
            for each in _over_the_day([row for row in bound if row.regime == regime], name)
        ],
    )


def _over_the_day(rows: Sequence[BoundRow], market: str) -> list[ConstraintOverTheDay]:
    """For one regime. The constraint whose prices add up to most comes first."""

    def price(row: BoundRow) -> float:
        return row.day_ahead_price if market == "day-ahead" else row.balancing_price

    by_name = defaultdict(list)
    for row in filter(price, rows):
        by_name[row.constraint].append(row)
    return [
        ConstraintOverTheDay(
            regime=own[0].regime,
            market=market,
            constraint=name,
            periods=len(own),
            mean_price=fmean(map(price, own)),
            highest_price=max(map(price, own)),
            mean_ram_mw=fmean(row.ram_mw for row in own),
            mean_taken_mw=fmean(row.taken_mw for row in own) if market == "day-ahead" else 0.0,
        )
        for name, own in sorted(by_name.items(), key=lambda item: (-fsum(map(price, item[1])), item[0]))
    ]


def constraint_rows(planned: StoredPlan, settled: StoredSettlement) -> Iterator[Sequence[WorksheetCell]]:
    key, currency = (str(settled.day), settled.settlement.revision), settled.settlement.currency
    for period, result in zip(planned.periods, settled.periods, strict=True):
        for row in bound_rows(period.plan, result):
            yield (*key, result.period_start.isoformat(), *row, currency)
