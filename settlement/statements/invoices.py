"""Issuing a month's invoices. A month is closed once; whatever changes later goes into a later month's invoice."""

from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import records
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import Clock, LedgerWriter, utc_now, write_ledger
from tieline.settlement.statements.billing import (
    billed_market,
    days_of,
    make_billing,
    month_name,
    settlement_of,
    unbilled_days,
)
from tieline.settlement.statements.copies import restore_files
from tieline.settlement.statements.documents import Invoice, InvoiceLine, Payment
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.issued_month import IssuedMonth
from tieline.settlement.statements.press import Press
from tieline.settlement.statements.sheets import Money, Worksheet, to_csv


def issue_invoices(market_dir: Path, month: date, now: Clock = utc_now) -> IssuedMonth:
    """Closes the month of that day if it is open, signs what is not yet signed, and restores lost files."""
    month = month.replace(day=1)
    with open_ledger(market_dir):
        pass  # a folder without a ledger is not to get an empty one
    with write_ledger(market_dir, "invoice") as writer:
        billing = _find_billing(writer, month) or _close_month(writer, month, now())
    with open_ledger(market_dir) as ledger:
        signed = {} if _invoices(ledger, month) else _sign(market_dir, ledger, billing, month)
    with write_ledger(market_dir, "invoice") as writer:
        if not _invoices(writer, month):  # unless another run was quicker
            for party, files in signed.items():
                writer.append(records.Invoice(month=month_name(month), area=party, files=writer.store_files(files)))
    with open_ledger(market_dir) as ledger:
        paths = restore_files(market_dir, ledger, _invoices(ledger, month))
        later, noun = (
            [line.day for line in unbilled_days(ledger, month)],
            billed_market(ledger, billing.record.days).noun,
        )
        return IssuedMonth(billing.record, paths, later, noun)


def _find_billing(ledger: Ledger, month: date) -> Entry[records.Billing] | None:
    return next((entry for entry in ledger.find(records.Billing) if entry.record.month == month_name(month)), None)


def _invoices(ledger: Ledger, month: date) -> list[records.Invoice]:
    return [entry.record for entry in ledger.find(records.Invoice) if entry.record.month == month_name(month)]


def _close_month(writer: LedgerWriter, month: date, now: datetime) -> Entry[records.Billing]:
    billing = make_billing(writer, month)
    if now.astimezone(ZoneInfo(billed_market(writer, billing.days).timezone)).date() <= days_of(month)[-1]:
        raise BadInputError(f"{billing.month} is not over yet. A month is invoiced once, after its last day.")
    return Entry(writer.append(billing), writer.run, None, billing)


def _sign(
    market_dir: Path, ledger: Ledger, entry: Entry[records.Billing], month: date
) -> dict[str | None, dict[str, bytes]]:
    """The files of each party, and under `None` those of the payment list."""
    billing = entry.record
    market = billed_market(ledger, billing.days)
    press = Press(market_dir, market, ledger.proof(entry.position))
    settlements = [settlement_of(ledger, line.day, line.revision) for line in billing.days]
    not_planned = {line.day: ledger.find(records.Plan, line.day)[-1].record.failed_count for line in billing.days}
    folder = f"invoices/{billing.month}"
    signed: dict[str | None, dict[str, bytes]] = {}
    for party in market.parties:
        invoice = _invoice(billing, settlements, not_planned, month, party, press.letterhead(party))
        signed[party] = press.signed_document(f"{folder}/{file_stem(party, market.parties)}", invoice)
    signed[None] = press.with_signature(f"{folder}/payments.csv", to_csv(_payment_list(billing, market)))
    return signed


def _invoice(
    billing: records.Billing,
    settlements: list[records.Settlement],
    not_planned: dict[date, int],
    month: date,
    party: str,
    letterhead: dict[str, Any],
) -> Invoice:
    lines = [
        InvoiceLine(
            day=line.day,
            revision=line.revision,
            revision_before=line.revision_before,
            reason=settlement.reason,
            late=settlement.late,
            periods_not_planned=not_planned[line.day],
            transfer=settlement.totals.transfer[party],
            billed_before=settlement.totals.transfer[party] - line.amount[party],
            amount=line.amount[party],
        )
        for line, settlement in zip(billing.days, settlements, strict=True)
        if party in line.amount
    ]
    return Invoice(
        **letterhead,
        month=month,
        lines=lines,
        total=billing.totals[party],
        payments=[Payment(**dict(payment)) for payment in billing.payments if party in (payment.payer, payment.payee)],
        missing_days=list(billing.missing_days),
    )


def _payment_list(billing: records.Billing, market: records.MarketTerms) -> Worksheet:
    eic = {name: party.eic for name, party in market.parties.items()}
    return Worksheet(
        ("month", "payer", "payer_eic", "payee", "payee_eic", "amount", "currency"),
        [
            (
                billing.month,
                each.payer,
                eic[each.payer],
                each.payee,
                eic[each.payee],
                Money(each.amount),
                billing.currency,
            )
            for each in billing.payments
        ],
    )
