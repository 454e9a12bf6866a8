"""What a reissue leaves behind: payment files that must not be used, and later months with the old details or VAT."""

from collections.abc import Iterator, Sequence

from tieline.settlement.billing.differences import company_details
from tieline.settlement.billing.month_records import editions, standing_bills, stored_invoices
from tieline.settlement.billing.payment_files import gets_a_payment_file, orders
from tieline.settlement.ledger.billing_records import Bill, BillLine, IssuedInvoice
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.statements.file_names import SIGNATURE_SUFFIX, file_stem

PAYMENT_FILE_SUFFIX = ".pain.001.xml"


def withdrawn_files(ledger: Ledger, month: str) -> list[str]:
    """The payment files whose payers have had a newer document since."""
    found = editions(ledger, month)
    withdrawn = []
    for edition in found[:-1]:
        later = [entry.record for each in found[edition.number :] for entry in each.bills]
        for billing in edition.standing.billings:
            payers = orders(billing, edition.standing.bills_in(billing.currency))
            for payer in payers:
                if gets_a_payment_file(payer, billing, later):
                    stem = file_stem(payer, [*billing.totals, *payers])
                    withdrawn.append(f"{edition.folder_of(billing)}/{stem}{PAYMENT_FILE_SUFFIX}")
    stored = {path for invoice in stored_invoices(ledger, month) for path in invoice.files}
    return [path for path in withdrawn if path in stored]


def invoices_to_keep(ledger: Ledger, month: str) -> list[IssuedInvoice]:
    """A month's invoice records without the withdrawn files. Those stay in the ledger, and are never put back."""
    withdrawn = withdrawn_files(ledger, month)
    kept = []
    for invoice in stored_invoices(ledger, month):
        files = {
            path: digest
            for path, digest in invoice.files.items()
            if path.removesuffix(SIGNATURE_SUFFIX) not in withdrawn
        }
        kept.append(invoice.model_copy(update={"files": files}))
    return kept


def later_bills_with_old_details(bills: Sequence[Bill]) -> Iterator[Bill]:
    """Yields each standing bill with a name, address or account that an earlier month's reissue has mended since.

    `bills` are all those of the ledger.
    """
    standing = standing_bills(bills)
    mended = []
    for cancellation in bills:
        if cancellation.cancels:
            replacement = standing[cancellation.month, cancellation.currency, cancellation.party]
            cancelled = next(bill for bill in bills if bill.number == cancellation.cancels)
            mended.append((replacement, _mended_details(cancelled, replacement)))
    for bill in standing.values():
        for replacement, old_details in mended:
            is_later = bill.month > replacement.month and bill.sequence < replacement.sequence
            if is_later and bill.party == replacement.party and old_details & company_details(bill).items():
                yield bill
                break


def _mended_details(cancelled: Bill, replacement: Bill) -> set[tuple[tuple[str, str], str | None]]:
    """The cells of a cancelled bill, with their values, to which its replacement gives another value."""
    now = company_details(replacement)
    return {(cell, value) for cell, value in company_details(cancelled).items() if now.get(cell, value) != value}


def corrections_at_an_old_rate(bills: Sequence[Bill]) -> Iterator[Bill]:
    """Yields each standing bill that corrects a line whose rate of VAT a reissue has changed since.

    `bills` are all those of the ledger.
    """
    standing = standing_bills(bills)
    now_under = {bill.number: standing[bill.month, bill.currency, bill.party] for bill in bills}
    for bill in standing.values():
        if any(_has_another_rate(line, now_under.get(line.corrects or "")) for line in bill.lines):
            yield bill


def _has_another_rate(line: BillLine, corrected: Bill | None) -> bool:
    """Whether a correction's rate of VAT differs from that of its day in the bill that it corrects."""
    if corrected is None:
        return False
    return any((each.vat_rate or 0) != (line.vat_rate or 0) for each in corrected.lines if each.day == line.day)
