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
)
from tieline.settlement.audit.pages.invoice_pages import InvoicePages, month_link
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, day_link, filed
from tieline.settlement.base.formats import all_of, counted, money
from tieline.settlement.billing.netting import month_name
from tieline.settlement.reporting.page import Block, Cell, Link, Panel, Panels, Table
from tieline.settlement.reporting.transfer_words import transfer_in_words


class PartyPages:
    """The tables of the parties' money. Unless the bundle `is_whole`, every title says that days are left out."""

    def __init__(
        self, days: Sequence[DayBalances], flags: Mapping[date, list[str]], invoices: InvoicePages, is_whole: bool
    ) -> None:
        self._scope = "" if is_whole else " (days in this bundle only)"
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
            title = self._title("Who pays and who receives", currency)
            yield billing_table(title, [noun.capitalize()], self._party_rows(days), all_of(noun))

    def months_and_benefits(self) -> Iterator[Block]:
        for currency, days in self._by_currency.items():
            noun = days[-1].noun
            yield _transfers_by_month(self._title("Transfers by month of delivery", currency), days)
            if any(each.billed_in for each in days):
                title = self._title("Billed by month of invoice", currency)
                yield _billed_by_month(title, days, self._invoices.bill_other_days)
            title = self._title("Benefits, expected and realised", currency)
            yield benefits_table(title, [noun.capitalize()], self._party_rows(days), all_of(noun), days)
            yield self._charts(self._title(f"Benefit of each {noun} so far", currency), _parties_of(days), days)

    def pages(self) -> Iterator[FiledPage]:
        for party, link in self._links.items():
            blocks: list[Block] = []
            for currency, days in self._by_currency.items():
                if own_days := [each for each in days if party in each.by_party]:
                    blocks += self._party_blocks(party, own_days, currency)
            yield filed(link, [INDEX], blocks)

    def _title(self, subject: str, currency: str) -> str:
        return f"{subject}, in {currency}{self._scope}"

    def _party_rows(self, days: Sequence[DayBalances]) -> list[BalanceRow]:
        return [([self._links[party]], _balance_of(party, days)) for party in _parties_of(days)]

    def _party_blocks(self, party: str, days: Sequence[DayBalances], currency: str) -> list[Block]:
        by_month = [([month], _balance_of(party, own)) for month, own in _by_month(days).items()]
        by_day: list[BalanceRow] = [
            ([day_link(each.day), ", ".join(self._flags[each.day])], each.by_party[party]) for each in days
        ]
        total = _balance_of(party, days)
        return [
            f"By its transfers over {counted(len(days), 'day')}{self._scope}, {party} "
            f"{transfer_in_words(total.transfer)}. By what is billed for those days so far, it "
            f"{transfer_in_words(total.billed)}. Both are in {currency}, before VAT.",
            billing_table(self._title("Transfers by month of delivery", currency), ["Month"], by_month, "All months"),
            *self._invoices.tables_for(party, currency),
            billing_table(self._title("Transfers by day", currency), ["Day", "Flags"], by_day, "All days"),
            self._charts(self._title("Benefit so far", currency), [party], days),
            benefits_table(self._title("Benefit by day", currency), ["Day", "Flags"], by_day, "All days", days),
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


def _transfers_by_month(title: str, days: Sequence[DayBalances]) -> Table:
    parties = _parties_of(days)
    rows = [
        [month, *(money(_balance_of(party, own).transfer) for party in parties)]
        for month, own in [*_by_month(days).items(), ("All months", days)]
    ]
    note = f"A settled day counts whether it is billed, held or not billed yet. {SIGN_NOTE}"
    return Table(title, ["Month", *parties], rows, note, sums=[len(rows) - 1])


def _billed_by_month(title: str, days: Sequence[DayBalances], invoices_bill_other_days: bool) -> Table:
    parties = _parties_of(days)
    rows: list[list[Cell]] = []
    for month in sorted({month for each in days for month in each.billed_in}):
        lines = [each.billed_in[month] for each in days if month in each.billed_in]
        rows.append([month_link(month), *(money(sum(line.get(party, 0) for line in lines)) for party in parties)])
    rows.append(["All months", *(money(_balance_of(party, days).billed) for party in parties)])
    note = (
        "The amounts are before VAT. A month's invoices leave out held days, and add what has changed or been released "
        "in earlier months."
    )
    if invoices_bill_other_days:
        note = (
            "These are not the invoices' totals, because the invoices also bill days outside this bundle. "
            f"A month's link leads to its whole invoices. {note}"
        )
    return Table(title, ["Month", *parties], rows, note, sums=[len(rows) - 1])


def _parties_of(days: Sequence[DayBalances]) -> list[str]:
    return sorted({party for each in days for party in each.by_party})


def _balance_of(party: str, days: Sequence[DayBalances]) -> Balance:
    return summed(each.by_party[party] for each in days if party in each.by_party)


def _by_month(days: Sequence[DayBalances]) -> dict[str, list[DayBalances]]:
    return {month: list(own) for month, own in groupby(days, lambda each: month_name(each.day))}


def _running_sum(cents: Sequence[int]) -> list[float]:
    return [total / 100 for total in accumulate(cents, initial=0)]
