"""Files that follow from the code, and that tests hold to it. To renew them: python -m tests.generated

It never rewrites the snapshot of a released format.
"""

import json
import re
from functools import partial
from pathlib import Path
from typing import get_args

from tests import references
from tieline.settlement.ledger.stored.converters import FORMATS
from tieline.settlement.ledger.stored.evidence import PartyEvidence
from tieline.settlement.ledger.stored.evidence_3 import PartyEvidenceV3
from tieline.settlement.statements.documents import Invoice, Statement

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "docs" / name for name in ("inputs.md", "api.md", "templates.md")]
REFERENCES = {  # by the name in a page's marker
    "market": partial(references.input_tables, "market"),
    "day": partial(references.input_tables, "day"),
    "cleared": partial(references.input_tables, "cleared"),
    "api": references.api_reference,
    "data": references.template_data,
    "filters": references.template_filters,
}
RELEASED_FORMATS = {1, 2, 3}


def snapshot_path(name, number):
    return ROOT / f"tests/release/schemas/{name}-{number}.json"


def without_words(schema):
    if isinstance(schema, dict):
        words = [key for key in ("title", "description") if isinstance(schema.get(key), str)]
        return {key: without_words(value) for key, value in schema.items() if key not in words}
    return [without_words(each) for each in schema] if isinstance(schema, list) else schema


def record_schemas(number):
    return {kind: without_words(body.model_json_schema()) for kind, body in FORMATS[number].items()}


def document_schemas():
    """Returns the schemas of the data in a signed file, which is also what templates receive."""
    return {
        each.__name__: without_words(each.model_json_schema(mode="serialization"))
        for each in (Statement, Invoice, PartyEvidence, PartyEvidenceV3)
    }


def document_format():
    return max(get_args(Statement.model_fields["format"].annotation))


def filled(page):
    """Returns the page, with what stands between its markers made anew."""

    def fill(marked):
        return f"{marked[1]}\n\n{REFERENCES[marked[2]]()}\n\n{marked[3]}"

    return re.sub(r"(<!-- declared: (\w+) -->).*?(<!-- end -->)", fill, page.read_text(), flags=re.DOTALL)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page))
    snapshots = {("records", number): record_schemas(number) for number in FORMATS}
    for (name, number), schemas in (snapshots | {("documents", document_format()): document_schemas()}).items():
        if number not in RELEASED_FORMATS or not snapshot_path(name, number).exists():
            lines = (f"{json.dumps(kind)}: {json.dumps(schema, sort_keys=True)}" for kind, schema in schemas.items())
            snapshot_path(name, number).write_text("{\n" + ",\n".join(lines) + "\n}\n")
