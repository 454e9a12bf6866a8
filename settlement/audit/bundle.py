"""An exported bundle, read as a ledger. docs/bundle-format.md specifies the layout that the paths here follow."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from hashlib import file_digest
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.entries import Entry, decode
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger, Row
from tieline.settlement.ledger.records import Record, Run
from tieline.settlement.ledger.store import open_ledger

MANIFEST = "bundle.json"
HEAD = "checkpoint.txt"
LEAVES = "proofs/leaves.txt"
OTHER_RUNS = "proofs/other-runs.jsonl"
CHECKSUMS = "SHA256SUMS"

_RECORD_PATH = re.compile(
    r"records/(?:(?P<day>\d{4}-\d\d-\d\d)|general)/run-(?P<run>\d+)/(?P<position>\d+)-(?P<kind>[a-z-]+)\.json"
)


class Manifest(BaseModel):
    """The range of days that a bundle was exported for. None is an open end."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    format: Literal[1]
    first_day: date | None
    last_day: date | None

    @property
    def is_whole(self) -> bool:
        return self.first_day is None and self.last_day is None

    def covers(self, day: date) -> bool:
        return (self.first_day or day) <= day <= (self.last_day or day)

    def narrowed(self, first: date | None, last: date | None) -> tuple[date | None, date | None]:
        """Returns the part of a range that the bundle covers. None is an open end."""
        return (
            max(filter(None, (first, self.first_day)), default=None),
            min(filter(None, (last, self.last_day)), default=None),
        )

    def __str__(self) -> str:
        return "all days" if self.is_whole else f"{self.first_day or 'the first day'} to {self.last_day or 'the last'}"


def record_path(position: int, run: int, kind: str, day: date | str | None) -> str:
    return f"records/{day or 'general'}/run-{run}/{position}-{kind}.json"


def file_path(path: str, digest: str) -> str:
    """Returns where a stored file lies, with its name cut down to what is safe on every system and in a link."""
    return f"files/{digest}/{re.sub(r'[^A-Za-z0-9._-]', '_', path.rpartition('/')[2])[-80:]}"


def checkpoint_path(size: int) -> str:
    return f"checkpoints/{size}.txt"


def inclusion_path_file(position: int) -> str:
    return f"proofs/{position}.json"


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


