"""Running the markets on what happened, for each regime that the operators give no surplus for.

Pyomo is slow to import, so the markets are imported only in the processes that clear them.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tieline.domain.markets.results import REGIMES, Outcome, Regime, Schedule
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.base.workers import Map

if TYPE_CHECKING:
    from tieline.settlement.inputs.day import Day
    from tieline.settlement.inputs.delivery import Delivery

Schedules = dict[Regime, Schedule]


class Realised(NamedTuple):
    schedules: Schedules  # only where the auctions were cleared again
    outcomes: dict[Regime, Outcome]


def modelled(plans: Sequence[PeriodPlan], delivery: "Delivery") -> list[tuple[int, Regime]]:
    """Each period's number with each regime that is to be modelled in it."""
    regimes = [regime for regime in REGIMES if regime not in delivery.surplus]
    return [(number, regime) for number, plan in enumerate(plans) if not plan.failure for regime in regimes]


def require_cleared_clears(
    inputs: "Day", plans: Sequence[PeriodPlan], delivery: "Delivery", map_periods: Map = map
) -> None:
    from tieline.settlement.inputs.feasibility import require_auctions_clear

    jobs = modelled(plans, delivery) if delivery.cleared else []
    planned = {(number, regime): plans[number].schedules[regime] for number, regime in jobs}
    require_auctions_clear(inputs, delivery, planned, map_periods)


def auction_terms(
    inputs: "Day", plans: Sequence[PeriodPlan], delivery: "Delivery", jobs: Sequence[tuple[int, Regime]]
) -> tuple[list[Period], list[Schedule]]:
    """For each job, the period that its auctions clear on, and a schedule that has their shares."""
    terms = [
        delivery.auction_terms(number, inputs.periods[number], regime, plans[number].schedules[regime])
        for number, regime in jobs
    ]
    return [period for period, _ in terms], [schedule for _, schedule in terms]


def clear_auctions(
    inputs: "Day",
    plans: Sequence[PeriodPlan],
    delivery: "Delivery",
    kept: Mapping[int, Schedules],
    map_periods: Map = map,
) -> list[Schedules]:
    """For each period, the schedules that cleared/ gives; none if there is no cleared/.

    Those that are `kept`, by the period's number, are not cleared again.
    """
    require_cleared_clears(inputs, plans, delivery, map_periods)
    schedules: list[Schedules] = [{} for _ in plans]
    jobs = []
    for number, regime in modelled(plans, delivery) if delivery.cleared else []:
        if regime in kept.get(number, {}):
            schedules[number][regime] = kept[number][regime]
        else:
            jobs.append((number, regime))
    cleared, frozen = auction_terms(inputs, plans, delivery, jobs)
    planned = [(inputs.periods[number], plans[number].schedules[regime]) for number, regime in jobs]
    found = map_periods(_clear_again, planned, cleared, frozen)
    for (number, regime), schedule in zip(jobs, found, strict=True):
        schedules[number][regime] = schedule
    return schedules


def realise(
    inputs: "Day",
    plans: Sequence[PeriodPlan],
    delivery: "Delivery",
    schedules: Sequence[Schedules],
    map_periods: Map = map,
) -> list[Realised]:
    """Balancing and prices, on `schedules` where it has one, and otherwise on the plan's."""
    realised, jobs = [Realised(each, {}) for each in schedules], modelled(plans, delivery)
    outcomes = map_periods(
        _deliver,
        auction_terms(inputs, plans, delivery, jobs)[0],
        [(plans[number].schedules | schedules[number])[regime] for number, regime in jobs],
        [(delivery.output_mw or ())[number] for number, _ in jobs],
        [delivery.imbalance_mw[number] if delivery.imbalance_mw else {} for number, _ in jobs],
    )
    for (number, regime), outcome in zip(jobs, outcomes, strict=True):
        realised[number].outcomes[regime] = outcome
    return realised


def _clear_again(planned: tuple[Period, Schedule], cleared: Period, frozen: Schedule) -> Schedule:
    from tieline.domain.planning.auctions import clear_again

    return frozen if (cleared, frozen) == planned else clear_again(cleared, frozen)


def _deliver(
    period: Period,
    schedule: Schedule,
    output_mw: Mapping[str, float],
    imbalance_mw: Mapping[str, float],
) -> Outcome:
    from tieline.domain.markets.outcome import deliver

    return deliver(period, schedule, output_mw, period.congestion_rent, imbalance_mw)
