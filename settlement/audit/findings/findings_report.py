"""All findings for a range of days, and how they are printed. The document's keys are a public promise."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.domain.money import format_cents
from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.at_stake import AT_STAKE_NOTE, total_at_stake
from tieline.settlement.audit.findings.day_outline import DayOutline, day_outlines
from tieline.settlement.audit.findings.finding import Finding, by_money
from tieline.settlement.audit.findings.of_a_day import findings_of_day, share_file_findings
from tieline.settlement.audit.findings.of_approvers import approver_findings
from tieline.settlement.audit.findings.of_changes import changes_between
from tieline.settlement.audit.findings.of_forecasts import favourable_errors
from tieline.settlement.audit.findings.of_invoices import reissue_findings
from tieline.settlement.audit.findings.of_the_log import clock_findings, missing_days
from tieline.settlement.audit.integrity import open_complete
from tieline.settlement.base.formats import counted, money
from tieline.settlement.billing.netting import recorded_days
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.reporting.progress import progress_bar

_FARTHEST = timedelta(days=366)  # from the ledger's own days, so that a range from 1900 lists no century as missing


@dataclass(frozen=True)
class Findings:
    first_day: date
    last_day: date
    findings: Sequence[Finding]  # by money at stake

    def document(self) -> dict[str, Any]:
        return {
            "first_day": str(self.first_day),
            "last_day": str(self.last_day),
            "findings": list(map(_finding_document, self.findings)),
        }

    def page(self) -> Page:
        paragraphs = [
            f"{at_stake(each) or 'No amount'} · {days_text(each, count)} · {each.kind}. {each.text}"
            for each, count in grouped(self.findings)
        ]
        title = f"{counted(len(self.findings), 'finding')} for {self.first_day} to {self.last_day}, by money at stake"
        if not self.findings:
            return Page(title, [])
        return Page(title, [AT_STAKE_NOTE, summary_table(self.findings), *paragraphs])


def find(folder: Path, first: date | None = None, last: date | None = None) -> Findings:
    """Returns all findings of a market or a bundle, for a range of days."""
    with open_complete(folder) as ledger:
        planned = day_outlines(ledger)
        controls = Controls(ledger)
        markets = StoredMarkets(ledger)
        start, end = audited_range(ledger, first, last)
        days = [each.day for each in planned if start <= each.day <= end]
        of_days: list[Finding] = []
        gains = []
        with progress_bar("Reading", len(days)) as update:
            for done, day in enumerate(days, 1):
                if own := findings_of_day(ledger, controls, markets, day):
                    of_days += own
                    gains += own.forecast_gains()
                if not isinstance(ledger, Bundle):
                    of_days += share_file_findings(folder, ledger, day)
                update(done)
        return with_those_of_the_log(ledger, planned, first, last, [*of_days, *favourable_errors(gains)])


def audited_range(ledger: Ledger, first: date | None, last: date | None) -> tuple[date, date]:
    """Returns the first and last day to audit. An open end is the ledger's own, and a bundle keeps to its range."""
    if isinstance(ledger, Bundle):
        first, last = ledger.manifest.narrowed(first, last)
    days = recorded_days(ledger) or list(filter(None, (first, last)))
    if not days:
        raise BadInputError("The ledger has no day yet. Give --from and --to to list the days that it lacks.")
    start, end = first or days[0], last or days[-1]
    if start > end:
        raise BadInputError(f"There is no day to audit: the range would run from {start} to {end}.")
    if start <= days[-1] and days[0] <= end:
        start, end = max(start, days[0] - _FARTHEST), min(end, days[-1] + _FARTHEST)
    return start, end


