"""What `plan`, `prove` and `settle` print: each day as it ends and then a range's summary, or one JSON document."""

import logging
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Generic, TypeVar

from tieline.flows.cli.common import is_verbose, print_json
from tieline.flows.day_ranges import DayRange, RangeRun
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.reporting.page import Page, facts
from tieline.settlement.reporting.terminal import print_page, printable
from tieline.settlement.runs.json_documents import plan_document, settlement_document
from tieline.settlement.runs.range_totals import PlannedRangeTotals, RangeTotals, SettledRangeTotals
from tieline.settlement.runs.revisions import Revision
from tieline.settlement.runs.settle_steps import statements_folder
from tieline.settlement.runs.share_files import shares_file
from tieline.settlement.runs.summaries import plan_summary, settlement_summary

Stored = TypeVar("Stored")

_log = logging.getLogger(__name__)


class RunOutput(ABC, Generic[Stored]):
    """The output of one command. Call `show` with each day's result, and then `finish`."""

    def __init__(self, market: Path, wanted: DayRange, as_json: bool, totals: RangeTotals[Stored]) -> None:
        self._market = market
        self._wanted = wanted
        self._as_json = as_json
        self._totals = totals
        self._documents: list[dict[str, Any]] = []

    def show(self, stored: Stored) -> None:
        page = self._page(stored)
        if self._as_json:
            self._documents.append(self._document(stored))
            for flag in page.flags:
                _log.warning("%s", flag)
            return
        print_page(page)
        if files := self._where_files_are(stored):
            print(printable(files), end="\n" if self._wanted.day else "\n\n")
        self._totals.add(stored)

    def finish(self, run: RangeRun) -> None:
        """Prints the JSON document or the range's summary, and then raises if a day failed."""
        if self._wanted.day:
            if self._as_json:
                print_json(self._documents[0])
        elif self._as_json:
            failed = [{"day": day.isoformat(), "message": str(error)} for day, error in run.failures.items()]
            print_json({"days": self._documents, "failures": failed})
            _log.info("%s", self._heading(run))
        else:
            print_page(self._range_page(run))
        run.require_no_failure()

    def _heading(self, run: RangeRun) -> str:
        done = counted(len(run.days) - len(run.failures), "day")
        asked = _spans([*run.days, *run.skipped])
        return f"Summary of {asked}: {done} done, {len(run.skipped):,} skipped, {len(run.failures):,} failed."

    def _range_page(self, run: RangeRun) -> Page:
        listed = {"FAILED": list(run.failures), **_skipped_by_reason(run.skipped), **self._totals.marked_days}
        notable = facts("", {label: _spans(days) for label, days in listed.items()})
        tables = [table for table in (notable, *self._totals.tables()) if table.rows]
        return Page(self._heading(run), tables)

    @abstractmethod
    def _page(self, stored: Stored) -> Page: ...

    @abstractmethod
    def _document(self, stored: Stored) -> dict[str, Any]: ...

    @abstractmethod
    def _where_files_are(self, stored: Stored) -> str | None: ...


class PlanOutput(RunOutput[StoredPlan]):
    def __init__(self, market: Path, wanted: DayRange, as_json: bool) -> None:
        super().__init__(market, wanted, as_json, PlannedRangeTotals())

    def show(self, stored: StoredPlan) -> None:
        super().show(stored)
        if self._wanted.day and not (self._as_json or is_verbose()):
            print("For each period's shares and costs, add --verbose or --json.")

    def _page(self, stored: StoredPlan) -> Page:
        return plan_summary(stored, by_period=is_verbose())

    def _document(self, stored: StoredPlan) -> dict[str, Any]:
        return plan_document(stored)

    def _where_files_are(self, stored: StoredPlan) -> str:
        label = "Share file, late and not to be applied" if stored.plan.late else "Share file"
        return f"{label}: {shares_file(self._market, stored.day, stored.plan.late)}"


class SettlementOutput(RunOutput[Revision]):
    def __init__(self, market: Path, wanted: DayRange, as_json: bool, preview: bool) -> None:
        super().__init__(market, wanted, as_json, SettledRangeTotals())
        self._preview = preview

    def _page(self, stored: Revision) -> Page:
        return settlement_summary(stored)

    def _document(self, stored: Revision) -> dict[str, Any]:
        return settlement_document(stored)

    def _where_files_are(self, stored: Revision) -> str | None:
        return None if self._preview else where_statements_are(self._market, stored)

    def _heading(self, run: RangeRun) -> str:
        heading = super()._heading(run)
        return f"{heading} This is a preview: nothing is stored." if self._preview else heading


def where_statements_are(market: Path, revision: Revision) -> str:
    folder = market / statements_folder(revision.day, revision.settlement.revision)
    return f"Statements, as PDF and HTML: {folder}"


def _skipped_by_reason(skipped: Mapping[date, str]) -> dict[str, list[date]]:
    by_reason = defaultdict(list)
    for day, reason in sorted(skipped.items()):
        by_reason[f"Skipped, because {reason}"].append(day)
    return by_reason


def _spans(days: Iterable[date]) -> str:
    """Writes days that follow each other as one span: `2026-01-15 to 2026-01-17, 2026-01-19`."""
    spans: list[list[date]] = []
    for day in sorted(days):
        if spans and (day - spans[-1][-1]).days == 1:
            spans[-1].append(day)
        else:
            spans.append([day])
    return ", ".join(str(span[0]) if len(span) == 1 else f"{span[0]} to {span[-1]}" for span in spans)
