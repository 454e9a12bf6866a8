"""Closing a month and issuing its documents. They are stored in the ledger first, and the folder's files are copies."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from tieline.domain.errors import TielineError
from tieline.settlement.billing.closing import month_report, ready_to_close
from tieline.settlement.billing.drafting import draft_bills
from tieline.settlement.billing.issued_month import IssuedMonth
from tieline.settlement.billing.month_files import Signed, signed_files
from tieline.settlement.billing.month_records import (
    Edition,
    editions,
    stored_invoices,
    stored_month,
    unsigned_editions,
)
from tieline.settlement.billing.netting import month_name
from tieline.settlement.billing.superseded import invoices_to_keep
from tieline.settlement.ledger.authority import configured_authority
from tieline.settlement.ledger.billing_records import IssuedInvoice
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import Clock, LedgerWriter, utc_now, write_ledger
from tieline.settlement.statements.copies import restore_files
from tieline.settlement.statements.press import drop_drafts, require_authority_answers


def issue_invoices(market_dir: Path, month: date, now: Clock = utc_now) -> IssuedMonth:
    """Closes the month of that day if it is open, signs what is not yet signed, and restores lost files."""
    return issue_documents(market_dir, month, close_month(market_dir, month, now), now)


def close_month(market_dir: Path, month: date, now: Clock = utc_now) -> Sequence[str]:
    """Closes the month unless it is closed, and returns the notes for the desk. A failure leaves the month open."""
    name = month_name(month)
    with open_ledger(market_dir) as ledger:  # a folder without a ledger is not to get an empty one
        is_open = not stored_month(ledger, name).billings
        if is_open and configured_authority():
            ready_to_close(market_dir, ledger, name, now())  # a month that is refused is not to cost a timestamp
    if is_open:
        require_authority_answers(market_dir)
    with write_ledger(market_dir, "invoice", now=now) as writer:
        stored = stored_month(writer, name)
        if not stored.billings:
            draft = ready_to_close(market_dir, writer, name, now())
        elif not stored.bills and not stored_invoices(writer, name):  # release 0.1.0 closed it, and did not sign
            draft = replace(stored, billings=[], bills=draft_bills(market_dir, writer, stored.billings[0], now()))
        else:
            return []
        for record in (*draft.billings, *draft.bills):
            writer.append(record)
        try:
            make_every_file(market_dir, writer, name)
        except TielineError as error:
            error.add_note(f"Nothing was stored for {name}, and no number was used.")
            raise
    return draft.notes


def make_every_file(market_dir: Path, writer: LedgerWriter, month: str) -> None:
    """Makes the files of the bills that this run has just appended. If any file fails, no bill is stored.

    The ledger is locked meanwhile, for about a second for each party, so no timestamp authority is waited for.
    Where there is one, these files are only a trial, and `issue_documents` makes them again.
    """
    writer.finish()  # each document carries its bill's inclusion path, which needs this run's checkpoint
    edition = editions(writer, month)[-1]
    require_no_documents(market_dir / edition.folder)
    signed = list(signed_files(market_dir, writer, edition, is_offline=True))
    if not configured_authority():
        _store(writer, month, edition, signed)


def issue_documents(market_dir: Path, month: date, notes: Sequence[str] = (), now: Clock = utc_now) -> IssuedMonth:
    """Signs what a closed month still lacks, and puts every file into the folder."""
    name = month_name(month)
    with open_ledger(market_dir) as ledger:
        unsigned = unsigned_editions(ledger, name)
    for edition in unsigned:
        try:
            _sign(market_dir, name, edition, now)
        except TielineError as error:
            error.add_note(f"{name} is closed. Only signing remains: `tieline invoice` goes on from here.")
            raise
    drop_drafts(market_dir, f"invoices/{name}")
    with open_ledger(market_dir) as ledger:
        paths = restore_files(market_dir, ledger, invoices_to_keep(ledger, name))
        records = replace(stored_month(ledger, name), notes=notes)
        return replace(month_report(ledger, records, is_closed=True), files=paths)


def _sign(market_dir: Path, month: str, edition: Edition, now: Clock) -> None:
    with open_ledger(market_dir) as ledger:
        signed = list(signed_files(market_dir, ledger, edition))
    with write_ledger(market_dir, "invoice", now=now) as writer:
        if edition.number in [each.number for each in unsigned_editions(writer, month)]:  # or another run was quicker
            require_no_documents(market_dir / edition.folder)
            _store(writer, month, edition, signed)


def _store(writer: LedgerWriter, month: str, edition: Edition, signed: Sequence[Signed]) -> None:
    for party, files in signed:
        writer.append(IssuedInvoice(month=month, area=party, edition=edition.number, files=writer.store_files(files)))
