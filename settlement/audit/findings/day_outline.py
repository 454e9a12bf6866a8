"""A planned day without its periods: little enough to keep for every day of a ledger."""

from dataclasses import dataclass
from datetime import date

from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord


@dataclass(frozen=True)
class DayOutline:
    day: date
    plan: PlanRecord  # in force
    settlement: SettlementRecord | None  # the newest revision


def day_outlines(ledger: Ledger) -> list[DayOutline]:
    plans = {entry.day: entry.record for entry in ledger.find(PlanRecord) if entry.day}
    settlements = {entry.day: entry.record for entry in ledger.find(SettlementRecord)}
    return [DayOutline(day, plans[day], settlements.get(day)) for day in sorted(plans)]
