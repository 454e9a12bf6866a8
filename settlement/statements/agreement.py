"""Compares the data in a signed file with its ledger record. Files of every released format must keep passing."""

from decimal import Decimal
from typing import Any

from tieline.domain.errors import TielineError
from tieline.domain.money import format_cents, to_cents
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.settlement_records import PartyTotals, SettlementRecord
from tieline.settlement.runs.json_documents import decimal_amounts
from tieline.settlement.statements.documents import FIRST_FIGURES
from tieline.settlement.statements.party_figures import notices

FORMATS = (1, 2, 3)
_COSTS = ("base_cost", "coordinated_cost")
_Comparisons = dict[str, tuple[object, object]]  # by subject: in the file, and in the ledger


def require_agreement(data: dict[str, Any], entry: Entry[Record]) -> str:
    """Raises unless the file's data agrees with the record. Returns the file's bottom line in words."""
    area = data["party"]["area"]
    record = entry.record
    if data["kind"] == "statement" and (own := own_totals(record, area)):
        comparisons = {"day": (data["day"], str(entry.day))} | _statement_comparisons(data, own)
        subject = f"Statement for {entry.day}, revision {own.revision}"
        cents = own.amounts["transfer"]
    elif data["kind"] == "invoice" and isinstance(record, Bill) and area == record.party:
        comparisons = _bill_comparisons(data, record)
        subject = f"{record.title} for {record.month}, number {record.number}"
        cents = record.gross
    elif (data["kind"], data["format"]) == ("invoice", 1) and isinstance(record, Billing) and area in record.totals:
        comparisons = _invoice_comparisons(data, record, area)
        subject = f"Invoice for {record.month}"
        cents = record.totals[area]
    else:
        raise TielineError(f"The inclusion path is of {entry}, which does not hold this {data['kind']} for {area}.")
    for name, (stated, stored) in comparisons.items():
        if _without_nulls(stated) != _without_nulls(stored):
            raise TielineError(f"The file gives the {name} as {stated}, but the ledger's record has {stored}.")
    if isinstance(record, Bill) and record.cancels:
        return f"{subject}: it cancels {record.cancels}, as in the ledger's record."
    verb = "pays" if cents < 0 else "receives"
    amount = f"{data['currency']} {format_cents(abs(cents))}"
    if data.get("billed_revision"):
        amount += " in all, including what was invoiced before"
    return f"{subject}: {area} {verb} {amount}, as in the ledger's record."


def own_totals(record: Record, party: str) -> PartyTotals | None:
    """A party's totals in the record that its statement carries. Before format 3, that was the whole settlement."""
    if isinstance(record, SettlementRecord) and party in record.totals.transfer:
        return PartyTotals.of(record, party)
    return record if isinstance(record, PartyTotals) and record.party == party else None


def _without_nulls(value: object) -> object:
    """Drops null fields at every depth: one that a later release added is null in a record, but absent in a file."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    return value


def _statement_comparisons(data: dict[str, Any], settlement: PartyTotals) -> _Comparisons:
    totals = settlement.amounts
    comparisons: _Comparisons = {
        "revision": (data["revision"], settlement.revision),
        "currency": (data["currency"], settlement.currency),
        "late flag": (data["late"], settlement.late),
        "number of periods": (len(data["periods"]), settlement.period_count),
    }
    for name, cents in totals.items():
        if name not in FIRST_FIGURES and name not in data["totals"]:
            continue
        comparisons[name] = (data["totals"][name], format_cents(cents))
        comparisons[f"periods' {name}"] = (_sum(data["periods"], name), format_cents(cents))
    for regime, name in (("existing", "base_cost"), ("coordinated", "coordinated_cost")):
        comparisons[f"markets' {name}"] = (_sum(data[regime]["markets"], "cost"), format_cents(totals[name]))
    if data["format"] > 1:
        stored = decimal_amounts(settlement.model_dump(include={"gain_by_cause", "neighbours"}))
        neighbours = {each["area"]: {name: each[name] for name in _COSTS} for each in data["neighbours"]}
        comparisons["annulment"] = (data["annulled"], settlement.annulled)
        comparisons["warnings"] = (data["warnings"], [each.model_dump(mode="json") for each in notices(settlement)])
        comparisons["gain by cause"] = (data["gain_by_cause"], stored["gain_by_cause"])
        comparisons["neighbours' costs"] = (neighbours, stored["neighbours"])
        for name in _COSTS:
            comparisons[f"areas' {name}"] = (_sum(data["areas"], name), format_cents(totals[name]))
    for regime in ("existing", "coordinated"):
        if products := data[regime].get("products"):
            comparisons[f"{regime} products' cost"] = (_sum(products, "cost"), data[regime]["markets"][0]["cost"])
    return comparisons


def _bill_comparisons(data: dict[str, Any], bill: Bill) -> _Comparisons:
    stored = bill.model_dump(mode="json")
    converted = stored["tax_in_currency"]
    if converted:
        converted = converted | {"vat": format_cents(converted["vat"])}
    alike = (
        "currency",
        "number",
        "issued_on",
        "due_on",
        "dispute_by",
        "vat_note",
        "missing_days",
        "held_days",
    )
    lines = [
        (
            str(line.day),
            line.revision,
            line.corrects,
            line.vat_rate,
            format_cents(line.transfer),
            format_cents(line.amount),
        )
        for line in bill.lines
    ]
    line_fields = ("day", "revision", "corrects", "vat_rate", "transfer", "amount")
    return {
        **{name.replace("_", " "): (data[name], stored[name]) for name in alike},
        "month": (data["month"], f"{bill.month}-01"),
        "supplier": (data["supplier"], stored["issuer"]),
        "customer": (data["customer"], stored["recipient"]),
        "total": (data["total"], format_cents(bill.net)),
        "VAT": (data["vat"], format_cents(bill.vat)),
        "total with VAT": (data["gross"], format_cents(bill.gross)),
        "lines": ([tuple(line[name] for name in line_fields) for line in data["lines"]], lines),
        "payments": (
            [each | {"payable": None} for each in data["payments"]],
            [each | {"amount": format_cents(each["amount"])} for each in stored["payments"]],
        ),
        **{name.replace("_", " "): (data.get(name), stored[name]) for name in ("document_type", "cancels", "replaces")},
        "VAT in the party's currency": (data.get("tax_in_currency"), converted),
        "earlier accounts": (
            {each["holder"]: each["before"] for each in data.get("changed_accounts", ())},
            bill.accounts_before,
        ),
    }


def _invoice_comparisons(data: dict[str, Any], billing: Billing, area: str) -> _Comparisons:
    """The comparisons for an invoice of format 1, which carries the month's whole billing as its record."""
    lines = [(str(day.day), day.revision, format_cents(day.amount[area])) for day in billing.days if area in day.amount]
    payments = [(each.payer, each.payee, format_cents(each.amount)) for each in billing.payments]
    return {
        "month": (data["month"], f"{billing.month}-01"),
        "currency": (data["currency"], billing.currency),
        "total": (data["total"], format_cents(billing.totals[area])),
        "lines": ([(line["day"], line["revision"], line["amount"]) for line in data["lines"]], lines),
        "payments": (
            [(each["payer"], each["payee"], each["amount"]) for each in data["payments"]],
            [payment for payment in payments if area in payment[:2]],
        ),
        "missing days": (data["missing_days"], [str(day) for day in billing.missing_days]),
    }


def _sum(rows: list[dict[str, str]], name: str) -> str:
    return format_cents(sum(to_cents(Decimal(row[name])) for row in rows))
