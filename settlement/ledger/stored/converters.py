"""Converts between a stored body and a working record.

A record is written in the oldest format that holds it. Both ways are validated, so a change to a working or domain
class fails loudly here instead of changing what is stored.
"""

from pydantic import ValidationError

from tieline.settlement.ledger import billing_records, decisions, plan_records, records, settlement_records
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.stored import format_1, format_2, format_3
from tieline.settlement.ledger.stored.reserve_pairs import to_auctions, to_pairs
from tieline.settlement.ledger.stored.upgrades import UPGRADES, Fields

FORMATS = {1: format_1.BODIES, 2: format_2.BODIES, 3: format_3.BODIES}
NEWEST_FORMAT = max(FORMATS)
RECORD_TYPES: dict[str, type[Record]] = {
    record_type.kind: record_type
    for record_type in (
        records.Run,
        records.Key,
        records.Failure,
        plan_records.PlannedPeriod,
        plan_records.PlanRecord,
        plan_records.Timestamp,
        plan_records.NoPlan,
        settlement_records.SettledPeriod,
        settlement_records.SettlementRecord,
        settlement_records.PartyTotals,
        settlement_records.Evidence,
        settlement_records.IssuedStatement,
        decisions.Hold,
        decisions.Dismissal,
        decisions.Proposal,
        *decisions.JOINT_DECISIONS,
        billing_records.Billing,
        billing_records.Bill,
        billing_records.IssuedInvoice,
    )
}


def to_stored(record: Record) -> Fields:
    """Returns a record's stored body. A field that a format added is left out while it has its default."""
    newest = FORMATS[_formats_of(record.kind)[-1]][record.kind]
    body = to_pairs(record.kind, record.model_dump(mode="json"))
    return newest.model_validate(body).model_dump(mode="json", exclude_defaults=True)


def oldest_format(kind: str, body: Fields) -> int:
    """Returns the number of the first format that has all of the body's fields and values."""
    *earlier, newest = _formats_of(kind)
    for number in earlier:
        try:
            FORMATS[number][kind].model_validate(body)
        except ValidationError:
            continue
        return number
    return newest


def to_record(kind: str, stored_format: int, body: Fields) -> Record:
    """Makes a working record of a stored body. Raises ValueError unless it is of that kind, in that format."""
    if kind not in FORMATS.get(stored_format, ()) or kind not in RECORD_TYPES:
        raise ValueError(f"its kind, {kind!r}, is unknown; it may be from a newer version of Tieline")
    FORMATS[stored_format][kind].model_validate(body)
    for number, upgrades in UPGRADES.items():
        if number > stored_format and kind in upgrades:
            body = upgrades[kind](body)
    return RECORD_TYPES[kind].model_validate(to_auctions(kind, body))


def _formats_of(kind: str) -> list[int]:
    return [number for number, bodies in FORMATS.items() if kind in bodies]
