"""The errors of a ledger that is sound, but cannot be had just now."""

from tieline.settlement.ledger.exceptions import LedgerError


class LedgerOutOfReachError(LedgerError):
    """The database does not answer. It may do so again later."""


class LedgerLockedError(LedgerOutOfReachError):
    """Another run or program kept the ledger locked for as long as this run could wait."""
