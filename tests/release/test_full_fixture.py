"""Days that release 0.1.0 stored keep its rules and its cents, whatever later releases read or model."""

import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from tests.release.test_released_formats import includes
from tests.settlement.audit import independent_verifier
from tests.support.ledgers import URL, edit, failure, plan, printed_settlement, rewrite, settle, sql
from tests.support.manual import DOCS, blocks, run_shell
from tests.support.markets import DAY, replace_text, write_market
from tests.support.postgres import PASSWORD
from tests.support.statements import printed_text
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.ledger import database, schema
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import rotate_key, write_ledger
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

FIXTURE = Path(__file__).with_name("0.1.0-full")
PRINTED = json.loads((FIXTURE / "printed.json").read_text())
SETTLED, UNSETTLED = date(2026, 3, 29), date(2026, 10, 25)
AFTERWARDS = datetime(2026, 11, 2, tzinfo=UTC)
REASON = "The meter of j6 was corrected."
TABLES = ("records", "tree_nodes", "checkpoints", "files")
MIGRATIONS = str(Path(schema.__file__).with_name("migrations"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.delenv(URL, raising=False)
    shutil.unpack_archive(FIXTURE / "stored.tar.xz", tmp_path)
    return tmp_path / "market"


@pytest.fixture(params=["sqlite", "postgresql"])
def on_either_database(stored, request, monkeypatch):
    """PostgreSQL gets the tables that release 0.1.0 made, and the fixture's rows."""
    if request.param == "postgresql":
        monkeypatch.setenv(URL, request.getfixturevalue("postgres").new_database())
        with database.connect(database.database_url(stored), writable=True) as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", MIGRATIONS)
            command.upgrade(config, "tieline_1")
            with closing(sqlite3.connect(stored / "ledger.sqlite")) as source:
                for table in TABLES:
                    rows = source.execute(f"SELECT * FROM {table}").fetchall()
                    connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(rows[0]))})", rows)
        (stored / "ledger.sqlite").unlink()
    return stored


def contents(market):
    with sql(market) as run:
        rows = {(table, *row) for table in TABLES for row in run(f"SELECT * FROM {table}")}
        return run("SELECT version_num FROM alembic_version").scalar(), rows


def test_it_verifies_replays_explains_and_prints_as_it_did(stored, tmp_path):
    for folder in (stored, tmp_path / "bundle"):
        assert failure(folder, checkpoints=[FIXTURE / "checkpoint.txt"]) is None
        assert includes(explain(folder, SETTLED, "A2", "04:00").document(), PRINTED[f"explain {SETTLED}"])
    assert replay(stored, SETTLED, solve_again=True).failure is None
    assert replay(tmp_path / "bundle", UNSETTLED).failure is None
    with open_ledger(stored) as ledger:
        assert includes(plan_document(ledger.plan(UNSETTLED)), PRINTED[f"plan {UNSETTLED}"])
        assert includes(printed_settlement(ledger.settlement(SETTLED)), PRINTED[f"settle {SETTLED}"])


def same_cents(stored, name):
    return includes(printed_settlement(stored), {key: value for key, value in PRINTED[name].items() if key != "run"})


def test_its_days_are_settled_and_corrected_to_the_cents_of_that_release(stored, tmp_path):
    rotate_key(stored, lost=True)  # the fixture has no private key
    assert same_cents(settle(stored, UNSETTLED), f"settle {UNSETTLED}")
    for day in (SETTLED, UNSETTLED):
        replace_text(stored, f"days/{day}/actuals.csv", ",63,", ",71,")
        assert same_cents(settle(stored, day, REASON), f"correct {day}")
        assert replay(stored, day).failure is None
    bundle = export_bundle(stored, tmp_path / "again")
    assert failure(bundle.folder) is None
    assert independent_verifier.verify(bundle.folder, str(bundle.key())) == bundle.size


def test_the_first_fixture_is_corrected_to_those_cents_too(tmp_path):
    market = write_market(shutil.copytree(FIXTURE.with_name("0.1.0"), tmp_path / "market"))
    rotate_key(market, lost=True)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "41")
    assert same_cents(settle(market, DAY, REASON), f"correct {DAY}")
    plan(market, date(2026, 1, 16))
    with sql(market) as run:
        plans = run("SELECT content FROM records WHERE kind = 'plan' ORDER BY position").scalars()
        assert [json.loads(each)["format"] for each in plans] == [1, 1, 2]
    assert failure(market) is None


