"""Reads an answer of JAO's web service as a table. Its rows are the answer's records, counted from 1."""

import json
import re

from tieline.settlement.importing.reader.containers import Member
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable
from tieline.settlement.inputs.reading.names import tidy
from tieline.settlement.inputs.reading.sheet import Cell, Sheet


def json_sheet(member: Member) -> Sheet | None:
    """Returns the file's records as a sheet, or None if the file is not JSON."""
    if not re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', member.data):
        return None
    try:
        answer = json.loads(member.data, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"is not complete JSON: {error}") from None
    if isinstance(answer, list):
        answer = {"data": answer}
    records = answer.get("data")
    if not (records and isinstance(records, list) and all(isinstance(each, dict) for each in records)):
        raise Unreadable("has no list of records under 'data'")
    total = answer.get("totalRowsWithFilter")
    if isinstance(total, float) and total > len(records):
        raise Unreadable(f"is one page, with {len(records):,} of {total:,.0f} rows; fetch it with a larger Take")
    labels = list(dict.fromkeys(label for record in records for label in record))
    if len(records) > limits.ROWS or len(labels) > limits.COLUMNS or len(records) * len(labels) > limits.CELLS:
        raise Unreadable(
            f"is past the limit of {limits.ROWS:,} rows, {limits.COLUMNS:,} columns or {limits.CELLS:,} cells"
        )
    rows = {row: [_cell(record.get(label)) for label in labels] for row, record in enumerate(records, 1)}
    return Sheet(member.name, 0, labels, rows, comma_separated=True)


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    return "" if value is None else tidy(str(value))
