"""Alembic migrations. They may add tables and indexes, but never change a stored record."""
