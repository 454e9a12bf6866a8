"""Marking days that had no plan as dealt with, so that `status` stops asking about them."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.ledger.decisions import Dismissal
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.writing import utc_now, write_ledger
from tieline.settlement.runs import day_times
from tieline.settlement.runs.deciding import stated_reason
from tieline.settlement.runs.status import day_statuses


def missed_days(market_dir: Path, first: date | None, last: date | None) -> list[date]:
    """Returns the days of a range whose gate closed with no plan, and that are not dismissed yet."""
    statuses = day_statuses(market_dir, utc_now(), first, last)
    return [each.day for each in statuses if each.state in ("missed", "no-plan") and not each.dismissed]


def dismiss_days(market_dir: Path, days: Sequence[date], reason: str) -> dict[date, int]:
    """Dismisses the days, and returns the run that dismissed each. If one day is refused, none is dismissed."""
    settings = read_settings(market_dir)
    reason = stated_reason(reason)
    runs = {}
    with recording_failure(market_dir, "dismiss"), write_ledger(market_dir, "dismiss") as writer:
        for day in days:
            if writer.index(PlanRecord.kind, day):
                raise RefusedError(f"{day} has a plan, so it was not missed. Settle it, or annul it.")
            if writer.time < day_times.gate(settings, day):
                raise RefusedError(f"The gate of {day} is still ahead, so it can be planned.")
            if earlier := writer.latest(Dismissal, day):
                runs[day] = earlier.run
            else:
                writer.start_run(day)
                writer.append(Dismissal(reason=reason, made_at=writer.time))
                runs[day] = writer.run
    return runs
