"""Appending to a market's ledger. A run is one transaction under one lock, and ends with a checkpoint."""

import getpass
import os
import platform
import secrets
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlalchemy import Connection, func, insert, select
from sqlmodel import col

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import database, keys, merkle, schema
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey
from tieline.settlement.ledger.entries import Entry, encode
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.records import Key, Record, Run
from tieline.settlement.ledger.store import DatabaseLedger, open_ledger, require_same_market
from tieline.settlement.ledger.tables import CheckpointRow, FileRow, NodeRow, RecordRow

Clock = Callable[[], datetime]

_PACKAGES = ("tieline", "highspy", "pyomo", "daqp", "numpy", "scipy", "pandas")


def utc_now() -> datetime:
    return datetime.now(UTC)


class LedgerWriter(DatabaseLedger):
    """One run. It reads its own records too, and leaves no trace if it appends none."""

    def __init__(
        self, connection: Connection, opening: Run, day: date | None, origin: str, signers: list[Ed25519PrivateKey]
    ) -> None:
        super().__init__(connection)
        self._opening, self._day, self._origin, self._signers = opening, day, origin, signers
        last = connection.scalar(select(func.max(col(RecordRow.position))))
        self._first = self._size = 0 if last is None else last + 1
        self.run: int = 1 if last is None else self.row(last).run + 1

    def store_files(self, files: Mapping[str, bytes]) -> dict[str, str]:
        """Keeps the bytes, and gives the `files` field of the record that this run must append for them."""
        digests = file_digests(files)
        for path, digest in digests.items():
            if self.stored_file(path, digest) is None:
                self._connection.execute(insert(FileRow), {"sha256": digest, "content": files[path]})
        return digests

    def append(self, record: Record) -> int:
        """Gives the record's position."""
        if self._size == self._first:
            self._append(self._opening)
        return self._append(record)

    def _append(self, record: Record) -> int:
        entry = Entry(self._size, self.run, self._day, record)
        content = encode(entry)
        day = self._day.isoformat() if self._day else None
        self._connection.execute(
            insert(RecordRow),
            {"position": entry.position, "run": self.run, "kind": record.kind, "day": day, "content": content.decode()},
        )
        nodes = merkle.completed_nodes(self.node, entry.position, merkle.leaf_hash(content))
        rows = [{"level": level, "position": index, "hash": digest.hex()} for level, index, digest in nodes]
        self._connection.execute(insert(NodeRow), rows)
        self._size += 1
        return entry.position

    def sign(self) -> Checkpoint:
        """A checkpoint of all that has been appended so far."""
        checkpoint = Checkpoint(self._origin, self._size, merkle.root_hash(self.node, self._size))
        for signer in self._signers:
            checkpoint = checkpoint.signed_with(signer)
        return checkpoint

    def finish(self) -> None:
        """Ends the run with its checkpoint. Only a caller that reads its plan or settlement back need ask for this."""
        if self._size > self._first:
            self._connection.execute(insert(CheckpointRow), {"size": self._size, "note": str(self.sign())})
            self._first, self.run = self._size, self.run + 1


def file_digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {path: sha256(content).hexdigest() for path, content in files.items()}


@contextmanager
def write_ledger(
    market_dir: Path, command: str, day: date | None = None, started_at: datetime | None = None
) -> Iterator[LedgerWriter]:
    """One run, which other writers wait for. An exception, or a kill, leaves the ledger as it was."""
    opening = _opening(command, started_at or utc_now())
    with _locked(market_dir, opening.started_at) as connection:
        key = DatabaseLedger(connection).key()
        writer = LedgerWriter(connection, opening, day, key.name, [keys.find_private_key(market_dir, key)])
        yield writer
        writer.finish()


def require_signing_key(market_dir: Path) -> None:
    """Lets a long run fail at its start, if it could not sign its result."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        if ledger.index(Key.kind):
            keys.find_private_key(market_dir, ledger.key())


def rotate_key(market_dir: Path, own_key: Path | None = None, *, lost: bool = False) -> VerifierKey:
    """Hands over to a new key, in a run that both keys sign. If the old one is `lost`, only the new one does."""
    opening = _opening("rotate-key", utc_now())
    with _locked(market_dir, opening.started_at) as connection:
        old = DatabaseLedger(connection).key()
        signers = [] if lost else [keys.find_private_key(market_dir, old)]
        signers.append(keys.new_key(market_dir, old.name, own_key))
        if VerifierKey.of(old.name, signers[-1]) == old:
            raise BadInputError(f"{own_key} is the ledger's key already.")
        return _append_key(connection, opening, old.name, signers)


def _append_key(connection: Connection, opening: Run, origin: str, signers: list[Ed25519PrivateKey]) -> VerifierKey:
    key = VerifierKey.of(origin, signers[-1])
    writer = LedgerWriter(connection, opening, None, origin, signers)
    writer.append(Key(verifier_key=str(key), endorsed=len(signers) > 1))
    writer.finish()
    return key


@contextmanager
def _locked(market_dir: Path, now: datetime) -> Iterator[Connection]:
    url = database.database_url(market_dir)
    with database.connect(url, writable=True) as connection:
        with database.exclusive_transaction(connection):
            if not schema.schema_revision(connection, url):
                schema.upgrade_schema(connection)
                origin = f"tieline/{secrets.token_hex(8)}"
                first_key = keys.new_key(market_dir, origin, keys.own_key_file())
                _append_key(connection, _opening("create", now), origin, [first_key])
        with database.exclusive_transaction(connection):
            require_same_market(DatabaseLedger(connection), market_dir)
            _require_signed_head(connection)
            schema.upgrade_if_old(connection, url)
            yield connection


def _require_signed_head(connection: Connection) -> None:
    """The next checkpoint would otherwise vouch for whatever someone without the key had put there."""
    signed = DatabaseLedger(connection).checkpoint().size
    if connection.scalar(select(func.max(col(RecordRow.position)))) != signed - 1:
        raise LedgerError("The ledger does not end where its last checkpoint does. Run `tieline audit verify`.")


def _opening(command: str, started_at: datetime) -> Run:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = f"uid {os.getuid()}"
    return Run(command=command, user=user, host=socket.gethostname(), started_at=started_at, software=_software())


@cache
def _software() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
