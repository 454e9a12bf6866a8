"""Connecting to a ledger in an SQLite file, and waiting for whoever else has that file locked."""

import sqlite3
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any, Self

from sqlalchemy import Connection, Engine, NullPool, create_engine

from tieline.settlement.base.patience import Wait, seconds_at_most
from tieline.settlement.ledger.exceptions import NoLedgerError
from tieline.settlement.ledger.unavailable import LedgerLockedError

# While SQLite itself waits to write, it keeps new readers out. So it waits only this long, and is then asked again.
_ATTEMPT_SECONDS = 0.1


class _PatientCursor(sqlite3.Cursor):
    """A cursor that repeats a statement which met a lock. Such a statement has done nothing, and holds no lock."""

    def execute(self, statement: str, parameters: Any = (), /) -> Self:
        wait = None
        while True:
            try:
                return super().execute(statement, parameters)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            assert isinstance(self.connection, _PatientConnection)
            path = self.connection.path
            advice = "If a database browser or a backup has it open, close that"
            wait = wait or Wait(f"the ledger in {path}, which is locked. {advice}", seconds_at_most())
            if wait.is_over():
                raise LedgerLockedError(
                    f"The ledger in {path} stayed locked for {wait.seconds:.0f} seconds. {advice}, and run again."
                )
            wait.pause()


class _PatientConnection(sqlite3.Connection):
    path: Path

    def cursor(self, factory: Any = _PatientCursor) -> Any:
        return super().cursor(factory)


def engine(path: Path, writable: bool) -> Engine:
    if not writable and not path.exists():
        raise NoLedgerError(f"There is no ledger at {path}: nothing has been planned yet.")
    return _engine_for(path, address_of(path.absolute()), writable)


def address_of(path: PurePath) -> str:
    """Returns a file's URI for SQLite. That can have no host, so the server of a Windows share goes into the path."""
    address = path.as_uri()
    if address.startswith("file:///"):
        return address
    return address.replace("file://", "file:////", 1)


@lru_cache(maxsize=4)
def _engine_for(path: Path, address: str, writable: bool) -> Engine:
    """Makes the engine for a file. It is cached for the statements that it has compiled, and holds no connection."""

    def open_file() -> sqlite3.Connection:
        # A reader asks for "rw" so that it can roll back after a killed writer; SQLite falls back to read-only.
        # The journal stays SQLite's default, because WAL makes even a reader create files.
        uri = f"{address}?mode={'rwc' if writable else 'rw'}"
        connection = sqlite3.connect(uri, uri=True, timeout=_ATTEMPT_SECONDS, factory=_PatientConnection)
        connection.path = path
        connection.text_factory = lambda content: content.decode(errors="replace")  # so that verify can name the row
        connection.cursor().execute("PRAGMA synchronous = EXTRA" if writable else "PRAGMA query_only = ON")
        return connection

    return create_engine("sqlite://", creator=open_file, poolclass=NullPool)


def begin_exclusively(connection: Connection) -> None:
    """Begins a transaction once no reader or writer is left.

    Otherwise COMMIT would wait for the readers, after the run has read the time that it is stored at.
    """
    connection.exec_driver_sql("BEGIN EXCLUSIVE")
