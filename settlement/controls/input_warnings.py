"""The warnings about what a party reported, in words.

Every party reads a warning's `text`, so that names no unit, bid, price or quantity. Those are in its `detail`.
"""

from collections.abc import Iterator, Sequence
from math import floor, log10

from tieline.domain.misreports.distances import Difference
from tieline.domain.misreports.figures import SourceKind
from tieline.domain.misreports.stakes import Stake
from tieline.domain.misreports.suspects import Sign, Suspect
from tieline.domain.money import to_cents
from tieline.settlement.base.formats import money
from tieline.settlement.inputs.problems import listed, quoted
from tieline.settlement.ledger.records import SettlementWarning, WarningKind

_DIFFERENCES_SHOWN = 3

# For each sign: the kind, the text, and how one difference is told.
_WORDING: dict[Sign, tuple[WarningKind, str, str]] = {
    "unlike-cleared": (
        "forecast-error",
        "The planned {what} of {whom} are far from the cleared ones.",
        "is {expected} in the plan, and {value} in cleared/",
    ),
    "new-in-cleared": (
        "counterfactual-offer",
        "An offer of {whom} was not in the plan, and only a simulated market accepts it.",
        "is {value} in cleared/, and is not in the plan",
    ),
    "new-in-plan": (
        "counterfactual-offer",
        "An offer of {whom} is new against recent days, and only a simulated market accepts it.",
        "is {value}, and no recent day had it",
    ),
    "unlike-recent-days": (
        "unusual-input",
        "The planned {what} of {whom} are far from those of recent days.",
        "is {value}, and the nearest on recent days was {expected}",
    ),
    "spike-in-plan": (
        "unusual-input",
        "Among the planned {what} of {whom}, a value is far from those before and after it.",
        "is {value}, beside {expected}",
    ),
    "spike-in-cleared": (
        "unusual-input",
        "Among the cleared {what} of {whom}, a value is far from those before and after it.",
        "is {value} in cleared/, beside {expected}",
    ),
    "spike-in-metering": (
        "unusual-input",
        "Among the {what} of {whom}, a value is far from those before and after it.",
        "is {value}, beside {expected}",
    ),
    "beyond-scenarios": (
        "unusual-input",
        "The {what} of {whom} lie far outside the plan's scenarios.",
        "is {value}, and the nearest scenario had {expected}",
    ),
}

_WINDFALL = "An outage or a new offer, among the {what} of {whom}, is much in favour of the party that reports it."

# For each kind of source: what every party is told of it, and how one is named.
_SOURCES: dict[SourceKind, tuple[str, str]] = {
    "unit": ("offers", "of unit"),
    "bids": ("bids", "at bus"),
    "orders": ("orders", "in the orders at bus"),
    "line": ("line capacities", "on line"),
    "demand": ("demand figures", "in area"),
    "requirement": ("reserve requirements", "in area"),
    "limit": ("reserve limits", "in"),
    "forecast": ("renewable forecasts", "in area"),
    "scenarios": ("scenarios", "in area"),
    "metering": ("metered figures", "in area"),
}


def suspect_warning(suspect: Suspect, labels: Sequence[str], stake: Stake | None = None) -> SettlementWarning:
    """`labels` are those of the day's periods. There is no `stake` before the day is settled."""
    kind, sentence, difference_sentence = _WORDING[suspect.sign]
    if suspect.is_ordinary:
        sentence = _WINDFALL
    what = " and ".join(dict.fromkeys(_SOURCES[each.figure.source.kind][0] for each in suspect.differences))
    text = sentence.format(what=what, whom=" and ".join(suspect.parties) or "a neighbour")
    money_sentence, at_stake = _money(suspect, stake) if stake else ("", None)
    party = stake.party if stake else None
    return SettlementWarning(
        kind=kind,
        text=f"{text} {money_sentence}".rstrip(),
        at_stake=at_stake,
        period=suspect.differences[0].number,
        party=suspect.parties[0] if len(suspect.parties) == 1 else party,
        detail=" ".join(_told(suspect.differences, difference_sentence, labels)),
    )


def repeated_delivery(
    table: str, other_day: str, columns: Sequence[str], parties: Sequence[str], period_count: int
) -> SettlementWarning:
    """What the day's real figures would have paid cannot be known, so no amount is given."""
    return SettlementWarning(
        kind="repeated-delivery",
        text=f"The figures of {' and '.join(parties) or 'a neighbour'} in {table} repeat those of {other_day}.",
        at_stake=None,
        period=None,
        party=parties[0] if len(parties) == 1 else None,
        detail=f"They are the same in {period_count} periods, for {listed(list(map(quoted, columns)))}.",
    )


def roughly(amount: float) -> int:
    """In cents, to two significant digits: an estimate must not look exact."""
    if abs(amount) < 1:
        return to_cents(amount)
    return to_cents(round(amount, 1 - floor(log10(abs(amount)))))


def estimate(cents: int) -> str:
    return money(cents).removesuffix(".00")


def _money(suspect: Suspect, stake: Stake) -> tuple[str, int | None]:
    """In words, and in cents."""
    cents = None if stake.amount is None else roughly(stake.amount)
    if suspect.sign != "unlike-cleared":
        return "" if cents is None else f"About {estimate(cents)} rests on that.", cents
    other = None if stake.if_cleared_is_wrong is None else roughly(stake.if_cleared_is_wrong)
    known = {side: each for side, each in (("planned", cents), ("cleared", other)) if each is not None}
    cases = ", and about ".join(f"{estimate(each)} if the {side} ones are wrong" for side, each in known.items())
    return cases and f"At stake is about {cases}.", max(known.values(), default=None)


def _told(differences: Sequence[Difference], sentence: str, labels: Sequence[str]) -> Iterator[str]:
    for each in differences[:_DIFFERENCES_SHOWN]:
        source, unit = each.figure.source, "" if each.figure.measure == "price" else " MW"
        value, expected = (f"{round(number, 2) + 0.0:,.12g}{unit}" for number in (each.value, each.expected))
        if each.figure.measure == "need":
            value, expected = (text if text != "0 MW" else "0 MW or not stated" for text in (value, expected))
        subject = f"the {each.figure.label} {_SOURCES[source.kind][1]} {quoted(source.name)}"
        sentence_end = sentence.format(value=value, expected=expected)
        if len(each.instead) == 1:
            yield f"At {labels[each.number]}, {subject} {sentence_end}."
        else:
            yield f"At {labels[each.number]}, {subject} {sentence_end} ({len(each.instead)} periods in all)."
    if len(differences) > _DIFFERENCES_SHOWN:
        yield f"Others that differ: {len(differences) - _DIFFERENCES_SHOWN:,}."