class Bundle(Ledger):
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.manifest = Manifest.model_validate_json(self.read(MANIFEST))
        except ValidationError as error:
            raise LedgerError(f"{MANIFEST} is damaged, or is from a newer version of Tieline.") from error
        self._tree = merkle.MemoryTree()
        for number, line in enumerate(self.read(LEAVES).splitlines(keepends=True)):
            if not re.fullmatch(rb"[0-9a-f]{64}\n", line):
                raise LedgerError(f"{LEAVES}: the hash of record {number} is damaged.")
            self._tree.append(bytes.fromhex(line.decode()))
        self._filed: dict[int, tuple[int, str, str | None]] = {}  # run, kind and day, by position
        for path in folder.glob("records/*/*/[!.]*.json"):
            name = path.relative_to(folder).as_posix()
            match = _RECORD_PATH.fullmatch(name)
            if not match or int(match["position"]) in self._filed or int(match["position"]) >= self.size:
                raise LedgerError(f"{name} is no record of the log.")
            self._filed[int(match["position"])] = int(match["run"]), match["kind"], match["day"]
        self.positions = sorted(self._filed)
        self._by_kind: dict[tuple[str, str | None], list[int]] = defaultdict(list)  # and by day, or for any day
        for position in self.positions:
            _, kind, day = self._filed[position]
            for key in {(kind, day), (kind, None)}:
                self._by_kind[key].append(position)
        self._sizes = sorted(int(path.stem) for path in folder.glob("checkpoints/*.txt") if path.stem.isdecimal())

    @property
    def size(self) -> int:
        """The number of records in the whole log. A bundle for a range of days holds only some of them."""
        return len(self._tree)

    def read(self, path: str) -> bytes:
        try:
            return (self.folder / path).read_bytes()
        except OSError as error:
            raise LedgerError(f"The bundle's {path} cannot be read: {error.strerror}.") from error

    def index(self, kind: str, day: date | None = None, run: int | None = None) -> list[tuple[int, str | None]]:
        return [
            (position, self._filed[position][2])
            for position in self._by_kind.get((kind, day.isoformat() if day else None), ())
            if run in (None, self._filed[position][0])
        ]

    def other_records(self) -> list[tuple[bytes, Entry[Record]]] | None:
        """Returns each omitted run's first record and the log's last one, or None if the bundle has no such list."""
        if not (self.folder / OTHER_RUNS).exists():
            return None
        found = []
        for number, line in enumerate(self.read(OTHER_RUNS).splitlines(), 1):
            try:
                entry = decode(line)
            except ValueError as error:
                raise LedgerError(f"{OTHER_RUNS}, line {number}, cannot be read: {error}.") from error
            if not 0 <= entry.position < self.size or merkle.leaf_hash(line) != self.node(0, entry.position):
                raise LedgerError(f"{OTHER_RUNS}, line {number}, is no record of the log.")
            found.append((line, entry))
        return found

    def last_time(self) -> datetime | None:
        others = [entry.record for _, entry in self.other_records() or () if isinstance(entry.record, Run)]
        times = [super().last_time()]
        if others:
            times.append(others[-1].stored_at or others[-1].started_at)
        return max(filter(None, times), default=None)

    def row(self, position: int) -> Row:
        if position not in self._filed:
            raise LedgerError(f"Record {position} is missing.")
        return Row(position, *self._filed[position], self.read(record_path(position, *self._filed[position])))

    def node(self, level: int, index: int) -> bytes:
        if (index + 1) << level > self.size:
            raise LedgerError(f"{LEAVES} ends too early, after {self.size} hashes.")
        return self._tree.node(level, index)

    def note(self, covering: int | None = None) -> str:
        if covering is None:
            return self.read(HEAD).decode(errors="replace")
        at = bisect(self._sizes, covering)
        if at == len(self._sizes):
            raise LedgerError(f"No checkpoint covers record {covering}.")
        return self.read(checkpoint_path(self._sizes[at])).decode(errors="replace")

    def stored_file(self, path: str, digest: str) -> bytes | None:
        stored = file_path(path, digest)
        return self.read(stored) if (self.folder / stored).is_file() else None

    def check_checksums(self) -> int:
        """Checks every file against its checksum, and counts them. This guards the unsigned ones against accidents."""
        lines = self.read(CHECKSUMS).decode(errors="replace").split("\n")
        files = set(self.paths())
        if lines.pop():
            raise LedgerError(f"{CHECKSUMS} is cut short.")
        for line in lines:
            digest, _, path = line.partition("  ")
            if path not in files:
                raise LedgerError(f"{CHECKSUMS} lists {path!r}, which is not in the bundle.")
            if sha256_of(self.folder / path) != digest:
                raise LedgerError(f"{path} has changed since the export.")
            files.remove(path)
        # File managers leave files of their own in folders that they show.
        if added := sorted(path for path in files if not re.search(r"(^|/)(\.[^/]*|Thumbs\.db|desktop\.ini)$", path)):
            raise LedgerError(f"{added[0]} has been added since the export.")
        return len(lines)

    def paths(self) -> list[str]:
        found = (path.relative_to(self.folder).as_posix() for path in self.folder.rglob("*") if path.is_file())
        return sorted(path for path in found if path != CHECKSUMS)


@contextmanager
def open_market_or_bundle(folder: Path) -> Iterator[Ledger]:
    if (folder / MANIFEST).exists() or (folder / LEAVES).exists():
        yield Bundle(folder)
    else:
        with open_ledger(folder) as ledger:
            yield ledger
