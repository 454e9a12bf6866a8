"""Checking, recomputing, explaining and exporting a ledger, with public keys and read access alone."""
