"""Finds what in a day's folder would stop its plan or settlement, without running either."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from tieline.domain.markets.results import Regime, Schedule
from tieline.domain.planning.unplanned import existing_shares_only
from tieline.settlement.inputs.day import Day, PlanTables
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING, DeliveryTables, PlanOutline, load_delivery
from tieline.settlement.inputs.doubts import check_new_day, what_is_lacking, why_nothing_to_save
from tieline.settlement.inputs.feasibility import require_auctions_clear, require_markets_clear
from tieline.settlement.inputs.folder import (
    cleared_folder,
    day_folder,
    read_delivery_files,
    read_plan_files,
)
from tieline.settlement.inputs.problems import InputProblems, MissingInput, Problem, ProblemLog
from tieline.settlement.inputs.versions import INPUT_VERSION

FurtherCheck = Callable[[Day], None]  # raises the problems that only the ledger can show


@dataclass(frozen=True)
class CheckedDay:
    day: date
    periods: int
    can_plan: bool
    can_settle: bool
    plan_is_final: bool = False


@dataclass
class FolderCheck:
    days: list[CheckedDay] = field(default_factory=list)
    problems: set[Problem] = field(default_factory=set)
    notes: set[str] = field(default_factory=set)


def check_day(market_dir: Path, day: date, findings: FolderCheck, further_check: FurtherCheck | None = None) -> None:
    """Checks a day's files, and adds the outcome to `findings`.

    Delivery files that are not there yet are no problem.
    """
    plan = PlanTables(read_plan_files(market_dir, day), day)
    can_plan = _check_plan(market_dir, plan, findings, further_check)
    is_delivered = _check_delivery(market_dir, day, plan, findings)
    can_settle = is_delivered and can_plan and _check_cleared(market_dir, plan.day(), findings)
    findings.days.append(CheckedDay(day, len(plan.planned), can_plan, can_settle))


def _check_plan(market_dir: Path, plan: PlanTables, findings: FolderCheck, further_check: FurtherCheck | None) -> bool:
    try:
        loaded = plan.day()
        findings.notes.update(loaded.notes)
        findings.notes.update(check_new_day(market_dir, loaded))
        findings.notes.update(what_is_lacking(loaded))
        if reason := why_nothing_to_save(loaded):
            findings.notes.add(f"{day_folder(loaded.day)}: the market can save nothing, as {reason}.")
        if further_check:
            further_check(loaded)
        require_markets_clear(loaded)
    except InputProblems as error:
        findings.problems.update(error.problems)
        return False
    return True


def _check_delivery(market_dir: Path, day: date, plan: PlanTables, findings: FolderCheck) -> bool:
    """Checks the delivery files, and returns whether they are complete and valid."""
    report = ProblemLog()
    grid = plan.grid
    outline = PlanOutline(
        day,
        INPUT_VERSION,
        grid.settings,
        grid.names,
        plan.planned,
        grid.plant_capacity_mw,
        grid.bids,
        plan.demand_buses,
        plan.imbalance_buses,
    )
    if DeliveryTables(read_delivery_files(market_dir, day), outline, report).measures_forecast_error:
        findings.notes.add(f"{day_folder(day)}: {FORECAST_ERROR_WARNING}")
    findings.notes.update(report.notes)
    try:
        report.raise_problems()
    except MissingInput:
        return False
    except InputProblems as error:
        findings.problems.update(error.problems)
        return False
    return True


def _check_cleared(market_dir: Path, day: Day, findings: FolderCheck) -> bool:
    """Checks that the auctions can clear on cleared/, and returns whether they can.

    The day has no final plan yet, so they are cleared at the existing shares and at the MW of allocations.csv.
    """
    try:
        delivery = load_delivery(day, read_delivery_files(market_dir, day.day))
        findings.notes.update(delivery.notes)
        if delivery.cleared and "existing" not in delivery.surplus:
            require_markets_clear(replace(day, periods=delivery.cleared), folder=cleared_folder(day.day))
        if delivery.allocated and "coordinated" not in delivery.surplus:
            schedules: dict[tuple[int, Regime], Schedule] = {
                (number, "coordinated"): existing_shares_only(period) for number, period in enumerate(day.periods)
            }
            require_auctions_clear(day, delivery, schedules)
    except InputProblems as error:
        findings.problems.update(error.problems)
        return False
    return True
