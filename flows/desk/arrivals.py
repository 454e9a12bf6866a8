"""Telling input that has arrived from input that is still being copied."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.folder import cleared_folder, day_folder
from tieline.settlement.ledger.writing import file_digests

QUIET = timedelta(seconds=15)  # for how long files must not have changed
LONG_QUIET = timedelta(minutes=2)  # if they look like a copy that has stalled

_PARTIAL_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
_LINE_ENDS = (b"\n", b"\r", b"\n\0")


@dataclass(frozen=True)
class Snapshot:
    """A step's input at one moment. Two are equal if nothing was written between them."""

    digests: dict[str, str] | None  # by path; none if the files could not be read
    partial_files: dict[str, int]  # the size of each file that a copying program has not yet given its name
    cut_short: bool  # a table's last line has no end

    @property
    def quiet_needed(self) -> timedelta:
        """For how long the files must stay the same before they count as complete."""
        return LONG_QUIET if self.cut_short or self.partial_files else QUIET

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.digests, sort_keys=True).encode()).hexdigest()


def take_snapshot(read: Callable[[Path, date], dict[str, bytes]], market: Path, day: date) -> Snapshot:
    """Returns the state of the day's files that `read` reads, and of any beside them that are still being copied."""
    try:
        files = read(market, day)
        in_folder = [*(market / day_folder(day)).glob("*"), *(market / cleared_folder(day)).glob("*")]
        partial_files = {path.name: path.stat().st_size for path in in_folder if path.suffix in _PARTIAL_SUFFIXES}
    except (BadInputError, OSError):  # if this lasts, the run reports it
        return Snapshot(None, {}, cut_short=False)
    tables = [content for path, content in files.items() if path.startswith("days/") and path.lower().endswith(".csv")]
    return Snapshot(file_digests(files), partial_files, not all(content.endswith(_LINE_ENDS) for content in tables))
