"""Which days are live, which may be billed, and whose signatures are needed. All of it follows from the records."""

import calendar
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo

from tieline.settlement.controls.office import Board, Matter, who_decided_in_version_1, who_decides
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import (
    Annulment,
    Approval,
    ClockReset,
    Decision,
    Dismissal,
    Hold,
    Reissue,
    Revocation,
    Rulebook,
)
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import CONTROLS_VERSION, Record, Run
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import utc_now

R = TypeVar("R", bound=Record)
Release = Entry[Approval | Annulment]

TRIAL_DAY = "It is a day of the trial market, which is billed only if the approvers approve that very day."


class Controls:
    """Works out from a ledger's rulebooks and decisions what is held, what may be billed, and who must sign.

    It answers for the present. With `before`, it answers as things stood before the record at that position, by the
    time and the version of that record's run.
    """

    def __init__(
        self, ledger: Ledger, before: int | None = None, *, now: datetime | None = None, version: int | None = None
    ) -> None:
        self.ledger = ledger
        self._before = before
        self._now = now
        self._version = version

    @cached_property
    def moment(self) -> datetime:
        """The time that the answers are for. The present is never earlier than the ledger's own time."""
        if self._run:
            return self._run.stored_at or self._run.started_at
        return max(filter(None, (self._now or utc_now(), self.ledger.last_time())))

    @property
    def version(self) -> int:
        """The version of the rules that apply: see `CONTROLS_VERSION`."""
        if self._version:
            return self._version
        return self._run.controls_version if self._run else CONTROLS_VERSION

    @cached_property
    def _run(self) -> Run | None:
        if self._before is None:
            return None
        return self.ledger.find(Run, run=self.ledger.row(self._before).run)[0].record

    def find(self, record_type: type[R], day: date | None = None) -> list[Entry[R]]:
        found = self.ledger.find(record_type, day)
        return [entry for entry in found if self._before is None or entry.position < self._before]

    @cached_property
    def rulebooks(self) -> list[Entry[Rulebook]]:
        return self.find(Rulebook)

    @cached_property
    def revoked(self) -> set[str]:
        """The public keys of the approvers who have been revoked."""
        return {entry.record.approver.public_key for entry in self.find(Revocation)}

    @cached_property
    def billed(self) -> dict[date, int]:
        """The revision that each day was last billed at."""
        return {line.day: line.revision for entry in self.find(Billing) for line in entry.record.days}

    def rulebook(self, day: date) -> Entry[Rulebook] | None:
        """Returns the rulebook that covers a day, or None for a day of the trial market."""
        return next((entry for entry in reversed(self.rulebooks) if entry.record.first_day <= day), None)

    def board(self, matter: Matter, moment: datetime | None = None) -> Board:
        rulebooks = [entry.record for entry in self.rulebooks]
        if self.version == 1:
            return who_decided_in_version_1(matter, moment or self.moment, rulebooks)
        return who_decides(matter, moment or self.moment, rulebooks, self.revoked)

    def board_for(self, decision: Decision, day: date | None) -> Board:
        """Returns those who must sign a decision that is filed under `day`."""
        if isinstance(decision, Hold | Dismissal):
            return self.board("hold")
        if isinstance(decision, Approval | Reissue) and decision.month:
            return self.board(last_day_of(decision.month), decision.made_at)
        if isinstance(decision, ClockReset) and self.version == 1:
            newest = [entry.record for entry in self.rulebooks[-1:]]  # that release asked only the newest rulebook
            return who_decided_in_version_1("rules", decision.made_at, newest)
        return self.board(day or "rules", decision.made_at)

    def reasons_to_hold(self, day: date, next_revision: SettlementRecord | None = None) -> list[str]:
        """Lists why the day waits for a person, as it stands or with a revision that is not stored yet.

        The day is held if there is any reason. A release is an approval or an annulment.
        """
        plans = self.find(PlanRecord, day)
        if not plans:
            return []
        plan = plans[-1]
        settlement = next_revision or self._newest_revision(day)
        revision = settlement.revision if settlement else None
        is_live = self.rulebook(day) is not None
        is_billed = day in self.billed and self.billed[day] == revision
        needs_approvers = not is_billed and (is_live or day in self.billed) and self._has_approvers(day)
        all_releases = self._releases(day)
        releases = [each for each in all_releases if each.record.signature or not needs_approvers]

        fixing_run = plan.record.proves or plan.run
        holds = [entry for entry in self.find(Hold, day) if entry.record.plan_run in (None, fixing_run)]
        reasons = [
            f"A hold is on it: {_sentence(hold.record.reason)}"
            for hold in holds
            if not any(release.position > hold.position for release in releases)
        ]
        if any(each.record.revision == revision for each in releases):
            return reasons
        was_annulled = any(isinstance(each.record, Annulment) for each in all_releases)
        if any(each.record.revision == revision for each in all_releases):
            reasons.append("The desk alone decided on it, before there were approvers.")
        elif (holds or was_annulled) and not reasons:
            was = "annulled" if was_annulled else "held"
            reasons.append(f"It was {was} before, and revision {revision} has not been approved.")
        if is_live and not is_billed:
            if plan.record.late:
                reasons.append("Its plan was made after the gate.")
            if settlement and (kinds := self._kinds_that_hold(day, settlement)):
                reasons.append(f"Revision {revision} has warnings: {', '.join(kinds)}.")
        elif needs_approvers:
            reasons.append(f"Revision {revision} corrects a day of the trial market, and has not been approved.")
        return reasons

    def is_left_out(self, day: date, next_revision: SettlementRecord | None = None) -> bool:
        """Whether it is a settled day of the trial market that no invoice bills, because approvers are in office.

        It may never have been meant to be paid, so unlike a held day it waits for nobody.
        """
        if self.rulebook(day) or day in self.billed or not self._has_approvers(day):
            return False
        settlement = next_revision or self._newest_revision(day)
        approved = [each.record.revision for each in self._releases(day) if each.record.signature]
        return settlement is not None and settlement.revision not in approved

    def reasons_not_to_bill(self, day: date, next_revision: SettlementRecord | None = None) -> list[str]:
        """Lists the reasons to hold the day, and one more if it `is_left_out`."""
        reasons = self.reasons_to_hold(day, next_revision)
        return [*reasons, TRIAL_DAY] if self.is_left_out(day, next_revision) else reasons

    def has_open_warnings(self, day: date) -> bool:
        """Whether the newest revision has warnings that nobody has approved."""
        settlement = self._newest_revision(day)
        if settlement is None or not settlement.warnings:
            return False
        return not any(each.record.revision == settlement.revision for each in self._releases(day))

    def month_approvals(self, month: str) -> list[Entry[Approval]]:
        return [entry for entry in self.find(Approval) if entry.record.month == month]

    def is_approved(self, month: str, figures: str) -> bool:
        """Whether invoices with these figures may be issued. An approval binds even where none was needed."""
        approvals = [entry.record for entry in self.month_approvals(month)]
        if self.board(last_day_of(month)).quorum:
            return any(each.figures == figures and each.signature for each in approvals)
        return not approvals or any(each.figures == figures for each in approvals)

    def _kinds_that_hold(self, day: date, settlement: SettlementRecord) -> list[str]:
        """Lists the kinds of the revision's warnings that hold the day under its rulebook."""
        rulebook = self.rulebook(day)
        all_hold = rulebook is not None and rulebook.record.terms.has_input_warnings
        holding = (each for each in settlement.warnings or () if all_hold or not each.is_about_inputs)
        return list(dict.fromkeys(each.kind for each in holding))

    def _has_approvers(self, day: date) -> bool:
        """Whether only approvers can release the day. Never in version 1, where the desk's earlier decisions stood."""
        return self.version > 1 and self.board(day).quorum > 0

    def _newest_revision(self, day: date) -> SettlementRecord | None:
        revisions = self.find(SettlementRecord, day)
        return revisions[-1].record if revisions else None

    def _releases(self, day: date) -> list[Release]:
        return [*self.find(Approval, day), *self.find(Annulment, day)]


def last_day_of(month: str) -> date:
    first = date.fromisoformat(f"{month}-01")
    return first.replace(day=calendar.monthrange(first.year, first.month)[1])


def end_of_day(day: date, timezone: str) -> datetime:
    return datetime.combine(day + timedelta(days=1), time(), ZoneInfo(timezone)).astimezone(UTC)


def _sentence(text: str) -> str:
    return text if text.endswith((".", "!", "?")) else f"{text}."
