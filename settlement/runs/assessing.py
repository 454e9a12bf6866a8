"""A revision's warnings. Settling, replaying and going live all find them here."""

from collections.abc import Sequence
from datetime import datetime
from itertools import chain

from tieline.domain.markets.results import REGIMES
from tieline.domain.period import Scenario
from tieline.domain.plausibility import Misfit, misfits
from tieline.settlement.base.workers import Map
from tieline.settlement.controls import warnings
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.records import PlannedPeriod, SettledPeriod, SettlementWarning


def find_warnings(
    inputs: Day,
    planned: Sequence[PlannedPeriod],
    delivery: Delivery,
    settled: Sequence[SettledPeriod],
    settled_at: datetime,
    map_periods: Map = map,
) -> tuple[SettlementWarning, ...]:
    settings, starts = inputs.settings, [period.start for period in inputs.periods]
    return (
        *warnings.implausible_surplus(_misfits(inputs, planned, delivery, map_periods), starts),
        *warnings.outside_scenarios(planned, settled, settings),
        *warnings.penalty_gain(inputs.periods, planned, settled, settings),
        *warnings.unproven(planned, settings),
        *warnings.before_delivery(inputs.day, settled_at, settings),
    )


def _misfits(inputs: Day, planned: Sequence[PlannedPeriod], delivery: Delivery, map_periods: Map) -> list[Misfit]:
    jobs = [
        (
            period,
            delivery.as_cleared(number, period),
            regime,
            planned[number].plan.schedules[regime],
            _cases(period.scenarios, delivery, number),
            delivery.surplus[regime][number],
            inputs.settings.warn_surplus,
        )
        for number, period in enumerate(inputs.periods)
        for regime in REGIMES
        if regime in delivery.surplus and not planned[number].plan.failure
    ]
    return list(chain.from_iterable(map_periods(misfits, *zip(*jobs, strict=True)))) if jobs else []


def _cases(scenarios: Sequence[Scenario], delivery: Delivery, number: int) -> Sequence[Scenario]:
    """What happened, as far as the delivery data say. Where both regimes are reported, they need not."""
    if delivery.output_mw is None or (scenarios[0].imbalance_mw and not delivery.imbalance_mw):
        return scenarios
    imbalance_mw = delivery.imbalance_mw[number] if delivery.imbalance_mw else {}
    return [Scenario("actual", 1.0, delivery.output_mw[number], imbalance_mw)]
