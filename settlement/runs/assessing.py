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
    """Returns the warnings about a revision's amounts, by the thresholds that the day was planned with."""
    return (
        *surplus_warnings(inputs, plan.periods, delivery, inputs.settings.warn_surplus, map_periods),
        *warnings_from_records(plan, settled, settled_at, inputs.settings),
    )


def warnings_from_records(
    plan: StoredPlan, settled: Sequence[SettledPeriod], settled_at: datetime, thresholds: Settings | type[Settings]
) -> Iterator[SettlementWarning]:
    """Yields the warnings that need no market to be cleared. The class `Settings` stands for the default thresholds."""
    yield from warnings.outside_scenarios(plan.periods, settled, thresholds.warn_scenarios)
    yield from warnings.penalty_gain(plan.plan.market, plan.periods, settled, thresholds.warn_penalties)
    yield from warnings.unproven(plan.periods, plan.plan.rules.fairness, thresholds.warn_unproven)
    yield from warnings.before_delivery(plan.day, settled_at, plan.plan.market.timezone)


def surplus_warnings(
    inputs: Day, planned: Sequence[PlannedPeriod], delivery: Delivery, threshold: float, map_periods: Map = map
) -> Iterator[SettlementWarning]:
    """Returns the warnings about reported surpluses that do not fit the model."""
    reported = [regime for regime in REGIMES if regime in delivery.surplus]
    jobs = []
    for number, period in enumerate(inputs.periods):
        plan = planned[number].plan
        if plan.failure:
            continue
        for regime in reported:
            schedule = plan.schedules[regime]
            terms = delivery.auction_terms(number, period, regime, schedule)
            cases = _cases(period.scenarios, delivery, number)
            jobs.append((period, terms, regime, schedule, cases, delivery.surplus[regime][number], threshold))
    found = list(chain.from_iterable(map_periods(misfits, *zip(*jobs, strict=True)))) if jobs else []
    return warnings.implausible_surplus(found, [period.start for period in inputs.periods])


def _cases(scenarios: Sequence[Scenario], delivery: Delivery, number: int) -> Sequence[Scenario]:
    """Returns what happened in a period as one scenario, or else all its scenarios.

    The delivery data need not say what happened where both regimes are reported.
    """
    if delivery.output_mw is None or (scenarios[0].imbalance_mw and not delivery.imbalance_mw):
        return scenarios
    return [delivery.actuals[number]]
