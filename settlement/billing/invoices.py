"""Issuing a month's signed documents. They are stored in the ledger first, and the files in the folder are copies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import TielineError
from tieline.settlement.billing.amounts import month_name, plan_of, settlement_of, vat_by_rate
from tieline.settlement.billing.closing import close_month, month_report
from tieline.settlement.billing.drafting import draft_bills
from tieline.settlement.billing.issued_month import IssuedMonth
from tieline.settlement.billing.month_records import MonthRecords, lacking, stored_month
from tieline.settlement.billing.payment_files import orders, pain_001, payment_list
from tieline.settlement.ledger import billing_records as records
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Area, MarketTerms, Party
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import Clock, utc_now, write_ledger
from tieline.settlement.statements.copies import restore_files
from tieline.settlement.statements.documents import Company, Invoice, InvoiceLine, Payment, Tax
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.press import Press, drop_drafts
from tieline.settlement.statements.sheets import to_csv

_Signed = tuple[str | None, dict[str, bytes]]  # a party's files, or with no party the desk's own


def issue_invoices(market_dir: Path, month: date, now: Clock = utc_now) -> IssuedMonth:
    """Closes the month of that day if it is open, signs what is not yet signed, and restores lost files."""
    name = month_name(month)
    with open_ledger(market_dir):
        pass  # a folder without a ledger is not to get an empty one
    with write_ledger(market_dir, "invoice", now=now) as writer:
        closed = stored_month(writer, name)
        if not closed.billings:
            closed = close_month(market_dir, writer, name, now())
        elif not closed.bills and not _invoices(writer, name):
            closed = replace(closed, bills=draft_bills(market_dir, writer, closed.billings[0], now()))
            for bill in closed.bills:
                writer.append(bill)
    with open_ledger(market_dir) as ledger:
        try:
            signed = [] if _invoices(ledger, name) else list(_sign(market_dir, ledger, closed))
        except TielineError as error:
            error.add_note(f"{name} is closed: its amounts, addresses and accounts are fixed. Only signing remains.")
            raise
    with write_ledger(market_dir, "invoice", now=now) as writer:
        if not _invoices(writer, name):  # unless another run was quicker
            require_no_documents(market_dir / "invoices" / name)
            for party, files in signed:
                writer.append(records.Invoice(month=name, area=party, files=writer.store_files(files)))
    drop_drafts(market_dir, f"invoices/{name}")
    with open_ledger(market_dir) as ledger:
        paths = restore_files(market_dir, ledger, _invoices(ledger, name))
        return replace(month_report(ledger, closed, is_closed=True), files=paths)


def _invoices(ledger: Ledger, month: str) -> list[records.Invoice]:
    return [entry.record for entry in ledger.find(records.Invoice) if entry.record.month == month]


def _sign(market_dir: Path, ledger: Ledger, closed: MonthRecords) -> Iterator[_Signed]:
    positions = {entry.record.sequence: entry.position for entry in ledger.find(Bill)}
    for billing in closed.billings:
        bills = closed.bills_in(billing.currency)
        folder = f"invoices/{billing.month}" + ("" if billing is closed.billings[0] else f"/{billing.currency}")
        press = Press(market_dir, _billed_market(ledger, billing, bills), bills[0].issuer.name)
        payable = orders(billing, bills)
        stems = {
            name: f"{folder}/{file_stem(name, [*billing.totals, *payable])}" for name in (*billing.totals, *payable)
        }
        files = {
            name: press.with_signature(f"{stems[name]}.pain.001.xml", pain_001(order))
            for name, order in payable.items()
        }
        for bill in bills:
            proof = ledger.proof(positions[bill.sequence])
            invoice = _invoice(ledger, billing, bill, press.letterhead(bill.party, proof))
            yield bill.party, press.signed_document(stems[bill.party], invoice, proof) | files.pop(bill.party, {})
        own = press.with_signature(f"{folder}/payments.csv", to_csv(payment_list(billing, bills)))
        yield None, own | {path: content for issuers in files.values() for path, content in issuers.items()}


def _billed_market(ledger: Ledger, billing: Billing, bills: Sequence[Bill]) -> MarketTerms:
    """The market as of the last billed day, with the parties of all the days, each under the name on its bill."""
    markets = [plan_of(ledger, line).market for line in billing.days]
    parties: dict[str, Party] = {}
    areas: dict[str, Area] = {}
    for bill in bills:
        names = {bill.party, *_former_names(billing, bill)}
        newest = next(market for market in reversed(markets) if names & market.parties.keys())
        name = newest.parties[bill.party].name if bill.party in newest.parties else bill.party
        parties[bill.party] = Party(name=name, eic=bill.recipient.eic, operator=bill.recipient.name)
        areas |= {
            key: area.model_copy(update={"party": bill.party})
            for key, area in newest.areas.items()
            if area.party in names
        }
    return markets[-1].model_copy(update={"currency": billing.currency, "parties": parties, "areas": areas})


def _former_names(billing: Billing, bill: Bill) -> list[str]:
    return [old for old, new in billing.renamed.items() if new == bill.party]


def _invoice(ledger: Ledger, billing: Billing, bill: Bill, letterhead: dict[str, Any]) -> Invoice:
    lines, plans = [], {line.day: plan_of(ledger, line) for line in billing.days}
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
            )
        )
    return Invoice(
        **letterhead,
        **bill.model_dump(include={"number", "issued_on", "due_on", "dispute_by", "vat_note", "vat"}),
        month=date.fromisoformat(f"{bill.month}-01"),
        title=bill.title,
        supplier=Company(**dict(bill.issuer)),
        customer=Company(**dict(bill.recipient)),
        former_names=_former_names(billing, bill),
        lines=lines,
        total=bill.net,
        taxes=[Tax(rate=rate, net=net, vat=vat) for rate, net, vat in vat_by_rate(bill.lines)],
        gross=bill.gross,
        payments=[Payment(**payment.model_dump()) for payment in bill.payments],
        missing_days=list(bill.missing_days),
        held_days=list(bill.held_days),
        lacking=lacking(bill),
    )
