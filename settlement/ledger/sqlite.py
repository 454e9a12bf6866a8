"""Connecting to a ledger in an SQLite file, and waiting for whoever else has that file locked."""

import sqlite3
from contextvars import ContextVar
from pathlib import Path, PurePath
from typing import Any, Self

from sqlalchemy import Connection, NullPool, create_engine

from tieline.settlement.base.patience import Wait, seconds_at_most
from tieline.settlement.ledger.exceptions import NoLedgerError
from tieline.settlement.ledger.unavailable import LedgerLockedError

# While SQLite itself waits to write, it keeps new readers out. So it waits only this long, and is then asked again.
_ATTEMPT_SECONDS = 0.1

_file_to_open: ContextVar[tuple[Path, bool]] = ContextVar("file_to_open")  # its path, and whether it is for writing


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


def connect(path: Path, writable: bool) -> Connection:
    """Opens a connection to the file, on which each statement commits by itself."""
    if not writable and not path.exists():
        raise NoLedgerError(f"There is no ledger at {path}: nothing has been planned yet.")
    asked = _file_to_open.set((path, writable))
    try:
        return _ENGINE.connect()
    finally:
        _file_to_open.reset(asked)


def address_of(path: PurePath) -> str:
    """Returns a file's URI for SQLite. That can have no host, so the server of a Windows share goes into the path."""
    address = path.as_uri()
    if address.startswith("file:///"):
        return address
    return address.replace("file://", "file:////", 1)


def _open_file() -> sqlite3.Connection:
    path, writable = _file_to_open.get()
    # A reader asks for "rw" so that it can roll back after a killed writer; SQLite falls back to read-only.
    # The journal stays SQLite's default, because WAL makes even a reader create files.
    uri = f"{address_of(path.absolute())}?mode={'rwc' if writable else 'rw'}"
    connection = sqlite3.connect(uri, uri=True, timeout=_ATTEMPT_SECONDS, factory=_PatientConnection)
    connection.path = path
    connection.text_factory = lambda content: content.decode(errors="replace")  # so that verify can name the row
    connection.cursor().execute("PRAGMA synchronous = EXTRA" if writable else "PRAGMA query_only = ON")
    return connection


# One engine serves all files, so that each statement is compiled only once. It holds no connection.
_ENGINE = create_engine("sqlite://", creator=_open_file, poolclass=NullPool, isolation_level="AUTOCOMMIT")


def begin_exclusively(connection: Connection) -> None:
    """Begins a transaction once no reader or writer is left.

    Otherwise COMMIT would wait for the readers, after the run has read the time that it is stored at.
    """
    connection.exec_driver_sql("BEGIN EXCLUSIVE")
