"""One day of a study: its plan, the other designs, and what delivery made of the plan."""

import time
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError, SolverError
from tieline.domain.model.period import Scenario
from tieline.domain.planning.compared_designs import ComparedDesigns
from tieline.settlement.analysis.coverage import why_left_out
from tieline.settlement.analysis.selection import Selection
from tieline.settlement.analysis.solved_cases import gather, plan_periods
from tieline.settlement.analysis.study.day_figures import StudiedDay, day_figures
from tieline.settlement.analysis.study.reference import DaySpreads, References
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.feasibility import require_markets_clear
from tieline.settlement.inputs.folder import read_delivery_files
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.settlement_records import Amounts
from tieline.settlement.runs.figures import day_totals, settled_periods
from tieline.settlement.runs.realising import Realised, clear_auctions, realise
from tieline.settlement.runs.solving import Solvers

# Parts of the day's time under a deadline. The other designs and the prices need the rest, and cannot be cut short.
_FOR_THE_REFERENCE = 0.2
_FOR_THE_PLAN = 0.7  # of what is left then


def study_day(
    market_dir: Path,
    selection: Selection,
    references: References,
    mark_up: float,
    solvers: Solvers,
    finish_by: float | None,
) -> tuple[StudiedDay, DaySpreads]:
    """Studies the one day of `selection`. Returns its figures, and its price spreads for a later day's reference."""
    (inputs,) = selection.days
    periods = selection.periods
    starts = tuple(period.start for period in periods)
    reference = references.before(inputs.day, _part_of_time(_FOR_THE_REFERENCE, finish_by))
    planned = _plan(selection, solvers, _part_of_time(_FOR_THE_PLAN, finish_by))

    delivery = None
    realised = None
    unusable_actuals = None
    try:
        if files := read_delivery_files(market_dir, inputs.day):
            delivery = load_delivery(inputs, files)
    except BadInputError as error:
        unusable_actuals = why_left_out(error)

    schedules = [each.plan.schedules for each in planned]
    forecasts = [reference.at(start) if reference else None for start in starts]
    actuals = _actuals(delivery) or repeat(None)
    found = solvers.map_periods(_compare_designs, periods, schedules, forecasts, repeat(mark_up), actuals)
    compared = gather(f"{inputs.day}: the other designs", len(periods), found)
    try:
        realised = _settle(inputs, planned, delivery, compared, solvers) if delivery else None
    except (BadInputError, SolverError) as error:
        unusable_actuals = why_left_out(error)

    studied = StudiedDay(
        day=inputs.day,
        figures=day_figures(periods, planned, compared, realised),
        reference_day=reference.day if reference else inputs.day,
        unmatched_periods=reference.count_unmatched(starts) if reference else 0,
        periods_from_ledger=selection.periods_from_ledger,
        settled_on=_operators_figures(delivery) if delivery and realised else (),
        unusable_actuals=unusable_actuals,
        notes=selection.doubts,
    )
    return studied, DaySpreads(day=inputs.day, starts=starts, spreads=tuple(each.spreads for each in compared))


def _plan(selection: Selection, solvers: Solvers, seconds: float | None) -> Sequence[PlannedPeriod]:
    (inputs,) = selection.days
    rules = selection.settings.rules
    finish_by = None if seconds is None else time.time() + seconds
    try:
        return plan_periods(f"{inputs.day}: the plan", inputs.periods, rules, solvers, finish_by, selection.stored)
    except BadInputError:
        require_markets_clear(inputs, solvers.map_periods)  # it says what is lacking, but takes time on a sound day
        raise


def _compare_designs(*arguments: Any) -> ComparedDesigns:
    from tieline.domain.planning.designs import compare_designs  # only the process that solves needs Pyomo

    return compare_designs(*arguments)


def _actuals(delivery: Delivery | None) -> list[Scenario]:
    """Returns what happened in each period, if the day is settled on the plan's own schedules alone."""
    if delivery is None or delivery.cleared or delivery.surplus:
        return []
    return delivery.actuals


def _settle(
    inputs: Day,
    planned: Sequence[PlannedPeriod],
    delivery: Delivery,
    compared: Sequence[ComparedDesigns],
    solvers: Solvers,
) -> Amounts:
    """Returns the day's totals, as `tieline settle` would find them."""
    if compared[0].outcomes:
        realised = [Realised({}, each.outcomes) for each in compared]
    else:
        plans = [each.plan for each in planned]
        schedules = clear_auctions(inputs, plans, delivery, {}, solvers.map_periods)
        realised = realise(inputs, plans, delivery, schedules, solvers.map_periods)
    return day_totals(settled_periods(inputs.periods, planned, delivery, realised))


def _operators_figures(delivery: Delivery) -> tuple[str, ...]:
    """Names the operators' own figures that the delivery has, as `StudiedDay.settled_on` holds them."""
    given = {"surplus": delivery.surplus, "allocations": delivery.allocated}
    return tuple(name for name, figures in given.items() if figures)


def _part_of_time(part: float, finish_by: float | None) -> float | None:
    return None if finish_by is None else part * max(0.0, finish_by - time.time())
