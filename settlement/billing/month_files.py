"""The signed files of one edition of a month: its documents, structured invoices and payment files."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from tieline.settlement.billing.currencies import payable
from tieline.settlement.billing.differences import differences
from tieline.settlement.billing.month_records import Edition, MonthRecords, lacking
from tieline.settlement.billing.netting import (
    days_of,
    dismissed_days,
    nothing_after,
    plan_of,
    settlement_of,
    vat_by_rate,
)
from tieline.settlement.billing.payment_files import gets_a_payment_file, orders, pain_001, payment_list
from tieline.settlement.billing.structured import can_be_structured, ubl_invoice
from tieline.settlement.billing.superseded import PAYMENT_FILE_SUFFIX
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.plan_records import Area, MarketTerms, RecordedParty
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Run
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.statements.addressing import issuer
from tieline.settlement.statements.documents import (
    ChangedAccount,
    Company,
    Invoice,
    InvoiceLine,
    Notice,
    Payment,
    Tax,
    TaxInCurrency,
)
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.party_figures import reasons_between
from tieline.settlement.statements.press import Press
from tieline.settlement.statements.sheets import to_csv

Signed = tuple[str | None, dict[str, bytes]]  # a party's files, or with no party the desk's own


def signed_files(market_dir: Path, ledger: Ledger, edition: Edition, is_offline: bool = False) -> Iterator[Signed]:
    """Yields the files of each bill in an edition, and for each currency the desk's own."""
    for billing in edition.standing.billings:
        if any(entry.record.currency == billing.currency for entry in edition.bills):
            yield from _signed_in_currency(market_dir, ledger, edition, billing, is_offline)


def _signed_in_currency(
    market_dir: Path, ledger: Ledger, edition: Edition, billing: Billing, is_offline: bool
) -> Iterator[Signed]:
    entries = [entry for entry in edition.bills if entry.record.currency == billing.currency]
    standing = edition.standing.bills_in(billing.currency)
    folder = edition.folder_of(billing)
    by_payer = orders(billing, standing)
    stems = {name: file_stem(name, [*billing.totals, *by_payer]) for name in (*billing.totals, *by_payer)}
    opening = ledger.find(Run, run=entries[0].run)[0].record
    press = Press(market_dir, _billed_market(ledger, billing, standing), entries[-1].record.issuer, is_offline)

    def payment_file(payer: str) -> dict[str, bytes]:
        if payer not in by_payer or by_payer[payer].obstacle:
            return {}
        content = pain_001(by_payer[payer], opening.stored_at or opening.started_at)
        return press.with_signature(f"{folder}/{stems[payer]}{PAYMENT_FILE_SUFFIX}", content)

    for entry in entries:
        bill = entry.record
        proof = ledger.proof(entry.position)
        stem = f"{folder}/cancellations/{stems[bill.party]}" if bill.cancels else f"{folder}/{stems[bill.party]}"
        letterhead = _addressed_as(bill, press.letterhead(bill.party, proof))
        invoice = _invoice(ledger, edition, billing, bill, letterhead)
        files = press.signed_document(stem, invoice, proof)
        if can_be_structured(bill):
            files |= press.with_signature(f"{stem}.ubl.xml", ubl_invoice(bill, invoice.market, edition.reason))
        if not bill.cancels:
            files |= payment_file(bill.party)
        yield bill.party, files
    own = press.with_signature(f"{folder}/payments.csv", to_csv(payment_list(billing, standing)))
    for payer in by_payer.keys() - billing.totals.keys():
        if gets_a_payment_file(payer, billing, [entry.record for entry in entries]):
            own |= payment_file(payer)
    yield None, own


def _addressed_as(bill: Bill, letterhead: dict[str, Any]) -> dict[str, Any]:
    """The letterhead with the names in the bill, so that a cancellation has those of the document that it cancels."""
    party = letterhead["party"].model_copy(update={"operator": bill.recipient.name, "eic": bill.recipient.eic})
    return letterhead | {"party": party, "issuer": issuer(bill.issuer)}


