"""A record with its place in the log, and the canonical JSON (RFC 8785) that is hashed."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, TypeVar

import rfc8785
from pydantic import ValidationError
from pydantic_core import from_json

from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.stored.converters import NEWEST_FORMAT, oldest_format, to_record, to_stored

R = TypeVar("R", bound=Record, covariant=True)


@dataclass(frozen=True)
class Entry(Generic[R]):
    """A record, with its place in the log and the run and day that it is filed under."""

    position: int  # in the log, from 0
    run: int  # from 1
    day: date | None
    record: R

    def __str__(self) -> str:
        day = f", {self.day}" if self.day else ""
        return f"record {self.position} ({self.record.kind}{day}, run {self.run})"


def encode(entry: Entry[Record]) -> bytes:
    """Returns the canonical JSON that is stored and hashed, in the oldest format that holds the record."""
    try:
        body = to_stored(entry.record)
        return rfc8785.dumps(
            {
                "format": oldest_format(entry.record.kind, body),
                "position": entry.position,
                "run": entry.run,
                "day": entry.day.isoformat() if entry.day else None,
                "kind": entry.record.kind,
                "body": body,
            }
        )
    except ValueError as error:  # a field that the format lacks, an integer beyond 2^53, or text that is not Unicode
        raise LedgerError(f"{entry} cannot be stored exactly: {error}") from error


def decode(content: bytes) -> Entry[Record]:
    """Reads a stored entry. Raises ValueError, with a short reason, unless it is a record that this version knows."""
    fields: Any = from_json(content, allow_inf_nan=False)
    match fields:
        case {"format": int(stored_format)} if stored_format > NEWEST_FORMAT:
            raise ValueError(f"it is in format {stored_format}, from a newer version of Tieline; upgrade to read it")
        case {"format": int(), "position": int(), "run": int(), "day": str() | None, "kind": str(kind), "body": body}:
            try:
                record = to_record(kind, fields["format"], body)
            except ValidationError as error:
                first = error.errors()[0]
                raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error
            day = date.fromisoformat(fields["day"]) if fields["day"] else None
            return Entry(fields["position"], fields["run"], day, record)
    raise ValueError("it lacks the fields of a record")


def is_canonical(content: bytes) -> bool:
    """Whether the text is canonical JSON. Readers may differ on any other, such as one that repeats a key."""
    return rfc8785.dumps(_as_doubles(from_json(content))) == content


def without_signature(content: bytes) -> bytes:
    """Returns a stored decision's text as its approver signed it: with a null signature."""
    fields = _as_doubles(from_json(content))
    return rfc8785.dumps(fields | {"body": fields["body"] | {"signature": None}})


def _as_doubles(value: Any) -> Any:
    # RFC 8785 writes the float 1e17 without a point, and it then parses as an integer too large to be written.
    if isinstance(value, dict):
        return {key: _as_doubles(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_doubles(item) for item in value]
    return float(value) if type(value) is int else value
