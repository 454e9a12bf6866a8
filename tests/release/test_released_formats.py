"""What each released version stored must open and verify for ever. On a failure, mend the code, not the fixture."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from tests.release.auditor import held_by_the_auditor
from tests.settlement.audit import independent_verifier
from tests.support.ledgers import failure, found, printed_settlement
from tests.support.markets import DAY, SURPLUS_DAY
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.stored.converters import FORMATS, RECORD_TYPES
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

FIXTURES = Path(__file__).parent


@pytest.fixture(params=sorted(path.parent.name for path in FIXTURES.glob("*/ledger.sqlite")))
def released(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / "market")


def includes(now, then):
    """Keys may have been added since."""
    if isinstance(then, dict):
        return all(key in now and includes(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(includes, now, then))
    return now == then


def test_the_first_fixture_has_every_kind_of_record_of_its_format(tmp_path):
    market = shutil.copytree(FIXTURES / "0.1.0", tmp_path / "market")
    assert [kind for kind in FORMATS[1] if not found(market, RECORD_TYPES[kind])] == []


def test_its_ledger_verifies_replays_and_exports(released, tmp_path):
    assert failure(released, **held_by_the_auditor(released)) is None
    for day in (DAY, SURPLUS_DAY):
        assert replay(released, day, solve_again=True).failure is None
    assert failure(export_bundle(released, tmp_path / "out").folder) is None


def test_its_results_print_as_they_did(released):
    with open_ledger(released) as ledger:
        now = {"plan": plan_document(ledger.plan(DAY)), "settle": printed_settlement(ledger.settlement(DAY, 1))}
    assert includes(now, json.loads((released / "printed.json").read_text()))


def test_its_statements_and_invoices_can_be_had_again_and_verify(released):
    rotate_key(released, lost=True)  # the fixture has no private key; this also shows that the log can be continued
    paths = [*issue_statements(released, SURPLUS_DAY), *issue_invoices(released, date(2026, 1, 1)).files]
    documents = [path for path in paths if path.suffix in (".pdf", ".html")]
    assert len(documents) == 12
    assert [path.name for path in documents if not verify_statement(path, released / "root.pem").ok] == []
    assert failure(released, checkpoints=[released / "checkpoint.txt"]) is None


def test_its_bundle_verifies_and_replays(released):
    shutil.unpack_archive(released / "bundle.tar.xz", bundle := released / "bundle")
    assert failure(bundle, **held_by_the_auditor(released)) is None
    assert replay(bundle, SURPLUS_DAY).failure is None
    assert independent_verifier.verify(bundle, (released / "first-key.pub").read_text().strip()) > 0
