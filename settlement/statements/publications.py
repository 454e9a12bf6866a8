"""The two tables for Article 12(3)(h) and (i) of Regulation (EU) 2017/2195: a row for each period and border.

Where a border's two directions can differ, each has a row. So has each product, where the market names them.
"""

import itertools
from collections.abc import Iterator, Sequence
from datetime import timedelta

from tieline.domain.markets.results import MARKETS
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
    "day",
    *_BORDER_COLUMNS,
    "capacity_mw",
    "reserve_share",
    "decided_at",
    "reserve_value_per_mw_h",
    "energy_value_per_mw_h",
    "currency",
    "late",
    "proven",
    "planned",
    "product",
)
USED_COLUMNS = (
    "day",
    "revision",
    *_BORDER_COLUMNS,
    "up_reserve_exchanged_mw",
    "down_reserve_exchanged_mw",
    "used_mw",
    "unused_mw",
    "balancing_exchanged_mw",
    "all_areas_cost_existing",
    "all_areas_cost_coordinated",
    "all_areas_gain",
    *(f"all_areas_gain_{market.replace('-', '_')}" for market in MARKETS),
    "currency",
    "planned",
    "product",
)
_DECIMALS = 6  # solver noise lies below


def allocated_rows(planned: StoredPlan) -> Iterator[Sequence[WorksheetCell]]:
    """The rows for (h): the capacity set aside, when that was decided, and the market values behind the decision."""
    plan = planned.plan
    for period in (each.plan for each in planned.periods):
        for border, side, product in _rows_of(period, plan.market, period.goes_by_direction):
            whole = period.borders[border]
            way = border_allocations(period, border, product)[side]
            value = whole.by_direction[side] if whole.by_direction else whole
            reserve_value = value.reserve_value
            if both_ways := whole.reserve_value_by_product.get(product):
                reserve_value = both_ways[side] if whole.by_direction else sum(both_ways)
            yield (
                str(planned.day),
                *_border_cells(plan.market, period, way),
                round(value.capacity_mw, _DECIMALS),
                way.share,
                utc_text(plan.fixed_at),
                None if period.failure else round(reserve_value, _DECIMALS),
                None if period.failure else round(value.energy_value, _DECIMALS),
                plan.market.currency,
                plan.late,
                period.proven,
                not period.failure,
                product,
            )


def used_rows(source: SettledDay) -> Iterator[Sequence[WorksheetCell]]:
    """The rows for (i): how much capacity was used, and the realised costs and gains of all borders together."""
    settlement = source.settled.settlement
    is_shared = any(product.cooperation == "sharing" for product in source.market.products)
    for planned, settled in zip(source.planned.periods, source.settled.periods, strict=True):
        plan = planned.plan
        outcome = settled.outcomes.get("coordinated")
        schedule = settled.schedules.get("coordinated", plan.coordinated)
        capacities_differ = any(ahead != back for ahead, back in settled.cleared_capacities_mw.values())
        by_direction = plan.goes_by_direction or capacities_differ or is_shared or settlement.is_on_real_allocations
        before = _costs_by_market(settled.surplus["existing"])
        after = _costs_by_market(settled.surplus["coordinated"])
        gains = [existing - coordinated for existing, coordinated in zip(before, after, strict=True)]
        money = [sum(before), sum(after), sum(gains), *gains]
        for border, side, product in _rows_of(plan, source.market, by_direction):
            way = border_allocations(plan, border, product, settled)[side]
            sign = -1 if side else 1
            upward, downward = (schedule.reserve[auction] for auction in ReserveProduct(product).auctions)
            if by_direction:
                up = upward.most_sent_mw(border)[side]
                # Downward reserve uses the capacity toward its holder. Subtracting from 0.0 avoids a minus zero.
                down = 0.0 - downward.most_sent_mw(border)[1 - side]
            else:
                up, down = upward.exchange_mw[border], downward.exchange_mw[border]
            used = max(abs(up), abs(down))  # χ·T bounds each of the two on its own
            yield (
                str(source.settled.day),
                settlement.revision,
                *_border_cells(source.market, plan, way),
                *(round(mw, _DECIMALS) for mw in (up, down, used, max(0.0, way.mw - used))),
                round(sign * outcome.exchange_mw[border], _DECIMALS) if outcome else None,
                *map(Money, money),
                source.market.currency,
                settled.planned,
                product,
            )


def without_unnamed_products(sheet: Worksheet) -> Worksheet:
    """Drops the last column, the product, if no day in the range names its products."""
    if any(row[-1] for row in sheet.rows):
        return sheet
    return Worksheet(sheet.columns[:-1], [row[:-1] for row in sheet.rows])


def _rows_of(plan: PeriodPlan, market: MarketTerms, by_direction: bool) -> list[tuple[str, int, str]]:
    """Each row's border, which of its two directions it is, and its product."""
    borders = sorted(plan.borders, key=lambda name: name.split("+"))
    sides = (0, 1) if by_direction else (0,)
    return list(itertools.product(borders, sides, market.product_names))


def _border_cells(market: MarketTerms, plan: PeriodPlan, way: Allocation) -> tuple[WorksheetCell, ...]:
    times = (utc_text(plan.period_start), utc_text(plan.period_start + timedelta(minutes=market.period_minutes)))
    ends = (cell for area in (way.from_area, way.to_area) for cell in (area, market.areas[area].eic))
    return (*times, *ends, round(way.mw, _DECIMALS))


def _costs_by_market(surplus: Surplus) -> list[int]:
    """The cost of all areas together in each of `MARKETS`."""
    return [-sum(sum(of_area[market].values()) for of_area in surplus.values()) for market in MARKETS]
