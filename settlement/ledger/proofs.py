"""The inclusion path that shows one record to be in a ledger. It can be checked without that ledger."""

import rfc8785
from pydantic import BaseModel, ConfigDict

from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey, from_base64
from tieline.settlement.ledger.entries import Entry, decode
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.records import Record


class InclusionProof(BaseModel):
    """A record's canonical text, and its path to the checkpoint that ended its run."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    record: str
    path: tuple[str, ...]  # hashes in base64, from the leaf upward
    checkpoint: str
    verifier_key: str

    def canonical(self) -> bytes:
        return rfc8785.dumps(self.model_dump())

    def proven_entry(self) -> Entry[Record]:
        """Returns the record, or raises LedgerError unless the path leads from it to the signed checkpoint.

        The caller must check that `verifier_key` is the operator's.
        """
        try:
            entry = decode(self.record.encode())
            checkpoint, key = Checkpoint.parse(self.checkpoint), VerifierKey.parse(self.verifier_key)
            path = [from_base64(step) for step in self.path]
        except ValueError as error:
            raise LedgerError(f"The inclusion path cannot be read: {error}.") from error
        if checkpoint.origin != key.name or not checkpoint.is_signed_by(key):
            raise LedgerError("The inclusion path's checkpoint is not signed by the ledger's key.")
        leaf = merkle.leaf_hash(self.record.encode())
        if not merkle.proves_inclusion(leaf, entry.position, checkpoint.size, path, checkpoint.root):
            raise LedgerError(f"The inclusion path does not lead from {entry} to its checkpoint.")
        return entry
