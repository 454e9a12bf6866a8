"""The ledger's plans, for the periods whose inputs and rules are still the same. They need no new search."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TypeVar

from tieline.domain.errors import TielineError
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.inputs.day import Day
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import Amounts, SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import file_digests
from tieline.settlement.runs.stored_inputs import planned_inputs

PlansByStart = Mapping[datetime, PeriodPlan]

_Found = TypeVar("_Found")

_log = logging.getLogger(__name__)


class StoredPlans:
    """Looks up a market's ledger for an analysis, which can do without one.

    A ledger that cannot be read is reported once, and then treated as empty.
    """

    def __init__(self, market_dir: Path) -> None:
        self._market_dir = market_dir
        self._is_readable = True

    def of(self, inputs: Day, files: Mapping[str, bytes]) -> PlansByStart:
        """Returns the stored plans that still hold for `inputs`, which were loaded from `files`."""
        return self._read(lambda ledger: _still_valid(ledger, inputs, files)) or {}

    def version_of(self, day: date) -> str | None:
        """Returns a text that changes whenever the day gets another plan."""
        entry = self._read(lambda ledger: ledger.latest(PlanRecord, day))
        return f"{entry.run} {entry.record.fixed_at.isoformat()}" if entry else None

    def settled_totals(self, day: date) -> Amounts | None:
        """Returns the totals of the day's newest revision, if it is settled."""
        entry = self._read(lambda ledger: ledger.latest(SettlementRecord, day))
        return entry.record.totals if entry else None

    def _read(self, find: Callable[[Ledger], _Found]) -> _Found | None:
        if not self._is_readable:
            return None
        try:
            with open_ledger(self._market_dir, missing_ok=True) as ledger:
                return find(ledger)
        except TielineError as error:
            self._is_readable = False
            _log.warning("The ledger cannot be read, so none of its plans is used. %s", error)
            return None


def _still_valid(ledger: Ledger, inputs: Day, files: Mapping[str, bytes]) -> PlansByStart:
    stored = ledger.plan(inputs.day)
    if stored is None or replace(stored.plan.rules, method="fast") != inputs.settings.rules:
        return {}
    has_same_bytes = stored.plan.files == file_digests(files) and stored.plan.versions == inputs.versions
    stored_inputs = inputs if has_same_bytes else planned_inputs(ledger, stored)
    planned_on = {period.start: period for period in stored_inputs.periods}
    # A proof has values that its frozen schedules do not reach, so a search goes on only from the plan before it.
    fixing = ledger.fixing_plan(inputs.day) if stored.plan.proves else stored
    assert fixing
    plans = {
        newest.plan.period_start: newest.plan if newest.plan.proven else first.plan
        for newest, first in zip(stored.periods, fixing.periods, strict=True)
        if not newest.plan.failure
    }
    return {
        each.start: plans[each.start]
        for each in inputs.periods
        if each.start in plans and each == planned_on[each.start]
    }
