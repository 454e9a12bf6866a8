"""The append-only ledger: canonical records in a Merkle log, with a signed checkpoint after each run."""
