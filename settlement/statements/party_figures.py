"""One party's figures for a day, from the stored plan and settlement."""

import logging
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import cast
from zoneinfo import ZoneInfo

from tieline.domain.markets.results import MARKETS, Regime
from tieline.domain.money import to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger import plan_records, settlement_records
from tieline.settlement.ledger.billing_records import BilledCompany
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.reporting.flags import flag_codes
from tieline.settlement.runs.allocations import Allocation, border_allocations
from tieline.settlement.runs.domain_rows import bound_rows
from tieline.settlement.statements.documents import (
    AreaCosts,
    BorderShare,
    Constraint,
    Figures,
    Flag,
    MarketSurplus,
    Notice,
    ProductShare,
    ProductSurplus,
    RegimeSurplus,
    StatementPeriod,
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SettledDay:
    """A revision of a day, with its plan and the revision that it replaces, as things stood when it was stored."""

    planned: plan_records.StoredPlan
    settled: settlement_records.StoredSettlement
    replaced: settlement_records.StoredSettlement | None
    billed: settlement_records.SettlementRecord | None  # the revision that an invoice had last billed
    rulebook_from: date | None
    held_because: list[str]
    market: plan_records.MarketTerms  # with the parties as they are addressed now
    issuer: BilledCompany

    @property
    def flags(self) -> list[str]:
        """Those of the whole day, as exports give them."""
        settlement = self.settled.settlement
        flags = {"late": settlement.late, "held": self.held_because, "annulled": settlement.annulled}
        return [flag for flag, holds in flags.items() if holds]

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.market.timezone))

    def totals(self, party: str) -> Figures:
        before = self.replaced.settlement.totals if self.replaced else None
        return party_figures(self.settled.settlement.totals, party, before.transfer[party] if before else 0)

    def regime(self, party: str, regime: Regime) -> RegimeSurplus:
        areas, periods, settlement = self.market.areas_of(party), self.settled.periods, self.settled.settlement
        markets = settlement_records.summed_surplus([period.surplus_of(regime, areas) for period in periods])
        modelled = [period.reserve_surplus[regime] for period in periods if regime in period.reserve_surplus]
        products = settlement_records.summed_surplus([each[area] for each in modelled for area in areas])
        reported = settlement.sources[regime] == "surplus"
        cleared = [table for table in settlement.cleared_tables if table != "allocations" or regime == "coordinated"]
        return RegimeSurplus(
            reported=reported,
            cleared=[] if reported else cleared,
            markets=[
                MarketSurplus(market=name, cost=-sum(markets[name].values()), **markets[name]) for name in MARKETS
            ],
            products=[
                ProductSurplus(product=name, cost=-sum(products[name].values()), **products[name])
                for name in self.market.product_names
                if products
            ],
        )

    def area_costs(self, party: str | None) -> list[AreaCosts]:
        """Those of a party's areas, or with no party the neighbours'."""

        def cost(regime: Regime, area: str) -> int:
            markets = (parts for period in self.settled.periods for parts in period.surplus[regime][area].values())
            return -sum(sum(parts.values()) for parts in markets)

        return [
            AreaCosts(
                area=name,
                name=area.name,
                eic=area.eic,
                base_cost=cost("existing", name),
                coordinated_cost=cost("coordinated", name),
            )
            for name, area in self.market.areas.items()
            if area.party == party
        ]

    def periods(self, party: str) -> list[StatementPeriod]:
        before = [period.amounts.transfer[party] for period in self.replaced.periods] if self.replaced else None
        pairs = zip(self.planned.periods, self.settled.periods, strict=True)
        return [
            _period(self, planned, settled, party, before[index] if before else 0)
            for index, (planned, settled) in enumerate(pairs)
        ]


def read_settled_day(market_dir: Path, ledger: Ledger, day: date, revision: int | None = None) -> SettledDay:
    """The newest revision, or the one named."""
    from tieline.settlement.statements.address_book import AddressBook  # slow to import

    settled = ledger.settlement(day, revision)
    planned = ledger.plan(day, settled.settlement.plan_run) if settled else None
    if settled is None or planned is None:
        raise LedgerError(f"The ledger lacks the settlement of {day}, or its plan.")
    controls, book = Controls(ledger, before=settled.position), AddressBook(market_dir, ledger, [planned.plan])
    if book.problems:  # an invoice waits for them to be mended; a statement need not
        _log.warning("parties.csv is passed over for %s. %s", day, book.problems)
    revisions = {entry.record.revision: entry.record for entry in ledger.find(settlement_records.SettlementRecord, day)}
    rulebook = controls.rulebook(day)
    return SettledDay(
        planned,
        settled,
        replaced=ledger.settlement(day, settled.settlement.revision - 1),
        billed=revisions.get(controls.billed.get(day, 0)),
        rulebook_from=rulebook.record.first_day if rulebook else None,
        held_because=[] if settled.settlement.annulled else controls.reasons_not_to_bill(day, settled.settlement),
        market=book.addressed(planned.plan.market),
        issuer=book.issuer[1],
    )


