"""The two tables for Article 12(3)(h) and (i) of Regulation (EU) 2017/2195: a row for each period and border.

Where a border's two directions can differ, each has a row. So has each product, where the market names them.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from operator import sub

from tieline.domain.markets.results import MARKETS, REGIMES
from tieline.domain.model.products import ReserveProduct
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.ledger.plan_records import MarketTerms, StoredPlan
from tieline.settlement.ledger.records import Surplus
from tieline.settlement.runs.allocations import Allocation, border_allocations
from tieline.settlement.statements.filters import utc_text
from tieline.settlement.statements.party_figures import SettledDay
from tieline.settlement.statements.sheets import Money, Worksheet, WorksheetCell

_BORDER_COLUMNS = ("period_start", "period_end", "from_area", "from_eic", "to_area", "to_eic", "allocated_mw")
ALLOCATED_COLUMNS = (
    *("day", *_BORDER_COLUMNS, "capacity_mw", "reserve_share", "decided_at"),
    *("reserve_value_per_mw_h", "energy_value_per_mw_h", "currency", "late", "proven", "planned", "product"),
)
USED_COLUMNS = (
    *("day", "revision", *_BORDER_COLUMNS, "up_reserve_exchanged_mw", "down_reserve_exchanged_mw"),
    *("used_mw", "unused_mw", "balancing_exchanged_mw"),
    *("all_areas_cost_existing", "all_areas_cost_coordinated", "all_areas_gain"),
    *(f"all_areas_gain_{market.replace('-', '_')}" for market in MARKETS),
    *("currency", "planned", "product"),
)
_DECIMALS = 6  # solver noise lies below


def allocated_rows(planned: StoredPlan) -> Iterator[Sequence[WorksheetCell]]:
    """(h): the capacity set aside, when that was decided, and the market values that the decision rested on."""
    plan = planned.plan
    for period in (each.plan for each in planned.periods):
        for border, side, product in _rows_of(period, plan.market, period.goes_by_direction):
            whole, way = period.borders[border], border_allocations(period, border, product)[side]
            value = whole.by_direction[side] if whole.by_direction else whole
            reserve_value = value.reserve_value
            if both_ways := whole.reserve_value_by_product.get(product):
                reserve_value = both_ways[side] if whole.by_direction else sum(both_ways)
            yield (
                *(str(planned.day), *_border_cells(plan.market, period, way), round(value.capacity_mw, _DECIMALS)),
                *(way.share, utc_text(plan.fixed_at)),
                *(None if period.failure else round(each, _DECIMALS) for each in (reserve_value, value.energy_value)),
                *(plan.market.currency, plan.late, period.proven, not period.failure, product),
            )


def used_rows(source: SettledDay) -> Iterator[Sequence[WorksheetCell]]:
    """(i): how much of it was used, and the realised costs and benefits, which belong to all borders together."""
    settlement = source.settled.settlement
    is_shared = any(product.cooperation == "sharing" for product in source.market.products)
    for planned, settled in zip(source.planned.periods, source.settled.periods, strict=True):
        plan, outcome = planned.plan, settled.outcomes.get("coordinated")
        schedule = settled.schedules.get("coordinated", plan.coordinated)
        differ = plan.goes_by_direction or any(ahead != back for ahead, back in settled.cleared_capacities_mw.values())
        differ = differ or is_shared or settlement.is_on_real_allocations
        before, after = ([-_market_surplus(settled.surplus[regime], each) for each in MARKETS] for regime in REGIMES)
        money = [sum(before), sum(after), sum(before) - sum(after), *map(sub, before, after)]
        for border, side, product in _rows_of(plan, source.market, differ):
            way, sign = border_allocations(plan, border, product, settled)[side], -1 if side else 1
            upward, downward = (schedule.reserve[auction] for auction in ReserveProduct(product).auctions)
            if differ:  # downward reserve uses the capacity toward its holder
                up, down = upward.most_sent_mw(border)[side], 0.0 - downward.most_sent_mw(border)[1 - side]
            else:
                up, down = upward.exchange_mw[border], downward.exchange_mw[border]
            used = max(abs(up), abs(down))  # χ·T bounds each of the two on its own
            yield (
                *(str(source.settled.day), settlement.revision, *_border_cells(source.market, plan, way)),
                *(round(mw, _DECIMALS) for mw in (up, down, used, max(0.0, way.mw - used))),
                round(sign * outcome.exchange_mw[border], _DECIMALS) if outcome else None,
                *map(Money, money),
                *(source.market.currency, settled.planned, product),
            )


def without_unnamed_products(sheet: Worksheet) -> Worksheet:
    """The last column is left out if no day in the range names its products."""
    if any(row[-1] for row in sheet.rows):
        return sheet
    return Worksheet(sheet.columns[:-1], [row[:-1] for row in sheet.rows])


def _rows_of(plan: PeriodPlan, market: MarketTerms, by_direction: bool) -> list[tuple[str, int, str]]:
    """Each row's border, which of its two directions it is, and its product."""
    return [
        (border, side, product)
        for border in sorted(plan.borders, key=lambda name: name.split("+"))
        for side in range(1 + by_direction)
        for product in market.product_names
    ]


def _border_cells(market: MarketTerms, plan: PeriodPlan, way: Allocation) -> tuple[WorksheetCell, ...]:
    times = (utc_text(plan.period_start), utc_text(plan.period_start + timedelta(minutes=market.period_minutes)))
    ends = (cell for area in (way.from_area, way.to_area) for cell in (area, market.areas[area].eic))
    return (*times, *ends, round(way.mw, _DECIMALS))


def _market_surplus(surplus: Surplus, market: str) -> int:
    return sum(sum(by_market[market].values()) for by_market in surplus.values())
