import os
import shutil
import sqlite3
import traceback
from contextlib import closing
from pathlib import PureWindowsPath

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import DBAPIError
from sqlmodel import SQLModel

from tests.support.ledgers import URL, drop_triggers, failure, found, head, plan, settle, sql
from tests.support.markets import DAY, write_market
from tests.support.postgres import PASSWORD
from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import database, merkle
from tieline.settlement.ledger.exceptions import LedgerError, NoLedgerError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.plan_records import NoPlan
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.sqlite import address_of
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.runs.plan_steps import prepare_plan


def test_the_migration_makes_the_tables_that_the_models_describe(market):
    plan(market)
    with database.connect(database.database_url(market), writable=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []


def test_triggers_refuse_all_but_inserts(market):
    plan(market)
    with sql(market) as run:
        for name, table in SQLModel.metadata.tables.items():
            column = table.columns.keys()[-1]
            other_way = f"TRUNCATE {name}" if os.environ.get(URL) else f"REPLACE INTO {name} SELECT * FROM {name}"
            for statement in (f"UPDATE {name} SET {column} = {column}", f"DELETE FROM {name}", other_way):
                with pytest.raises(DBAPIError, match="append-only"):
                    run(statement)
    assert failure(market) is None


def test_a_ledger_from_a_newer_version_is_refused(market):
    plan(market)
    with sql(market) as run:
        run("UPDATE alembic_version SET version_num = 'tieline_99'")
    assert "newer version" in failure(market)
    with pytest.raises(LedgerError, match="newer version"), write_ledger(market, "test"):
        pass


def test_another_programs_database_is_left_alone(market):
    with sql(market) as run:
        run("CREATE TABLE alembic_version (version_num TEXT)")
        run("INSERT INTO alembic_version VALUES ('4ad4658cbefe')")
    with pytest.raises(LedgerError, match="Another program"):
        plan(market)


def test_no_ledger_is_begun_among_other_tables_but_one_that_exists_stays_open(market):
    with sql(market) as run:
        run("CREATE TABLE customers (name TEXT)")
        with pytest.raises(LedgerError, match=r"Another program.*customers"):
            plan(market)
        run("DROP TABLE customers")
        plan(market)
        run("CREATE TABLE customers (name TEXT)")
    assert settle(market).settlement.revision == 1


def test_a_database_that_cannot_hold_the_text_is_refused_before_any_solving(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, postgres.new_database(encoding="LATIN1"))
    with pytest.raises(LedgerError, match=r"LATIN1.*UTF8"):
        prepare_plan(write_market(tmp_path), DAY)


@pytest.mark.parametrize("inherited, used", [("off", "on"), ("remote_apply", "remote_apply")])
def test_a_run_is_on_disk_when_it_ends_whatever_the_servers_default(inherited, used, postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, f"{postgres.new_database()}?options=-csynchronous_commit%3D{inherited}")
    with database.connect(database.database_url(tmp_path), writable=True) as connection:
        with database.exclusive_transaction(connection):
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == inherited


def test_reading_where_there_is_no_ledger_creates_nothing(market):
    before = sorted(market.rglob("*"))
    with pytest.raises(NoLedgerError), open_ledger(market):
        pass
    with open_ledger(market, missing_ok=True) as ledger:
        assert (ledger.days(), ledger.plan(DAY)) == ([], None)
    assert "no ledger" in failure(market)
    assert sorted(market.rglob("*")) == before


def test_a_run_that_appends_nothing_leaves_no_trace(market):
    plan(market)
    before = head(market)
    with write_ledger(market, "test") as ledger:
        assert ledger.days() == [DAY]
    assert head(market) == before


def test_an_open_reader_does_not_hold_up_a_writer(market):
    plan(market)
    with open_ledger(market) as reader:
        assert reader.plan(DAY)
        settle(market)
        assert reader.settlement(DAY)


def test_a_run_does_not_wait_for_its_own_lock_to_read(market):
    plan(market)
    with write_ledger(market, "test"), open_ledger(market) as reader:
        assert reader.plan(DAY)


def test_nothing_is_settled_on_a_plan_that_is_not_as_signed(market):
    stored = plan(market)
    drop_triggers(market)
    with sql(market) as run:
        where = f"WHERE position = {stored.period_positions[0]}"
        run(f"UPDATE records SET content = replace(content, :old, :new) {where}", old='"A3":0}', new='"A3":1}')
        with pytest.raises(LedgerError, match="does not match its hash"):
            settle(market)
        leaf = merkle.leaf_hash(run(f"SELECT content FROM records {where}").scalar().encode())
        run(f"UPDATE tree_nodes SET hash = :leaf {where} AND level = 0", leaf=leaf.hex())
        with pytest.raises(LedgerError, match="not those that its checkpoint signed"):
            settle(market)


def test_a_row_slipped_in_without_the_key_is_not_signed_by_the_next_run(market):
    plan(market)
    with sql(market) as run:
        run("INSERT INTO records SELECT 5, run, kind, day, content FROM records WHERE position = 4")
    with pytest.raises(LedgerError, match="does not end where"), write_ledger(market, "test") as ledger:
        ledger.append(NoPlan(reason="never stored"))


def test_a_database_that_another_market_uses_is_refused(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, postgres.new_database())
    first, twin = write_market(tmp_path / "first"), write_market(tmp_path / "twin")
    other = write_market(tmp_path / "other", name="other")
    plan(first)
    before = head(first)
    shutil.copytree(first / "keys", other / "keys")
    with pytest.raises(BadInputError, match="a database of its own"), recording_failure(other, "plan", DAY):
        plan(other)
    with pytest.raises(LedgerError, match="another market"), recording_failure(twin, "settle", DAY):
        settle(twin)
    assert head(first) == before
    assert not (twin / "keys").exists()
    assert not (first / "ledger.sqlite").exists()


def test_an_auditor_needs_only_to_select_and_an_empty_folder(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, url := postgres.new_database())
    plan(market := write_market(tmp_path / "market"))
    with sql(market) as run:
        run(f"CREATE USER auditor PASSWORD '{PASSWORD}'")
        run("GRANT SELECT ON ALL TABLES IN SCHEMA public TO auditor")
    monkeypatch.setenv(URL, postgres.url(url.rpartition("/")[2], user="auditor"))
    (tmp_path / "empty").mkdir()
    assert failure(tmp_path / "empty", keys=list(market.glob("keys/*.pub"))) is None


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://tieline:sesame@{server}/postgres",
        "postgresql://tieline@{server}/postgres?password=sesame",
        "postgresql://tieline:open@sesame@{server}/postgres",
        "postgresql://tieline:sesame/postgres",
        "postgres:/tieline:sesame@{server}",
        "mysql://tieline:sesame@{server}/ledger",
    ],
)
def test_no_error_quotes_a_password(address, postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, address.format(server=postgres.url("").rpartition("@")[2].rstrip("/")))
    with pytest.raises((LedgerError, BadInputError)) as raised, recording_failure(write_market(tmp_path), "plan"):
        plan(tmp_path)
    assert "sesame" not in "".join(traceback.format_exception(raised.value))


def test_no_record_quotes_a_password(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv(URL, url := postgres.new_database())
    with pytest.raises(RuntimeError), recording_failure(write_market(tmp_path), "plan", DAY):
        raise RuntimeError(f"{url} {PASSWORD} \udcff")
    safe = url.replace("only%40for%2Ftests", "***")
    assert found(tmp_path, Failure) == [Failure(outcome="failed", message=f"RuntimeError: {safe} *** \\udcff")]


def test_a_ledger_on_a_windows_share_has_an_address_that_sqlite_takes(tmp_path):
    assert address_of(PureWindowsPath(r"C:\a b\ledger.sqlite")) == "file:///C:/a%20b/ledger.sqlite"
    assert address_of(PureWindowsPath(r"\\server\share\l#.sqlite")) == "file:////server/share/l%23.sqlite"
    # Here a path that begins with two slashes is an ordinary one, so SQLite can really open such an address.
    with closing(sqlite3.connect(address_of(PureWindowsPath(f"/{tmp_path}/ledger.sqlite")), uri=True)) as connection:
        connection.execute("CREATE TABLE records (position)")
    assert (tmp_path / "ledger.sqlite").stat().st_size > 0
