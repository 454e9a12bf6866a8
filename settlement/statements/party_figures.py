"""One party's figures for a day, from the stored plan and settlement."""

import logging
from collections.abc import Iterable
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
from tieline.settlement.ledger.billing_records import Bill, BilledCompany, Billing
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
    RevisionReason,
    StatementPeriod,
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SettledDay:
    """A revision of a day, with its plan and the revision that it replaces, as things stood when it was stored."""

    planned: plan_records.StoredPlan
    settled: settlement_records.StoredSettlement
    replaced: settlement_records.StoredSettlement | None
    billed: settlement_records.StoredSettlement | None  # the revision that an invoice had last billed
    earlier_reasons: list[RevisionReason]  # of the revisions between that one and this
    billed_in: dict[str, list[str]]  # by party: the numbers of the documents that had billed the day
    rulebook_from: date | None
    held_because: list[str]
    market: plan_records.MarketTerms  # with the parties as they are addressed now
    issuer: BilledCompany

    @property
    def flags(self) -> list[str]:
        """The flags of the whole day, as exports name them."""
        settlement = self.settled.settlement
        flags = {"late": settlement.late, "held": self.held_because, "annulled": settlement.annulled}
        return [flag for flag, holds in flags.items() if holds]

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.market.timezone))

    def totals(self, party: str) -> Figures:
        return _day_figures(self.settled.settlement, party)

    def totals_before(self, party: str) -> Figures | None:
        """The totals to compare this revision with: those last billed, or else those of the previous revision."""
        if self.billed:
            return _day_figures(self.billed.settlement, party)
        return _day_figures(self.replaced.settlement, party) if self.replaced else None

    def regime(self, party: str, regime: Regime) -> RegimeSurplus:
        """The party's surpluses in one regime, summed over its areas and the day."""
        areas = self.market.areas_of(party)
        periods = self.settled.periods
        settlement = self.settled.settlement
        markets = settlement_records.summed_surplus([period.surplus_of(regime, areas) for period in periods])
        modelled = [period.reserve_surplus[regime] for period in periods if regime in period.reserve_surplus]
        products = settlement_records.summed_surplus([each[area] for each in modelled for area in areas])
        reported = settlement.sources[regime] == "surplus"
        # The real allocations bear only on the coordinated markets.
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
        """The day's costs of each of a party's areas, or with no party those of each neighbour."""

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
        if self.replaced:
            transfers_before = [period.amounts.transfer[party] for period in self.replaced.periods]
        else:
            transfers_before = [0] * len(self.settled.periods)
        return [
            _period(self, planned, settled, party, before)
            for planned, settled, before in zip(
                self.planned.periods, self.settled.periods, transfers_before, strict=True
            )
        ]

    def periods_against_billed(self, party: str) -> list[StatementPeriod]:
        """The periods, each with its transfer in the revision that was billed, if one was."""
        if self.billed is None:
            return self.periods(party)
        return [
            period.model_copy(update={"billed_before": billed.amounts.transfer[party]})
            for period, billed in zip(self.periods(party), self.billed.periods, strict=True)
        ]


def read_settled_day(market_dir: Path, ledger: Ledger, day: date, revision: int | None = None) -> SettledDay:
    """Reads a day's newest revision, or the one named, with all that its statements need."""
    from tieline.settlement.statements.address_book import AddressBook  # slow to import

    settled = ledger.settlement(day, revision)
    planned = ledger.plan(day, settled.settlement.plan_run) if settled else None
    if settled is None or planned is None:
        raise LedgerError(f"The ledger lacks the settlement of {day}, or its plan.")
    controls = Controls(ledger, before=settled.position)
    book = AddressBook(market_dir, ledger, [planned.plan])
    if book.problems:  # an invoice waits for them to be mended; a statement need not
        _log.warning("parties.csv is passed over for %s. %s", day, book.problems)
    billed_revision = controls.billed.get(day)
    rulebook = controls.rulebook(day)
    return SettledDay(
        planned,
        settled,
        replaced=ledger.settlement(day, settled.settlement.revision - 1),
        billed=ledger.settlement(day, billed_revision) if billed_revision else None,
        earlier_reasons=reasons_between(ledger, day, billed_revision, settled.settlement.revision),
        billed_in=_numbers_that_billed(controls, day, planned.plan.market.parties),
        rulebook_from=rulebook.record.first_day if rulebook else None,
        held_because=[] if settled.settlement.annulled else controls.reasons_not_to_bill(day, settled.settlement),
        market=book.addressed(planned.plan.market),
        issuer=book.issuer,
    )


def reasons_between(ledger: Ledger, day: date, billed_revision: int | None, revision: int) -> list[RevisionReason]:
    """The reasons for the revisions after the billed one and before `revision`, whose changes are billed with it."""
    if billed_revision is None:
        return []
    return [
        RevisionReason(revision=each.revision, reason=each.reason)
        for each in (entry.record for entry in ledger.find(settlement_records.SettlementRecord, day))
        if billed_revision < each.revision < revision and each.reason
    ]


def number_in_release_1(month: str, party: str) -> str:
    """The reference that stands for the number of an invoice of release 0.1.0, which numbered none."""
    return f"{month}/{party}"


def _numbers_that_billed(controls: Controls, day: date, parties: Iterable[str]) -> dict[str, list[str]]:
    """For each party, the documents that billed the day, oldest first. A reissue stands for what it replaces."""
    numbers: dict[str, list[str]] = {party: [] for party in parties}
    if day not in controls.billed:
        return numbers
    bills = (entry.record for entry in controls.find(Bill))
    standing = {(bill.month, bill.currency, bill.party): bill.number for bill in bills if not bill.cancels}
    for billing in (entry.record for entry in controls.find(Billing)):
        if any(line.day == day for line in billing.days):
            for party in numbers:
                billed_as = billing.renamed.get(party, party)
                number = standing.get((billing.month, billing.currency, billed_as))
                numbers[party].append(number or number_in_release_1(billing.month, billed_as))
    return numbers


def notices(totals: settlement_records.PartyTotals) -> list[Notice]:
    """A party's warnings as its statement gives them. Only those about inputs have the fields that format 3 adds."""
    return [
        Notice(**each.model_dump(exclude={"period"}))
        if each.is_about_inputs
        else Notice(kind=each.kind, text=each.text)
        for each in totals.warnings
    ]


def _day_figures(settlement: settlement_records.SettlementRecord, party: str) -> Figures:
    transfer_before = settlement.totals.transfer[party] - settlement.transfer_change[party]
    return _figures(settlement.totals, party, transfer_before)


def _figures(amounts: settlement_records.Amounts, party: str, transfer_before: int) -> Figures:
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
    plan = planned.plan
    is_real = source.settled.settlement.is_on_real_allocations
    return StatementPeriod(
        **dict(_figures(settled.amounts, party, transfer_before)),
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
    """What each of the party's borders set aside: as planned, or with `settled` as it was settled on."""
    areas = market.areas_of(party)
    shares = []

    def both_ways(border: str, product: str | None) -> list[Allocation]:
        """The direction that leaves the party's area comes first."""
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
