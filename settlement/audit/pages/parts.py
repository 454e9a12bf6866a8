"""Links and tables that several of a bundle's pages have."""

from collections.abc import Collection, Sequence
from datetime import date

from tieline.settlement.audit.bundle import Bundle, record_path
from tieline.settlement.audit.findings.at_stake import AT_STAKE_NOTE
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.findings.findings_report import at_stake, days_text
from tieline.settlement.audit.page_cells import moment
from tieline.settlement.controls.approvers import described, signatures_of
from tieline.settlement.controls.waiting import subject_of
from tieline.settlement.ledger.decisions import (
    JOINT_DECISIONS,
    Annulment,
    Approval,
    ClockReset,
    Decision,
    Dismissal,
    Hold,
    Proposal,
    Reissue,
    Revocation,
)
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.records import Failure, Run
from tieline.settlement.reporting.page import Block, Cell, Link, Page, Table

INDEX = Link("Overview", "index.html")
INFLUENCE = Link("What the parties' inputs gained them", "pages/influence.html")


FiledPage = tuple[str, Page]  # with its path in the bundle


def filed(
    link: Link,
    parents: Sequence[Link],
    blocks: Sequence[Block],
    flags: Sequence[str] = (),
    related: Sequence[Link] = (),
    subtitle: str = "",
) -> FiledPage:
    """Makes the page that a link leads to, with the link's text as its title."""
    return link.path, Page(link.text, blocks, subtitle, flags, parents, related)


def run_table(title: str, bundle: Bundle, day: date | None, timezone: str) -> Table:
    """Lists who ran what for a day, or the runs that belong to no day."""
    rows: list[list[Cell]] = []
    for entry in bundle.find(Run, day):
        if entry.day != day:
            continue
        run = entry.record
        failure = bundle.latest(Failure, day, entry.run)
        outcome = f"{failure.record.outcome}: {failure.record.message}" if failure else "done"
        link = Link(f"run {entry.run}", record_path(entry.position, entry.run, Run.kind, day))
        rows.append([link, run.command, moment(run.started_at, timezone), f"{run.user} on {run.host}", outcome])
    return Table(title, ["Run", "Command", "Started", "By", "Outcome"], rows, text_columns=5)


def decision_tables(bundle: Bundle, day: date | None, timezone: str) -> list[Table]:
    """Lists what people decided about a day, or about no one day. There is no table if they decided nothing."""
    entries: list[Entry[Decision]] = [
        entry
        for kind in (Hold, Dismissal, Approval, Annulment, Reissue, ClockReset, Revocation, Proposal)
        for entry in bundle.find(kind, day)
        if entry.day == day
    ]
    counted = {at for kind in JOINT_DECISIONS for entry in bundle.find(kind, day) for at in entry.record.cosigned_in}
    rows: list[list[Cell]] = []
    for entry in sorted(entries, key=lambda entry: entry.position):
        decision = entry.record
        subject = _subject(decision, day)
        if isinstance(decision, Proposal):
            outcome = "later took effect" if entry.position in counted else "has not taken effect"
            subject += f"; it {outcome} with this signature"
        link = Link(decision.kind, record_path(entry.position, entry.run, decision.kind, day))
        signers = ", ".join(name for name, _ in signatures_of(bundle, decision))
        rows.append([link, subject, moment(decision.made_at, timezone), signers, decision.reason])
    title = "Decisions" if day else "Decisions that are not about one day"
    note = ""
    if any(isinstance(entry.record, Proposal) for entry in entries):
        note = "A proposal is one approver's signature on a decision that needs several, and does nothing by itself."
    return [Table(title, ["Decision", "Of", "Made", "Signed by", "Reason"], rows, note, text_columns=5)] if rows else []


def _subject(decision: Decision, day: date | None) -> str:
    if isinstance(decision, Proposal):
        return subject_of(decision.decision, day)
    if isinstance(decision, Revocation):
        return described(decision.approver)
    if isinstance(decision, Approval | Annulment) and decision.revision:
        return f"revision {decision.revision}"
    if isinstance(decision, Approval | Reissue) and decision.month:
        return decision.month
    return ""


def day_link(day: date) -> Link:
    return Link(str(day), f"pages/{day}/index.html")


def period_path(day: date, plan_run: int, number: int, page: str = "period") -> str:
    return f"pages/{day}/run-{plan_run}/{page}-{number + 1}.html"


def own_findings(findings: Sequence[Finding]) -> list[Table]:
    """Lists the findings of a day's or a period's page, if it has any."""
    return [findings_table("Findings", [(each, 1) for each in findings], ())] if findings else []


def findings_table(
    title: str, found: Sequence[tuple[Finding, int]], days_with_pages: Collection[date], note: str = ""
) -> Table:
    """Lists findings, each of which comes with the number of days that it stands for."""
    rows: list[list[Cell]] = []
    for each, count in found:
        day: Cell = days_text(each, count)
        if each.day and each.day in days_with_pages and count == 1:
            day = day_link(each.day)
        period: Cell = ""
        if each.day and each.period:
            period = Link(f"{each.period.start:%H:%M}", period_path(each.day, each.period.plan_run, each.period.number))
        rows.append([day, period, each.kind, each.text, at_stake(each)])
    columns = ["Day", "Period", "Kind", "What was found", "At stake"]
    return Table(title, columns, rows, f"{note} {AT_STAKE_NOTE}".strip() if rows else note, text_columns=4)
