"""Connecting to a market's database, SQLite or PostgreSQL, and locking it for one writer."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import sqlite
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.secrets import without_secrets
from tieline.settlement.ledger.unavailable import LedgerOutOfReachError

DATABASE_URL_VARIABLE = "TIELINE_DATABASE_URL"

_log = logging.getLogger(__name__)
_lock_holder: ContextVar[Connection | None] = ContextVar("lock_holder", default=None)


def database_url(market_dir: Path) -> URL:
    """Returns the ledger's address: the one in TIELINE_DATABASE_URL, or else `ledger.sqlite` in the market folder."""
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
    """Says where the ledger is, in words that are safe to print."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return f"the database {url.database}" + (f" on {url.host}" if url.host else "")


@contextmanager
def connect(url: URL, *, writable: bool) -> Iterator[Connection]:
    """Opens a connection on which each statement commits by itself, so that a long audit never holds up a plan.

    A run that reads while it has the ledger locked gets its own connection again, since a second one would wait for
    that lock.
    """
    holder = _lock_holder.get()
    if holder and not writable and holder.info["url"] == url:
        yield holder
        return
    try:
        with _open(url, writable) as connection:
            connection.info["url"] = url
            if connection.dialect.name == "postgresql":
                _warn_of_plain_text(url, connection)
            yield connection
    except DBAPIError as error:
        cause = without_secrets(" ".join(str(error.orig).split()))
        action = "written" if writable else "read"
        message = f"The ledger in {describe(url)} cannot be {action}: {cause}"
        if url.get_backend_name() != "sqlite" and isinstance(error, OperationalError):
            raise LedgerOutOfReachError(message) from None
        raise LedgerError(message) from None


def _open(url: URL, writable: bool) -> Connection:
    if url.get_backend_name() == "sqlite":
        return sqlite.connect(Path(str(url.database)), writable)
    from tieline.settlement.ledger import postgresql

    return postgresql.connect(url)


def _warn_of_plain_text(url: URL, connection: Connection) -> None:
    """Warns if a network connection has no TLS and nobody chose that.

    Unless it is given an sslmode, libpq goes on without TLS where it cannot read its own certificate files.
    """
    driver: Any = connection.connection.driver_connection
    is_chosen = "sslmode" in url.query or os.environ.get("PGSSLMODE")
    if not (is_chosen or driver.pgconn.ssl_in_use or driver.info.host.startswith(("/", "@"))):
        _warn_once(url, driver.info.hostaddr)


@cache
def _warn_once(url: URL, address: str) -> None:
    """Finds out why TLS is not in use, and warns; but not of a server on this machine that simply offers none."""
    try:
        _open(url.update_query_dict({"sslmode": "require"}), writable=False).close()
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
    """Holds the writer's lock for one transaction, after waiting for any other writer.

    The database frees the lock if this process dies.
    """
    held = _lock_holder.set(connection)
    try:
        if connection.dialect.name == "sqlite":
            sqlite.begin_exclusively(connection)
        else:
            from tieline.settlement.ledger import postgresql

            postgresql.begin_exclusively(connection)
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        connection.rollback()
        raise
    finally:
        _lock_holder.reset(held)
