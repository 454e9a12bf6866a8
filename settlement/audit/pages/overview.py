"""The page that a bundle opens on, and the lists behind it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from tieline.settlement.audit.bundle import HEAD, LEAVES, Bundle, file_path, record_path
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding, changing_hands
from tieline.settlement.audit.findings.findings_report import Findings, grouped, summary_table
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
from tieline.settlement.ledger.billing_records import Billing, IssuedInvoice
from tieline.settlement.ledger.checkpoints import to_base64
from tieline.settlement.ledger.decisions import Revocation, Rulebook
from tieline.settlement.ledger.records import Key
from tieline.settlement.reporting.page import Block, Calendar, CalendarDay, Cell, Link, Page, Table, facts
from tieline.settlement.runs.day_times import days_between

_FINDINGS = Link("All findings", "pages/findings.html")
_DAYS = Link("All days", "pages/days.html")
_RUNS = Link("Runs of no day", "pages/runs.html")
_FINDINGS_SHOWN = 12
_SHOWN_OF_A_KIND = 2
_DAYS_SHOWN = 31
_FEW_PARTIES = 4


class Overview:
    def __init__(
        self, bundle: Bundle, planned: Sequence[DayOutline], findings: Findings | None, flags: Mapping[date, list[str]]
    ) -> None:
        """`flags` has every day that has a page."""
        self._bundle, self._findings, self._flags = bundle, findings, flags
        self._planned = {each.day: each for each in planned}
        self._found = findings.findings if findings else []
        self._parties = PartyPages(bundle, planned)

    def pages(self) -> Iterator[FiledPage]:
        bundle, lines, days = self._bundle, list(grouped(self._found)), self._days_table()
        shown = _largest_of_each_kind(lines)
        note = f"The largest of each kind. “{_FINDINGS}” above has the rest." if len(shown) < len(lines) else ""
        parts: list[Block] = [
            findings_table("Findings, by money at stake", shown, self._flags, note),
            *([summary_table(self._found)] if note else []),
            *([self._calendar(self._findings)] if self._findings else []),
            *self._parties.overview(),
            self._history(),
            *([days] if len(days.rows) <= _DAYS_SHOWN else []),
            *decision_tables(bundle, None),
            *_billing_tables(bundle),
            _log_table(bundle),
        ]
        yield INDEX.path, Page(INDEX.text, parts, self._subtitle(), related=[_FINDINGS, INFLUENCE, _DAYS, _RUNS])
        yield filed(
            _FINDINGS, [INDEX], [summary_table(self._found), findings_table("By money at stake", lines, self._flags)]
        )
        yield filed(_DAYS, [INDEX], [days])
        yield filed(_RUNS, [INDEX], [run_table("Runs", bundle, None)])
        yield from self._parties.pages()
        for entry in bundle.find(Rulebook):
            yield filed(_rulebook_link(entry.run, entry.record), [INDEX], rulebook_tables(entry.record))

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
        for day in sorted(
            {*self._flags, *filter(None, kinds)} & set(days_between(findings.first_day, findings.last_day))
        ):
            own, known = list(dict.fromkeys(kinds.get(day, ()))), self._planned.get(day)
            state = "finding" if own else "settled" if known and known.settlement else "planned"
            flags = self._flags.get(day, ())
            state = (
                "missing"
                if "missing-day" in own
                else next((each for each in ("held", "annulled") if each in flags), state)
            )
            if known or own:
                cells[day] = CalendarDay(
                    state, day_link(day).path if day in self._flags else None, ", ".join(own) or state
                )
        return Calendar("Calendar", cells)

    def _history(self) -> Table:
        rows: list[tuple[date, list[Cell]]] = []
        rulebooks = self._bundle.find(Rulebook)
        for entry in rulebooks:
            rulebook = entry.record
            text = f"Recorded {how_decided(self._bundle, rulebook)}"
            if changed := rulebook_changes(rulebook, Controls(self._bundle, entry.position)):
                text += f"\nChanges: {'; '.join(changed)}."
            if rulebook.approvers:
                text += (
                    f"\nApprovers, with a quorum of {rulebook.quorum}: {', '.join(map(described, rulebook.approvers))}."
                )
            rows.append((rulebook.first_day, [str(rulebook.first_day), _rulebook_link(entry.run, rulebook), text]))
        for revocation in (each.record for each in self._bundle.find(Revocation)):
            day, how = revocation.made_at.date(), how_decided(self._bundle, revocation)
            rows.append((day, [str(day), "Revocation", f"{described(revocation.approver)} was revoked {how}"]))
        for first in list(self._planned.values())[:1]:
            rules, market = first.plan.rules, first.plan.market
            fairness = rules.fairness if isinstance(rules.fairness, str) else "by weights"
            text = f"Fairness {fairness}, allocation {market.allocation}, optimality gap {rules.optimality_gap:g}; "
            rows.append((first.day, [day_link(first.day), "First day", f"{text}{counted(len(market.areas), 'area')}."]))
        for each in self._found:
            if each.day in self._planned and each.day and each.kind in ("rules-changed", "grid-changed"):
                rows.append((each.day, [day_link(each.day), each.kind.replace("-", " ").capitalize(), each.text]))
        note = "" if rulebooks else "No rulebook is recorded: the market is a study."
        ordered = [cells for _, cells in sorted(rows, key=lambda row: row[0])]
        return Table("History of rules and grid", ["From", "What", "Detail"], ordered, note, text_columns=3)

    def _days_table(self) -> Table:
        parties = sorted({party for each in self._planned.values() for party in each.plan.market.parties})
        shown = parties if len(parties) <= _FEW_PARTIES else []
        rows = []
        for day, flags in self._flags.items():
            row: list[Cell] = [day_link(day), ", ".join(flags)]
            if (known := self._planned.get(day)) and (settlement := known.settlement):
                transfer = settlement.totals.transfer
                row += [settlement.currency, str(settlement.revision), money(settlement.totals.gain)]
                row += [money(transfer[each]) if each in transfer else "" for each in shown] or [
                    money(changing_hands(transfer))
                ]
            rows.append(row + [""] * (5 + max(1, len(shown)) - len(row)))
        note = "Each party's transfer in the newest revision. A positive transfer is received." if shown else ""
        return Table(
            "Days",
            ["Day", "Flags", "Currency", "Revision", "Gain", *(shown or ["Transfers"])],
            rows,
            note,
            text_columns=3,
        )


def _largest_of_each_kind(lines: Sequence[tuple[Finding, int]]) -> Sequence[tuple[Finding, int]]:
    """Or a kind that comes every day would crowd out the one that came once."""
    seen: Counter[str] = Counter()
    shown = []
    for line in lines:
        seen[line[0].kind] += 1
        if len(lines) <= _FINDINGS_SHOWN or seen[line[0].kind] <= _SHOWN_OF_A_KIND:
            shown.append(line)
    return shown


def _rulebook_link(run: int, rulebook: Rulebook) -> Link:
    return Link(f"Rulebook from {rulebook.first_day}", f"pages/rulebook-{run}.html")


def _billing_tables(bundle: Bundle) -> list[Table]:
    invoices = [entry.record for entry in bundle.find(IssuedInvoice)]
    rows: list[list[Cell]] = [
        [
            Link(entry.record.month, record_path(entry.position, entry.run, Billing.kind, None)),
            [
                Link(path.removeprefix(f"invoices/{invoice.month}/"), file_path(path, digest))
                for invoice in invoices
                if invoice.month == entry.record.month
                for path, digest in invoice.files.items()
                if path.endswith((".pdf", ".csv"))
            ],
        ]
        for _, entry in sorted({each.record.month: each for each in reversed(bundle.find(Billing))}.items())
    ]
    return [Table("Invoices", ["Month", "Documents"], rows, text_columns=2)] if rows else []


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
        "Check the bundle with “tieline audit verify”, and make the pages anew from it with “tieline audit export”."
    )
    return facts("The log", values, note)
