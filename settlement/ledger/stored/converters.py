"""Between a stored body and a working record.

A kind is written in the newest format that defines it. The working classes have that format's fields, and both ways
are validated, so a change to a working or domain class fails loudly here instead of changing what is stored.
"""

from tieline.settlement.ledger import billing_records, decisions, records
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.stored import format_1, format_2
from tieline.settlement.ledger.stored.upgrades import UPGRADES, Fields

FORMATS = {1: format_1.BODIES, 2: format_2.BODIES}
NEWEST_FORMAT = max(FORMATS)
RECORD_TYPES: dict[str, type[Record]] = {
    record_type.kind: record_type
    for record_type in (
        *(records.Run, records.Key, records.Failure),
        *(records.PlannedPeriod, records.Plan, records.Timestamp, records.NoPlan),
        *(records.SettledPeriod, records.Settlement, records.Evidence, records.Statement),
        *(decisions.Rulebook, decisions.Hold, decisions.Approval, decisions.Annulment, decisions.ClockReset),
        *(billing_records.Billing, billing_records.Bill, billing_records.Invoice),
    )
}


def format_of(kind: str) -> int:
    return max(number for number, bodies in FORMATS.items() if kind in bodies)


def to_stored(record: Record) -> Fields:
    body = record.model_dump(mode="json")
    FORMATS[format_of(record.kind)][record.kind].model_validate(body)
    return body


def to_record(kind: str, stored_format: int, body: Fields) -> Record:
    """Raises ValueError unless the body is one of that kind in that format."""
    if kind not in FORMATS.get(stored_format, ()):
        raise ValueError(f"its kind, {kind!r}, is unknown; it may be from a newer version of Tieline")
    FORMATS[stored_format][kind].model_validate(body)
    for later in range(stored_format + 1, NEWEST_FORMAT + 1):
        if kind in FORMATS[later]:
            body = UPGRADES[later][kind](body)
    return RECORD_TYPES[kind].model_validate(body)
