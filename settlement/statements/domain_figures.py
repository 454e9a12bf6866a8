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
    """Sums up the day's domain for a statement. None in a market that has no domain."""
    market = planned.plan.market
    if not market.has_domain:
        return None
    periods = list(zip((each.plan for each in planned.periods), settled.periods, strict=True))
    bound = [row for plan, result in periods for row in bound_rows(plan, result)]
    settlement = settled.settlement
    taken = [] if settlement.annulled else [ram_taken(plan, result) or {} for plan, result in periods]
    most_mw, most_from = max(((mw, name) for each in taken for name, mw in each.items()), default=(0.0, None))
    over_the_day = []
    for regime in REGIMES:
        of_regime = [row for row in bound if row.regime == regime]
        over_the_day += _over_the_day(of_regime, "day-ahead") + _over_the_day(of_regime, "balancing")
    return FlowBasedDomain(
        flow_based_lines=list(market.flow_based_lines),
        max_ram_share=market.max_ram_share,
        constraints_giving_up=len(set().union(*taken)),
        most_taken_mw=most_mw,
        most_taken_from=most_from,
        is_cleared="domain" in settlement.cleared_tables and "cleared" in settlement.sources.values(),
        bound=over_the_day,
    )


def _over_the_day(rows: Sequence[BoundRow], market: str) -> list[ConstraintOverTheDay]:
    """Sums up each constraint that bound in one market of one regime. That with the largest sum of prices is first."""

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
    """The day's rows of constraints.csv: one for each constraint that bound, in each period and regime."""
    settlement = settled.settlement
    for period, result in zip(planned.periods, settled.periods, strict=True):
        for row in bound_rows(period.plan, result):
            yield (str(settled.day), settlement.revision, result.period_start.isoformat(), *row, settlement.currency)