def _billed_market(ledger: Ledger, billing: Billing, bills: Sequence[Bill]) -> MarketTerms:
    """The market as of the last billed day, with the parties of all the days, each under the name on its bill."""
    markets = [plan_of(ledger, line).market for line in billing.days]
    parties: dict[str, RecordedParty] = {}
    areas: dict[str, Area] = {}
    for bill in bills:
        names = {bill.party, *_former_names(billing, bill)}
        newest = next(market for market in reversed(markets) if names & market.parties.keys())
        name = newest.parties[bill.party].name if bill.party in newest.parties else bill.party
        parties[bill.party] = RecordedParty(name=name, eic=bill.recipient.eic, operator=bill.recipient.name)
        areas |= {
            key: area.model_copy(update={"party": bill.party})
            for key, area in newest.areas.items()
            if area.party in names
        }
    return markets[-1].model_copy(update={"currency": billing.currency, "parties": parties, "areas": areas})


def _former_names(billing: Billing, bill: Bill) -> list[str]:
    return [old for old, new in billing.renamed.items() if new == bill.party]


def _dismissed_in(ledger: Ledger, month: MonthRecords) -> list[date]:
    """The month's dismissed days, other than those that it lists as billed, held or missing."""
    first = month.billings[0]
    listed = {*first.missing_days, *first.held_days, *(line.day for line in month.lines)}
    return sorted(dismissed_days(ledger).intersection(days_of(first.month)) - listed)


def _replacement_number(edition: Edition, bill: Bill) -> str | None:
    """For a cancellation, the number of the document that takes the cancelled one's place."""
    if not bill.cancels:
        return None
    return next(entry.record.number for entry in edition.bills if entry.record.replaces == bill.cancels)


def _changes(ledger: Ledger, bill: Bill) -> list[str]:
    """For a replacement, how it differs from the document that it replaces."""
    if not bill.replaces:
        return []
    replaced = next(entry.record for entry in ledger.find(Bill) if entry.record.number == bill.replaces)
    return differences(replaced, bill, in_plain_words=True)


def _warnings(settlement: SettlementRecord) -> list[Notice]:
    """A revision's warnings in the words that every party may read."""
    if settlement.annulled:
        return []
    return [Notice(kind=each.kind, text=each.text) for each in settlement.warnings or ()]


def _invoice(ledger: Ledger, edition: Edition, billing: Billing, bill: Bill, letterhead: dict[str, Any]) -> Invoice:
    plans = {line.day: plan_of(ledger, line) for line in billing.days}
    lines = []
    for line in bill.lines:
        settlement = settlement_of(ledger, line.day, line.revision)
        lines.append(
            InvoiceLine(
                **dict(line),
                reason=settlement.reason,
                annulled=settlement.annulled,
                late=settlement.late,
                periods_not_planned=plans[line.day].failed_count,
                billed_before=line.transfer - line.amount,
                earlier_reasons=reasons_between(ledger, line.day, line.revision_before, line.revision),
                warnings=[] if bill.cancels else _warnings(settlement),
            )
        )
    payments = []
    for payment in bill.payments:
        rounded = payable(payment.amount, bill.currency)
        payments.append(Payment(**payment.model_dump(), payable=None if rounded == payment.amount else rounded))
    accounts = bill.accounts
    return Invoice(
        **letterhead,
        **bill.model_dump(include={"number", "issued_on", "due_on", "dispute_by", "vat_note", "vat"}),
        **bill.model_dump(include={"document_type", "cancels", "replaces"}),
        format=3,
        month=date.fromisoformat(f"{bill.month}-01"),
        title=bill.title,
        supplier=Company(**dict(bill.issuer)),
        customer=Company(**dict(bill.recipient)),
        former_names=_former_names(billing, bill),
        lines=lines,
        total=bill.net,
        taxes=[Tax(rate=rate, net=net, vat=vat) for rate, net, vat in vat_by_rate(bill.lines)],
        gross=bill.gross,
        payments=payments,
        missing_days=list(bill.missing_days),
        nothing_after=None if bill.cancels else nothing_after(ledger, bill.month),
        held_days=list(bill.held_days),
        dismissed_days=[] if bill.cancels else _dismissed_in(ledger, edition.standing),
        lacking=lacking(bill),
        replaced_by=_replacement_number(edition, bill),
        changes=_changes(ledger, bill),
        reissue_reason=edition.reason,
        tax_in_currency=TaxInCurrency(**bill.tax_in_currency.model_dump()) if bill.tax_in_currency else None,
        changed_accounts=[
            ChangedAccount(holder=name, before=before, now=accounts[name])
            for name, before in bill.accounts_before.items()
        ],
    )
