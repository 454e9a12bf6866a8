"""What an auditor keeps apart from a market: its first public key, a checkpoint, and the time authority's root."""

import shutil

from tests.support.ledgers import head


def hand_to_the_auditor(market, authority, fixture):
    """Writes these into the fixture's folder. Call it before the ledger's key is rotated."""
    [key] = market.glob("keys/*.pub")
    shutil.copy(key, fixture / "first-key.pub")
    (fixture / "authority.pem").write_bytes(authority.root_pem)
    (fixture / "checkpoint.txt").write_text(head(market))


def held_by_the_auditor(fixture):
    """Returns them as the arguments of `verify`."""
    return {
        "checkpoints": [fixture / "checkpoint.txt"],
        "keys": [fixture / "first-key.pub"],
        "authorities": [fixture / "authority.pem"],
    }
