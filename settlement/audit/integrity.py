"""Checks that the log is what was signed: records, files, tree, checkpoints and keys."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

from tieline.settlement.audit.bundle import Bundle, inclusion_path_file, open_market_or_bundle
from tieline.settlement.audit.completeness import check_completeness
from tieline.settlement.audit.run_outline import RunOutline
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey
from tieline.settlement.ledger.entries import Entry, is_canonical
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.keys import public_key_files, read_verifier_keys
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Key, Record, RecordWithFiles, Run
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.ledger.store import DatabaseLedger
from tieline.settlement.reporting.checklist import NotApplicableError


class LogAudit:
    """The checks of a ledger's log, which must run in the order in which they are written.

    Records that are appended meanwhile are left for the next audit.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.runs: list[RunOutline] = []
        self._tree = merkle.MemoryTree()
        self._keys: list[tuple[Entry[Record], VerifierKey, bool]] = []  # with whether the one before endorsed it
        self._rows = None
        if isinstance(ledger, Bundle):
            self.size = ledger.size
            self._positions: Sequence[int] = range(self.size) if ledger.manifest.is_whole else ledger.positions
        else:
            assert isinstance(ledger, DatabaseLedger)
            signed = 0
            with suppress(LedgerError, ValueError):  # the step for checkpoints reports it
                signed = Checkpoint.parse(ledger.note()).size
            self._rows = ledger.row_counts()
            self.size = max(self._rows.records, signed)
            self._positions = range(self.size)

    def check_records(self) -> str:
        for position in self._positions:
            row = self.ledger.row(position)
            entry = row.entry(self.ledger.node(0, position))
            run = self._run_of(entry)
            run.kinds.append(entry.record.kind)
            if not isinstance(entry.record, PlannedPeriod | SettledPeriod):  # `audit replay` checks their form
                if not is_canonical(row.content):
                    raise LedgerError(f"The text of {entry} is not canonical.")
                run.entries.append(entry)
        if not self.runs:
            raise LedgerError("Record 0 is missing.")
        found = f"{counted(len(self._positions), 'record')} in {counted(len(self.runs), 'run')}"
        if isinstance(self.ledger, Bundle) and len(self._positions) < self.size:
            return f"{found}, of the log's {self.size:,}. {check_completeness(self.ledger, self.runs)}"
        return f"{found}."

    def _run_of(self, entry: Entry[Record]) -> RunOutline:
        """Returns the run that a record belongs to, and adds a new one if the record opens it."""
        last = self.runs[-1] if self.runs else RunOutline(0, None, 0)
        follows = entry.position == last.end
        if isinstance(entry.record, Run):
            skipped = entry.run - (last.number + 1)  # a bundle for a range leaves out whole runs
            is_in_order = skipped == 0 if follows else skipped > 0
            if is_in_order:
                self.runs.append(RunOutline(entry.run, entry.day, entry.position))
                return self.runs[-1]
        elif not follows:
            raise LedgerError(f"Record {entry.position - 1} is missing.")
        elif self.runs and (entry.run, entry.day) == (last.number, last.day):
            return last
        raise LedgerError(f"The runs are out of order at {entry}.")

    def check_files(self) -> str:
        seen = set()
        for entry in (entry for run in self.runs for entry in run.entries):
            if not isinstance(entry.record, RecordWithFiles):
                continue
            for path, digest in entry.record.files.items():
                try:
                    self.ledger.file(path, digest)
                except LedgerError as error:
                    raise LedgerError(f"{error} It belongs to {entry}.") from error
                seen.add(digest)
        if self._rows and self._rows.files != len(seen):
            raise LedgerError("The database holds a file that no record names.")
        return f"{counted(len(seen), 'file')}."

    def check_tree(self) -> str:
        for position in range(self.size):
            self._tree.append(self.ledger.node(0, position))
        for level, nodes in enumerate(self._tree.levels[1:], 1):
            for index, digest in enumerate(nodes):
                if self.ledger.node(level, index) != digest:
                    first, last = index << level, ((index + 1) << level) - 1
                    raise LedgerError(f"Records {first} to {last} do not give the hash that the tree holds for them.")
        if self._rows and self._rows.tree_nodes != sum(map(len, self._tree.levels)):
            raise LedgerError(f"The tree holds a hash beyond the last record: record {self.size} may be missing.")
        return f"Root {merkle.root_hash(self._tree.node, self.size).hex()}."

    def check_checkpoints(self) -> str:
        for run in self.runs:
            signers = self._signers_of(run)
            note = self.ledger.note(covering=run.first)
            self.require_checkpoint(note, run.end, f"The checkpoint that ends {run}", signers)
        if self._rows and self._rows.checkpoints != len(self.runs):
            raise LedgerError("The database holds a checkpoint that ends no run.")
        if isinstance(self.ledger, Bundle):
            self.require_checkpoint(self.ledger.note(), self.size, "The bundle's checkpoint")
            for entry in (entry for run in self.runs for entry in run.entries[1:]):
                stored = self.ledger.read(inclusion_path_file(entry.position))
                if stored != self.ledger.proof(entry.position).canonical():
                    raise LedgerError(f"The inclusion path of {entry} is wrong.")
        return f"{counted(len(self.runs), 'checkpoint')} of the log {self._keys[0][1].name}."

    def _signers_of(self, run: RunOutline) -> list[VerifierKey]:
        """Returns the keys that must sign a run's checkpoint, and note any new one.

        The run that hands over is signed by the old key too, unless that was lost.
        """
        signers = [key for _, key, _ in self._keys[-1:]]
        for entry in run.entries:
            if isinstance(entry.record, Key):
                try:
                    key = VerifierKey.parse(entry.record.verifier_key)
                except ValueError as error:
                    raise LedgerError(f"The key in {entry} cannot be read: {error}.") from error
                signers = [*signers, key] if entry.record.endorsed else [key]
                self._keys.append((entry, key, entry.record.endorsed))
        if not signers or self._keys[0][0].position != 1:
            raise LedgerError("Record 1, which names the log's first key, is missing.")
        return signers

    def require_checkpoint(self, note: str, size: int, name: str, signers: Sequence[VerifierKey] = ()) -> None:
        """Checks a checkpoint against the tree. With no `signers`, the key in force at that size must sign it."""
        try:
            checkpoint = Checkpoint.parse(note)
        except ValueError as error:
            raise LedgerError(f"{name} cannot be read: {error}.") from error
        if checkpoint.size != size:
            raise LedgerError(f"{name} is missing, or some records are: the nearest is for {checkpoint.size}.")
        if checkpoint.root != merkle.root_hash(self._tree.node, size):
            raise LedgerError(f"{name} does not match the records.")
        signers = signers or [self.ledger.key(size)]
        for key in signers:
            if checkpoint.origin != self._keys[0][1].name or not checkpoint.is_signed_by(key):
                raise LedgerError(f"{name} is not signed by key {key.id.hex()}.")
        if sum(map(checkpoint.is_signed_by, {key for _, key, _ in self._keys})) != len(checkpoint.signatures):
            raise LedgerError(f"{name} carries a signature that is not the ledger's.")

    def check_key(self, folder: Path, key_files: Sequence[Path]) -> str:
        """Checks that the ledger's key is a trusted one, or descends from one.

        A trusted key vouches for all before it, and for each later key that it or its successor endorsed.
        """
        files = key_files or public_key_files(folder)
        current = self._keys[-1][1]
        losses = "".join(
            f" Key {before[1].id.hex()} was declared lost, and did not endorse the key in {entry}."
            for before, (entry, _, endorsed) in pairwise(self._keys)
            if not endorsed
        )
        if not files:
            raise NotApplicableError(f"No key was given with --key. The ledger's is {current}.{losses}")
        trusted = [key for path in files for key in read_verifier_keys(path)]
        vouched = False
        for _, key, endorsed in self._keys:
            vouched = key in trusted or (vouched and endorsed)
        source = "given with --key" if key_files else "in keys/"
        if not vouched:
            raise LedgerError(f"The ledger's key {current} is not, and does not descend from, one {source}.{losses}")
        caution = "" if key_files else " That folder came with the ledger; give a copy of your own with --key."
        return f"{current} is, or descends from, a key {source}.{caution}{losses}"

    def check_saved_checkpoints(self, paths: Sequence[Path]) -> str:
        if not paths:
            raise NotApplicableError("None was given. Only --checkpoint shows a cut or a rewrite by the key's holder.")
        root = merkle.root_hash(self._tree.node, self.size)
        sizes = []
        for path in paths:
            saved = _read_saved_checkpoint(path)
            if saved.origin != self._keys[0][1].name:
                raise LedgerError(f"{path} is of the log {saved.origin}. This is another log, or a rewritten one.")
            if not saved.is_signed_by(self.ledger.key(max(saved.size, 2))):
                raise LedgerError(f"{path} is not signed by the key that this ledger had then: one of them is altered.")
            if saved.size > self.size:
                raise LedgerError(
                    f"The ledger was truncated: record {self.size} is missing, and {path} has {saved.size}."
                )
            hashes = merkle.consistency_proof(self._tree.node, saved.size, self.size) if saved.size else []
            if not merkle.proves_consistency(saved.size, saved.root, self.size, root, hashes):
                raise LedgerError(f"The ledger was rewritten: its first {saved.size} records are not those of {path}.")
            sizes.append(saved.size)
        return f"The first {counted(max(sizes), 'record')} are unchanged since then."


def _read_saved_checkpoint(path: Path) -> Checkpoint:
    """Reads a checkpoint, forgiving what saving and mailing do to a text file."""
    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return Checkpoint.parse(text.replace("\r\n", "\n").strip() + "\n")
    except (OSError, ValueError) as error:
        raise LedgerError(f"{path} cannot be read: {error}.") from error


@contextmanager
def open_complete(folder: Path) -> Iterator[Ledger]:
    """Opens a market's ledger, or a bundle that lacks no record. What is said of a day that was cut out is false."""
    with open_market_or_bundle(folder) as ledger:
        if isinstance(ledger, Bundle) and len(ledger.positions) < ledger.size:
            try:
                LogAudit(ledger).check_records()
            except LedgerError as error:
                raise LedgerError(f"The bundle does not verify. {error}") from error
        yield ledger
