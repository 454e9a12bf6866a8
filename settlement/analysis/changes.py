"""The changes that a what-if can make, from the user's words to changed periods."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tieline.domain.errors import BadInputError
from tieline.domain.model.period import Period, border_name
from tieline.settlement.analysis import variations
from tieline.settlement.inputs.problems import listed, quoted
from tieline.settlement.inputs.reading.names import Spellings

_LARGEST_FACTOR = 100
_MOST_VALUES = 50


class _Kind(NamedTuple):
    """One thing that a what-if can change."""

    words: str
    of_borders: bool  # or else of areas
    apply: Callable[[Period, Collection[str], float], Period]
    needs: str  # without which it changes nothing


# In the order in which they are applied: a unit that no longer offers reserve would not count as flexible.
KINDS = {
    "wind": _Kind("wind", False, variations.scale_wind, "plant in renewables.csv"),
    "flexible-units": _Kind("flexible units", False, variations.scale_flexible_units, "unit that offers reserve"),
    "flexibility": _Kind("flexibility", False, variations.scale_flexibility, "reserve offer or bid"),
    "capacity": _Kind("capacity", True, variations.scale_capacity, "capacity"),
    "cap": _Kind("cap", True, variations.set_cap, ""),
}


@dataclass(frozen=True)
class Change:
    """One option of a what-if: what it changes, where, and to which values."""

    kind: str
    target: str | None  # an area, party or border; none for all of them
    values: tuple[float, ...]

    @property
    def is_factor(self) -> bool:
        return self.kind != "cap"

    @property
    def subject(self) -> str:
        kind = KINDS[self.kind]
        everywhere = "every border" if kind.of_borders else "every area"
        return f"{kind.words} of {self.target or everywhere}"

    def label(self, value: float) -> str:
        return f"{'×' if self.is_factor else 'at'} {value:.10g}"


@dataclass(frozen=True)
class Question:
    """What a what-if asks: its changes, and the parties that leave.

    At most one change has several values. The others, and the leaving, hold in every case.
    """

    changes: Sequence[Change]
    leaving: Sequence[str]

    @property
    def varied(self) -> Change | None:
        return next((change for change in self.changes if len(change.values) > 1), None)

    @property
    def held(self) -> list[str]:
        """A phrase for each change that holds in every case."""
        single = [change for change in self.changes if change is not self.varied]
        words = [f"{change.subject} {change.label(change.values[0])}" for change in single]
        return words + [f"{party} leaves" for party in self.leaving]

    def value_as_it_is(self, period: Period) -> float | None:
        """Returns the value of the varied change that leaves the market as it is, if there is one."""
        if self.varied is None or self.held:
            return None
        if self.varied.is_factor:
            return 1.0
        caps = {border.max_share for border in period.borders if border.name in _targets(self.varied, period)}
        return caps.pop() if len(caps) == 1 else None

    def changed(self, period: Period, value: float | None) -> Period:
        """Returns the period with every change made, and the varied one at `value`."""
        for change in self.changes:
            amount = value if change is self.varied and value is not None else change.values[0]
            period = KINDS[change.kind].apply(period, _targets(change, period), amount)
        return variations.without_parties(period, self.leaving)


def parse_change(kind: str, text: str) -> Change:
    """Parses an option's text: `NAME=1,2`, or the values alone."""
    target, _, values = text.rpartition("=")
    try:
        return Change(kind, target.strip() or None, tuple(map(float, values.split(","))))
    except ValueError:
        example_name = "A+B" if KINDS[kind].of_borders else "A"
        example_values = "0.05,0.2" if kind == "cap" else "0.5,2"
        example = f"{example_name}={example_values}"
        raise BadInputError(f"--{kind} {quoted(text)}: write a name and its values, such as {example}.") from None


