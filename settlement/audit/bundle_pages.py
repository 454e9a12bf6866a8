"""The static pages of a bundle, made from its records. They use no script and fetch nothing."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from tieline.settlement.audit.bundle import HEAD, LEAVES, Bundle, record_path
from tieline.settlement.audit.day_pages import INDEX, DayPages, FiledPage, decision_tables, file_links, filed, run_table
from tieline.settlement.audit.page_cells import moment
from tieline.settlement.base.formats import money
from tieline.settlement.controls.approvers import signer_of
from tieline.settlement.controls.rulebook_tables import rulebook_tables
from tieline.settlement.controls.terms import changes
from tieline.settlement.ledger.billing_records import Billing, Invoice
from tieline.settlement.ledger.checkpoints import to_base64
from tieline.settlement.ledger.decisions import Rulebook
from tieline.settlement.ledger.records import Key, Plan, Run
from tieline.settlement.reporting.html_pages import bundle_html
from tieline.settlement.reporting.page import Cell, Link, Table, facts


def render_pages(bundle: Bundle) -> Iterator[tuple[str, str]]:
    """Each page's path and text. Only one day is in memory at a time."""
    newest = bundle.latest(Plan)
    return bundle_html(newest.record.market.name if newest else "Tieline", _pages(bundle))


def _pages(bundle: Bundle) -> Iterator[FiledPage]:
    parties = sorted({party for entry in bundle.find(Plan) for party in entry.record.market.parties})
    rows = []
    for day in sorted({date.fromisoformat(day) for _, day in bundle.index(Run.kind) if day}):
        pages = DayPages(bundle, day)
        yield from pages.pages()
        rows.append(_day_row(pages, parties))
    note = "Each party's transfer in the newest revision. A positive transfer is received."
    days = Table("Days", ["Day", "Flags", "Currency", "Revision", "Gain", *parties], rows, note, text_columns=3)
    rulebooks: list[list[Cell]] = []
    for before, entry in pairwise([None, *bundle.find(Rulebook)]):
        assert entry
        rulebook, link = (
            entry.record,
            Link(f"Rulebook from {entry.record.first_day}", f"pages/rulebook-{entry.run}.html"),
        )
        yield filed(link, [INDEX], rulebook_tables(rulebook))
        changed = "; ".join(changes(rulebook.terms, before.record.terms)) if before else ""
        rulebooks.append([link, moment(rulebook.made_at), signer_of(bundle, rulebook) or "", rulebook.reason, changed])
    columns = ["Rulebook", "Recorded", "Signed by", "Reason", "Changes"]
    tables = [days, *([Table("Rulebooks", columns, rulebooks, text_columns=5)] if rulebooks else [])]
    tables += [*decision_tables(bundle, None), *_billing_tables(bundle), _log_table(bundle)]
    yield filed(INDEX, [], [*tables, run_table("Other runs", bundle, None)])


def _day_row(pages: DayPages, parties: list[str]) -> list[Cell]:
    row: list[Cell] = [pages.link, ", ".join(pages.flags)]
    if not pages.revisions:
        return row + [""] * (3 + len(parties))
    settlement = pages.revisions[-1].settlement
    totals = settlement.totals
    row += [settlement.currency, str(settlement.revision), money(totals.gain)]
    return row + [money(totals.transfer[party]) if party in totals.transfer else "" for party in parties]


def _billing_tables(bundle: Bundle) -> list[Table]:
    invoices = [entry.record for entry in bundle.find(Invoice)]
    rows: list[list[Cell]] = [
        [
            Link(entry.record.month, record_path(entry.position, entry.run, Billing.kind, None)),
            [link for invoice in invoices if invoice.month == entry.record.month for link in file_links(invoice)],
        ]
        for entry in {each.record.month: each for each in reversed(bundle.find(Billing))}.values()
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
