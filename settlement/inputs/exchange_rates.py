"""Reads exchange_rates.csv: what a euro bought on each day, for stating VAT in a party's own currency."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, date
from decimal import Decimal
from pathlib import Path
from typing import Any

from iso4217 import raw_table

from tieline.settlement.inputs.declarations import EXCHANGE_RATES
from tieline.settlement.inputs.parties import read_invoice_table
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.schemas import rule, validate
from tieline.settlement.inputs.standing_files import conventions_of

_LEAST_PER_EURO = 0.3  # no currency is worth more than about three euros

RatesByDay = Mapping[date, Mapping[str, Decimal]]  # how many of each currency one euro buys


def read_exchange_rates(market_dir: Path, settings: Mapping[str, Any], report: ProblemLog) -> RatesByDay:
    table = read_invoice_table(market_dir, EXCHANGE_RATES, settings, report)
    if table is None:
        return {}
    zone = conventions_of(settings).zone or UTC
    for row in table.records:
        if row["currency"]:
            row["currency"] = row["currency"].upper()
        if row["date"]:
            row["date"] = row["date"].astimezone(zone).date().isoformat()
    currencies = [code for code in raw_table if code and code != "EUR"]
    rules = [
        rule(
            lambda rows: rows.currency.isna() | rows.currency.isin(currencies),
            "currency {currency!r} must be a code in ISO 4217 other than EUR, such as SEK",
        ),
        rule(
            lambda rows: ~(rows.per_euro < _LEAST_PER_EURO),
            "per_euro is {per_euro:.12g}; it must be what one euro buys, and not the other way round",
        ),
    ]
    validate(table, rules, report)
    rates: dict[date, dict[str, Decimal]] = defaultdict(lambda: {"EUR": Decimal(1)})
    for row in table.records:
        if row["date"] and row["currency"] and row["per_euro"]:
            rates[date.fromisoformat(row["date"])][row["currency"]] = Decimal(f"{row['per_euro']:.12g}")
    return dict(rates)
