"""`audit rotate-key` as a run, which leaves a record if it fails."""

from pathlib import Path

from tieline.settlement.ledger.checkpoints import VerifierKey
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import rotate_key


def rotate_market_key(market_dir: Path, own_key: Path | None, *, lost: bool) -> VerifierKey:
    # Opening it first keeps a folder without a ledger from getting one.
    with open_ledger(market_dir), recording_failure(market_dir, "rotate-key"):
        return rotate_key(market_dir, own_key, lost=lost)
