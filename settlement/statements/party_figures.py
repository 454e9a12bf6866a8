"""One area's figures for a day, from the stored plan and settlement."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import cast
from zoneinfo import ZoneInfo

from tieline.domain.markets.results import MARKETS, SURPLUS_PARTS, Regime
from tieline.domain.money import to_cents
from tieline.domain.period import border_name
from tieline.domain.plan import PeriodPlan
from tieline.settlement.ledger import records
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.reporting.flags import flag_codes
from tieline.settlement.statements.documents import (
    BorderShare,
    Figures,
    Flag,
    MarketSurplus,
    RegimeSurplus,
    StatementPeriod,
)


@dataclass(frozen=True)
class SettledDay:
    """A revision of a day, with its plan and the revision that it replaces."""

    planned: records.StoredPlan
    settled: records.StoredSettlement
    replaced: records.StoredSettlement | None

    @property
    def market(self) -> records.MarketTerms:
        return self.planned.plan.market

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.market.timezone))

    def totals(self, area: str) -> Figures:
        before = self.replaced.settlement.totals if self.replaced else None
        return area_figures(self.settled.settlement.totals, area, before.transfer[area] if before else 0)

    def regime(self, area: str, regime: Regime) -> RegimeSurplus:
        surpluses = [period.surplus[regime][area] for period in self.settled.periods]
        markets = []
        for market in MARKETS:
            parts = {part: sum(surplus[market][part] for surplus in surpluses) for part in SURPLUS_PARTS}
            markets.append(MarketSurplus(market=market, cost=-sum(parts.values()), **parts))
        return RegimeSurplus(reported=self.settled.settlement.sources[regime] == "surplus", markets=markets)

    def periods(self, area: str) -> list[StatementPeriod]:
        before = [period.amounts.transfer[area] for period in self.replaced.periods] if self.replaced else None
        pairs = zip(self.planned.periods, self.settled.periods, strict=True)
        return [
            _period(planned, settled, area, before[index] if before else 0, self._neighbours[area])
            for index, (planned, settled) in enumerate(pairs)
        ]

    @cached_property
    def _neighbours(self) -> dict[str, dict[str, str]]:
        """By area, then border."""
        areas, borders = self.market.parties, self.planned.periods[0].plan.borders
        return {
            area: {border_name(area, other): other for other in areas if border_name(area, other) in borders}
            for area in areas
        }


def read_settled_day(ledger: Ledger, day: date, revision: int | None = None) -> SettledDay:
    """The newest revision, or the one named."""
    settled = ledger.settlement(day, revision)
    planned = ledger.plan(day, settled.settlement.plan_run) if settled else None
    if settled is None or planned is None:
        raise LedgerError(f"The ledger lacks the settlement of {day}, or its plan.")
    return SettledDay(planned, settled, ledger.settlement(day, settled.settlement.revision - 1))


def area_figures(amounts: records.Amounts, area: str, transfer_before: int) -> Figures:
    return Figures(
        base_cost=amounts.base_cost[area],
        gain=amounts.cost_existing - amounts.cost_coordinated,
        benefit=amounts.benefit[area],
        final_cost=amounts.final_cost[area],
        coordinated_cost=amounts.coordinated_cost[area],
        transfer=amounts.transfer[area],
        transfer_before=transfer_before,
        transfer_change=amounts.transfer[area] - transfer_before,
    )


def allocated_mw(plan: PeriodPlan, border: str) -> float:
    """χ·T, the capacity that is set aside."""
    return plan.coordinated.reserve_share[border] * plan.borders[border].capacity_mw


def _period(
    planned: records.PlannedPeriod,
    settled: records.SettledPeriod,
    area: str,
    transfer_before: int,
    neighbours: dict[str, str],
) -> StatementPeriod:
    plan = planned.plan
    return StatementPeriod(
        **dict(area_figures(settled.amounts, area, transfer_before)),
        period_start=settled.period_start,
        benefit_share=planned.benefit_share[area],
        share_basis=planned.share_basis,
        expected_gain=planned.expected_cost_existing - planned.expected_cost_coordinated,
        expected_benefit=planned.benefit[area],
        epsilon=max(0, to_cents(plan.epsilon)),
        excess_bound=max(0, to_cents(plan.excess_bound)),
        expected_cost_coordinated=planned.expected_cost_coordinated,
        lower_bound=min(to_cents(plan.lower_bound), planned.expected_cost_coordinated),
        last_resort_mw=settled.last_resort_mw,
        last_resort_planned_mw=plan.last_resort_mw,
        flags=cast(list[Flag], flag_codes(planned, [settled])),
        borders=[
            BorderShare(
                border=border,
                neighbour=neighbour,
                reserve_share=plan.coordinated.reserve_share[border],
                capacity_mw=plan.borders[border].capacity_mw,
                allocated_mw=allocated_mw(plan, border),
            )
            for border, neighbour in neighbours.items()
        ],
    )
