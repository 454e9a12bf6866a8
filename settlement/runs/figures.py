"""From the domain's results to the figures in records. Runs and replays both use these."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Literal, TypedDict

from tieline.domain.markets.results import REGIMES, Outcome, Regime
from tieline.domain.money import round_parts, to_cents
from tieline.domain.plan import PeriodPlan
from tieline.domain.sharing import benefit_shares, settle_period, surplus_in_cents
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.records import Amounts, Cents, MarketTerms, Party, PlannedPeriod, SettledPeriod


class PlanTotals(TypedDict):
    period_count: int
    unproven_count: int
    kept_existing_count: int
    expected_benefit: Cents


def market_of(inputs: Day) -> MarketTerms:
    settings = inputs.settings
    return MarketTerms(
        name=settings.name,
        currency=settings.currency,
        timezone=settings.timezone,
        period_minutes=settings.period_minutes,
        congestion_rent=settings.congestion_rent,
        value_of_lost_load=settings.value_of_lost_load,
        last_resort_price=settings.last_resort_price,
        parties={
            area: Party(name=info.name, eic=info.eic, operator=info.operator) for area, info in inputs.areas.items()
        },
    )


def planned_periods(plans: Sequence[PeriodPlan]) -> tuple[PlannedPeriod, ...]:
    periods = []
    for plan, shares in zip(plans, benefit_shares([plan.benefit for plan in plans]), strict=True):
        existing, coordinated = to_cents(plan.existing_cost.expected), to_cents(plan.coordinated_cost.expected)
        periods.append(
            PlannedPeriod(
                plan=plan,
                expected_cost_existing=existing,
                expected_cost_coordinated=coordinated,
                benefit=round_parts(plan.benefit, existing - coordinated),
                benefit_share=dict(shares.shares),
                share_basis=shares.basis,
            )
        )
    return tuple(periods)


def plan_totals(periods: Sequence[PlannedPeriod]) -> PlanTotals:
    return PlanTotals(
        period_count=len(periods),
        unproven_count=sum(not period.plan.proven for period in periods),
        kept_existing_count=sum(period.plan.kept_existing for period in periods),
        expected_benefit=_by_area([period.benefit for period in periods]),
    )


def clear_outcomes(
    inputs: Day, planned: Sequence[PlannedPeriod], delivery: Delivery, map_periods: Map = map
) -> list[dict[Regime, Outcome]]:
    """Each period's frozen schedules on the actual output, for the regimes that the operators give no surplus for."""
    from tieline.domain.markets.outcome import deliver  # Pyomo is slow to import, and a plan's own process needs none

    outcomes: list[dict[Regime, Outcome]] = [{} for _ in planned]
    rents = [inputs.settings.congestion_rent] * len(planned)
    for regime in REGIMES:
        if regime not in delivery.surplus:
            schedules = [getattr(period.plan, regime) for period in planned]
            cleared = map_periods(deliver, inputs.periods, schedules, delivery.output_mw, rents)
            for by_regime, outcome in zip(outcomes, cleared, strict=True):
                by_regime[regime] = outcome
    return outcomes


def settled_periods(
    planned: Sequence[PlannedPeriod], delivery: Delivery, outcomes: Sequence[dict[Regime, Outcome]]
) -> tuple[SettledPeriod, ...]:
    """Rule (10), in the frozen plan's proportions."""
    periods = []
    for number, (period, outcome) in enumerate(zip(planned, outcomes, strict=True)):
        surplus = {
            regime: surplus_in_cents(
                delivery.surplus[regime][number] if regime in delivery.surplus else outcome[regime].surplus
            )
            for regime in REGIMES
        }
        amounts = Amounts(**asdict(settle_period(surplus["existing"], surplus["coordinated"], period.benefit_share)))
        periods.append(
            SettledPeriod(period_start=period.plan.period_start, surplus=surplus, outcomes=outcome, amounts=amounts)
        )
    return tuple(periods)


def surplus_sources(delivery: Delivery) -> dict[Regime, Literal["surplus", "actuals"]]:
    return {regime: "surplus" if regime in delivery.surplus else "actuals" for regime in REGIMES}


def day_totals(periods: Sequence[SettledPeriod]) -> Amounts:
    columns = {field: [getattr(period.amounts, field) for period in periods] for field in Amounts.model_fields}
    return Amounts.model_validate(
        {field: _by_area(column) if isinstance(column[0], dict) else sum(column) for field, column in columns.items()}
    )


def transfer_change(totals: Amounts, before: Amounts | None) -> Cents:
    return {area: cents - (before.transfer[area] if before else 0) for area, cents in totals.transfer.items()}


def _by_area(amounts: Sequence[Mapping[str, int]]) -> Cents:
    return {area: sum(cents[area] for cents in amounts) for area in amounts[0]}