def checked_question(question: Question, periods: Sequence[Period]) -> Question:
    """Returns the question with each name as the market spells it. Raises BadInputError if it cannot be meant."""
    first = periods[0]
    if not question.changes and not question.leaving:
        raise BadInputError(f"Name a change: {', '.join(f'--{kind}' for kind in KINDS)} or --leaves.")
    changes = [_checked(change, periods) for change in question.changes]
    changes.sort(key=lambda change: list(KINDS).index(change.kind))
    several = [change.subject for change in changes if len(change.values) > 1]
    if len(several) > 1:
        raise BadInputError(f"Vary one thing at a time: give the {several[0]} or the {several[1]} a single value.")
    for number, change in enumerate(changes):
        for other in changes[:number]:
            if other.kind == change.kind and set(_targets(other, first)) & set(_targets(change, first)):
                raise BadInputError(f"The {other.subject} and the {change.subject} overlap. Give each only once.")
    leaving = sorted({_spelt(name, first.parties, "--leaves", "party") for name in question.leaving})
    if len(leaving) == len(first.parties):
        raise BadInputError("--leaves: at least one party must stay.")
    return Question(changes, leaving)


def notes_on(question: Question, periods: Sequence[Period]) -> list[str]:
    """Lists what stays as it is, where a reader might expect it to follow the changes."""
    first = periods[0]
    notes = []
    windy = {area for change in question.changes if change.kind == "wind" for area in _targets(change, first)}
    stated_areas = {area for required in first.stated_requirements.values() for area in required}
    if stated := sorted(windy & stated_areas):
        notes.append(f"The reserve requirement of {listed(stated)} is stated, so it does not change with the wind.")
    if any(period.domain.rows for period in periods):
        notes += filter(None, (_note_on_domain(change, first) for change in question.changes))
    return list(dict.fromkeys(notes))


def _note_on_domain(change: Change, period: Period) -> str | None:
    if change.kind == "wind":
        return "The flow-based domain stays as it is, though its RAMs may rest on a forecast of the wind."
    if change.kind == "cap" and period.max_ram_share is not None:
        return f"Whatever the cap, max_ram_share = {period.max_ram_share:g} still limits what is set aside."
    if change.kind != "capacity":
        return None
    if kept := variations.flow_based_among(period, _targets(change, period)):
        return f"The flow-based lines of {listed(kept)} are not changed, and the domain stays as it is."
    return "The flow-based domain stays as it is, and may keep trade from using more capacity."


def _checked(change: Change, periods: Sequence[Period]) -> Change:
    kind = KINDS[change.kind]
    first = periods[0]
    option = f"--{change.kind}"
    most, what = (_LARGEST_FACTOR, "factor") if change.is_factor else (1, "share")
    if not 0 < len(change.values) <= _MOST_VALUES:
        raise BadInputError(f"{option} takes from 1 to {_MOST_VALUES} values.")
    for value in change.values:
        if not (math.isfinite(value) and 0 <= value <= most):
            raise BadInputError(f"{option}: {value:g} is not a {what} from 0 to {most}.")
    target = change.target
    if target is not None and kind.of_borders:
        areas = [Spellings(first.areas).find(name.strip()) or name for name in target.split("+")]
        target = _spelt(border_name(*areas) if len(areas) == 2 else target, first.cross_border_lines, option, "border")
    elif target is not None:
        target = _spelt(target, sorted({*first.areas, *first.parties}), option, "area or party")
    change = replace(change, target=target, values=tuple(sorted({value + 0.0 for value in change.values})))

    targets = _targets(change, first)
    if not change.is_factor and not set(targets) & set(first.inner_borders(first.parties)):
        raise BadInputError(f"{option}: a neighbour's border keeps its existing share, whatever its cap.")
    if change.is_factor and all(kind.apply(period, targets, 2.0) == period for period in periods):
        kept = variations.flow_based_among(first, targets) if kind.of_borders else []
        if kept:
            raise BadInputError(
                f"{option}: only the domain limits the flow-based lines of {listed(kept)}, so another capacity would "
                "change no trade. Change ram_mw in domain.csv for that, or use --cap to let more be set aside."
            )
        raise BadInputError(f"{option} would change nothing: {target or 'the market'} has no {kind.needs}.")
    return change


def _spelt(name: str, known: Collection[str], option: str, what: str) -> str:
    found = Spellings(known).find(name)
    if found is None:
        raise BadInputError(f"{option}: there is no {what} {quoted(name)}. The market has {listed(list(known), 40)}.")
    return found


def _targets(change: Change, period: Period) -> Sequence[str]:
    """Returns the areas or borders that a change is made to. A party's name stands for its areas."""
    known = list(period.cross_border_lines) if KINDS[change.kind].of_borders else period.areas
    if change.target is None:
        return known
    return [name for name in known if change.target in (name, period.members.get(name))]
