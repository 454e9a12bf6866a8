"""What keeps a mistake from becoming a bill: the rulebook, warnings, holds and approvers. It reads the ledger."""