def with_those_of_the_log(
    ledger: Ledger, planned: Sequence[DayOutline], first: date | None, last: date | None, of_days: Iterable[Finding]
) -> Findings:
    """Adds the findings that only the whole log shows to those of single days."""
    start, end = audited_range(ledger, first, last)
    controls = Controls(ledger)
    now = utc_now()
    if isinstance(ledger, Bundle):  # it knows nothing of the time since its last run
        now = ledger.last_time() or now
    is_cut = isinstance(ledger, Bundle) and ledger.manifest.first_day is not None
    of_log = chain(
        missing_days(ledger, controls, planned, start, min(end, now.date()), now),
        changes_between(planned, controls, StoredMarkets(ledger), start, end, is_cut),
        approver_findings(controls, first, last),
        reissue_findings(ledger, first or date.min, last or date.max),
        (each for each in clock_findings(ledger) if start <= (each.day or start) <= end),
    )
    return Findings(start, end, by_money(chain(of_days, of_log)))


def grouped(findings: Sequence[Finding]) -> Iterator[tuple[Finding, int]]:
    """Merges missing days in a row that say the same. Yields each finding with its number of days."""
    counts: dict[Finding, int] = {}
    first = None
    for each in sorted(findings, key=lambda each: (each.kind, each.day or date.min)):
        if first and _continues(each, first, counts[first]):
            counts[first] += 1
        else:
            first = each
            counts[first] = 1
    merged = {_for_all_days(each, count): count for each, count in counts.items()}
    return ((each, merged[each]) for each in by_money(merged))


def _continues(finding: Finding, first: Finding, count: int) -> bool:
    """Tells whether a finding is the next of a run of `count` missing days that starts with `first`."""
    is_alike = finding.kind == first.kind == "missing-day" and finding.text == first.text
    return is_alike and first.day is not None and finding.day == first.day + timedelta(count)


def _for_all_days(finding: Finding, count: int) -> Finding:
    if count == 1:
        return finding
    total = None if finding.at_stake is None else finding.at_stake * count
    return replace(finding, at_stake=total, text=f"On each of {count} days: {finding.text}")


def days_text(finding: Finding, count: int) -> str:
    if finding.day is None:
        return "no day"
    return f"{finding.day} to {finding.day + timedelta(count - 1)}" if count > 1 else str(finding.day)


def at_stake(finding: Finding) -> str:
    if finding.at_stake is None:
        return ""
    amount = f"{finding.currency} {money(finding.at_stake)}"
    return f"about {amount}" if finding.is_estimate else amount


def summary_table(findings: Sequence[Finding]) -> Table:
    """Counts the findings of each kind, and adds up what they have at stake."""
    rows = []
    note = (
        "Within a kind, a day's transfers count once, however many findings the day has. "
        "The same money can be at stake in several kinds, so do not add the kinds up."
    )
    for kind in dict.fromkeys(each.kind for each in findings):
        own = [each for each in findings if each.kind == kind]
        rows.append([kind, f"{len(own):,}", _total_text(own)])
        if kind == "held":
            still_held = [each for each in own if each.is_still_held]
            rows.append(["of which still held", f"{len(still_held):,}", _total_text(still_held)])
            note += " The kind “held” includes days that have been released."
            if len(still_held) > 1:
                note += " Days are added here, whereas a party's own held amount nets one day against another."
    return Table("Findings by kind", ["Kind", "Findings", "At stake"], rows, note)


def _total_text(findings: Sequence[Finding]) -> str:
    sums = []
    for currency in dict.fromkeys(each.currency for each in findings if each.at_stake is not None):
        cents = total_at_stake(each for each in findings if each.currency == currency)
        sums.append(f"{currency} {money(cents)}")
    total = " and ".join(sums)
    return f"about {total}" if any(each.is_estimate for each in findings) else total


def _finding_document(finding: Finding) -> dict[str, Any]:
    return {
        "kind": finding.kind,
        "day": str(finding.day) if finding.day else None,
        "text": finding.text,
        "party": finding.party,
        "at_stake": None if finding.at_stake is None else format_cents(finding.at_stake),
        "currency": finding.currency,
        "estimated": finding.is_estimate,
        "period_start": finding.period.start.isoformat(timespec="minutes") if finding.period else None,
    }
