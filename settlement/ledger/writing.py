"""Appending to a market's ledger. A run is one transaction under one lock, and ends with a checkpoint."""

import getpass
import os
import platform
import secrets
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlalchemy import Connection, func, insert, select
from sqlmodel import col

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import database, keys, merkle, schema, traces
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey, to_base64
from tieline.settlement.ledger.decisions import Rulebook
from tieline.settlement.ledger.entries import Entry, encode
from tieline.settlement.ledger.exceptions import LedgerError, NoLedgerError
from tieline.settlement.ledger.records import CONTROLS_VERSION, Key, Record, Run
from tieline.settlement.ledger.store import DatabaseLedger, open_ledger, require_same_market
from tieline.settlement.ledger.tables import CheckpointRow, FileRow, NodeRow, RecordRow

Clock = Callable[[], datetime]

_PACKAGES = ("tieline", "highspy", "pyomo", "daqp", "numpy", "scipy", "pandas")


def utc_now() -> datetime:
    return datetime.now(UTC)


class LedgerWriter(DatabaseLedger):
    """Appends the records of one run. It reads its own records too, and leaves no trace if it appends none."""

    def __init__(
        self, connection: Connection, opening: Run, day: date | None, origin: str, signers: list[Ed25519PrivateKey]
    ) -> None:
        super().__init__(connection)
        self._opening = opening
        self._signers = signers
        self.day = day
        self.origin = origin
        self.time = max(filter(None, (opening.stored_at, self.last_time())))  # setting the clock back gains nothing
        last = connection.scalar(select(func.max(col(RecordRow.position))))
        self._size = 0 if last is None else last + 1
        self._first = self._size  # the position at which this run begins
        self.run: int = 1 if last is None else self.row(last).run + 1

    def store_files(self, files: Mapping[str, bytes]) -> dict[str, str]:
        """Stores the bytes, and returns the `files` field of the record that this run must append for them."""
        digests = file_digests(files)
        for path, digest in digests.items():
            if self.stored_file(path, digest) is None:
                self._add(FileRow(sha256=digest, content=files[path]))
        return digests

    def append(self, record: Record) -> int:
        """Appends a record, and returns its position."""
        return self._append(self.next_entry(record).record)

    def next_entry(self, record: Record) -> Entry[Record]:
        """Returns the entry that the record would become. The run's opening record is appended first, if due."""
        if self._size == self._first:
            self._append(self._opening.model_copy(update={"stored_at": self.time}))
        return Entry(self._size, self.run, self.day, record)

    def start_run(self, day: date) -> None:
        """Ends this run, and begins another for `day` in the same transaction."""
        self.finish()
        self.day = day

    def _append(self, record: Record) -> int:
        entry = Entry(self._size, self.run, self.day, record)
        content = encode(entry)
        day = self.day.isoformat() if self.day else None
        self._connection.execute(
            insert(RecordRow),
            {"position": entry.position, "run": self.run, "kind": record.kind, "day": day, "content": content.decode()},
        )
        nodes = merkle.completed_nodes(self.node, entry.position, merkle.leaf_hash(content))
        rows = [{"level": level, "position": index, "hash": digest.hex()} for level, index, digest in nodes]
        self._connection.execute(insert(NodeRow), rows)
        self._size += 1
        return entry.position

    def _add(self, row: FileRow | CheckpointRow) -> None:
        with self._session() as session:
            session.add(row)
            session.flush()

    def sign(self) -> Checkpoint:
        """Returns a signed checkpoint of all that has been appended so far."""
        checkpoint = Checkpoint(self.origin, self._size, merkle.root_hash(self.node, self._size))
        for signer in self._signers:
            checkpoint = checkpoint.signed_with(signer)
        return checkpoint

    def finish(self) -> None:
        """Ends the run with its checkpoint. Only a caller that reads its plan or settlement back need ask for this."""
        if self._size > self._first:
            self._add(CheckpointRow(size=self._size, note=str(self.sign())))
            self._first = self._size
            self.run += 1


def file_digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {path: sha256(content).hexdigest() for path, content in files.items()}


