"""Examining what the parties reported for a day: before the gate, and once the day is settled."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from tieline.domain.markets.results import REGIMES
from tieline.domain.misreports.days import DeliveredDay, DeliveredPeriod, PlannedDay, Thresholds
from tieline.domain.misreports.reported_figures import auction_figures
from tieline.domain.misreports.stakes import stakes_of, worth_estimating
from tieline.domain.misreports.suspects import spikes_in_delivery, suspects_after_delivery, suspects_in_plan
from tieline.settlement.base.formats import period_labels
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.input_warnings import Wording, repeated_delivery
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.repeats import find_repeats
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.runs.recent_days import RecentDays


def thresholds_of(settings: Settings | type[Settings]) -> Thresholds:
    """Returns the thresholds of the warnings about inputs. The class `Settings` stands for the defaults."""
    return Thresholds(
        forecast=settings.warn_forecast,
        unusual=settings.warn_unusual,
        metering=settings.warn_metering,
        spike=settings.warn_spike,
        repeat=settings.warn_repeat,
        stake=settings.warn_stake,
        windfall=settings.warn_windfall,
    )


def plan_warnings(inputs: Day, recent: Sequence[PlannedDay]) -> tuple[SettlementWarning, ...]:
    """Returns the warnings about a plan's inputs. No market has cleared yet, so none has an amount at stake."""
    suspects = suspects_in_plan(PlannedDay(inputs.periods), recent, thresholds_of(inputs.settings))
    return tuple(map(_wording(inputs).warning, suspects))


def delivery_spikes(inputs: Day, files: Mapping[str, bytes], recent: Sequence[PlannedDay]) -> list[SettlementWarning]:
    """Returns the warnings about a day's delivery files that can be found without settling it."""
    delivery = load_delivery(inputs, files)
    suspects = spikes_in_delivery(
        PlannedDay(inputs.periods), delivery.cleared, delivery.actuals, recent, inputs.settings.warn_spike
    )
    return list(map(_wording(inputs, files).warning, suspects))


def input_warnings(
    inputs: Day,
    files: Mapping[str, bytes],
    day: DeliveredDay,
    recent: RecentDays,
    thresholds: Thresholds,
    map_trials: Map = map,
) -> Iterator[SettlementWarning]:
    """Yields the warnings about a settled day's inputs, with what is at stake. `files` are its delivery files."""
    market = inputs.market
    members = inputs.periods[0].members
    as_built = replace(inputs.periods[0], units=tuple(market.units.values()), lines=tuple(market.lines.values()))
    planned = PlannedDay(inputs.periods)
    ratings = auction_figures(as_built)
    suspects = worth_estimating(suspects_after_delivery(planned, day, recent.planned, ratings, thresholds), day)
    for suspect, stake in zip(suspects, stakes_of(suspects, day, map_trials), strict=True):
        least = suspect.least_stake(thresholds)
        if least is None or stake.part > least:
            yield _wording(inputs, files).warning(suspect, stake)
    for repeat in find_repeats(inputs, files, recent.delivered, thresholds.repeat):
        parties = sorted({members[area] for area in repeat.areas if area in members})
        yield repeated_delivery(repeat.table, str(repeat.other_day), parties, repeat.period_counts)


def delivered_day(
    inputs: Day, planned: Sequence[PlannedPeriod], delivery: Delivery, settled: Sequence[SettledPeriod]
) -> DeliveredDay:
    """Gathers a settled day's inputs and results in the form that the search for misreports takes."""
    actuals = delivery.actuals
    periods = []
    for number, (period, plan, result) in enumerate(zip(inputs.periods, planned, settled, strict=True)):
        schedules = plan.plan.schedules | result.schedules
        periods.append(
            DeliveredPeriod(
                planned_on=period,
                plan=plan.plan,
                benefit_share=plan.benefit_share,
                cleared=delivery.as_cleared(number, period),
                actual=actuals[number] if actuals else None,
                terms={
                    regime: delivery.auction_terms(number, period, regime, plan.plan.schedules[regime])
                    for regime in result.outcomes
                },
                results={regime: (schedules[regime], result.outcomes.get(regime)) for regime in REGIMES},
                gain=result.amounts.gain / 100,
            )
        )
    benefit = {party: sum(each.amounts.benefit[party] for each in settled) / 100 for party in planned[0].benefit}
    return DeliveredDay(periods, inputs.settings.fairness, benefit, delivery.published)


def _wording(inputs: Day, delivery_paths: Collection[str] = ()) -> Wording:
    plan_paths = set()
    for tables in inputs.rows:
        plan_paths |= {rows[0]["file"] for rows in tables.values() if rows}
    labels = period_labels([period.start for period in inputs.periods])
    return Wording(labels, inputs.settings.currency, plan_paths, list(delivery_paths))
