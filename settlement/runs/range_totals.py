"""The totals of a range of days that were planned or settled, and which of the days need a second look."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from datetime import date
from typing import Generic, TypeVar

from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.records import Cents
from tieline.settlement.reporting.gain_sources import expected_parts_of_gain
from tieline.settlement.reporting.page import Table
from tieline.settlement.runs.plan_tables import expected_benefit_columns, party_table
from tieline.settlement.runs.revisions import Revision

Stored = TypeVar("Stored")


class RangeTotals(ABC, Generic[Stored]):
    """Adds the days up as they come, so that a long range need not keep their periods in memory."""

    def __init__(self) -> None:
        self.marked_days: dict[str, list[date]] = defaultdict(list)  # by a mark such as "Held"
        self._noun = "party"
        self._sums: dict[str, dict[str, Counter[str]]] = {}  # by currency, column and party

    @abstractmethod
    def add(self, stored: Stored) -> None: ...

    def tables(self) -> list[Table]:
        """Returns one table for each currency."""
        return [
            self._table(currency, {name: dict(cents) for name, cents in columns.items()})
            for currency, columns in self._sums.items()
        ]

    @abstractmethod
    def _table(self, currency: str, columns: dict[str, Cents]) -> Table: ...

    def _add_amounts(self, currency: str, columns: dict[str, Cents]) -> None:
        sums = self._sums.setdefault(currency, defaultdict(Counter))
        for name, cents in columns.items():
            sums[name].update(cents)

    def _mark(self, day: date, marks: dict[str, object]) -> None:
        for mark, applies in marks.items():
            if applies:
                self.marked_days[mark].append(day)


class PlannedRangeTotals(RangeTotals[StoredPlan]):
    def add(self, stored: StoredPlan) -> None:
        plan = stored.plan
        self._noun = plan.market.noun
        columns = {"of_gain": expected_parts_of_gain(stored), "of_saving": plan.expected_benefit}
        self._add_amounts(plan.market.currency, columns)
        marks: dict[str, object] = {
            "Late": plan.late,
            "With unproven periods": plan.unproven_count,
            "With periods that could not be planned": plan.failed_count,
            "With warnings": plan.warnings,
        }
        self._mark(stored.day, marks)

    def _table(self, currency: str, columns: dict[str, Cents]) -> Table:
        title = f"Expected benefit of the days that are done ({currency})"
        return party_table(title, self._noun, expected_benefit_columns(**columns))


class SettledRangeTotals(RangeTotals[Revision]):
    def add(self, stored: Revision) -> None:
        settlement = stored.settlement
        self._noun = stored.noun
        columns = {"Benefit": settlement.totals.benefit, "Transfer": settlement.totals.transfer}
        if stored.held_because or stored.is_left_out:
            columns["Of which awaits approval"] = stored.unbilled
        self._add_amounts(settlement.currency, columns)
        marks: dict[str, object] = {
            "Held": stored.held_because,
            "Not billed unless approved": stored.is_left_out,
            "Revised, and counted at the newest revision": settlement.revision > 1,
            "On a late plan": settlement.late,
            "With warnings": settlement.warnings,
        }
        self._mark(stored.day, marks)

    def _table(self, currency: str, columns: dict[str, Cents]) -> Table:
        title = f"Totals of the days that are done ({currency}); a positive transfer is received"
        return party_table(title, self._noun, columns)
