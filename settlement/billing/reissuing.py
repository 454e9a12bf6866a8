"""Cancelling a closed month's documents whose names, accounts or VAT are wrong, and issuing them again."""

from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.billing.differences import differences
from tieline.settlement.billing.drafting import Clerk
from tieline.settlement.billing.invoices import issue_documents, make_every_file
from tieline.settlement.billing.month_records import (
    editions,
    figures_of_reissue,
    stored_month,
)
from tieline.settlement.billing.netting import month_name
from tieline.settlement.billing.numbering import cancellation_of
from tieline.settlement.billing.reissued_month import ReissuedMonth
from tieline.settlement.billing.remarks import on_shared_accounts, on_vat
from tieline.settlement.billing.superseded import corrections_at_an_old_rate, later_bills_with_old_details
from tieline.settlement.controls.approvers import read_approver_key
from tieline.settlement.controls.quorum import Tally, decide, require_signer
from tieline.settlement.ledger.billing_records import Bill
from tieline.settlement.ledger.decisions import CODE_LENGTH, Reissue
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now, write_ledger
from tieline.settlement.runs.deciding import stated_reason
from tieline.settlement.statements.press import require_authority_answers


def preview_reissue(market_dir: Path, month: date) -> ReissuedMonth:
    with open_ledger(market_dir) as ledger:
        return _draft(market_dir, ledger, month_name(month), utc_now())


def store_reissue(
    market_dir: Path, month: date, reason: str, key_file: Path | None, seen_figures: str | None = None
) -> ReissuedMonth:
    """Stores the cancellations and their replacements. While signatures are missing, it stores only this signature."""
    name = month_name(month)
    key = read_approver_key(key_file)
    reason = stated_reason(reason)
    has_changes = bool(preview_reissue(market_dir, month).bills)
    issue_documents(market_dir, month)  # what is cancelled must have been issued, and a killed run is finished
    if has_changes:
        require_authority_answers(market_dir)
    with write_ledger(market_dir, "reissue") as writer:
        draft = _draft(market_dir, writer, name, utc_now())
        decision = Reissue(reason=reason, made_at=writer.time, month=name, figures=figures_of_reissue(draft.bills))
        require_signer(writer, decision, key)
        if not draft.bills:
            return replace(draft, tally=Tally(run=None))
        if seen_figures is not None and seen_figures.strip().lower() != decision.figures[:CODE_LENGTH]:
            raise RefusedError(
                f"What would be reissued does not have the code {seen_figures}: it has changed since. "
                "Look at it again with `tieline reissue --preview`."
            )
        tally = decide(writer, decision, key, effects=draft.bills)
        if not tally.missing:
            try:
                make_every_file(market_dir, writer, name)
            except TielineError as error:
                error.add_note("Nothing was cancelled, and no number was used.")
                raise
    return replace(draft, tally=tally)


def issue_reissued_documents(market_dir: Path, month: date, reissued: ReissuedMonth) -> ReissuedMonth:
    """Signs what a stored reissue still lacks, and returns it with the paths of its files."""
    files = issue_documents(market_dir, month).files
    return replace(reissued, files=[path for path in files if path.is_relative_to(market_dir / reissued.folder)])


def _draft(market_dir: Path, ledger: Ledger, month: str, now: datetime) -> ReissuedMonth:
    """Works out a cancellation and a replacement for each bill that differs from what the market's files give."""
    if not stored_month(ledger, month).billings:
        raise BadInputError(f"{month} is not closed, so it has no documents to reissue. Run `tieline invoice`.")
    earlier = editions(ledger, month)
    if not earlier:
        raise BadInputError(f"Release 0.1.0 closed {month}. Its documents have no numbers, accounts or VAT to mend.")
    standing = earlier[-1].standing
    lines = sorted(standing.lines, key=lambda line: line.day)
    clerk = Clerk(market_dir, ledger, lines, now)
    bills: list[Bill] = []
    changes = {}
    for billing in map(clerk.with_payments, standing.billings):
        first_sequence = {bill.party: bill.sequence for bill in earlier[0].standing.bills_in(billing.currency)}
        for old in standing.bills_in(billing.currency):
            new = _in_place_of(old, clerk.bill(billing, old.party, first_sequence), clerk)
            if found := differences(old, new):
                changes[old.number] = found
                for bill in (cancellation_of(old, clerk.today), new):
                    sequence = clerk.next_sequence + len(bills)
                    bills.append(
                        bill.model_copy(update={"sequence": sequence, "number": clerk.series.number(sequence)})
                    )
    after = standing.with_bills(bills)
    replacements = [bill for bill in bills if bill.replaces]
    notes = [*on_shared_accounts(after.bills), *on_vat(replacements)]
    all_bills = [*(entry.record for entry in ledger.find(Bill)), *bills]
    if months := sorted({later.month for later in later_bills_with_old_details(all_bills)}):
        notes.append(
            f"CHECK: later months still have the old details. Reissue these too, in order: {', '.join(months)}."
        )
    for later in corrections_at_an_old_rate(all_bills):
        notes.append(f"CHECK: {later.number} corrects a day at its old rate of VAT. Reissue {later.month} too.")
    return ReissuedMonth(
        bills=bills,
        changes=changes,
        before=standing,
        after=replace(after, notes=list(dict.fromkeys([*clerk.book.notes, *notes]))),
        folder=replace(earlier[-1], number=len(earlier) + 1).folder,
    )


def _in_place_of(old: Bill, new: Bill, clerk: Clerk) -> Bill:
    """Makes `new` the replacement of `old`.

    Each payment keeps its reference, so that one which is made already still counts. A due date that is ahead stays.
    """
    references = {(each.payer, each.payee): each.reference for each in old.payments}
    payments = tuple(
        each.model_copy(update={"reference": references.get((each.payer, each.payee), each.reference)})
        for each in new.payments
    )
    return new.model_copy(
        update={
            "replaces": old.number,
            "due_on": old.due_on if old.due_on >= clerk.today else new.due_on,
            "payments": payments,
            "accounts_before": clerk.accounts_before(new, [old]),
        }
    )
