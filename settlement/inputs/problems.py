"""Gathers what is wrong with the input, so that the user hears all of it at once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

from tieline.domain.errors import BadInputError

_PROBLEMS_SHOWN = 500
_ITEMS_SHOWN = 8


@dataclass(frozen=True, order=True)
class Problem:
    """One fault in a file. Rows count from 1, as a spreadsheet shows them, and a fault of the whole file has none."""

    file: str
    rows: tuple[int, ...]
    cause: str

    def __str__(self) -> str:
        if not self.rows:
            return f"{self.file}: {self.cause}."
        return f"{self.file}, {'row' if len(self.rows) == 1 else 'rows'} {_spans(self.rows)}: {self.cause}."


class InputProblems(BadInputError):
    """All that is wrong with the input. Each of its `problems` has a `file`, its `rows` and a `cause`."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(sorted(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_PROBLEMS_SHOWN]]
        if len(self.problems) > _PROBLEMS_SHOWN:
            lines.append(f"There are {len(self.problems) - _PROBLEMS_SHOWN:,} more problems.")
        return "\n".join(lines)


class MissingInput(InputProblems):
    """Nothing is wrong except that files are not there yet, so waiting may help."""


class Unreadable(Exception):
    """A cell or a file cannot be read. Whoever knows the file's name turns this into a Problem."""

    def __init__(self, cause: str, *rows: int) -> None:
        super().__init__(cause)
        self.cause = cause
        self.rows = rows


class ProblemLog:
    """Collects problems, which stop a run, and notes, which do not. Rows with the same cause are reported together."""

    def __init__(self, checks_values: bool = True) -> None:
        self.checks_values = checks_values  # off for files that have passed before, which halves the time
        self._problems: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._notes: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._missing: set[tuple[str, str]] = set()

    def problem(self, file: str, cause: str, rows: Iterable[int] = ()) -> None:
        self._problems[file, cause].update(rows)

    def missing(self, file: str, cause: str = "the file is missing") -> None:
        self.problem(file, cause)
        self._missing.add((file, cause))

    def note(self, file: str, remark: str, rows: Iterable[int] = ()) -> None:
        self._notes[file, remark].update(rows)

    def include(self, other: "ProblemLog") -> None:
        for (file, cause), rows in other._problems.items():
            self.problem(file, cause, rows)
        for (file, remark), rows in other._notes.items():
            self.note(file, remark, rows)
        self._missing |= other._missing

    def forget_notes(self) -> None:
        self._notes.clear()

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(str(note) for note in _sorted(self._notes))

    @property
    def problems(self) -> tuple[Problem, ...]:
        return tuple(_sorted(self._problems))

    def raise_problems(self) -> None:
        if self._problems:
            error = MissingInput if self._missing == self._problems.keys() else InputProblems
            raise error(self.problems)


@contextmanager
def reading(file: str) -> Iterator[None]:
    """Raises any `Unreadable` in the block as a problem of this file."""
    try:
        yield
    except Unreadable as error:
        raise InputProblems([Problem(file, tuple(sorted(error.rows)), error.cause)]) from None


def quoted(value: object) -> str:
    """Quotes a user's text for a message: shortened, and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def listed(items: Sequence[str], shown: int = _ITEMS_SHOWN) -> str:
    """Joins the first `shown` items with commas, and counts the rest."""
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(items[:shown]) + more


def either(choices: Sequence[str]) -> str:
    """Joins the choices as "a, b or c"."""
    return " or ".join(filter(None, (", ".join(choices[:-1]), choices[-1])))


def _sorted(found: dict[tuple[str, str], set[int]]) -> list[Problem]:
    return sorted(Problem(file, tuple(sorted(rows)), cause) for (file, cause), rows in found.items())


def _spans(rows: Sequence[int]) -> str:
    """Writes sorted row numbers as ranges, such as "2-4, 7"."""
    # In a run of consecutive rows, each row's number less its position is the same.
    runs = ([row for _, row in run] for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]))
    return listed([str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs])
