"""The two tables for Article 12(3)(h) and (i) of Regulation (EU) 2017/2195: a row for each period and border.

Where a border's two directions can differ, each has a row.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from operator import sub

from tieline.domain.markets.results import MARKETS, REGIMES
from tieline.domain.model.offers import DOWN, UP
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.ledger.records import MarketTerms, StoredPlan, Surplus
from tieline.settlement.runs.allocations import Allocation, border_allocations
from tieline.settlement.statements.filters import utc_text
from tieline.settlement.statements.party_figures import SettledDay
from tieline.settlement.statements.sheets import Money, WorksheetCell

_BORDER_COLUMNS = ("period_start", "period_end", "from_area", "from_eic", "to_area", "to_eic", "allocated_mw")
ALLOCATED_COLUMNS = (
    *("day", *_BORDER_COLUMNS, "capacity_mw", "reserve_share", "decided_at"),
    *("reserve_value_per_mw_h", "energy_value_per_mw_h", "currency", "late", "proven", "planned"),
)
USED_COLUMNS = (
    *("day", "revision", *_BORDER_COLUMNS, "up_reserve_exchanged_mw", "down_reserve_exchanged_mw"),
    *("used_mw", "unused_mw", "balancing_exchanged_mw"),
    *("all_areas_cost_existing", "all_areas_cost_coordinated", "all_areas_gain"),
    *(f"all_areas_gain_{market.replace('-', '_')}" for market in MARKETS),
    *("currency", "planned"),
)
_DECIMALS = 6  # solver noise lies below


def allocated_rows(planned: StoredPlan) -> Iterator[Sequence[WorksheetCell]]:
    """(h): the capacity set aside, when that was decided, and the market values that the decision rested on."""
    plan = planned.plan
    for period in (each.plan for each in planned.periods):
        for border, side, way in _rows_of(period, period.goes_by_direction):
            whole = period.borders[border]
            value = whole.by_direction[side] if whole.by_direction else whole
            yield (
                *(str(planned.day), *_border_cells(plan.market, period, way), round(value.capacity_mw, _DECIMALS)),
                *(way.share, utc_text(plan.fixed_at)),
                *(
                    None if period.failure else round(each, _DECIMALS)
                    for each in (value.reserve_value, value.energy_value)
                ),
                *(plan.market.currency, plan.late, period.proven, not period.failure),
            )


def used_rows(source: SettledDay) -> Iterator[Sequence[WorksheetCell]]:
    """(i): how much of it was used, and the realised costs and benefits, which belong to all borders together."""
    for planned, settled in zip(source.planned.periods, source.settled.periods, strict=True):
        plan, outcome = planned.plan, settled.outcomes.get("coordinated")
        schedule = settled.schedules.get("coordinated", plan.coordinated)
        differ = plan.goes_by_direction or any(ahead != back for ahead, back in settled.cleared_capacities_mw.values())
        before, after = ([-_market_surplus(settled.surplus[regime], each) for each in MARKETS] for regime in REGIMES)
        money = [sum(before), sum(after), sum(before) - sum(after), *map(sub, before, after)]
        for border, side, way in _rows_of(plan, differ):
            sign = -1 if side else 1
            if cleared_mw := settled.cleared_capacities_mw.get(border):  # the share is frozen, and not its MW
                way = way._replace(mw=way.share * cleared_mw[side])
            up, down = (sign * schedule.reserve[auction].exchange_mw[border] for auction in (UP, DOWN))
            if differ:  # downward reserve uses the capacity toward its holder
                up, down = max(0.0, up), min(0.0, down)
            used = max(abs(up), abs(down))  # χ·T bounds each of the two on its own
            yield (
                *(
                    str(source.settled.day),
                    source.settled.settlement.revision,
                    *_border_cells(source.market, plan, way),
                ),
                *(round(mw, _DECIMALS) for mw in (up, down, used, max(0.0, way.mw - used))),
                round(sign * outcome.exchange_mw[border], _DECIMALS) if outcome else None,
                *map(Money, money),
                *(source.market.currency, settled.planned),
            )


def _rows_of(plan: PeriodPlan, by_direction: bool) -> list[tuple[str, int, Allocation]]:
    """Each row's border, which of its two directions it is, and what is set aside that way."""
    return [
        (border, side, way)
        for border in sorted(plan.borders, key=lambda name: name.split("+"))
        for side, way in enumerate(border_allocations(plan, border)[: 1 + by_direction])
    ]


def _border_cells(market: MarketTerms, plan: PeriodPlan, way: Allocation) -> tuple[WorksheetCell, ...]:
    times = (utc_text(plan.period_start), utc_text(plan.period_start + timedelta(minutes=market.period_minutes)))
    ends = (cell for area in (way.from_area, way.to_area) for cell in (area, market.areas[area].eic))
    return (*times, *ends, round(way.mw, _DECIMALS))


def _market_surplus(surplus: Surplus, market: str) -> int:
    return sum(sum(by_market[market].values()) for by_market in surplus.values())
