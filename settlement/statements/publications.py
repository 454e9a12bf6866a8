"""The two tables for Article 12(3)(h) and (i) of Regulation (EU) 2017/2195: a row for each period and border."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import combinations

from tieline.domain.markets.results import MARKETS
from tieline.domain.period import border_name
from tieline.domain.plan import PeriodPlan
from tieline.settlement.ledger.records import MarketTerms, StoredPlan, Surplus
from tieline.settlement.statements.filters import utc_text
from tieline.settlement.statements.party_figures import SettledDay, allocated_mw
from tieline.settlement.statements.sheets import Money, WorksheetCell

_BORDER_COLUMNS = ("period_start", "period_end", "from_area", "from_eic", "to_area", "to_eic", "allocated_mw")
ALLOCATED_COLUMNS = (
    *("day", *_BORDER_COLUMNS, "capacity_mw", "reserve_share", "decided_at"),
    *("reserve_value_per_mw_h", "energy_value_per_mw_h", "currency", "late", "proven"),
)
USED_COLUMNS = (
    *("day", "revision", *_BORDER_COLUMNS, "up_reserve_exchanged_mw", "down_reserve_exchanged_mw"),
    *("used_mw", "unused_mw", "balancing_exchanged_mw"),
    *("all_areas_cost_existing", "all_areas_cost_coordinated", "all_areas_gain"),
    *(f"all_areas_gain_{market.replace('-', '_')}" for market in MARKETS),
    "currency",
)
_DECIMALS = 6  # solver noise lies below


def allocated_rows(planned: StoredPlan) -> Iterator[Sequence[WorksheetCell]]:
    """(h): the capacity set aside, when that was decided, and the market values that the decision rested on."""
    plan = planned.plan
    for period in planned.periods:
        for border, cells in _border_cells(plan.market, period.plan).items():
            value = period.plan.borders[border]
            yield (
                *(str(planned.day), *cells, round(value.capacity_mw, _DECIMALS)),
                *(period.plan.coordinated.reserve_share[border], utc_text(plan.fixed_at)),
                *(round(value.reserve_value, _DECIMALS), round(value.energy_value, _DECIMALS)),
                *(plan.market.currency, plan.late, period.plan.proven),
            )


def used_rows(source: SettledDay) -> Iterator[Sequence[WorksheetCell]]:
    """(i): how much of it was used, and the realised costs and benefits, which belong to all borders together."""
    for planned, settled in zip(source.planned.periods, source.settled.periods, strict=True):
        schedule, outcome, amounts = planned.plan.coordinated, settled.outcomes.get("coordinated"), settled.amounts
        existing, coordinated = settled.surplus["existing"], settled.surplus["coordinated"]
        money = [amounts.cost_existing, amounts.cost_coordinated, amounts.cost_existing - amounts.cost_coordinated]
        money += [_market_surplus(coordinated, market) - _market_surplus(existing, market) for market in MARKETS]
        for border, cells in _border_cells(source.market, planned.plan).items():
            up, down = schedule.up_exchange_mw[border], schedule.down_exchange_mw[border]
            used = max(abs(up), abs(down))  # χ·T bounds each of the two on its own
            unused = max(0.0, allocated_mw(planned.plan, border) - used)
            yield (
                *(str(source.settled.day), source.settled.settlement.revision, *cells),
                *(round(mw, _DECIMALS) for mw in (up, down, used, unused)),
                round(outcome.exchange_mw[border], _DECIMALS) if outcome else None,
                *map(Money, money),
                source.market.currency,
            )


def _border_cells(market: MarketTerms, plan: PeriodPlan) -> dict[str, tuple[WorksheetCell, ...]]:
    times = (utc_text(plan.period_start), utc_text(plan.period_start + timedelta(minutes=market.period_minutes)))
    eic = {area: party.eic for area, party in market.parties.items()}
    return {
        border: (*times, first, eic[first], second, eic[second], round(allocated_mw(plan, border), _DECIMALS))
        for first, second in combinations(sorted(market.parties), 2)
        if (border := border_name(first, second)) in plan.borders
    }


def _market_surplus(surplus: Surplus, market: str) -> int:
    return sum(sum(by_market[market].values()) for by_market in surplus.values())
