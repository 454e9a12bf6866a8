"""Turns the domain's results into the figures that records hold. Runs and replays both use these functions."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypedDict

from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS, Regime
from tieline.domain.model.period import Period
from tieline.domain.money import round_parts, to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.sharing.benefits import benefit_shares, reserve_surplus_in_cents, settle_period, surplus_in_cents
from tieline.domain.sharing.causes import CAUSES, gain_by_cause
from tieline.settlement.inputs.areas import AreaInfo
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.plan_records import Area, MarketTerms, PlannedPeriod, RecordedParty, StoredPlan
from tieline.settlement.ledger.records import Cents, Record, Source, Surplus
from tieline.settlement.ledger.settlement_records import Amounts, PartyTotals, SettledPeriod, SettlementRecord
from tieline.settlement.runs.realising import Realised


class PlanTotals(TypedDict):
    period_count: int
    unproven_count: int
    kept_existing_count: int
    failed_count: int
    awaiting_proof_count: int
    expected_benefit: Cents


def market_of(inputs: Day) -> MarketTerms:
    """Returns the settings and parties that a plan's record keeps."""
    settings = inputs.settings
    lines = inputs.periods[0].lines
    return MarketTerms(
        name=settings.name,
        currency=settings.currency,
        timezone=settings.timezone,
        period_minutes=settings.period_minutes,
        congestion_rent=settings.congestion_rent,
        value_of_lost_load=settings.value_of_lost_load,
        last_resort_price=settings.last_resort_price,
        allocation=settings.allocation,
        open_borders=tuple(border.name for border in inputs.market.borders if border.is_open),
        reserve_shortage_price=settings.reserve_shortage_price,
        parties={party: party_of(party, inputs.areas) for party in inputs.periods[0].parties},
        areas={area: Area(**asdict(info)) for area, info in inputs.areas.items()},
        products=inputs.market.named_products,
        flow_based_lines=tuple(line.name for line in lines if line.is_flow_based),
        lines_with_hubs=tuple(line.name for line in lines if line.from_hub or line.to_hub),
        max_ram_share=settings.max_ram_share,
    )


def party_of(party: str, areas: Mapping[str, AreaInfo]) -> RecordedParty:
    """Returns a party as records name it. It has an EIC or an operator only if its areas agree on one."""
    own = {area: info for area, info in areas.items() if info.party == party}
    codes = {info.eic for info in own.values()}
    operators = {info.operator for info in own.values()} - {None}
    return RecordedParty(
        name=own[party].name if list(own) == [party] else party,
        eic=codes.pop() if len(codes) == 1 else None,
        operator=operators.pop() if len(operators) == 1 else None,
    )


def planned_periods(plans: Sequence[PeriodPlan]) -> tuple[PlannedPeriod, ...]:
    """Returns the records of a day's solved periods, with their amounts in cents and each party's proportion."""
    periods = []
    for plan, proportions in zip(plans, benefit_shares([plan.benefit for plan in plans]), strict=True):
        existing, coordinated = to_cents(plan.existing_cost.expected), to_cents(plan.coordinated_cost.expected)
        periods.append(
            PlannedPeriod(
                plan=plan,
                expected_cost_existing=existing,
                expected_cost_coordinated=coordinated,
                benefit=round_parts(plan.benefit, existing - coordinated),
                benefit_share=dict(proportions.shares),
                share_basis=proportions.basis,
            )
        )
    return tuple(periods)


def plan_totals(periods: Sequence[PlannedPeriod]) -> PlanTotals:
    solved = [period.plan for period in periods if not period.plan.failure]
    return PlanTotals(
        period_count=len(periods),
        awaiting_proof_count=sum(plan.awaits_proof for plan in solved),
        unproven_count=sum(not plan.proven for plan in solved),
        kept_existing_count=sum(plan.kept_existing for plan in solved),
        failed_count=len(periods) - len(solved),
        expected_benefit=_summed([period.benefit for period in periods]),
    )


