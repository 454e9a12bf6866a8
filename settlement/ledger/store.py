"""A market's ledger in its database, opened for reading."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, Executable, NullPool, bindparam, create_engine, func, select
from sqlmodel import Session, SQLModel, col

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import database, traces
from tieline.settlement.ledger.exceptions import LedgerError, NoLedgerError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger, Row
from tieline.settlement.ledger.schema import schema_revision
from tieline.settlement.ledger.tables import CheckpointRow, FileRow, NodeRow, RecordRow

# Built once, because an audit runs them for every record.
_ROW = select(RecordRow).where(col(RecordRow.position) == bindparam("position"))
_NODE = select(col(NodeRow.hash)).where(
    col(NodeRow.level) == bindparam("level"), col(NodeRow.position) == bindparam("position")
)
_NEWEST_CHECKPOINT = select(CheckpointRow).order_by(col(CheckpointRow.size).desc()).limit(1)
_COVERING_CHECKPOINT = (
    select(CheckpointRow)
    .where(col(CheckpointRow.size) > bindparam("position"))
    .order_by(col(CheckpointRow.size))
    .limit(1)
)
_FILE = select(col(FileRow.content)).where(col(FileRow.sha256) == bindparam("digest"))


@cache
def _index_query(by_day: bool, by_run: bool) -> Executable:
    """Builds the query behind `index`. It is cached, as building it takes longer than running it."""
    query = select(col(RecordRow.position), col(RecordRow.day)).where(col(RecordRow.kind) == bindparam("kind"))
    if by_day:
        query = query.where(col(RecordRow.day) == bindparam("day"))
    if by_run:
        query = query.where(col(RecordRow.run) == bindparam("run"))
    return query.order_by(col(RecordRow.position))


class RowCounts(NamedTuple):
    records: int
    tree_nodes: int
    checkpoints: int
    files: int


class DatabaseLedger(Ledger):
    """A ledger in SQLite or PostgreSQL.

    SQLite lets any column hold any type, so what comes back is not assumed to be what was declared.

    Checkpoints and files go through a session. Records and nodes do not: an audit reads millions, and a session takes
    twice as long for each.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def _session(self) -> Session:
        """Opens a session for one step, so that no row is remembered.

        It joins the connection's transaction, and never ends that.
        """
        return Session(self._connection, join_transaction_mode="rollback_only")

    def index(self, kind: str, day: date | None = None, run: int | None = None) -> list[tuple[int, str | None]]:
        query = _index_query(by_day=day is not None, by_run=run is not None)
        rows = self._connection.execute(query, {"kind": kind, "day": day.isoformat() if day else None, "run": run})
        return [(position, filed_under) for position, filed_under in rows]

    def row(self, position: int) -> Row:
        row = self._connection.execute(_ROW, {"position": position}).first()
        if row is None:
            raise LedgerError(f"Record {position} is missing.")
        content = row.content.encode() if isinstance(row.content, str) else b""
        return Row(row.position, row.run, row.kind, row.day, content)

    def node(self, level: int, index: int) -> bytes:
        stored = self._connection.scalar(_NODE, {"level": level, "position": index})
        if isinstance(stored, str) and re.fullmatch("[0-9a-f]{64}", stored):
            return bytes.fromhex(stored)
        records = f"records {index << level} to {((index + 1) << level) - 1}" if level else f"record {index}"
        raise LedgerError(f"The log's hash of {records} is missing or damaged.")

    def note(self, covering: int | None = None) -> str:
        query = _NEWEST_CHECKPOINT if covering is None else _COVERING_CHECKPOINT
        with self._session() as session:
            row = session.scalar(query, {"position": covering})
        if row is None:
            raise LedgerError(f"No checkpoint covers record {covering or 0}.")
        if not isinstance(row.note, str) or row.note.split("\n")[1:2] != [str(row.size)]:
            raise LedgerError(f"The checkpoint filed at {row.size} records is not one of that size.")
        return row.note

    def stored_file(self, path: str, digest: str) -> bytes | None:
        with self._session() as session:
            content = session.scalar(_FILE, {"digest": digest})
        return content if isinstance(content, bytes) else None

    def row_counts(self) -> RowCounts:
        """Counts each table's rows in one statement, so that the counts agree even while a run is writing."""
        tables = (RecordRow, NodeRow, CheckpointRow, FileRow)
        counts = (select(func.count()).select_from(table).scalar_subquery() for table in tables)
        return RowCounts(*self._connection.execute(select(*counts)).one())


@contextmanager
def open_ledger(market_dir: Path, *, missing_ok: bool = False) -> Iterator[DatabaseLedger]:
    """Opens a market's ledger for reading, which needs no key and writes nothing.

    With `missing_ok`, a market that has no ledger yet reads as an empty one.
    """
    url = database.database_url(market_dir)
    trace = traces.first_trace(market_dir)  # first, as another run may be making the ledger just now
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(database.connect(url, writable=False))
            if not schema_revision(connection, url):
                raise NoLedgerError(f"There is no ledger in {database.describe(url)}: nothing has been planned yet.")
        except NoLedgerError:
            if trace:
                raise traces.lost_ledger(database.describe(url), trace) from None
            if not missing_ok:
                raise
            connection = stack.enter_context(create_engine("sqlite://", poolclass=NullPool).connect())
            SQLModel.metadata.create_all(connection)
        ledger = DatabaseLedger(connection)
        require_same_market(ledger, market_dir)
        yield ledger


def require_same_market(ledger: Ledger, market_dir: Path) -> None:
    """Refuses a ledger whose first plan names another market.

    TIELINE_DATABASE_URL is easily left pointing at the database of another market.
    """
    if not os.environ.get(database.DATABASE_URL_VARIABLE):
        return
    from tieline.settlement.inputs.settings import load_settings

    try:
        name = load_settings((market_dir / "market.toml").read_bytes()).name
        owners = [ledger.entry(position).record for position, _ in ledger.index(PlanRecord.kind)[:1]]
    except (OSError, BadInputError, LedgerError):
        return  # an auditor's folder may be empty, and any damage is reported by the step that meets it
    for owner in owners:
        if isinstance(owner, PlanRecord) and owner.market.name != name:
            raise BadInputError(
                f"{database.DATABASE_URL_VARIABLE} names the ledger of the market {owner.market.name!r}, but "
                f"{market_dir} is the market {name!r}. Each market needs a database of its own."
            )
