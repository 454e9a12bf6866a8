"""Reading a ledger, whether it is in a database or in an exported bundle. What is read is checked against its hash."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date, datetime
from hashlib import sha256
from typing import NamedTuple, TypeVar

from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey, to_base64
from tieline.settlement.ledger.entries import Entry, decode
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan, PlannedPeriod, PlanRecord, StoredPlan, Timestamp
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.ledger.records import Key, Record, RecordWithFiles, Run
from tieline.settlement.ledger.settlement_records import SettledPeriod, SettlementRecord, StoredSettlement

R = TypeVar("R", bound=Record)


class Row(NamedTuple):
    """A record as stored, with the fields that it is looked up by."""

    position: int
    run: int
    kind: str
    day: str | None
    content: bytes

    def entry(self, leaf: bytes) -> Entry[Record]:
        """Decodes the record. Raises LedgerError unless it has the hash `leaf`, and is filed as what it is."""
        day = f", {self.day}" if self.day else ""
        name = f"Record {self.position} ({self.kind}{day}, run {self.run})"
        if merkle.leaf_hash(self.content) != leaf:
            raise LedgerError(f"{name} does not match its hash in the log.")
        try:
            entry = decode(self.content)
        except ValueError as error:
            raise LedgerError(f"{name} cannot be read: {error}.") from error
        own_day = entry.day.isoformat() if entry.day else None
        if (entry.position, entry.run, entry.record.kind, own_day) != (self.position, self.run, self.kind, self.day):
            raise LedgerError(f"{name} is filed wrongly: its content says that it is {entry}.")
        return entry


class Ledger(ABC):
    """A ledger to read. A subclass fetches what is stored, unchecked, and the other methods check it."""

    @abstractmethod
    def index(self, kind: str, day: date | None = None, run: int | None = None) -> list[tuple[int, str | None]]:
        """Lists the position and day of each such record, in the log's order."""

    @abstractmethod
    def row(self, position: int) -> Row: ...

    @abstractmethod
    def node(self, level: int, index: int) -> bytes:
        """Returns a node of the Merkle tree, as stored."""

    @abstractmethod
    def note(self, covering: int | None = None) -> str:
        """Returns the signed checkpoint that ended the run of the record at `covering`, or else the newest."""

    @abstractmethod
    def stored_file(self, path: str, digest: str) -> bytes | None: ...

    def entry(self, position: int) -> Entry[Record]:
        return self.row(position).entry(self.node(0, position))

    def find(self, record_type: type[R], day: date | None = None, run: int | None = None) -> list[Entry[R]]:
        """Lists all records of a type, oldest first."""
        return list(self._entries(record_type, self.index(record_type.kind, day, run)))

    def latest(self, record_type: type[R], day: date | None = None, run: int | None = None) -> Entry[R] | None:
        return next(self._entries(record_type, self.index(record_type.kind, day, run)[-1:]), None)

    def _entries(self, record_type: type[R], index: list[tuple[int, str | None]]) -> Iterator[Entry[R]]:
        for position, _ in index:
            entry = self.entry(position)
            assert isinstance(entry.record, record_type)  # `Row.entry` has compared the kinds
            yield Entry(entry.position, entry.run, entry.day, entry.record)

    def days(self) -> list[date]:
        """Lists the days that have a plan, or a record that none was possible."""
        index = self.index(PlanRecord.kind) + self.index(NoPlan.kind)
        return sorted({date.fromisoformat(day) for _, day in index if day})

    def last_time(self) -> datetime | None:
        """Returns the ledger's time at its newest run. A clock that shows less has been set back."""
        newest = self.latest(Run)
        if newest and newest.record.stored_at:
            return newest.record.stored_at
        return max((entry.record.started_at for entry in self.find(Run)), default=None)

    def no_plan_time(self, day: date) -> datetime | None:
        """Returns when it was recorded that the day's gate had closed with no plan, if it was."""
        no_plan = self.latest(NoPlan, day)
        return self.find(Run, day, no_plan.run)[0].record.started_at if no_plan else None

    def plan(self, day: date, run: int | None = None) -> StoredPlan | None:
        """Returns the day's plan in force, or the one that `run` made."""
        entry = self.latest(PlanRecord, day, run)
        return self.plan_at(entry) if entry else None

    def fixing_plan(self, day: date) -> StoredPlan | None:
        """Returns the plan that fixed the shares and schedules in force, as it was before any proof."""
        newest = self.latest(PlanRecord, day)
        return self.plan(day, newest.record.proves) if newest else None

    def settlement(self, day: date, revision: int | None = None) -> StoredSettlement | None:
        """Returns the day's newest revision, or the one named."""
        entries = [entry for entry in self.find(SettlementRecord, day) if revision in (None, entry.record.revision)]
        return self.settlement_at(entries[-1]) if entries else None

    def plan_at(self, entry: Entry[PlanRecord]) -> StoredPlan:
        periods = self._periods(PlannedPeriod, entry, entry.record.period_count)
        stamp = self.latest(Timestamp, entry.day, entry.record.proves or entry.run)
        return StoredPlan(
            _day_of(entry), entry.run, entry.position, entry.record, periods, stamp.record if stamp else None
        )

    def settlement_at(self, entry: Entry[SettlementRecord]) -> StoredSettlement:
        periods = self._periods(SettledPeriod, entry, entry.record.period_count)
        return StoredSettlement(_day_of(entry), entry.run, entry.position, entry.record, periods)

    def _periods(self, record_type: type[R], summary: Entry[Record], count: int) -> tuple[R, ...]:
        """Reads the periods that precede a plan or settlement, and checks that its checkpoint signed them all."""
        entries = self.find(record_type, summary.day, summary.run)
        first = summary.position - count
        if [entry.position for entry in entries] != list(range(first, summary.position)):
            raise LedgerError(f"The ledger holds {len(entries)} of the {count} periods of {summary}.")
        checkpoint = self.checkpoint(covering=summary.position)
        node = merkle.rehashed(self.node, range(first, checkpoint.size))
        if merkle.root_hash(node, checkpoint.size) != checkpoint.root:
            raise LedgerError(f"The records of run {summary.run} are not those that its checkpoint signed.")
        return tuple(entry.record for entry in entries)

    def file(self, path: str, digest: str) -> bytes:
        content = self.stored_file(path, digest)
        if content is None:
            raise LedgerError(f"The stored file {path} is missing.")
        if sha256(content).hexdigest() != digest:
            raise LedgerError(f"The stored file {path} does not match its hash.")
        return content

    def files(self, record: RecordWithFiles) -> dict[str, bytes]:
        """Returns the bytes of a record's files, by path in the market folder."""
        return {path: self.file(path, digest) for path, digest in record.files.items()}

    def checkpoint(self, covering: int | None = None) -> Checkpoint:
        """Parses the checkpoint that `note` gives, and checks it against the tree and the key of its time."""
        try:
            checkpoint = Checkpoint.parse(self.note(covering))
        except ValueError as error:
            raise LedgerError(f"A checkpoint of the ledger cannot be read: {error}.") from error
        if checkpoint.root != merkle.root_hash(self.node, checkpoint.size):
            raise LedgerError(f"The checkpoint at {checkpoint.size} records does not match the ledger's tree.")
        if not checkpoint.is_signed_by(self.key(checkpoint.size)):
            raise LedgerError(f"The checkpoint at {checkpoint.size} records is not signed by the ledger's key.")
        return checkpoint

    def key(self, size: int | None = None) -> VerifierKey:
        """Returns the key that is in force, or that was when the log had `size` records."""
        keys = [entry.record for entry in self.find(Key) if size is None or entry.position < size]
        try:
            return VerifierKey.parse(keys[-1].verifier_key)
        except (IndexError, ValueError) as error:
            raise LedgerError("The ledger does not name its key.") from error

    def proof(self, position: int) -> InclusionProof:
        """Returns a record with its inclusion path, checked.

        The path never changes, because it leads to the checkpoint of the record's own run.
        """
        checkpoint = self.checkpoint(covering=position)
        proof = InclusionProof(
            record=self.row(position).content.decode(errors="replace"),
            path=tuple(map(to_base64, merkle.inclusion_proof(self.node, position, checkpoint.size))),
            checkpoint=str(checkpoint),
            verifier_key=str(self.key(checkpoint.size)),
        )
        proof.proven_entry()
        return proof


def _day_of(entry: Entry[Record]) -> date:
    if entry.day is None:
        raise LedgerError(f"No day is named in {entry}.")
    return entry.day