def settled_periods(
    periods: Sequence[Period], planned: Sequence[PlannedPeriod], delivery: Delivery, realised: Sequence[Realised]
) -> tuple[SettledPeriod, ...]:
    """Returns the records of a day's settled periods. Each gain is split in the plan's proportions, by rule (10)."""
    settled = []
    for number, (period, plan, (schedules, outcomes)) in enumerate(zip(periods, planned, realised, strict=True)):
        causes: dict[str, int] | None = None if delivery.surplus else dict.fromkeys(CAUSES, 0)
        if plan.plan.failure:
            surplus = _no_surplus(period.areas)
        else:
            surplus = {
                regime: surplus_in_cents(
                    delivery.surplus[regime][number] if regime in delivery.surplus else outcomes[regime].surplus
                )
                for regime in REGIMES
            }
            if not delivery.surplus:
                causes = gain_by_cause(period, plan.plan.schedules | schedules, outcomes, surplus)
        split = settle_period(surplus["existing"], surplus["coordinated"], plan.benefit_share, period.members)
        amounts = Amounts(**asdict(split), gain_by_cause=causes)
        settled.append(
            SettledPeriod(
                period_start=plan.plan.period_start,
                planned=not plan.plan.failure,
                surplus=surplus,
                schedules=schedules,
                cleared_capacities_mw=delivery.cleared[number].border_capacities_mw if schedules else {},
                outcomes=outcomes,
                amounts=amounts,
                reserve_surplus={
                    regime: reserve_surplus_in_cents(outcome.reserve_surplus, surplus[regime])
                    for regime, outcome in outcomes.items()
                    if outcome.reserve_surplus
                },
            )
        )
    return tuple(settled)


def annulled_periods(stored: StoredPlan) -> tuple[SettledPeriod, ...]:
    """Returns the periods of an annulled day, in which nobody has a cost, and so nobody pays."""
    areas = stored.plan.market.areas
    surplus = _no_surplus(areas)
    members = {name: area.party for name, area in areas.items() if area.party}
    return tuple(
        SettledPeriod(
            period_start=period.plan.period_start,
            planned=not period.plan.failure,
            surplus=surplus,
            schedules={},
            cleared_capacities_mw={},
            outcomes={},
            amounts=Amounts(
                **asdict(settle_period(surplus["existing"], surplus["coordinated"], period.benefit_share, members)),
                gain_by_cause=dict.fromkeys(CAUSES, 0),
            ),
        )
        for period in stored.periods
    )


def _no_surplus(areas: Iterable[str]) -> dict[Regime, Surplus]:
    nothing = {area: {market: dict.fromkeys(SURPLUS_PARTS, 0) for market in MARKETS} for area in areas}
    return dict.fromkeys(REGIMES, nothing)


def surplus_sources(delivery: Delivery) -> dict[Regime, Source]:
    """Returns the kind of delivery file that each regime's figures come from."""
    modelled: Source = "cleared" if delivery.cleared else "actuals"
    return {regime: "surplus" if regime in delivery.surplus else modelled for regime in REGIMES}


def day_totals(periods: Sequence[SettledPeriod]) -> Amounts:
    return Amounts.model_validate(_summed([dict(period.amounts) for period in periods]))


def transfer_change(totals: Amounts, before: Amounts | None) -> Cents:
    return {party: cents - (before.transfer[party] if before else 0) for party, cents in totals.transfer.items()}


def with_party_totals(settlement: SettlementRecord) -> list[Record]:
    """Returns the records that sum a revision up: the settlement, and then each party's totals.

    Each has a salt, so that nobody can test a guess against its hash.
    """
    own = [PartyTotals.of(settlement, party, secrets.token_hex(16)) for party in sorted(settlement.totals.transfer)]
    return [settlement.model_copy(update={"salt": secrets.token_hex(16)}), *own]


def _summed(amounts: Sequence[Any]) -> Any:
    """Adds cents, or mappings of them to any depth, key by key. A sum is None if any of its terms is."""
    if any(each is None for each in amounts):
        return None
    if isinstance(amounts[0], dict):
        return {key: _summed([each[key] for each in amounts]) for key in amounts[0]}
    return sum(amounts)
