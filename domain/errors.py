"""The errors that Tieline explains to its user, as opposed to faults that need a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime


class TielineError(Exception):
    """Any error that Tieline explains, such as a run that was refused or failed. The command exits with status 1."""


class BadInputError(TielineError):
    """What the user gave cannot be used. The command exits with status 2."""


class SolverError(TielineError):
    """A solver gave no answer, or one that failed its check."""


@contextmanager
def naming_period(start: datetime) -> Iterator[None]:
    """Adds the period's start to the message of any SolverError that is raised inside."""
    try:
        yield
    except SolverError as error:
        raise SolverError(f"In the period from {start.isoformat(timespec='minutes')}, {error}.") from error
