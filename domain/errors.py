"""The errors that Tieline explains to its user, as opposed to faults that need a traceback."""


class TielineError(Exception):
    """A run or a verification failed. The command exits with status 1."""


class BadInputError(TielineError):
    """What the user gave cannot be used. The command exits with status 2."""


class SolverError(TielineError):
    """A solver gave no answer, or one that failed its check."""