def test_the_manuals_steps_upgrade_it(stored):
    keep_a_copy, look, check, go_on = blocks(DOCS / "upgrading.md", "sh")
    before = contents(stored)
    run_shell(keep_a_copy + look, stored.parent)
    refused = re.findall(r"column '(\w+)' looks as if", run_shell(check, stored.parent, status=2).stderr)
    assert refused  # the fixture has such columns on purpose, and the page must foretell them
    assert [name for name in refused if f"`{name}`" not in (DOCS / "upgrading.md").read_text()] == []
    assert contents(stored) == before

    rotate_key(stored, lost=True)  # the fixture has no private key
    run_shell(go_on, stored.parent)
    with open_ledger(stored) as ledger:
        assert same_cents(ledger.settlement(UNSETTLED), f"settle {UNSETTLED}")
    assert before[1] < contents(stored)[1]


def test_check_notes_a_spare_column_that_has_gained_a_meaning(tmp_path):
    market = write_market(shutil.copytree(FIXTURE.with_name("0.1.0"), tmp_path / "market"))
    assert "new plans will use" not in " ".join(check_market(market, []).notes)
    (market / "areas.csv").write_text("area,party\nA1,West\nA2,West\nA3,East\n")
    assert "new plans will use" in " ".join(check_market(market, []).notes)


def test_its_files_are_not_planned_again(stored):
    assert includes(plan_document(plan(stored, UNSETTLED, at=AFTERWARDS)), PRINTED[f"plan {UNSETTLED}"])


@pytest.mark.parametrize("copied", ["*", "layout.*", "statement.j2", "common.j2"])
def test_templates_copied_from_that_release_still_render(stored, tmp_path, copied):
    (stored / "templates").mkdir()
    for template in (tmp_path / "templates").glob(copied):
        shutil.copy(template, stored / "templates")
    rotate_key(stored, lost=True)
    settle(stored, UNSETTLED)
    paths = [*issue_statements(stored, UNSETTLED), *issue_invoices(stored, UNSETTLED, lambda: AFTERWARDS).files]
    documents = [path for path in paths if path.name in ("A2.pdf", "A2.html")]
    assert len(documents) == 4
    for path in documents:
        assert "EUR 2,914.21" in printed_text(path)
        assert verify_statement(path, stored / "keys/root.pem").ok


def test_reading_changes_nothing_and_the_first_run_upgrades(on_either_database):
    market = on_either_database
    rows = contents(market)[1]
    assert failure(market) is None
    with pytest.raises(LedgerError, match="signed with key"):
        rotate_key(market)
    assert contents(market) == ("tieline_1", rows)

    rotate_key(market, lost=True)
    revision, rows_after = contents(market)
    assert revision == ScriptDirectory(MIGRATIONS).get_current_head() == schema.REVISIONS[-1]
    assert rows < rows_after
    assert failure(market, checkpoints=[FIXTURE / "checkpoint.txt"]) is None


@pytest.mark.parametrize("on_either_database", ["postgresql"], indirect=True)
def test_roles_that_may_only_select_or_insert_go_on_working(on_either_database, request, monkeypatch, caplog):
    market, owner = on_either_database, os.environ[URL]
    with sql(market) as run:
        for role, rights in (("reader", "SELECT"), ("desk", "SELECT, INSERT")):
            run(f"CREATE USER {role} PASSWORD '{PASSWORD}'")
            run(f"GRANT {rights} ON ALL TABLES IN SCHEMA public TO {role}")

    def become(role):
        monkeypatch.setenv(URL, request.getfixturevalue("postgres").url(owner.rpartition("/")[2], user=role))

    become("reader")
    assert failure(market) is None
    become("desk")
    rotate_key(market, lost=True)
    assert "is not upgraded" in caplog.text
    become("tieline")
    with write_ledger(market, "test") as ledger:
        ledger.append(NoPlan(reason="by the owner"))
    become("reader")
    assert (contents(market)[0], failure(market)) == (schema.REVISIONS[-1], None)


@pytest.mark.parametrize("version", ["inputs", "model"])
def test_a_plan_under_newer_rules_is_not_settled_under_ours(tmp_path, version):
    plan(market := write_market(tmp_path))
    rewrite(market, edit("plan", f"versions/{version}", 99))
    with pytest.raises(LedgerError, match="upgrade Tieline"):
        settle(market)