@contextmanager
def write_ledger(
    market_dir: Path, command: str, day: date | None = None, started_at: datetime | None = None, now: Clock = utc_now
) -> Iterator[LedgerWriter]:
    """Locks the ledger for one run, and yields its writer. An exception, or a kill, leaves the ledger as it was."""
    started_at = started_at or now()
    with _locked(market_dir, started_at) as connection:
        key = DatabaseLedger(connection).key()
        signer = _signing_key(market_dir, key, day)
        if keys.public_key_file(market_dir, key).with_suffix(".key").exists():
            keys.publish(market_dir, key)  # the run that made it may have been killed
        writer = LedgerWriter(connection, _opening(command, started_at, now()), day, key.name, [signer])
        yield writer
        writer.finish()


def require_signing_key(market_dir: Path, day: date) -> None:
    """Checks that the ledger's key is at hand, so that a long run fails at its start and not when it stores."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        if ledger.index(Key.kind):
            _signing_key(market_dir, ledger.key(), day)


def _signing_key(market_dir: Path, key: VerifierKey, day: date | None) -> Ed25519PrivateKey:
    signer = keys.find_private_key(market_dir, key)
    traces.require_own_shares(market_dir, key.name, day)
    return signer


def rotate_key(market_dir: Path, own_key: Path | None = None, *, lost: bool = False) -> VerifierKey:
    """Hands over to a new key, in a run that both keys sign. If the old one is `lost`, only the new one does."""
    started_at = utc_now()
    with _locked(market_dir, started_at) as connection:
        ledger = DatabaseLedger(connection)
        old = ledger.key()
        signers = [] if lost else [keys.find_private_key(market_dir, old)]
        signers.append(keys.new_key(market_dir, old.name, own_key))
        new = VerifierKey.of(old.name, signers[-1])
        if new == old:
            raise BadInputError(f"{own_key} is the ledger's key already.")
        approvers = (each for entry in ledger.find(Rulebook) for each in entry.record.approvers)
        if any(each.public_key == to_base64(new.public_key) for each in approvers):
            raise BadInputError(f"{own_key} is an approver's key, and the ledger's own key is no approver.")
        _append_key(connection, _opening("rotate-key", started_at, utc_now()), old.name, signers)
        keys.publish(market_dir, new)
    return new


def _append_key(connection: Connection, opening: Run, origin: str, signers: list[Ed25519PrivateKey]) -> VerifierKey:
    key = VerifierKey.of(origin, signers[-1])
    writer = LedgerWriter(connection, opening, None, origin, signers)
    writer.append(Key(verifier_key=str(key), endorsed=len(signers) > 1))
    writer.finish()
    return key


@contextmanager
def _locked(market_dir: Path, now: datetime) -> Iterator[Connection]:
    """Yields a connection that holds the writer's lock, on a ledger that is created or upgraded if need be."""
    with suppress(NoLedgerError), open_ledger(market_dir):
        pass  # a ledger that is lost must not be replaced by an empty one
    url = database.database_url(market_dir)
    first_key = None
    with database.connect(url, writable=True) as connection:
        with database.exclusive_transaction(connection):
            if not schema.schema_revision(connection, url):
                schema.upgrade_schema(connection)
                origin = f"tieline/{secrets.token_hex(8)}"
                signer = keys.new_key(market_dir, origin, keys.own_key_file())
                first_key = _append_key(connection, _opening("create", now, now), origin, [signer])
        if first_key:
            keys.publish(market_dir, first_key)
        with database.exclusive_transaction(connection):
            require_same_market(DatabaseLedger(connection), market_dir)
            _require_signed_head(connection)
            schema.upgrade_if_old(connection, url)
            yield connection


def _require_signed_head(connection: Connection) -> None:
    """Refuses a ledger that has records after its last checkpoint.

    The next checkpoint would otherwise vouch for whatever someone without the key had put there.
    """
    signed = DatabaseLedger(connection).checkpoint().size
    if connection.scalar(select(func.max(col(RecordRow.position)))) != signed - 1:
        raise LedgerError("The ledger does not end where its last checkpoint does. Run `tieline audit verify`.")


def _opening(command: str, started_at: datetime, now: datetime) -> Run:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = f"uid {os.getuid()}" if hasattr(os, "getuid") else "unknown"
    return Run(
        command=command,
        user=user,
        host=socket.gethostname(),
        started_at=started_at,
        stored_at=now,
        software=_software(),
        controls_version=CONTROLS_VERSION,
    )


@cache
def _software() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
