"""What `audit influence` prints, and its page in a bundle. The documents' keys are a public promise."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from tieline.domain.money import format_cents
from tieline.settlement.audit.influence import DayInfluence, PartyInfluence
from tieline.settlement.base.formats import counted, money
from tieline.settlement.reporting.page import Block, Page, Table

_COLUMNS = ["Benefit", "Gain by forecast", "Of benefit", "Gain by new offers", "Of benefit"]
_MEANING = (
    "Here a gain is a fall in one party's final cost, and a loss is negative. Gain by forecast is against a day "
    "on which the party's planned inputs had equalled cleared/. Gain by new offers is against a day without its offers "
    "that are in cleared/ and not in the plan. A new offer counts in both, so do not add them up. "
    "An honest error can gain too: the figures show money, and not intent."
)


def day_document(found: DayInfluence) -> dict[str, Any]:
    return {
        "day": str(found.day),
        "revision": found.revision,
        "currency": found.currency,
        "parties": _party_documents(found.parties),
        "notes": list(found.notes),
    }


def range_document(days: Sequence[DayInfluence]) -> dict[str, Any]:
    return {
        "first_day": str(days[0].day),
        "last_day": str(days[-1].day),
        "currency": days[0].currency,
        "parties": _party_documents(_totals(days)),
        "days": list(map(day_document, days)),
    }


def influence_page(days: Sequence[DayInfluence]) -> Page:
    when = f"{days[0].day} to {days[-1].day}" if len(days) > 1 else f"{days[0].day}, revision {days[0].revision}"
    return Page(f"What the parties' own inputs gained them: {when}", influence_blocks(days))


def influence_blocks(days: Sequence[DayInfluence]) -> list[Block]:
    blocks: list[Block] = []
    for currency in dict.fromkeys(each.currency for each in days):
        own = [each for each in days if each.currency == currency]
        title = f"Sums over {counted(len(own), 'day')}" if len(own) > 1 else f"Gains on {own[0].day}"
        sums = [[party, *_cells(found)] for party, found in _totals(own).items()]
        blocks.append(Table(f"{title}, in {currency}", ["Party", *_COLUMNS], sums, _MEANING))
        rows = [
            [f"{each.day}, r{each.revision}", party, *_cells(found)]
            for each in own
            for party, found in each.parties.items()
            if (found.forecast, found.new_offers) != (0, 0)
        ]
        if len(own) > 1 and rows:
            note = "With the day's revision. A party whose inputs changed nothing on a day has no row for it."
            blocks.append(Table(f"By day, in {currency}", ["Day", "Party", *_COLUMNS], rows, note, text_columns=2))
    for note in dict.fromkeys(note for each in days for note in each.notes):
        blocks.append(f"{', '.join(str(each.day) for each in days if note in each.notes)}: {note}")
    return blocks


def _totals(days: Sequence[DayInfluence]) -> dict[str, PartyInfluence]:
    totals = {}
    for party in sorted({party for each in days for party in each.parties}):
        own = [each.parties[party] for each in days if party in each.parties]
        totals[party] = PartyInfluence(
            benefit=sum(each.benefit for each in own),
            forecast=_sum(each.forecast for each in own),
            new_offers=_sum(each.new_offers for each in own),
        )
    return totals


def _sum(amounts: Iterable[int | None]) -> int | None:
    """Returns the sum, or None if any term is unknown."""
    listed = list(amounts)
    return None if None in listed else sum(filter(None, listed))


def _party_documents(parties: Mapping[str, PartyInfluence]) -> dict[str, dict[str, str | None]]:
    return {
        party: {name: None if cents is None else format_cents(cents) for name, cents in asdict(found).items()}
        for party, found in parties.items()
    }


def _cells(found: PartyInfluence) -> list[str]:
    cells = [money(found.benefit)]
    for cents in (found.forecast, found.new_offers):
        cells.append("not known" if cents is None else money(cents))
        cells.append(f"{cents / found.benefit:.1%}" if cents and found.benefit > 0 else "")
    return cells