def notices(totals: settlement_records.PartyTotals) -> list[Notice]:
    """The other kinds are as a statement of format 2 has them."""
    return [
        Notice(**each.model_dump(exclude={"period"}))
        if each.is_about_inputs
        else Notice(kind=each.kind, text=each.text)
        for each in totals.warnings
    ]


def party_figures(amounts: settlement_records.Amounts, party: str, transfer_before: int) -> Figures:
    return Figures(
        base_cost=amounts.base_cost[party],
        gain=amounts.gain,
        benefit=amounts.benefit[party],
        final_cost=amounts.final_cost[party],
        coordinated_cost=amounts.coordinated_cost[party],
        transfer=amounts.transfer[party],
        transfer_before=transfer_before,
        transfer_change=amounts.transfer[party] - transfer_before,
    )


def _period(
    source: SettledDay,
    planned: plan_records.PlannedPeriod,
    settled: settlement_records.SettledPeriod,
    party: str,
    transfer_before: int,
) -> StatementPeriod:
    plan, is_real = planned.plan, source.settled.settlement.is_on_real_allocations
    return StatementPeriod(
        **dict(party_figures(settled.amounts, party, transfer_before)),
        period_start=settled.period_start,
        benefit_share=planned.benefit_share[party],
        share_basis=planned.share_basis,
        expected_gain=planned.expected_cost_existing - planned.expected_cost_coordinated,
        expected_gain_of_members=planned.expected_gain_of_members,
        expected_benefit=planned.benefit[party],
        epsilon=max(0, to_cents(plan.epsilon)),
        awaits_proof=plan.awaits_proof,
        gap=to_cents(plan.gap),
        excess_bound=max(0, to_cents(plan.excess_bound)),
        expected_cost_coordinated=planned.expected_cost_coordinated,
        lower_bound=min(to_cents(plan.lower_bound), planned.expected_cost_coordinated),
        last_resort_mw=settled.last_resort_mw,
        last_resort_planned_mw=plan.last_resort_mw,
        flags=cast(list[Flag], flag_codes(planned, [settled])),
        failure=plan.failure,
        gain_by_cause=settled.amounts.gain_by_cause,
        borders=_border_shares(plan, source.market, party),
        real_borders=_border_shares(plan, source.market, party, settled) if is_real else [],
        constraints=[Constraint(**row._asdict()) for row in bound_rows(plan, settled)],
    )


def _border_shares(
    plan: PeriodPlan,
    market: plan_records.MarketTerms,
    party: str,
    settled: settlement_records.SettledPeriod | None = None,
) -> list[BorderShare]:
    """The plan's; or with `settled`, those that were settled on."""
    areas, shares = market.areas_of(party), []

    def both_ways(border: str, product: str | None) -> list[Allocation]:
        return sorted(border_allocations(plan, border, product, settled), key=lambda way: way.from_area not in areas)

    def figures(outward: Allocation, inward: Allocation) -> dict[str, float]:
        return {
            "outward_share": outward.share,
            "outward_mw": outward.mw,
            "inward_share": inward.share,
            "inward_mw": inward.mw,
        }

    for border, value in plan.borders.items():
        outward, inward = both_ways(border, None)
        if outward.from_area in areas:
            cleared_mw = settled.cleared_capacities_mw.get(border) if settled else None
            shares.append(
                BorderShare(
                    border=border,
                    area=outward.from_area,
                    neighbour=outward.to_area,
                    reserve_share=max(outward.share, inward.share),
                    capacity_mw=max(cleared_mw) if cleared_mw else value.capacity_mw,
                    allocated_mw=max(outward.mw, inward.mw),
                    **figures(outward, inward),
                    products=[
                        ProductShare(product=each.name, **figures(*both_ways(border, each.name)))
                        for each in market.products
                    ],
                )
            )
    return sorted(shares, key=lambda each: (each.area, each.neighbour))
