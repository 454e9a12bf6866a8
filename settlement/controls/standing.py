"""Which days are live, which are held, and whose signature a decision needs. All of it follows from the records."""

import calendar
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo

from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import Annulment, Approval, Approver, Decision, Hold, Rulebook
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Plan, Record, Settlement

R = TypeVar("R", bound=Record)


class Controls:
    """As they stand now, or as they stood before the record at a position."""

    def __init__(self, ledger: Ledger, before: int | None = None) -> None:
        self._ledger, self._before = ledger, before

    def find(self, record_type: type[R], day: date | None = None) -> list[Entry[R]]:
        found = self._ledger.find(record_type, day)
        return [entry for entry in found if self._before is None or entry.position < self._before]

    @cached_property
    def rulebooks(self) -> list[Entry[Rulebook]]:
        return self.find(Rulebook)

    @cached_property
    def billed(self) -> dict[date, int]:
        """The revision that each day was last billed at."""
        return {line.day: line.revision for entry in self.find(Billing) for line in entry.record.days}

    def rulebook(self, day: date) -> Entry[Rulebook] | None:
        """None for a day of the study."""
        return next((entry for entry in reversed(self.rulebooks) if entry.record.first_day <= day), None)

    def reasons_to_hold(self, day: date, next_revision: Settlement | None = None) -> list[str]:
        """Why the day may not be billed as it stands, or with a revision that is not stored yet."""
        plans = self.find(Plan, day)
        if not plans:
            return []
        plan, stored = plans[-1], [entry.record for entry in self.find(Settlement, day)]
        settlement = next_revision or (stored[-1] if stored else None)
        revision = settlement.revision if settlement else None
        fixing_run = plan.record.proves or plan.run
        holds = [entry for entry in self.find(Hold, day) if entry.record.plan_run in (None, fixing_run)]
        annulments = self.find(Annulment, day)
        releases = {each.position: each.record.revision for each in self.find(Approval, day)}
        releases |= {each.position: each.record.revision for each in annulments}
        reasons = [
            f"A hold is on it: {_sentence(entry.record.reason)}"
            for entry in holds
            if entry.position > max(releases, default=0)
        ]
        if revision in releases.values():
            return reasons
        if (holds or annulments) and not reasons:
            was = "annulled" if annulments else "held"
            reasons.append(f"It was {was} before, and revision {revision} has not been approved.")
        if self.rulebook(day) and not (revision and self.billed.get(day) == revision):
            if plan.record.late:
                reasons.append("Its plan was made after the gate.")
            if settlement and settlement.warnings:
                kinds = ", ".join(warning.kind for warning in settlement.warnings)
                reasons.append(f"Revision {revision} has warnings: {kinds}.")
        return reasons

    def approvers(self, day: date, moment: datetime) -> tuple[Approver, ...]:
        """Those who decide about a live day: whoever is in office at that moment, so that one who left cannot."""
        if not self.rulebook(day):
            return ()
        in_office = self.rulebook(max(day, self._today(moment)))
        return in_office.record.approvers if in_office else ()

    def signers_of(self, decision: Decision, day: date | None) -> tuple[Approver, ...]:
        """One of these must sign it. If there are none, it needs no signature."""
        if isinstance(decision, Hold) or not self.rulebooks:
            return ()
        if isinstance(decision, Approval) and decision.month:
            day = last_day_of(decision.month)
        if day:
            return self.approvers(day, decision.made_at)
        newest = self.rulebooks[-1].record.approvers
        if not isinstance(decision, Rulebook):
            return newest  # a reset is about the time, so the time cannot say who is in office
        return tuple(dict.fromkeys(self.approvers(self._today(decision.made_at), decision.made_at) + newest))

    def month_approvals(self, month: str) -> list[Entry[Approval]]:
        return [entry for entry in self.find(Approval) if entry.record.month == month]

    def is_approved(self, month: str, figures: str, moment: datetime) -> bool:
        """Whether invoices with these figures may be issued. An approval binds even where none was needed."""
        needs_signature, approvals = bool(self.approvers(last_day_of(month), moment)), self.month_approvals(month)
        return not (needs_signature or approvals) or any(
            entry.record.figures == figures and (entry.record.signature or not needs_signature) for entry in approvals
        )

    def _today(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(str(self.rulebooks[-1].record.terms.settings["timezone"]))).date()


def last_day_of(month: str) -> date:
    first = date.fromisoformat(f"{month}-01")
    return first.replace(day=calendar.monthrange(first.year, first.month)[1])


def end_of_day(day: date, timezone: str) -> datetime:
    return datetime.combine(day + timedelta(days=1), time(), ZoneInfo(timezone)).astimezone(UTC)


def _sentence(text: str) -> str:
    return text if text.endswith((".", "!", "?")) else f"{text}."
