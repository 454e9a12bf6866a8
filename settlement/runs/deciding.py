"""What every decision's run needs: a ledger to write to, and a stated reason."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import storable
from tieline.settlement.inputs import limits
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import LedgerWriter, write_ledger


@contextmanager
def deciding(market_dir: Path, command: str, day: date | None = None) -> Iterator[LedgerWriter]:
    """Opens a decision's run on a ledger that exists already. If the decision is refused, that is recorded."""
    with open_ledger(market_dir):
        pass  # a folder without a ledger is not to get an empty one
    with recording_failure(market_dir, command, day), write_ledger(market_dir, command, day) as writer:
        yield writer


def stated_reason(text: str) -> str:
    """Returns a person's reason as the ledger stores it. It refuses one that is empty or too long."""
    if not text.strip():
        raise BadInputError("--reason is empty. Say why: the ledger keeps it for the auditor.")
    if len(text) > limits.REASON_CHARACTERS:
        raise BadInputError(f"--reason has {len(text):,} characters; the limit is {limits.REASON_CHARACTERS:,}.")
    return storable(text).strip()
