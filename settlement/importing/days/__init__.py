"""Writes what was read from an export into the files of a market's days."""
