"""The warnings about a revision's amounts. Settling, replaying and going live all find them here."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain

from tieline.domain.markets.results import REGIMES
from tieline.domain.model.period import Scenario
from tieline.domain.sharing.plausibility import misfits
from tieline.settlement.base.workers import Map
from tieline.settlement.controls import warnings
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettledPeriod


def find_warnings(
    inputs: Day,
    plan: StoredPlan,
    delivery: Delivery,
    settled: Sequence[SettledPeriod],
    settled_at: datetime,
    map_periods: Map = map,
) -> tuple[SettlementWarning, ...]:
    """By the thresholds that the day was planned with."""
    return (
        *surplus_warnings(inputs, plan.periods, delivery, inputs.settings.warn_surplus, map_periods),
        *warnings_from_records(plan, settled, settled_at, inputs.settings),
    )


def warnings_from_records(
    plan: StoredPlan, settled: Sequence[SettledPeriod], settled_at: datetime, thresholds: Settings | type[Settings]
) -> Iterator[SettlementWarning]:
    """Those that need no market to be cleared. The class `Settings` stands for the default thresholds."""
    yield from warnings.outside_scenarios(plan.periods, settled, thresholds.warn_scenarios)
    yield from warnings.penalty_gain(plan.plan.market, plan.periods, settled, thresholds.warn_penalties)
    yield from warnings.unproven(plan.periods, plan.plan.rules.fairness, thresholds.warn_unproven)
    yield from warnings.before_delivery(plan.day, settled_at, plan.plan.market.timezone)


def surplus_warnings(
    inputs: Day, planned: Sequence[PlannedPeriod], delivery: Delivery, threshold: float, map_periods: Map = map
) -> Iterator[SettlementWarning]:
    jobs = [
        (
            period,
            delivery.auction_terms(number, period, regime, planned[number].plan.schedules[regime]),
            regime,
            planned[number].plan.schedules[regime],
            _cases(period.scenarios, delivery, number),
            delivery.surplus[regime][number],
            threshold,
        )
        for number, period in enumerate(inputs.periods)
        for regime in REGIMES
        if regime in delivery.surplus and not planned[number].plan.failure
    ]
    found = list(chain.from_iterable(map_periods(misfits, *zip(*jobs, strict=True)))) if jobs else []
    return warnings.implausible_surplus(found, [period.start for period in inputs.periods])


def _cases(scenarios: Sequence[Scenario], delivery: Delivery, number: int) -> Sequence[Scenario]:
    """What happened, as far as the delivery data say. Where both regimes are reported, they need not."""
    if delivery.output_mw is None or (scenarios[0].imbalance_mw and not delivery.imbalance_mw):
        return scenarios
    return [delivery.actuals[number]]
