"""The months that wait to be approved or closed, and those whose documents are missing."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import counted
from tieline.settlement.billing.month_records import unsigned_editions
from tieline.settlement.billing.netting import month_name, plan_of, settlement_of, summed, unbilled_days
from tieline.settlement.billing.superseded import (
    corrections_at_an_old_rate,
    invoices_to_keep,
    later_bills_with_old_details,
)
from tieline.settlement.controls.standing import Controls, end_of_day, last_day_of
from tieline.settlement.ledger.billing_records import Bill, BilledDay, Billing
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.morning.to_do import ToDo, command_line
from tieline.settlement.statements.filters import date_ranges


def to_do_for_months(market_dir: Path, controls: Controls) -> Iterator[ToDo]:
    """Yields what to do about the months: restore documents, reissue them, and approve or close each that is over."""
    ledger = controls.ledger
    closed = sorted({entry.record.month for entry in ledger.find(Billing)})
    for month in closed:
        if _lacks_documents(market_dir, ledger, month):
            text = f"{month} is closed, but its documents are not all signed and in the folder."
            yield ToDo("invoices", text, command_line("invoice", market_dir, "--month", month), month=month)
    yield from _to_reissue(market_dir, controls)
    candidates = {month_name(day) for day in ledger.days()}
    if closed:  # it may have nothing but corrections
        candidates.add(month_name(last_day_of(closed[-1]) + timedelta(days=1)))
    listed: set[date] = set()
    for month in sorted(candidates.difference(closed)):
        lines, held = unbilled_days(ledger, month)
        lines = [line for line in lines if line.day not in listed]  # a correction goes with the first that is closed
        if lines and controls.moment >= end_of_day(last_day_of(month), plan_of(ledger, lines[-1]).market.timezone):
            listed.update(line.day for line in lines)
            yield _to_close(market_dir, controls, month, lines, held)


def _to_reissue(market_dir: Path, controls: Controls) -> Iterator[ToDo]:
    """Yields the months that the reissue of an earlier one has left out of date, oldest first."""
    bills = [entry.record for entry in controls.ledger.find(Bill)]
    at_an_old_rate = {bill.month for bill in corrections_at_an_old_rate(bills)}
    with_old_details = {bill.month for bill in later_bills_with_old_details(bills)}
    for month in sorted(at_an_old_rate | with_old_details):
        if month in at_an_old_rate:
            text = f"{month} corrects days at a rate of VAT that a reissue has changed since."
            reason = "The month that it corrects was reissued at another rate of VAT"
        else:
            text = f"{month} still has a company's details that the reissue of an earlier month has mended."
            reason = "The details of a company were wrong"
        needs_key = controls.board(last_day_of(month)).quorum > 0
        command = command_line("reissue", market_dir, "--month", month, "--reason", reason, needs_key=needs_key)
        yield ToDo("reissue", text, command, month=month)


def _lacks_documents(market_dir: Path, ledger: Ledger, month: str) -> bool:
    paths = [market_dir / path for invoice in invoices_to_keep(ledger, month) for path in invoice.files]
    return not paths or bool(unsigned_editions(ledger, month)) or not all(path.is_file() for path in paths)


def _to_close(market_dir: Path, controls: Controls, month: str, lines: list[BilledDay], held: list[date]) -> ToDo:
    ledger = controls.ledger
    text = f"{month} is over, with {counted(len(lines), 'day')} to bill."
    if held:
        text += f" These would wait for a later month: {date_ranges(held)}."
    currencies = {settlement_of(ledger, line.day, line.revision).currency for line in lines}
    amount = None
    currency = None
    if len(currencies) == 1:
        totals = summed((line.amount for line in lines), renamed={})
        amount = sum(cents for cents in totals.values() if cents > 0)
        currency = currencies.pop()
    has_approvers = controls.board(last_day_of(month)).quorum > 0
    if (has_approvers or controls.month_approvals(month)) and not _is_approved(market_dir, controls, month):
        options = ("--month", month, "--reason", "Checked")
        approve = command_line("approve", market_dir, *options, needs_key=has_approvers)
        text += " It needs an approval. `tieline invoice --preview` shows its figures."
        return ToDo("approve-month", text, approve, month=month, amount=amount, currency=currency)
    close = command_line("invoice", market_dir, "--month", month)
    return ToDo(
        "close-month", f"{text} Read its --preview first.", close, month=month, amount=amount, currency=currency
    )


def _is_approved(market_dir: Path, controls: Controls, month: str) -> bool:
    if not controls.month_approvals(month):
        return False
    from tieline.settlement.billing.drafting import draft_month  # slow to import, and seldom needed

    try:
        return controls.is_approved(month, draft_month(market_dir, controls.ledger, month, controls.moment).figures)
    except BadInputError:
        return False  # the command that is offered reports it
