"""What an audit keeps of each run."""

from dataclasses import dataclass, field
from datetime import date

from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.records import Record, Run


@dataclass
class RunOutline:
    """A run without its periods, which are too many to keep in memory for a whole ledger."""

    number: int
    day: date | None
    first: int
    kinds: list[str] = field(default_factory=list)  # of all its records
    entries: list[Entry[Record]] = field(default_factory=list)  # all but the periods

    @property
    def end(self) -> int:
        return self.first + len(self.kinds)

    @property
    def opening(self) -> Run:
        assert isinstance(self.entries[0].record, Run)
        return self.entries[0].record

    def __str__(self) -> str:
        return f"run {self.number} (records {self.first} to {self.end - 1})"
