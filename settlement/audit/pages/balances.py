"""A party's money for some days, and the two tables that show it on the overview, a party's page and a day's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from tieline.settlement.audit.billing_status import billed_lines
from tieline.settlement.base.formats import money
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.reporting.gain_sources import expected_parts_of_gain, saving_against_gain
from tieline.settlement.reporting.page import Cell, Table

SIGN_NOTE = "A positive amount is received, and a negative one is paid."
CHANGE_NOTE = "A positive change is in the party's favour: it receives more, or pays less."


class Balance(NamedTuple):
    """One party's amounts, in cents. The last four sum to `transfer`."""

    expected: int = 0  # its proportion of the expected gain
    benefit: int = 0  # its proportion of the realised gain
    benefit_on_held_days: int = 0
    transfer: int = 0
    billed: int = 0  # before VAT
    held: int = 0
    left_out: int = 0  # of trial days, which no invoice bills
    to_bill: int = 0


BalanceRow = tuple[Sequence[Cell], Balance]  # with the cells that name it


@dataclass(frozen=True)
class DayBalances:
    """The money of a settled day at its newest revision: little enough to keep for every day of a bundle."""

    day: date
    revision: int
    currency: str
    noun: str  # what its market calls a party
    saving: int
    by_party: Mapping[str, Balance]
    billed_in: Mapping[str, Cents]  # by the month of the invoices

    @property
    def total(self) -> Balance:
        return summed(self.by_party.values())


def day_balances(controls: Controls, plan: StoredPlan, settlement: SettlementRecord) -> DayBalances:
    """Works out a day's balances from its newest revision, and from the plan that this rests on."""
    day = plan.day
    market = plan.plan.market
    periods = () if settlement.annulled else plan.periods  # nothing is expected of an annulled day
    expected = {} if settlement.annulled else expected_parts_of_gain(plan)
    billed_in = {month: line.amount for month, line in billed_lines(controls, day).items()}
    is_held = bool(controls.reasons_to_hold(day))
    is_left_out = not is_held and controls.is_left_out(day)
    by_party = {}
    for party in market.parties:
        transfer = settlement.totals.transfer[party]
        billed = sum(amounts.get(party, 0) for amounts in billed_in.values())
        by_party[party] = Balance(
            expected=expected.get(party, 0),
            benefit=settlement.totals.benefit[party],
            benefit_on_held_days=settlement.totals.benefit[party] if is_held else 0,
            transfer=transfer,
            billed=billed,
            held=transfer - billed if is_held else 0,
            left_out=transfer - billed if is_left_out else 0,
            to_bill=0 if is_held or is_left_out else transfer - billed,
        )
    saving = sum(period.expected_cost_existing - period.expected_cost_coordinated for period in periods)
    return DayBalances(day, settlement.revision, settlement.currency, market.noun, saving, by_party, billed_in)


def summed(balances: Iterable[Balance]) -> Balance:
    return Balance(*map(sum, zip(*balances, strict=True)))


def billing_table(title: str, heads: Sequence[str], rows: Sequence[BalanceRow], total: str = "") -> Table:
    """Shows transfers beside the parts that they sum to. `total` names a last row of sums, if one is wanted."""
    fields = {"Transfer": "transfer", "Billed": "billed", "Held": "held", "Not billed yet": "to_bill"}
    note = f"{SIGN_NOTE} Transfer = billed + held + not billed yet"
    if any(balance.left_out for _, balance in rows):
        fields["Trial days, left out"] = "left_out"
        note += " + trial days"
    note += (
        ", all before VAT. What is held stays off the invoices until it is released. A correction counts with the day "
        "that it corrects, whichever invoice bills it; a positive one means receiving more, or paying less."
    )
    cells = [
        [*names, *(money(getattr(balance, field)) for field in fields.values())]
        for names, balance in _with_total(rows, total)
    ]
    return Table(title, [*heads, *fields], cells, note, text_columns=len(heads), sums=[len(rows)])


def benefits_table(
    title: str, heads: Sequence[str], rows: Sequence[BalanceRow], total: str, days: Sequence[DayBalances]
) -> Table:
    """Shows expected benefits beside realised ones, both as parts of the gain. `days` are those that the rows cover."""
    cells = [
        [*names, money(balance.expected), money(balance.benefit), money(balance.benefit - balance.expected)]
        for names, balance in _with_total(rows, total)
    ]
    note = "Both are a party's proportion of the gain, which is the fall in the parties' own costs."
    if held := sum(balance.benefit_on_held_days for _, balance in rows):
        note += f" Held days count too: {money(held)} of the realised total is on such a day, and may still change."
    saving = sum(each.saving for each in days)
    if about_neighbours := saving_against_gain(saving, sum(each.total.expected for each in days)):
        note += f" A plan's β is another figure: a part of the saving. {about_neighbours}"
    columns = [*heads, "Expected", "Realised", "Difference"]
    return Table(title, columns, cells, note, text_columns=len(heads), sums=[len(rows)])


def _with_total(rows: Sequence[BalanceRow], total: str) -> Sequence[BalanceRow]:
    if not total:
        return rows
    names = [total, *("" for _ in rows[0][0][1:])]
    return [*rows, (names, summed(balance for _, balance in rows))]
