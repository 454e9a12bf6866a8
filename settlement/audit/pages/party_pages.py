"""The parties' money over all of a bundle's days: the totals on the overview, and each party's own page."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, groupby

from tieline.settlement.audit.pages.balances import (
    SIGN_NOTE,
    Balance,
    BalanceRow,
    DayBalances,
    benefits_table,
    billing_table,
    summed,
    transfer_in_words,
)
from tieline.settlement.audit.pages.invoice_pages import InvoicePages, month_link
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, day_link, filed
from tieline.settlement.base.formats import all_of, counted, money
from tieline.settlement.billing.netting import month_name
from tieline.settlement.reporting.page import Block, Cell, Link, Panel, Panels, Table


class PartyPages:
    def __init__(self, days: Sequence[DayBalances], flags: Mapping[date, list[str]], invoices: InvoicePages) -> None:
        self._flags = flags
        self._invoices = invoices
        self._by_currency: dict[str, list[DayBalances]] = {}
        for each in days:
            self._by_currency.setdefault(each.currency, []).append(each)
        self._links = {
            party: Link(party, f"pages/party-{number}.html") for number, party in enumerate(_parties_of(days), 1)
        }

    def totals(self) -> Iterator[Block]:
        for currency, days in self._by_currency.items():
            noun = days[-1].noun
            title = f"Who pays and who receives, in {currency}"
            yield billing_table(title, [noun.capitalize()], self._party_rows(days), all_of(noun))

    def months_and_benefits(self) -> Iterator[Block]:
        for currency, days in self._by_currency.items():
            noun = days[-1].noun
            yield _transfers_by_month(days, currency)
            if any(each.billed_in for each in days):
                yield _billed_by_month(days, currency, self._invoices.range_note)
            title = f"Benefits, expected and realised, in {currency}"
            yield benefits_table(title, [noun.capitalize()], self._party_rows(days), all_of(noun), days)
            yield self._charts(f"Benefit of each {noun} so far, in {currency}", _parties_of(days), days)

    def pages(self) -> Iterator[FiledPage]:
        for party, link in self._links.items():
            blocks: list[Block] = []
            for currency, days in self._by_currency.items():
                if own_days := [each for each in days if party in each.by_party]:
                    blocks += self._party_blocks(party, own_days, currency)
            yield filed(link, [INDEX], blocks)

    def _party_rows(self, days: Sequence[DayBalances]) -> list[BalanceRow]:
        return [([self._links[party]], _balance_of(party, days)) for party in _parties_of(days)]

    def _party_blocks(self, party: str, days: Sequence[DayBalances], currency: str) -> list[Block]:
        by_month = [([month], _balance_of(party, own)) for month, own in _by_month(days).items()]
        by_day: list[BalanceRow] = [
            ([day_link(each.day), ", ".join(self._flags[each.day])], each.by_party[party]) for each in days
        ]
        total = _balance_of(party, days)
        return [
            f"By its transfers over {counted(len(days), 'day')}, {party} {transfer_in_words(total.transfer)}. "
            f"By what is billed so far, it {transfer_in_words(total.billed)}. Both are in {currency}, before VAT.",
            billing_table(f"Transfers by month of delivery, in {currency}", ["Month"], by_month, "All months"),
            *self._invoices.tables_for(party, currency),
            billing_table(f"Transfers by day, in {currency}", ["Day", "Flags"], by_day, "All days"),
            self._charts(f"Benefit so far, in {currency}", [party], days),
            benefits_table(f"Benefit by day, in {currency}", ["Day", "Flags"], by_day, "All days", days),
        ]

    def _charts(self, title: str, parties: Sequence[str], days: Sequence[DayBalances]) -> Panels:
        panels = []
        for party in parties:
            balances = [each.by_party.get(party, Balance()) for each in days]
            series = {
                "Realised": _running_sum([each.benefit for each in balances]),
                "Expected": _running_sum([each.expected for each in balances]),
            }
            panels.append(Panel(self._links[party], series))
        steps = [0, *((each.day - days[0].day).days + 1 for each in days)]
        note = "Each chart has its own scale." if len(panels) > 1 else ""
        return Panels(title, panels, steps, (str(days[0].day), str(days[-1].day)), note)


def _transfers_by_month(days: Sequence[DayBalances], currency: str) -> Table:
    parties = _parties_of(days)
    rows = [
        [month, *(money(_balance_of(party, own).transfer) for party in parties)]
        for month, own in [*_by_month(days).items(), ("All months", days)]
    ]
    note = f"Every settled day of the month, whether it is billed or not. {SIGN_NOTE}"
    return Table(
        f"Transfers by month of delivery, in {currency}", ["Month", *parties], rows, note, sums=[len(rows) - 1]
    )


def _billed_by_month(days: Sequence[DayBalances], currency: str, range_note: str) -> Table:
    parties = _parties_of(days)
    rows: list[list[Cell]] = []
    for month in sorted({month for each in days for month in each.billed_in}):
        lines = [each.billed_in[month] for each in days if month in each.billed_in]
        rows.append([month_link(month), *(money(sum(line.get(party, 0) for line in lines)) for party in parties)])
    rows.append(["All months", *(money(_balance_of(party, days).billed) for party in parties)])
    note = (
        "Before VAT. A month's invoices leave out the days that are held, and add what has changed or been released "
        f"in earlier months. {range_note}"
    )
    return Table(f"Billed by month of invoice, in {currency}", ["Month", *parties], rows, note, sums=[len(rows) - 1])


def _parties_of(days: Sequence[DayBalances]) -> list[str]:
    return sorted({party for each in days for party in each.by_party})


def _balance_of(party: str, days: Sequence[DayBalances]) -> Balance:
    return summed(each.by_party[party] for each in days if party in each.by_party)


def _by_month(days: Sequence[DayBalances]) -> dict[str, list[DayBalances]]:
    return {month: list(own) for month, own in groupby(days, lambda each: month_name(each.day))}


def _running_sum(cents: Sequence[int]) -> list[float]:
    return [total / 100 for total in accumulate(cents, initial=0)]
