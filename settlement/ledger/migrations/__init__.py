"""Alembic migrations. They may add tables and indexes, but never change a stored record.

A reader does not upgrade, so it must work without whatever a migration adds.
"""
