"""The order of the steps that close a month and that reissue it."""

from datetime import date
from pathlib import Path

from tieline.flows.steps import Engine
from tieline.settlement.billing.invoices import close_month, issue_documents
from tieline.settlement.billing.issued_month import IssuedMonth
from tieline.settlement.billing.netting import month_name
from tieline.settlement.billing.reissued_month import ReissuedMonth
from tieline.settlement.billing.reissuing import issue_reissued_documents, store_reissue
from tieline.settlement.ledger.failures import recording_failure


def invoice_month(engine: Engine, market: Path, month: date) -> IssuedMonth:
    def steps() -> IssuedMonth:
        with recording_failure(market, "invoice"):
            notes = engine.step(close_month, market, month)
            issued = engine.step(issue_documents, market, month, notes)
        engine.attach(f"invoices-{month_name(month)}", issued.page())
        return issued

    return engine.run("invoice", f"{market.name} {month_name(month)}", steps)


def reissue_month(
    engine: Engine, market: Path, month: date, reason: str, key_file: Path | None, seen_figures: str | None = None
) -> ReissuedMonth:
    def steps() -> ReissuedMonth:
        with recording_failure(market, "reissue"):
            stored = engine.step(store_reissue, market, month, reason, key_file, seen_figures)
            reissued = engine.step(issue_reissued_documents, market, month, stored)
        engine.attach(f"reissue-{month_name(month)}", reissued.page())
        return reissued

    return engine.run("reissue", f"{market.name} {month_name(month)}", steps)
