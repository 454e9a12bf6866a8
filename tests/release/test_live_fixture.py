"""A live zonal market as each release since 0.2.0 left it. On a failure, mend the code, not the fixture."""

import json
import shutil
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.release.interface import public_interface
from tests.release.make_fixture import ANNULLED, UNSETTLED, correct
from tests.release.test_released_formats import held_by_the_auditor, includes
from tests.settlement.audit import independent_verifier
from tests.support.ledgers import URL, failure, found, printed_settlement, settle
from tests.support.markets import DAY, SECOND_DAY
from tieline import Market
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.inputs.declarations import TABLES
from tieline.settlement.inputs.folder import table_of
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.stored.converters import RECORD_TYPES
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

FIXTURES = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FIXTURES.glob("*/interface.json"))
assert "0.2.0" in RELEASES, "or these tests would be passed over"


@pytest.fixture(params=RELEASES)
def release(request):
    return FIXTURES / request.param


@pytest.fixture
def market(release, tmp_path, monkeypatch):
    monkeypatch.delenv(URL, raising=False)
    shutil.unpack_archive(release / "stored.tar.xz", tmp_path)
    return tmp_path / "market"


@pytest.fixture
def printed(release):
    return json.loads((release / "printed.json").read_text())


@pytest.mark.skipif(".dev" in version("tieline"), reason="it is made when the version is released")
def test_this_release_has_a_fixture_with_every_kind_of_record_and_input(tmp_path):
    shutil.unpack_archive(FIXTURES / version("tieline") / "stored.tar.xz", tmp_path)
    market = tmp_path / "market"
    assert [kind for kind, record in RECORD_TYPES.items() if not found(market, record)] == []
    with open_ledger(market) as ledger:
        stored = {
            table_of(path)
            for kind in (PlanRecord, SettlementRecord)
            for each in ledger.find(kind)
            for path in each.record.files
        }
    assert {table.name for table in TABLES if table.since > 1 and table.read_by != "invoice"} <= stored


def test_its_ledger_and_bundle_verify_and_replay(release, market):
    for folder, days in ((market, (DAY, ANNULLED, UNSETTLED)), (market.with_name("bundle"), (SECOND_DAY,))):
        assert failure(folder, **held_by_the_auditor(release)) is None
        assert [replay(folder, day, solve_again=day == DAY).failure for day in days] == [None] * len(days)
    assert independent_verifier.verify(market.with_name("bundle"), (release / "first-key.pub").read_text().strip()) > 0


def test_its_results_print_as_they_did(market, printed):
    for day in (DAY, SECOND_DAY, ANNULLED, UNSETTLED):
        assert includes(Market(market).stored_plan(day).document, printed[f"plan {day}"])
    with open_ledger(market) as ledger:
        for day in (DAY, SECOND_DAY, ANNULLED):
            assert includes(printed_settlement(ledger.settlement(day, 1)), printed[f"settle {day}"])
    assert includes(explain(market, DAY, "North", "18:00").document(), printed[f"explain {DAY}"])


def test_its_documents_verify_and_are_restored_byte_for_byte(market):
    files = {path: path.read_bytes() for path in (*market.glob("statements/*/*/*"), *market.glob("invoices/*/*"))}
    documents = [path for path in files if path.suffix in (".pdf", ".html")]
    assert len(documents) == 12
    assert [path.name for path in documents if not verify_statement(path, market / "keys/root.pem").ok] == []
    for path in files:
        path.unlink()
    issue_statements(market, SECOND_DAY)
    rotate_key(market, lost=True)  # the fixture has no private key
    issue_invoices(market, date(2026, 1, 1))
    assert {path: path.read_bytes() for path in files} == files


def test_its_days_are_settled_and_corrected_to_its_cents_and_with_its_templates(market, printed):
    rotate_key(market, lost=True)  # the fixture has no private key
    market.with_name("templates").rename(market / "templates")
    for stored, name in ((settle(market, UNSETTLED), "settle"), (correct(market, SECOND_DAY), "correct")):
        then = printed[f"{name} {stored.day}"]
        assert includes(printed_settlement(stored), {key: value for key, value in then.items() if key != "run"})
    [statement] = [path for path in issue_statements(market, UNSETTLED) if path.name == "North.pdf"]
    assert verify_statement(statement, market / "keys/root.pem").ok
    assert failure(market) is None


def test_every_command_and_function_still_takes_its_arguments(release):
    now = public_interface()
    for name, then in json.loads((release / "interface.json").read_text()).items():
        assert now[name]["positional"][: len(then["positional"])] == then["positional"], name
        assert set(then["named"]) <= {*now[name]["named"], *now[name]["positional"]}, name
