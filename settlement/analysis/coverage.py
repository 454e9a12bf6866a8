"""Which days of a range an analysis covers, and how it says that some are left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs.problems import InputProblems

_NO_FOLDER = "no folder to plan on"
_MOST_STRETCHES_FLAGGED = 4


@dataclass(frozen=True)
class DaysAsked:
    """A range of days, and those of them that have input."""

    first: date
    last: date
    with_input: tuple[date, ...]

    @classmethod
    def among(cls, available: Iterable[date], first: date | None, last: date | None) -> "DaysAsked":
        """Makes the range from `first` to `last`. An end that is not given is the first or last available day."""
        days = tuple(day for day in available if (first or day) <= day <= (last or day))
        if not days:
            raise BadInputError("No day of the range has a folder to plan on.")
        return cls(first or days[0], last or days[-1], days)

    def coverage(self, covered: Sequence[date], left_out: Mapping[date, str]) -> Json:
        """Returns the JSON that says which days were covered, and why the others were not.

        A range may reach centuries beyond the folder, so the days beyond the folder's ends are only counted.
        """
        first, last = self.with_input[0], self.with_input[-1]
        between = {first + timedelta(offset) for offset in range((last - first).days)}
        reasons = dict.fromkeys(between - set(self.with_input), _NO_FOLDER) | dict(left_out)
        return {
            "first_day": covered[0].isoformat(),
            "last_day": covered[-1].isoformat(),
            "day_count": len(covered),
            "days_asked": (self.last - self.first).days + 1,
            "days_beyond_the_folder": (first - self.first).days + (self.last - last).days,
            "days_left_out": {day.isoformat(): reasons[day] for day in sorted(reasons)},
        }


def why_left_out(error: TielineError) -> str:
    """Gives an error's cause on one line. Of several problems it quotes the first, and counts the others."""
    if not isinstance(error, InputProblems):
        return str(error).removesuffix(".")
    first, *others = error.problems
    cause = str(first).removesuffix(".")
    return f"{cause}; and {counted(len(others), 'more problem')}" if others else cause


def no_day_is_left(left_out: Mapping[date, str]) -> BadInputError:
    day, cause = next(iter(left_out.items()))
    return BadInputError(f"No day of the range can be used. The first is {day}: {cause}.")


def days_in_words(document: Json) -> str:
    first, last = document["first_day"], document["last_day"]
    return str(first) if first == last else f"{first} to {last}"


def coverage_flags(document: Json, with_causes: bool = True) -> list[str]:
    """Returns a flag that names the days which are left out, if any are."""
    left_out = document["days_left_out"]
    beyond = document["days_beyond_the_folder"]
    if not left_out and not beyond:
        return []
    named = list(stretches(left_out if with_causes else dict.fromkeys(left_out, "")))
    if len(named) > _MOST_STRETCHES_FLAGGED:
        named[_MOST_STRETCHES_FLAGGED:] = ["and others, which the JSON lists"]
    if beyond:
        named.append(f"{counted(beyond, 'day')} before the folder's first day or after its last")
    missing = f"{len(left_out) + beyond:,} of the range's {counted(document['days_asked'], 'day')}"
    return [f"LEFT OUT of all totals: {missing}. {'; '.join(named)}."]


def stretches(reasons: Mapping[str, str]) -> Iterable[str]:
    """Yields one phrase for each stretch of consecutive days that have the same reason.

    >>> list(stretches({"2026-01-01": "no plan", "2026-01-02": "no plan", "2026-01-04": "no plan"}))
    ['2026-01-01 to 2026-01-02 (no plan)', '2026-01-04 (no plan)']
    """
    # A day's ordinal less its index stays the same for as long as the days are consecutive.
    stretch_of = {day: date.fromisoformat(day).toordinal() - index for index, day in enumerate(reasons)}
    for (_, reason), stretch in groupby(reasons, key=lambda day: (stretch_of[day], reasons[day])):
        first, *later = stretch
        days = f"{first} to {later[-1]}" if later else first
        yield f"{days} ({reason})" if reason else days
