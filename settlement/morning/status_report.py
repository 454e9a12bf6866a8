"""What `status` gives: the things to do, and then the days. It writes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from tieline.settlement.base.formats import money
from tieline.settlement.billing.netting import month_name
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.waiting import Waiting, waiting_decisions
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.morning.day_tasks import to_do_for_a_day
from tieline.settlement.morning.month_tasks import to_do_for_months
from tieline.settlement.morning.sign_commands import to_sign
from tieline.settlement.morning.to_do import ToDo
from tieline.settlement.reporting.page import Page, Section, Steps, Table
from tieline.settlement.runs.status import DayStatus, day_statuses
from tieline.settlement.statements.filters import moment

_SETTLED_BY_A_SIGNATURE = ("release", "warning", "approve-month", "reissue")


@dataclass(frozen=True)
class Morning:
    market: str
    time: datetime
    to_do: Sequence[ToDo]
    days: Sequence[DayStatus]
    waiting: Sequence[Waiting]

    @property
    def is_healthy(self) -> bool:
        """Whether nothing is wrong. Routine work, such as a day that is ready or a month that is over, is no fault."""
        return not any(day.problems for day in self.days) and not any(each.kind == "invoices" for each in self.to_do)

    def document(self) -> dict[str, Any]:
        return {
            "ok": self.is_healthy,
            "to_do": [each.document() for each in self.to_do],
            "days": [asdict(day) | {"day": day.day.isoformat()} for day in self.days],
            "awaiting_signatures": [each.document() for each in self.waiting],
        }

    def steps(self) -> Steps:
        steps = []
        for each in self.to_do:
            amount = "" if each.amount is None else f" {each.currency} {money(each.amount)} changes hands."
            steps.append((each.text + amount, each.command))
        return Steps(f"To do: {len(steps)}" if steps else "Nothing to do.", steps)

    def days_table(self) -> Table:
        columns = ["Day", "State", "Revision", "Flags", "Missing"]
        rows = [
            [
                str(day.day),
                day.state,
                str(day.revision or ""),
                ", ".join(_flags(day)),
                ", ".join(file.removeprefix(f"days/{day.day}/") for file in day.missing_files),
            ]
            for day in self.days
        ]
        return Table("Days", columns, rows, text_columns=len(columns))

    def remarks(self) -> Iterator[tuple[date, str]]:
        for day in self.days:
            warnings = [f"Warning, {each['kind']}: {each['text']} {each.get('detail', '')}" for each in _unread(day)]
            for text in (*day.problems, *day.notes, *warnings):
                yield day.day, text.rstrip()

    def summary(self) -> Iterator[str]:
        count = sum(bool(day.problems) for day in self.days)
        yield f"Days that need attention: {count} of {len(self.days)}." if count else "No day needs attention."
        if doubtful := sum(day.open_warnings and not day.live and not day.held for day in self.days):
            advice = "A warning does not hold such a day, so read them before billing."
            yield f"Days of the trial market with a WARNING: {doubtful}. {advice}"

    def page(self) -> Page:
        remarks = Table(
            "Remarks", ["Day", "Remark"], [(str(day), text) for day, text in self.remarks()], text_columns=2
        )
        days = Section(
            "Where each day stands", [*self.summary(), self.days_table(), *([remarks] if remarks.rows else [])]
        )
        return Page(f"Status of {self.market}", [self.steps(), days], f"At {moment(self.time)}.")


def morning(market_dir: Path, now: datetime, first: date | None = None, last: date | None = None) -> Morning:
    """Returns the market's status at `now`. A range limits the days, and the months to those that it touches."""
    settings = read_settings(market_dir)
    days = day_statuses(market_dir, now, first, last)
    with open_ledger(market_dir, missing_ok=True) as ledger:
        controls = Controls(ledger, now=now)
        waiting = list(waiting_decisions(controls))
        found = [each for status in days for each in to_do_for_a_day(market_dir, controls, status)]
        for each in to_do_for_months(market_dir, controls):
            if month_name(first or date.min) <= str(each.month) <= month_name(last or date.max):
                found.append(each)
    signatures = [to_sign(market_dir, each) for each in waiting]
    begun = {(each.day, each.month) for each in signatures}
    found = [each for each in found if each.kind not in _SETTLED_BY_A_SIGNATURE or (each.day, each.month) not in begun]
    to_do = sorted([*signatures, *found], key=lambda each: each.urgency)
    return Morning(settings.name, now.astimezone(settings.zone), to_do, days, waiting)


def _unread(day: DayStatus) -> list[dict[str, str | None]]:
    """Returns the warnings still to be read: a revision's until it is approved, and a plan's until it is settled."""
    return day.warnings if day.open_warnings or not day.revision else []


def _flags(day: DayStatus) -> list[str]:
    flags = {
        "ATTENTION": day.problems,
        "HELD": day.held,
        "annulled": day.annulled,
        "dismissed": day.dismissed,
        "warning": _unread(day),
        "live": day.live,
        "late": day.late,
        f"{day.unproven_periods} unproven": day.unproven_periods,
        f"{day.periods_awaiting_proof} to prove": day.periods_awaiting_proof,
        f"{day.failed_periods} not planned": day.failed_periods,
        "needs revision": day.needs_revision,
    }
    return [flag for flag, applies in flags.items() if applies]
