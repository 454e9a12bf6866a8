"""Which revision of the tables a database has. Any that was released can be read; a writer upgrades it first."""

import logging
from pathlib import Path

from sqlalchemy import URL, Connection, inspect, text

from tieline.settlement.ledger.database import describe
from tieline.settlement.ledger.exceptions import LedgerError

# Oldest first; listed here because Alembic is slow to import.
REVISIONS = ("tieline_1", "tieline_2", "tieline_3")
_MAY_UPGRADE = text("SELECT has_table_privilege('alembic_version', 'UPDATE')")

_log = logging.getLogger(__name__)


def schema_revision(connection: Connection, url: URL) -> str | None:
    """Returns the revision of the ledger's tables, or None for a database with no ledger yet.

    Raises LedgerError for a database that this version must not touch.
    """
    tables = inspect(connection).get_table_names()
    if "alembic_version" not in tables and "records" not in tables:
        _require_fit_for_a_ledger(connection, url, tables)
        return None
    revisions = []
    if "alembic_version" in tables:
        revisions = list(connection.scalars(text("SELECT version_num FROM alembic_version")))
    if len(revisions) == 1 and revisions[0] in REVISIONS:
        return str(revisions[0])
    if "tree_nodes" not in tables:
        raise _used_by_another_program(url, tables)
    if len(revisions) != 1:
        raise LedgerError(f"The ledger in {describe(url)} is damaged: it does not state the version of its schema.")
    raise LedgerError(
        f"The ledger in {describe(url)} has schema {revisions[0]!r}, and this Tieline knows those up to "
        f"{REVISIONS[-1]!r}. It is from a newer version: upgrade Tieline to open it."
    )


def _require_fit_for_a_ledger(connection: Connection, url: URL, tables: list[str]) -> None:
    """Refuses to begin a ledger in a database that is in use, or cannot hold its text.

    It is asked only where there is no ledger yet, so that one which exists always opens.
    """
    if tables:
        raise _used_by_another_program(url, tables)
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(text("SHOW server_encoding"))
        if encoding not in ("UTF8", "SQL_ASCII"):  # the latter keeps whatever bytes it is given
            raise LedgerError(
                f"The encoding of {describe(url)} is {encoding}, which cannot hold the ledger's text. "
                "Make one with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0."
            )


def _used_by_another_program(url: URL, tables: list[str]) -> LedgerError:
    return LedgerError(
        f"Another program has tables in {describe(url)}, such as {min(tables)}. Give the ledger a database of its own."
    )


def upgrade_if_old(connection: Connection, url: URL) -> None:
    """Upgrades an old schema, or only warns if the database role may not do that.

    A role that may only select and insert must not miss a gate for it, and no migration so far is needed for writing.
    """
    if schema_revision(connection, url) == REVISIONS[-1]:
        return
    if connection.dialect.name == "sqlite" or connection.scalar(_MAY_UPGRADE):
        _log.info("Upgrading the ledger in %s. Earlier releases will no longer open it.", describe(url))
        upgrade_schema(connection)
    else:
        _log.warning(
            "The ledger in %s is not upgraded, as this role may not update alembic_version. The run goes on. "
            "Until a role that may do so has stored a run, nothing keeps an older Tieline from writing to it.",
            describe(url),
        )


def upgrade_schema(connection: Connection) -> None:
    """Runs the migrations in the caller's transaction, so that a run which fails leaves the schema as it was."""
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
