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
    """Returns a pair of a period's number and a regime, for each regime that is modelled in a planned period."""
    regimes = [regime for regime in REGIMES if regime not in delivery.surplus]
    return [(number, regime) for number, plan in enumerate(plans) if not plan.failure for regime in regimes]


def require_cleared_clears(
    inputs: "Day", plans: Sequence[PeriodPlan], delivery: "Delivery", map_periods: Map = map
) -> None:
    """Raises if an auction cannot clear on the files in cleared/."""
    from tieline.settlement.inputs.feasibility import require_auctions_clear

    jobs = modelled(plans, delivery) if delivery.cleared else []
    planned = {(number, regime): plans[number].schedules[regime] for number, regime in jobs}
    require_auctions_clear(inputs, delivery, planned, map_periods)


def auction_terms(
    inputs: "Day", plans: Sequence[PeriodPlan], delivery: "Delivery", jobs: Sequence[tuple[int, Regime]]
) -> tuple[list[Period], list[Schedule]]:
    """Returns two lists: for each job, the period that its auctions clear on, and a schedule that has their shares."""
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
    """Clears the auctions again on the files in cleared/, and returns each period's schedules. Without cleared/, none.

    The schedules in `kept`, by the period's number, are taken as they are.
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
    """Runs balancing and pricing for each period, on its `schedules` where it has any, and otherwise on the plan's."""
    realised = [Realised(each, {}) for each in schedules]
    jobs = modelled(plans, delivery)
    periods, _ = auction_terms(inputs, plans, delivery, jobs)
    outcomes = map_periods(
        _deliver,
        periods,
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
