"""One party's figures for a day, from the stored plan and settlement."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import cast
from zoneinfo import ZoneInfo

from tieline.domain.markets.results import MARKETS, SURPLUS_PARTS, Regime
from tieline.domain.money import to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger import records
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.reporting.flags import flag_codes
from tieline.settlement.runs.allocations import allocated_mw, border_allocations
from tieline.settlement.statements.documents import (
    AreaCosts,
    BorderShare,
    Figures,
    Flag,
    MarketSurplus,
    RegimeSurplus,
    StatementPeriod,
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SettledDay:
    """A revision of a day, with its plan and the revision that it replaces, as things stood when it was stored."""

    planned: records.StoredPlan
    settled: records.StoredSettlement
    replaced: records.StoredSettlement | None
    billed: records.Settlement | None  # the revision that an invoice had last billed
    rulebook_from: date | None
    held_because: list[str]
    market: records.MarketTerms  # with the parties as they are addressed now
    issuer_name: str | None

    @property
    def flags(self) -> list[str]:
        """Those of the whole day, as exports give them."""
        settlement = self.settled.settlement
        return ["late"] * settlement.late + ["held"] * bool(self.held_because) + ["annulled"] * settlement.annulled

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.market.timezone))

    def totals(self, party: str) -> Figures:
        before = self.replaced.settlement.totals if self.replaced else None
        return party_figures(self.settled.settlement.totals, party, before.transfer[party] if before else 0)

    def regime(self, party: str, regime: Regime) -> RegimeSurplus:
        surpluses = [period.surplus_of(regime, self.market.areas_of(party)) for period in self.settled.periods]
        markets = []
        for market in MARKETS:
            parts = {part: sum(surplus[market][part] for surplus in surpluses) for part in SURPLUS_PARTS}
            markets.append(MarketSurplus(market=market, cost=-sum(parts.values()), **parts))
        settlement = self.settled.settlement
        reported = settlement.sources[regime] == "surplus"
        return RegimeSurplus(reported=reported, cleared=[] if reported else settlement.cleared_tables, markets=markets)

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
            _period(planned, settled, party, before[index] if before else 0, self.market.areas_of(party))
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
    revisions = {entry.record.revision: entry.record for entry in ledger.find(records.Settlement, day)}
    rulebook = controls.rulebook(day)
    return SettledDay(
        planned,
        settled,
        replaced=ledger.settlement(day, settled.settlement.revision - 1),
        billed=revisions.get(controls.billed.get(day, 0)),
        rulebook_from=rulebook.record.first_day if rulebook else None,
        held_because=[] if settled.settlement.annulled else controls.reasons_not_to_bill(day, settled.settlement),
        market=book.addressed(planned.plan.market),
        issuer_name=book.issuer[1].name,
    )


def party_figures(amounts: records.Amounts, party: str, transfer_before: int) -> Figures:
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
    planned: records.PlannedPeriod,
    settled: records.SettledPeriod,
    party: str,
    transfer_before: int,
    areas: Sequence[str],
) -> StatementPeriod:
    plan = planned.plan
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
        borders=sorted(_border_shares(plan, areas), key=lambda each: (each.area, each.neighbour)),
    )


def _border_shares(plan: PeriodPlan, areas: Sequence[str]) -> Iterator[BorderShare]:
    for border, value in plan.borders.items():
        outward, inward = sorted(border_allocations(plan, border), key=lambda way: way.from_area not in areas)
        if outward.from_area in areas:
            yield BorderShare(
                border=border,
                area=outward.from_area,
                neighbour=outward.to_area,
                reserve_share=max(outward.share, inward.share),
                capacity_mw=value.capacity_mw,
                allocated_mw=allocated_mw(plan, border),
                outward_share=outward.share,
                outward_mw=outward.mw,
                inward_share=inward.share,
                inward_mw=inward.mw,
            )
