"""No minute may be in the plans of two days, as it could be after a change of time zone."""

from datetime import timedelta

from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.folder import day_folder
from tieline.settlement.inputs.problems import InputProblems, Problem
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger

_DAYS_AROUND = (-2, -1, 1, 2)  # time zones are up to 26 hours apart


def require_no_overlap(ledger: Ledger, inputs: Day) -> None:
    """Raises if a period of this day overlaps one that is planned for another day, in another time zone."""
    length = timedelta(minutes=inputs.settings.period_minutes)
    for other_day in (inputs.day + timedelta(offset) for offset in _DAYS_AROUND):
        entry = ledger.latest(PlanRecord, other_day)
        if entry is None or entry.record.market.timezone == inputs.settings.timezone:
            continue
        market = entry.record.market
        others = [each.plan.period_start for each in ledger.plan_at(entry).periods]
        for period in inputs.periods:
            if any(-length < period.start - start < timedelta(minutes=market.period_minutes) for start in others):
                cause = (
                    f"the period from {period.start.isoformat(timespec='minutes')} is in the plan for {other_day} "
                    f"already, whose time zone is {market.timezone}, and would be billed twice; keep that time zone, "
                    "or set allow_partial_days and leave the period out"
                )
                raise InputProblems([Problem(day_folder(inputs.day), (), cause)])
