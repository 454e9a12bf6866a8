"""What can go wrong with a ledger. Each ends a command with status 1."""

from tieline.domain.errors import TielineError


class LedgerError(TielineError):
    """The ledger cannot be opened, read or written, or is not what it should be."""


class NoLedgerError(LedgerError):
    """Nothing has been stored yet."""


class RefusedError(TielineError):
    """The run would break one of the ledger's rules, such as the gate."""


class WrongLedgerError(LedgerError):
    """The market folder shows that its ledger is another one, or a longer one, than the one that was found."""
