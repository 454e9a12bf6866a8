"""Whose money a benefit is, and how bad a day or a month can be. Both `study` and `backtest` show this."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tieline.domain.markets.books import ACCOUNTS, in_accounts
from tieline.domain.markets.gains import Gains
from tieline.domain.model.period import Period
from tieline.domain.money import format_cents, round_to_whole
from tieline.settlement.analysis.expected_amounts import expected_amounts, gain_by_party
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.reporting.page import Table

# In cents, by party and then by ENTRIES. A party's entries add up to the benefit that settlement gives it.
Books = dict[str, dict[str, int]]

ENTRIES = ("procurement", "congestion_income", "transfer", "market_parties")
_OPERATORS_OWN = ENTRIES[:3]
FULL_MONTH_DAYS = 25
MOST_IT_PAYS = "Most it pays in a month"
ON_SHORT_MONTHS = f"Beside longer ones, a month of under {FULL_MONTH_DAYS} days is the worst only if it has a loss."
_HEADINGS = {
    "procurement": "Procurement",
    "congestion_income": "Congestion income",
    "transfer": "Transfer",
    "own_books": "Operator's own books",
    "market_parties": "Market parties",
}
HOW_TO_READ_BOOKS = (
    "All are gains over the existing market. The operator gains on buying reserve and balancing, on the three markets' "
    "congestion income, and by the transfer, which it pays where that is negative. Market parties are its country's "
    "producers and day-ahead consumers."
)


class DayResult(NamedTuple):
    """One party's day, in cents. A positive transfer is received."""

    day: date
    benefit: int
    transfer: int


def expected_books(period: Period, planned: PlannedPeriod, gains: Gains) -> Books:
    """Returns what each party can expect to gain in one period, entry by entry."""
    amounts = expected_amounts(period, planned, gains)
    by_account = {account: gain_by_party(period, gains.by_account[account]) for account in ACCOUNTS}
    books = {}
    for party, kept in amounts.no_transfer.items():
        cents = round_to_whole({account: by_account[account][party] for account in ACCOUNTS}, kept)
        books[party] = cents | {"transfer": amounts.paid[party] - kept}
    return books


def realised_books(settled: SettledPeriod, market: MarketTerms) -> Books:
    """Returns what each party gained in one settled period, entry by entry."""
    books = {}
    for party, transfer in settled.amounts.transfer.items():
        before = in_accounts(settled.surplus_of("existing", market.areas_of(party)))
        after = in_accounts(settled.surplus_of("coordinated", market.areas_of(party)))
        books[party] = {account: after[account] - before[account] for account in ACCOUNTS} | {"transfer": transfer}
    return books


def added_books(many: Iterable[Books]) -> Books:
    total: Books = {}
    for books in many:
        for party, entries in books.items():
            so_far = total.setdefault(party, dict.fromkeys(ENTRIES, 0))
            for entry, cents in entries.items():
                so_far[entry] += cents
    return total


def books_document(entries: Mapping[str, int]) -> dict[str, str]:
    """Returns one party's entries as JSON, with the sum of those that are in the operator's own books."""
    own_books = sum(entries[entry] for entry in _OPERATORS_OWN)
    return {entry: format_cents(entries[entry]) for entry in ENTRIES} | {"own_books": format_cents(own_books)}


def by_month(days: Iterable[DayResult]) -> dict[str, list[DayResult]]:
    months: dict[str, list[DayResult]] = {}
    for each in days:
        months.setdefault(f"{each.day:%Y-%m}", []).append(each)
    return months


def worst_months(days: Sequence[DayResult]) -> Json:
    """Finds the month of one party's lowest benefit, and the month in which it pays most.

    A month counts with the days that it has.
    """
    months = by_month(days)
    benefit = {month: sum(each.benefit for each in its_days) for month, its_days in months.items()}
    payment = {month: -sum(each.transfer for each in its_days) for month, its_days in months.items()}
    worst = min(benefit, key=benefit.__getitem__)
    dearest = max(payment, key=payment.__getitem__)
    # A month of a few days has a small gain, and is no worse for that. A loss counts, however short its month.
    full = [month for month, its_days in months.items() if len(its_days) >= FULL_MONTH_DAYS]
    worst_full = None
    if full:
        worst_full = worst if benefit[worst] < 0 else min(full, key=benefit.__getitem__)
    return {
        "worst_month": format_cents(benefit[worst]),
        "worst_month_in": worst,
        "worst_full_month": format_cents(benefit[worst_full]) if worst_full else None,
        "worst_full_month_in": worst_full,
        "largest_payment": format_cents(max(0, payment[dearest])),
        "largest_payment_in": dearest if payment[dearest] > 0 else None,
    }


def worst_month_columns(amount: str) -> list[str]:
    """Returns the headings for `worst_month_cells`. `amount` is the report's own word for what a party ends with."""
    return [f"Worst month's {amount}", "In", MOST_IT_PAYS, "In"]


def worst_month_cells(own: Json) -> list[str]:
    """Returns the cells of a table's row, from one party's `worst_months`."""
    return [
        money(own["worst_full_month"] or own["worst_month"]),
        own["worst_full_month_in"] or own["worst_month_in"],
        money(own["largest_payment"]),
        own["largest_payment_in"] or "never",
    ]


def books_table(title: str, books: Mapping[str, Json], note: str = "") -> Table:
    """Tabulates whose money each party's benefit is. `books` has each party's `books_document`."""
    rows = []
    for party, entries in books.items():
        whole = sum(Decimal(entries[entry]) for entry in ENTRIES)
        rows.append([party, *(money(entries[key]) for key in _HEADINGS), money(Decimal(whole))])
    return Table(title, ["Party", *_HEADINGS.values(), "Whole country"], rows, note)
