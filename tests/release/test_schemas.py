"""A released format's schema never changes. For a format that is not released yet, see tests/generated.py."""

import json
from datetime import date

import pytest

from tests import generated
from tieline.settlement.ledger.entries import Entry, encode
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan
from tieline.settlement.ledger.stored.converters import FORMATS, RECORD_TYPES


def snapshot(name, number):
    return json.loads(generated.snapshot_path(name, number).read_text())


@pytest.mark.parametrize("number", FORMATS)
def test_the_records_of_each_format(number):
    assert generated.record_schemas(number) == snapshot("records", number)


def test_every_kind_of_record_has_a_format():
    assert set(RECORD_TYPES) == {kind for bodies in FORMATS.values() for kind in bodies}


def test_a_field_that_no_format_has_is_never_stored():
    class Grown(NoPlan):
        remark: str

    with pytest.raises(LedgerError, match="remark"):
        encode(Entry(3, 2, date(2026, 1, 15), Grown(reason="none", remark="new")))


def test_the_data_in_signed_files():
    assert generated.document_schemas() == snapshot("documents", generated.document_format())


@pytest.mark.parametrize("number", generated.RELEASED_FORMATS)
def test_templates_still_get_every_field_that_a_release_gave_them(number):
    def fields(schemas):
        parts = [part for name, schema in schemas.items() for part in ((name, schema), *schema["$defs"].items())]
        return {(name, field) for name, part in parts for field in part["properties"]}

    assert fields(snapshot("documents", number)) <= fields(generated.document_schemas())
