"""Connecting to a market's database, SQLite or PostgreSQL, and locking it for one writer."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger.exceptions import LedgerError, NoLedgerError
from tieline.settlement.ledger.secrets import without_secrets

DATABASE_URL_VARIABLE = "TIELINE_DATABASE_URL"
_LOCK_WAIT_SECONDS = 300
_ADVISORY_LOCK = int.from_bytes(b"tieline")

_log = logging.getLogger(__name__)


def database_url(market_dir: Path) -> URL:
    given = os.environ.get(DATABASE_URL_VARIABLE)
    if not given:
        return URL.create("sqlite", database=str(market_dir / "ledger.sqlite"))
    # No message here may quote the address: a password in it cannot be told from the rest.
    try:
        url = make_url(given)
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() == "sqlite" and url.database:
        return url
    if url and url.get_backend_name() in ("postgresql", "postgres") and "@" not in f"{url.host}{url.database}":
        return url.set(drivername="postgresql+psycopg")
    raise BadInputError(
        f"{DATABASE_URL_VARIABLE} must read postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE. "
        "Percent-encode any @ or / in the password."
    )


def describe(url: URL) -> str:
    """Where the ledger is, in words that are safe to print."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return f"the database {url.database}" + (f" on {url.host}" if url.host else "")


@contextmanager
def connect(url: URL, *, writable: bool) -> Iterator[Connection]:
    """A connection on which each statement stands alone, so that a long audit never holds up a plan."""
    engine = _sqlite_engine(url, writable) if url.get_backend_name() == "sqlite" else _postgresql_engine(url)
    try:
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            if connection.dialect.name == "postgresql":
                _warn_of_plain_text(url, connection)
            yield connection
    except DBAPIError as error:
        cause = without_secrets(" ".join(str(error.orig).split()))
        action = "written" if writable else "read"
        raise LedgerError(f"The ledger in {describe(url)} cannot be {action}: {cause}") from None


def _sqlite_engine(url: URL, writable: bool) -> Engine:
    path = Path(str(url.database))
    if not writable and not path.exists():
        raise NoLedgerError(f"There is no ledger at {path}: nothing has been planned yet.")

    def open_file() -> sqlite3.Connection:
        # A reader asks for "rw" so that it can roll back after a killed writer; SQLite falls back to read-only.
        # The journal stays SQLite's default, because WAL makes even a reader create files.
        uri = f"{path.absolute().as_uri()}?mode={'rwc' if writable else 'rw'}"
        connection = sqlite3.connect(uri, uri=True, timeout=_LOCK_WAIT_SECONDS)
        connection.text_factory = lambda content: content.decode(errors="replace")  # so that verify can name the row
        connection.execute("PRAGMA synchronous = EXTRA" if writable else "PRAGMA query_only = ON")
        return connection

    return create_engine("sqlite://", creator=open_file, poolclass=NullPool)


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": "20", "client_encoding": "utf8"}
    try:
        # A pooler such as PgBouncer may give each statement another session, which lacks any prepared statement.
        unprepared = {"prepare_threshold": None}
        return create_engine(url.set(query={**defaults, **url.query}), poolclass=NullPool, connect_args=unprepared)
    except ImportError:
        raise BadInputError("PostgreSQL needs its driver: pip install 'tieline[postgres]'") from None


def _warn_of_plain_text(url: URL, connection: Connection) -> None:
    """Unless it is given an sslmode, libpq goes on without TLS where it cannot read its own certificate files."""
    driver: Any = connection.connection.driver_connection
    is_chosen = "sslmode" in url.query or os.environ.get("PGSSLMODE")
    if not (is_chosen or driver.pgconn.ssl_in_use or driver.info.host.startswith(("/", "@"))):
        _warn_once(url, driver.info.hostaddr)


@cache
def _warn_once(url: URL, address: str) -> None:
    try:
        _postgresql_engine(url.update_query_dict({"sslmode": "require"})).connect().close()
        cause = "the first attempt failed"
    except DBAPIError as error:
        cause = without_secrets(" ".join(str(error.orig).split())).rpartition("failed: ")[2]
    if "does not support SSL" not in cause or not ip_address(address or "127.0.0.1").is_loopback:
        advice = (
            f"Add sslmode=verify-full to {DATABASE_URL_VARIABLE} to insist on TLS, or sslmode=disable to accept this."
        )
        _log.warning("The connection to %s is not encrypted: %s. %s", describe(url), cause, advice)


@contextmanager
def exclusive_transaction(connection: Connection) -> Iterator[None]:
    """Waits for any other writer. The database frees the lock if this process dies."""
    is_sqlite = connection.dialect.name == "sqlite"
    connection.exec_driver_sql("BEGIN IMMEDIATE" if is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED")
    try:
        if not is_sqlite:
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT_SECONDS}s'")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        connection.rollback()
        raise
