"""Each party's totals, its chart, and its page of days."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, day_link, filed
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.records import Cents
from tieline.settlement.reporting.page import Block, Cell, Link, Panel, Panels, Table

_AMOUNTS = ["Expected benefit", "Realised benefit", "Transfer", "Billed"]
_NOTE = "Over the settled days, each at its newest revision. A positive transfer is received."


class PartyPages:
    def __init__(self, bundle: Bundle, planned: Sequence[DayOutline]) -> None:
        self._days = [each for each in planned if each.settlement]
        self._lines: dict[date, list[Cents]] = {each.day: [] for each in self._days}
        for line in (line for entry in bundle.find(Billing) for line in entry.record.days if line.day in self._lines):
            self._lines[line.day].append(line.amount)
        parties = sorted({party for each in self._days for party in each.plan.market.parties})
        self._links = {party: Link(party, f"pages/party-{number}.html") for number, party in enumerate(parties, 1)}
        self._currencies = list(dict.fromkeys(each.plan.market.currency for each in self._days))

    def overview(self) -> Iterator[Block]:
        for currency in self._currencies:
            days = [each for each in self._days if each.plan.market.currency == currency]
            amounts = {party: [self._amounts(each, party) for each in days] for party in self._parties_of(days)}
            sums = {party: _sums(own) for party, own in amounts.items()}
            rows: list[list[Cell]] = [[self._links[party], *map(money, own)] for party, own in sums.items()]
            noun = days[-1].plan.market.noun
            rows.append([all_of(noun), *map(money, _sums(list(sums.values())))])
            yield Table(f"Totals, in {currency}", [noun.capitalize(), *_AMOUNTS], rows, _NOTE, sums=[len(rows) - 1])
            panels = [self._panel(party, own) for party, own in amounts.items()]
            yield _panels(f"Benefit of each {noun} so far, in {currency}", panels, days)

    def pages(self) -> Iterator[FiledPage]:
        for party, link in self._links.items():
            parts: list[Block] = []
            for currency in self._currencies:
                days = [
                    each
                    for each in self._days
                    if each.plan.market.currency == currency and party in each.plan.market.parties
                ]
                if amounts := [self._amounts(each, party) for each in days]:
                    rows: list[list[Cell]] = [
                        [day_link(each.day), *map(money, own)] for each, own in zip(days, amounts, strict=True)
                    ]
                    rows.append(["All days", *map(money, _sums(amounts))])
                    parts.append(_panels(f"Benefit so far, in {currency}", [self._panel(party, amounts)], days))
                    parts.append(Table(f"By day, in {currency}", ["Day", *_AMOUNTS], rows, _NOTE, sums=[len(rows) - 1]))
            yield filed(link, [INDEX], parts)

    def _parties_of(self, days: Sequence[DayOutline]) -> list[str]:
        return [party for party in self._links if any(party in each.plan.market.parties for each in days)]

    def _amounts(self, day: DayOutline, party: str) -> list[int]:
        assert day.settlement
        totals, expected = day.settlement.totals, {} if day.settlement.annulled else day.plan.expected_benefit
        billed = sum(amount.get(party, 0) for amount in self._lines[day.day])
        return [*(each.get(party, 0) for each in (expected, totals.benefit, totals.transfer)), billed]

    def _panel(self, party: str, amounts: Sequence[Sequence[int]]) -> Panel:
        expected, realised = (
            [cents / 100 for cents in accumulate((each[at] for each in amounts), initial=0)] for at in (0, 1)
        )
        return Panel(self._links[party], {"Realised": realised, "Expected": expected})


def _panels(title: str, panels: Sequence[Panel], days: Sequence[DayOutline]) -> Panels:
    steps = [0, *((each.day - days[0].day).days + 1 for each in days)]
    note = "Each chart has its own scale." if len(panels) > 1 else ""
    return Panels(title, panels, steps, (str(days[0].day), str(days[-1].day)), note)


def _sums(rows: Sequence[Sequence[int]]) -> list[int]:
    return [sum(column) for column in zip(*rows, strict=True)]
