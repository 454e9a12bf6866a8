"""The page that a bundle opens on, and the lists behind it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from zoneinfo import ZoneInfo

from tieline.settlement.audit.bundle import HEAD, LEAVES, Bundle
from tieline.settlement.audit.findings.at_stake import changing_hands
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.findings.findings_report import Findings, grouped, summary_table
from tieline.settlement.audit.page_cells import fairness_text, market_timezone
from tieline.settlement.audit.pages.balances import SIGN_NOTE, DayBalances
from tieline.settlement.audit.pages.invoice_pages import InvoicePages
from tieline.settlement.audit.pages.parts import (
    INDEX,
    INFLUENCE,
    FiledPage,
    day_link,
    decision_tables,
    filed,
    findings_table,
    run_table,
)
from tieline.settlement.audit.pages.party_pages import PartyPages
from tieline.settlement.base.formats import counted, money
from tieline.settlement.controls.approvers import described, how_decided
from tieline.settlement.controls.rulebook_rules import rulebook_changes
from tieline.settlement.controls.rulebook_tables import rulebook_tables
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.checkpoints import to_base64
from tieline.settlement.ledger.decisions import Revocation, Rulebook
from tieline.settlement.ledger.records import Key
from tieline.settlement.reporting.page import Block, Calendar, CalendarDay, Cell, Link, Page, Section, Table, facts
from tieline.settlement.runs.day_times import days_between

_FINDINGS = Link("All findings", "pages/findings.html")
_DAYS = Link("All days", "pages/days.html")
_RUNS = Link("Runs that are not about one day", "pages/runs.html")
_FINDINGS_SHOWN = 12
_SHOWN_OF_A_KIND = 2
_DAYS_SHOWN = 31
_FEW_PARTIES = 4
_INTRODUCTION = (
    "Grid operators, the parties, set aside capacity on their borders so that one can hold reserve for another. That "
    "lowers their costs together, but not evenly, so each day has transfers that give every party its agreed part of "
    "the gain. These pages lead from those transfers to the inputs and the signed records behind them."
)
_ON_RUNS = (
    "A run is one command that wrote to the ledger. These ones concern the whole market or a month, such as recording "
    "a rulebook or invoicing. Each day's own runs are on that day's page."
)
_TERMS = {
    "Saving": "The expected fall in the costs of all areas, the neighbours' too.",
    "Gain": "The fall in the parties' own costs: as expected, or as realised on delivery.",
    "Proportion": "A party's part β of the saving, divided by the saving. The records call it benefit_share.",
    "Benefit": "A party's proportion of the gain.",
    "Transfer": "What a party receives or pays for a day, so that it ends with its benefit.",
    "Payment": "Money that one party pays another, after a month's invoices.",
    "Neighbour": "An area that trades with the parties, but takes no part and is never billed.",
    "Share, χ": "The part of a border's capacity that is set aside for reserve.",
    "Plan": "A day's shares and proportions. It must be fixed by the gate, on the day before.",
    "Revision": "A day's realised amounts. Each correction is a new revision, and replaces the one before.",
    "Held": "Kept off the invoices until it is released.",
    "Annulled": "Set to zero, so that nobody pays for the day.",
    "Finding": "Something that deserves a look. It need not be a fault.",
    "Run": "One command that wrote to the ledger, such as planning a day or invoicing a month.",
    "Quorum": "How many approvers must sign a decision before it takes effect.",
}


class Overview:
    """The overview, and the pages that are about no one day. `flags` has every day that has a page."""

    def __init__(
        self,
        bundle: Bundle,
        planned: Sequence[DayOutline],
        findings: Findings | None,
        flags: Mapping[date, list[str]],
        balances: Sequence[DayBalances],
    ) -> None:
        self._bundle = bundle
        self._planned = {each.day: each for each in planned}
        self._findings = findings
        self._found = findings.findings if findings else []
        self._flags = flags
        self._balances = {each.day: each for each in balances}
        self._timezone = market_timezone(bundle)
        self._invoices = InvoicePages(bundle, flags)
        self._parties = PartyPages(balances, flags, self._invoices, bundle.manifest.is_whole)

    def pages(self) -> Iterator[FiledPage]:
        lines = list(grouped(self._found))
        days = self._days_table()
        parts = list(self._overview_parts(lines, days))
        yield INDEX.path, Page(INDEX.text, parts, self._subtitle(), related=[_FINDINGS, INFLUENCE, _DAYS, _RUNS])
        all_findings = findings_table("By money at stake", lines, self._flags)
        yield filed(_FINDINGS, [INDEX], [summary_table(self._found), all_findings])
        yield filed(_DAYS, [INDEX], [days])
        yield filed(_RUNS, [INDEX], [_ON_RUNS, run_table("Runs", self._bundle, None, self._timezone)])
        yield from self._parties.pages()
        yield from self._invoices.pages()
        for entry in self._bundle.find(Rulebook):
            yield filed(_rulebook_link(entry.run, entry.record), [INDEX], rulebook_tables(entry.record))

    def _overview_parts(self, lines: Sequence[tuple[Finding, int]], days: Table) -> Iterator[Block | Section]:
        yield _INTRODUCTION
        yield Section("The words on these pages", [facts("", _TERMS)], folded=True)
        yield from self._parties.totals()
        if self._findings:
            yield self._calendar(self._findings)
        shown = _largest_of_each_kind(lines)
        is_cut = len(shown) < len(lines)
        note = f"These are the largest of each kind. “{_FINDINGS}” above has the rest." if is_cut else ""
        yield findings_table("Findings, by money at stake", shown, self._flags, note)
        if is_cut:
            yield summary_table(self._found)
        yield from self._parties.months_and_benefits()
        if len(days.rows) <= _DAYS_SHOWN:
            yield days
        yield from self._invoices.list_of_months()
        yield self._history()
        yield from decision_tables(self._bundle, None, self._timezone)
        yield _log_table(self._bundle)

    def _subtitle(self) -> str:
        if self._findings is None:
            return "The bundle holds no planned day."
        revisions = [each.settlement for each in self._planned.values() if each.settlement]
        annulled = sum(each.annulled for each in revisions)
        settled = counted(len(revisions) - annulled, "settled day")
        if annulled:
            settled += f", {annulled:,} annulled"
        days = f"{self._findings.first_day} to {self._findings.last_day}"
        return f"{days}: {settled}, and {counted(len(self._found), 'finding')}."

    def _calendar(self, findings: Findings) -> Calendar:
        kinds: dict[date | None, list[str]] = {}
        for each in findings.findings:
            kinds.setdefault(each.day, []).append(each.kind)
        cells = {}
        for day in days_between(findings.first_day, findings.last_day):
            own_kinds = list(dict.fromkeys(kinds.get(day, ())))
            if own_kinds or day in self._planned:
                state = self._state_of(day, own_kinds)
                path = day_link(day).path if day in self._flags else None
                cells[day] = CalendarDay(state, path, ", ".join(own_kinds) or state)
        return Calendar("Calendar", cells)

    def _state_of(self, day: date, kinds_of_finding: Sequence[str]) -> str:
        """Chooses the one thing about a day that the calendar shows."""
        if "missing-day" in kinds_of_finding:
            return "missing"
        for flag in ("held", "annulled"):
            if flag in self._flags.get(day, ()):
                return flag
        if kinds_of_finding:
            return "finding"
        return "settled" if day in self._balances else "planned"

    def _history(self) -> Table:
        events = sorted([*self._rulebook_events(), *self._day_events()], key=lambda event: event[0])
        note = "" if self._bundle.index(Rulebook.kind) else "No rulebook is recorded: this is a trial market."
        rows = [cells for _, cells in events]
        return Table("History of rules and grid", ["From", "What", "Detail"], rows, note, text_columns=3)

    def _rulebook_events(self) -> Iterator[tuple[date, list[Cell]]]:
        bundle = self._bundle
        timezone = self._timezone
        for entry in bundle.find(Rulebook):
            rulebook = entry.record
            text = f"Recorded {how_decided(bundle, rulebook, timezone)}"
            if changed := rulebook_changes(rulebook, Controls(bundle, entry.position)):
                text += f"\nChanges: {'; '.join(changed)}."
            if approvers := ", ".join(map(described, rulebook.approvers)):
                text += f"\nApprovers, with a quorum of {rulebook.quorum}: {approvers}."
            yield rulebook.first_day, [str(rulebook.first_day), _rulebook_link(entry.run, rulebook), text]
        for revocation in (each.record for each in bundle.find(Revocation)):
            day = revocation.made_at.astimezone(ZoneInfo(timezone)).date()
            text = f"{described(revocation.approver)} was revoked {how_decided(bundle, revocation, timezone)}"
            yield day, [str(day), "Revocation", text]

    def _day_events(self) -> Iterator[tuple[date, list[Cell]]]:
        if self._planned:
            first = self._planned[min(self._planned)]
            rules = first.plan.rules
            market = first.plan.market
            text = (
                f"Fairness {fairness_text(rules.fairness)}; allocation {market.allocation}; "
                f"optimality gap {rules.optimality_gap:g}; {counted(len(market.areas), 'area')}."
            )
            yield first.day, [day_link(first.day), "First day", text]
        for each in self._found:
            if each.day and each.day in self._planned and each.kind in ("rules-changed", "grid-changed"):
                yield each.day, [day_link(each.day), each.kind.replace("-", " ").capitalize(), each.text]

    def _days_table(self) -> Table:
        parties = sorted({party for each in self._planned.values() for party in each.plan.market.parties})
        shown = parties if len(parties) <= _FEW_PARTIES else []
        columns = ["Day", "Flags", "Currency", "Revision", "Gain", *(shown or ["Transfers"])]
        rows: list[list[Cell]] = []
        for day, flags in self._flags.items():
            row: list[Cell] = [day_link(day), ", ".join(flags)]
            if day in self._balances:
                row += _day_amounts(self._balances[day], shown)
            rows.append(row + [""] * (len(columns) - len(row)))
        note = "Each day at its newest revision. The gain is that of all parties together. "
        if shown:
            note += f"Under each name is its transfer. {SIGN_NOTE}"
        else:
            note += "The transfers are the sum that the payers pay."
        return Table("Days", columns, rows, note, text_columns=3)


def _day_amounts(day: DayBalances, parties: Sequence[str]) -> list[str]:
    """Returns a day's cells, ending in each party's transfer, or in the sum that is paid if no party is named."""
    cells = [day.currency, str(day.revision), money(day.total.benefit)]
    transfers = {party: balance.transfer for party, balance in day.by_party.items()}
    if not parties:
        return [*cells, money(changing_hands(transfers))]
    return [*cells, *(money(transfers[party]) if party in transfers else "" for party in parties)]


def _largest_of_each_kind(lines: Sequence[tuple[Finding, int]]) -> Sequence[tuple[Finding, int]]:
    """Cuts a long list to a few of each kind, so that a kind which comes daily cannot crowd out one that came once."""
    if len(lines) <= _FINDINGS_SHOWN:
        return lines
    seen: Counter[str] = Counter()
    shown = []
    for finding, count in lines:
        seen[finding.kind] += 1
        if seen[finding.kind] <= _SHOWN_OF_A_KIND:
            shown.append((finding, count))
    return shown


def _rulebook_link(run: int, rulebook: Rulebook) -> Link:
    return Link(f"Rulebook from {rulebook.first_day}", f"pages/rulebook-{run}.html")


def _log_table(bundle: Bundle) -> Table:
    checkpoint = bundle.checkpoint()
    values: dict[str, Cell] = {
        "Log": checkpoint.origin,
        "Holds": f"{bundle.manifest}: {len(bundle.positions):,} of the log's {checkpoint.size:,} records",
        "Root hash": to_base64(checkpoint.root),
        **{f"Key from run {entry.run}": entry.record.verifier_key for entry in bundle.find(Key)},
        "Evidence": [Link("signed checkpoint", HEAD), Link("hashes of all records", LEAVES)],
    }
    note = (
        "The records and files are under the checkpoint's signature; these pages are not. "
        "Check the bundle with `tieline audit verify`, and make the pages anew from it with `tieline audit export`."
    )
    return facts("The log", values, note)
