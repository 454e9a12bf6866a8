"""The report of `tieline backtest`."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import accumulate

from tieline.settlement.analysis.cash import (
    HOW_TO_READ_BOOKS,
    ON_SHORT_MONTHS,
    books_table,
    worst_month_cells,
    worst_month_columns,
)
from tieline.settlement.analysis.coverage import stretches
from tieline.settlement.analysis.json_values import Json, gains_or_loses, money
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import BarChart, Block, LineChart, Page, Point, Section, Table
from tieline.settlement.statements.filters import date_ranges

_MOST_DAYS_UNFOLDED = 31
_ON_MONTHS = "A month is that of delivery, with each day in its newest revision, so its invoice can differ."
_KINDS = {"Expected": "expected", "Realised": "realised"}


def backtest_report(document: Json) -> Page:
    days = document["days"]
    on_held = _on_held_days(days)
    return Page(
        "Expected and realised benefits",
        [
            Section("What cooperation was worth", _worth(document, on_held)),
            Section("Whose money it was", _cash(document["areas"], on_held)),
            Section("The buffer that paying expected benefits would have needed", _buffer(document)),
            Section("Day by day", [_day_table(days)], folded=len(days) > _MOST_DAYS_UNFOLDED),
            *(Section(f"{party}, day by day", _party_days(party, days), folded=True) for party in document["areas"]),
        ],
        subtitle=f"{document['market']}, {document['first_day']} to {document['last_day']}: "
        f"{counted(len(days), 'settled day')}, each in its newest revision; amounts in {document['currency']}.",
        flags=document["warnings"],
    )


def _on_held_days(days: list[Json]) -> str:
    """Returns the note for a table whose sums include held days, or nothing if no day is held."""
    held = [date.fromisoformat(day["day"]) for day in days if day["held"]]
    return f"Held days count here, although they are not payable and may change: {date_ranges(held)}." if held else ""


def _worth(document: Json, on_held: str) -> list[Block]:
    parties = document["areas"]
    rows = [
        [
            party,
            *(money(result[key]) for key in ("expected", "realised", "difference")),
            f"{result['days_lost']} of {result['days']}",
            f"{result['periods_lost']} of {result['periods']}",
            result["worst_day"],
            money(result["worst_day_benefit"]),
        ]
        for party, result in parties.items()
    ]
    columns = ["Party", *_KINDS, "Difference", "Days lost", "Periods lost", "Worst day", "Its benefit"]
    bars = {name: [money(result[key]) for result in parties.values()] for name, key in _KINDS.items()}
    return [
        f"The plans expected a gain of {money(document['expected'])}, and {money(document['realised'])} was realised. "
        "A party loses when its realised benefit is below zero: it pays more than in the existing market.",
        *_on_neighbours(document),
        Table("Benefit by party", columns, rows, on_held),
        *(result["no_benefit_because"] for result in parties.values() if result["no_benefit_because"]),
        BarChart("Benefit by party", list(parties), bars),
    ]


def _cash(parties: Json, on_held: str) -> list[Block]:
    # The expected figures are missing if they were not asked for, or could not be worked out.
    expected = {party: result["expected_cash"] for party, result in parties.items() if result["expected_cash"]}
    rows = [
        [
            party,
            money(expected[party]["transfer"]) if expected else "",
            money(result["transfer"]),
            *worst_month_cells(result),
        ]
        for party, result in parties.items()
    ]
    columns = ["Party", "Transfers expected", "Transfers realised", *worst_month_columns("benefit")]
    blocks: list[Block] = [
        Table("Cash: a negative transfer is paid", columns, rows, f"{on_held} {_ON_MONTHS} {ON_SHORT_MONTHS}".strip()),
        books_table("Realised, by whose money it is", parties, f"{HOW_TO_READ_BOOKS} {on_held}".strip()),
    ]
    if expected:
        blocks.append(books_table("Expected, by whose money it is", expected))
    return blocks


def backtest_warnings(document: Json) -> list[str]:
    """Lists what a reader must know before relying on the totals."""
    days = document["days"]
    cautions = []
    if held := [day for day in days if day["held"]]:
        gain = sum((Decimal(amount) for day in held for amount in day["realised"].values()), Decimal())
        cautions.append(
            f"HELD, and counted all the same: {date_ranges([date.fromisoformat(day['day']) for day in held])}, with "
            f"{money(gain)} of the realised gain. Those amounts are not payable, and may still change."
        )
    if warned := {day["day"]: _warning_kinds(day) for day in days if day["warnings"]}:
        cautions.append(f"Settled with a WARNING: {'; '.join(stretches(warned))}.")
    if late := sum(day["late"] for day in days):
        cautions.append(
            f"Planned after the gate: {late} of {counted(len(days), 'day')}. The ledger cannot show that their "
            "scenarios were made without hindsight."
        )
    if unproven := sum(not day["proven"] for day in days):
        cautions.append(f"With a period not proven optimal: {unproven} of {counted(len(days), 'day')}.")
    if failed := sum(day["periods_not_planned"] for day in days):
        cautions.append(f"Not planned, and so with no benefit: {counted(failed, 'period')}.")
    if unpriced := {day["day"]: day["not_priced"] for day in days if day["not_priced"]}:
        cautions.append(f"No expected cash is given, as these cannot be priced: {'; '.join(stretches(unpriced))}.")
    if left_out := document["days_left_out"]:
        cautions.append(f"Left out: {'; '.join(stretches(left_out))}.")
    return cautions


def _warning_kinds(day: Json) -> str:
    return ", ".join(dict.fromkeys(each["kind"] for each in day["warnings"]))


def _on_neighbours(document: Json) -> list[str]:
    if not document["neighbours"]:
        return []
    return [
        f"On these days the neighbours ({', '.join(document['neighbours'])}) "
        f"{gains_or_loses(document['realised_by_neighbours'], 'gained', 'lost')}. Settlement splits only the parties' "
        "own gain, so no amount here counts the neighbours, whether it is expected or realised. A plan's own benefits "
        "do count them, and so can differ from the expected ones here."
    ]


def _buffer(document: Json) -> list[Block]:
    buffer = document["buffer"]
    days = document["days"]
    needed = (
        f"would have needed {money(buffer['needed'])} to start with, and been lowest on {buffer['lowest_on']}"
        if buffer["lowest_on"]
        else "would never have been overdrawn"
    )
    balances = {"Balance": _from_zero(float(day["balance"]) for day in days)}
    return [
        f"A fund that took in each day's realised gain and paid out the expected benefits {needed}. Opened on the "
        f"worst day instead, it would have needed {money(buffer['needed_from_worst_start'])}. Its balance over all "
        f"days is {money(buffer['final_balance'])}. Settlement splits what was realised, and needs no such fund.",
        LineChart("The fund's balance", "After the day", balances, _names(days), horizontal_rules={"": 0.0}),
    ]


def _day_table(days: list[Json]) -> Table:
    rows = [
        [
            day["day"],
            ", ".join(_flags(day)),
            str(day["revision"]),
            *(money(sum(map(Decimal, day[key].values()), Decimal())) for key in _KINDS.values()),
            money(day["budget_surplus"]),
            money(day["balance"]),
        ]
        for day in days
    ]
    return Table(
        "All parties together", ["Day", "Flags", "Revision", *_KINDS, "Difference", "Fund"], rows, text_columns=2
    )


def _flags(day: Json) -> list[str]:
    flags = {"HELD": day["held"], "warning": day["warnings"], "late": day["late"], "unproven": not day["proven"]}
    return [flag for flag, applies in flags.items() if applies]


def _party_days(party: str, all_days: list[Json]) -> list[Block]:
    days = [day for day in all_days if party in day["realised"]]
    so_far = {name: _from_zero(accumulate(float(day[key][party]) for day in days)) for name, key in _KINDS.items()}
    rows = [[day["day"], *(money(day[key][party]) for key in _KINDS.values())] for day in days]
    return [
        LineChart("Benefit so far", "After the day", so_far, _names(days)),
        Table("Benefit by day", ["Day", *_KINDS], rows),
    ]


def _from_zero(running_totals: Iterable[float]) -> list[Point]:
    return list(enumerate([0.0, *running_totals]))


def _names(days: list[Json]) -> list[str]:
    return ["Start", *(day["day"] for day in days)]
