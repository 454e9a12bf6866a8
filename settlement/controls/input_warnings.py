"""The warnings about what a party reported, in words.

Every party reads a warning's `text`, so that names no unit, bid, price or quantity. Those are in its `detail`.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import NamedTuple

from tieline.domain.misreports.distances import Difference
from tieline.domain.misreports.reported_figures import SourceKind
from tieline.domain.misreports.stakes import Stake
from tieline.domain.misreports.suspects import Sign, Suspect
from tieline.domain.money import to_cents
from tieline.settlement.base.formats import money
from tieline.settlement.inputs.folder import table_of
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
_UNPUBLISHED = "An outage among the {what} of {whom} was not published, and is in favour of the party that reports it."


class _SourceWords(NamedTuple):
    """How a warning speaks of one kind of input, and which files hold that input."""

    plural: str  # all that the text, which every party reads, says of it
    before_name: str  # in the detail, between the figure and its source's name
    day_tables: tuple[str, ...]
    standing_file: str | None = None  # holds it where the day has none of those tables


_SOURCES: dict[SourceKind, _SourceWords] = {
    "unit": _SourceWords("offers", "of unit", ("offers", "reserve_offers"), "units.csv"),
    "bids": _SourceWords("bids", "at bus", ("bids",), "bids.csv"),
    "orders": _SourceWords("orders", "in the orders at bus", ("orders",)),
    "line": _SourceWords("line capacities", "on line", ("line_limits",), "lines.csv"),
    "demand": _SourceWords("demand figures", "in area", ("demand",)),
    "requirement": _SourceWords("reserve requirements", "in area", ("requirements",)),
    "limit": _SourceWords("reserve limits", "in", ("reserve_limits",), "reserve_limits.csv"),
    "forecast": _SourceWords("renewable forecasts", "in area", ("scenarios", "forecast")),
    "scenarios": _SourceWords("scenarios", "in area", ("scenarios", "imbalance_scenarios")),
    "metering": _SourceWords("metered figures", "in area", ("actuals", "imbalances")),
}


@dataclass(frozen=True)
class Wording:
    """Puts one day's suspect inputs into words, with that day's times, currency and files."""

    labels: Sequence[str]  # of its periods
    currency: str
    plan_paths: Collection[str]  # of the day's own files
    delivery_paths: Collection[str] = ()

    def warning(self, suspect: Suspect, stake: Stake | None = None) -> SettlementWarning:
        """Writes the warning about a suspect input. There is no `stake` until the day is settled."""
        kind, sentence, difference_sentence = _WORDING[suspect.sign]
        if suspect.is_ordinary:
            sentence = _UNPUBLISHED if suspect.is_unpublished else _WINDFALL
        what = _joined([_SOURCES[each.figure.source.kind].plural for each in suspect.differences])
        sentences = [sentence.format(what=what, whom=_joined(suspect.parties) or "a neighbour")]
        party = None
        at_stake = None
        if stake:
            sentences += self._money(suspect, stake)
            gains = filter(None, (stake.gain, stake.if_cleared_is_wrong))
            party = stake.party
            at_stake = max((abs(roughly(each.amount)) for each in gains), default=None)
        return SettlementWarning(
            kind=kind,
            text=" ".join(sentences),
            at_stake=at_stake,
            period=suspect.differences[0].number,
            party=suspect.parties[0] if len(suspect.parties) == 1 else party,
            detail=" ".join([*_told(suspect.differences, difference_sentence, self.labels), *self._files(suspect)]),
        )

    def _money(self, suspect: Suspect, stake: Stake) -> Iterator[str]:
        cases = {"If that input is wrong": stake.gain}
        if suspect.sign == "unlike-cleared":
            cases = {"If the plan is wrong": stake.gain, "If the cleared figures are wrong": stake.if_cleared_is_wrong}
        for case, gain in cases.items():
            if gain:
                cents = abs(roughly(gain.amount))
                verb = "lost" if gain.amount < 0 else "gained"
                amount = f"about {self.currency} {estimate(cents)}" if cents else "nothing"
                yield f"{case}, {gain.party} has {verb} {amount} by it."

    def _files(self, suspect: Suspect) -> Iterator[str]:
        """Yields a sentence that names the files which hold the suspect figures, if any do."""
        is_in_plan = suspect.is_seen_in_plan or suspect.sign == "unlike-cleared"
        is_in_delivery = not suspect.is_seen_in_plan
        paths: list[str] = []
        for difference in suspect.differences:
            words = _SOURCES[difference.figure.source.kind]
            if is_in_plan:
                own = sorted(path for path in self.plan_paths if table_of(path) in words.day_tables)
                if own:
                    paths += own
                elif words.standing_file:
                    paths.append(words.standing_file)
            if is_in_delivery:
                paths += sorted(path for path in self.delivery_paths if table_of(path) in words.day_tables)
        if suspect.is_unpublished:
            paths += [path for path in self.delivery_paths if table_of(path) == "outages"]
        if paths:
            yield f"See {_joined(paths)}."


def repeated_delivery(
    table: str, other_day: str, parties: Sequence[str], period_counts: Mapping[str, int]
) -> SettlementWarning:
    """Writes the warning that a delivery table matches another day's. `period_counts` is by plant, bus or area.

    It blames neither day, as a corrected day is compared with later ones too. It gives no amount, as nobody can know
    what the real figures would have paid.
    """
    return SettlementWarning(
        kind="repeated-delivery",
        text=f"The figures of {_joined(parties) or 'a neighbour'} in {table} match those of {other_day}. "
        "Either day may have the other's by mistake.",
        at_stake=None,
        period=None,
        party=parties[0] if len(parties) == 1 else None,
        detail=f"They are the same {_periods_by_name(period_counts)}.",
    )


def _periods_by_name(period_counts: Mapping[str, int]) -> str:
    """Says in how many periods each name matches, or gives the range if there are many different counts."""
    counts = sorted(set(period_counts.values()), reverse=True)
    if len(counts) > _DIFFERENCES_SHOWN:
        return f"in {counts[-1]} to {counts[0]} periods for {listed(list(map(quoted, period_counts)))}"
    phrases = []
    for count in counts:
        names = [quoted(name) for name, own in period_counts.items() if own == count]
        phrases.append(f"in {count} periods for {listed(names)}")
    return "; and ".join(phrases)


def roughly(amount: float) -> int:
    """Rounds an amount to two significant digits, in cents: an estimate must not look exact."""
    if abs(amount) < 1:
        return to_cents(amount)
    return to_cents(round(amount, 1 - floor(log10(abs(amount)))))


def estimate(cents: int) -> str:
    """Prints rounded cents without decimals, unless they have any."""
    return money(cents).removesuffix(".00")


def _joined(names: Iterable[str]) -> str:
    """Lists each name once, as in "a, b and c"."""
    *others, last = list(dict.fromkeys(names)) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _told(differences: Sequence[Difference], sentence: str, labels: Sequence[str]) -> Iterator[str]:
    """Yields a sentence for each of the first few differences, and one that counts the others."""
    for each in differences[:_DIFFERENCES_SHOWN]:
        source = each.figure.source
        unit = "" if each.figure.measure == "price" else " MW"
        value, expected = (f"{round(number, 2) + 0.0:,.12g}{unit}" for number in (each.value, each.expected))
        if each.figure.measure == "need":
            value, expected = (text if text != "0 MW" else "0 MW or not stated" for text in (value, expected))
        subject = f"the {each.figure.label} {_SOURCES[source.kind].before_name} {quoted(source.name)}"
        sentence_end = sentence.format(value=value, expected=expected)
        if len(each.instead) == 1:
            yield f"At {labels[each.number]}, {subject} {sentence_end}."
        else:
            yield f"At {labels[each.number]}, {subject} {sentence_end} ({len(each.instead)} periods in all)."
    if len(differences) > _DIFFERENCES_SHOWN:
        yield f"Others that differ: {len(differences) - _DIFFERENCES_SHOWN:,}."
