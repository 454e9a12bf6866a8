"""A planned day without its periods: little enough to keep for every day of a ledger."""

from dataclasses import dataclass
from datetime import date

from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Plan, Settlement


@dataclass(frozen=True)
class DayOutline:
    day: date
    plan: Plan  # in force
    settlement: Settlement | None  # the newest revision

    @property
    def gain(self) -> int:
        """The realised one, or until the day is settled the expected one."""
        return self.settlement.totals.gain if self.settlement else sum(self.plan.expected_benefit.values())


def day_outlines(ledger: Ledger) -> list[DayOutline]:
    plans = {entry.day: entry.record for entry in ledger.find(Plan) if entry.day}
    settlements = {entry.day: entry.record for entry in ledger.find(Settlement)}
    return [DayOutline(day, plans[day], settlements.get(day)) for day in sorted(plans)]
