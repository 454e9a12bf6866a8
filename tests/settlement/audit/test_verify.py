import os
import shutil

import pytest
import rfc8785
from sqlalchemy import inspect
from sqlmodel import SQLModel

from tests.support.ledgers import GATE, URL, drop_triggers, edit, failure, head, plan, rewrite, settle, sql
from tests.support.markets import DAY, SECOND_DAY, replace_text, write_market
from tieline.settlement.ledger.writing import rotate_key

KEYS = {name: [column.name for column in table.primary_key] for name, table in SQLModel.metadata.tables.items()}
KEYS["alembic_version"] = ["version_num"]


@pytest.fixture
def settled(market):
    plan(market)
    settle(market)
    return market


@pytest.fixture(scope="module")
def with_history(tmp_path_factory):
    """Two plans and two revisions of one day, in SQLite."""
    market = write_market(tmp_path_factory.mktemp("history"))
    plan(market)
    replace_text(market, f"days/{DAY}/demand.csv", "190", "185")
    plan(market)
    settle(market)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "70")
    settle(market, reason="corrected")
    return market


def other_values(value):
    if value is None:
        return ["2026-01-15"]
    if isinstance(value, int):
        return [value + 1000] + ["text"] * (not os.environ.get(URL))
    middle = len(value) // 2
    if isinstance(value, str):
        changed = value[:middle] + ("0" if value[middle] != "0" else "1") + value[middle + 1 :]
        return [changed] + [value.encode()] * (not os.environ.get(URL))
    return [value[:middle] + bytes([value[middle] ^ 1]) + value[middle + 1 :]]


def test_any_changed_value_or_removed_row_of_any_table_fails(settled):
    rotate_key(settled)
    drop_triggers(settled)
    assert failure(settled) is None
    with sql(settled) as run:
        assert set(inspect(run("SELECT 1").connection).get_table_names()) == set(KEYS)
        for table, key in KEYS.items():
            rows = run(f"SELECT * FROM {table}").mappings().all()
            insert = f"INSERT INTO {table} VALUES ({', '.join(f':{column}' for column in rows[0])})"
            delete = f"DELETE FROM {table} WHERE {' AND '.join(f'{column} = :{column}' for column in key)}"
            for row in map(dict, rows):
                run(delete, **row)
                faults = [failure(settled)]
                for changed in (row | {column: other} for column in row for other in other_values(row[column])):
                    run(insert, **changed)
                    faults.append(failure(settled))
                    run(delete, **changed)
                run(insert, **row)
                assert None not in faults, (table, row)
                if table == "records":
                    assert all(f"Record {row['position']} " in fault for fault in faults), faults
    assert failure(settled) is None


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO files VALUES ('0', :content)",
        "INSERT INTO tree_nodes VALUES (9, 0, '0')",
        "INSERT INTO checkpoints VALUES (0, 'note')",
        "INSERT INTO records SELECT -1, run, kind, day, content FROM records WHERE position = 4",
    ],
)
def test_an_added_row_fails(market, statement):
    plan(market)
    with sql(market) as run:
        run(statement, content=b"0")
    assert failure(market)


def test_an_emptied_ledger_fails(settled):
    drop_triggers(settled)
    with sql(settled) as run:
        for table in SQLModel.metadata.tables:
            run(f"DELETE FROM {table}")
    assert "Record 0 is missing" in failure(settled)


def test_a_file_that_is_no_database_fails(tmp_path):
    (tmp_path / "ledger.sqlite").write_text("Not a database. " * 100)
    assert "cannot be read" in failure(tmp_path)


def drop_last_run(records):
    records[:] = [record for record in records if record["run"] != records[-1]["run"]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [(drop_last_run, "truncated: record 5 is missing"), (edit("settlement", "totals/transfer/A1", 1), "rewritten")],
)
def test_only_a_saved_checkpoint_shows_a_cut_or_a_rewrite_by_the_keys_holder(settled, tmp_path, change, cause):
    (saved := tmp_path / "saved.txt").write_text(head(settled))
    rewrite(settled, change)
    assert failure(settled) is None
    assert cause in failure(settled, checkpoints=[saved])


def test_a_ledger_extends_its_earlier_checkpoint_however_that_was_saved(settled, tmp_path):
    note, saved = head(settled), tmp_path / "saved.txt"
    plan(settled, SECOND_DAY)
    for content in (note.encode(), note.strip().encode("utf-8-sig"), note.replace("\n", "\r\n").encode("utf-16")):
        saved.write_bytes(content)
        assert failure(settled, checkpoints=[saved]) is None
    for text, cause in (
        (note.replace("\n12\n", "\n5\n"), "not signed"),
        (note.replace("tieline/", "other/"), "another log"),
        ("", "cannot be read"),
    ):
        saved.write_text(text)
        assert cause in failure(settled, checkpoints=[saved])


def test_a_party_cannot_be_shown_other_totals_than_its_revision_has(with_history, tmp_path):
    market = shutil.copytree(with_history, tmp_path / "copy")
    rewrite(market, edit("party-totals", "amounts/transfer", 1), party_totals=False)
    assert "it is not what the revision says" in failure(market)


def repeat_a_key(records):
    records[-1]["text"] = rfc8785.dumps(records[-1]).decode().replace('"revision":2', '"revision":9,"revision":2')


def replace_after_the_gate(records):
    edit("plan", "gate", "2026-01-14T23:00:00+01:00")(records)
    edit("plan", "fixed_at", GATE.isoformat())(records)


@pytest.mark.parametrize(
    ("change", "check", "cause"),
    [
        (repeat_a_key, 2, "not canonical"),
        (edit("plan", "surprise", 1), 2, "surprise"),
        (lambda records: records[-1].update(kind="novel"), 2, "newer version"),
        (lambda records: records[-1].update(day="2026-01-16"), 2, "out of order"),
        (edit("plan", "files/market.toml", "0" * 64), 3, "market.toml is missing"),
        (edit("plan", "fixed_at", GATE.isoformat()), 8, "late mark"),
        (replace_after_the_gate, 8, "replaces a plan after the gate"),
        (edit("plan", "supersedes", None), 8, "does not name the plan"),
        (lambda records: records.pop(3), 8, "periods"),
        (edit("settlement", "plan_run", 2), 10, "final plan"),
        (edit("settlement", "late", True), 10, "late mark"),
        (edit("settlement", "revision", 3), 10, "out of sequence"),
        (edit("settlement", "reason", None), 10, "no reason"),
        (lambda records: records.pop(-6), 10, "periods"),
        (lambda records: records.pop(-2), 10, "periods"),
        (lambda records: records.pop(-5), 10, "follows no revision"),
        (lambda records: records.pop(), 10, "periods"),
    ],
)
def test_a_well_signed_log_that_breaks_a_rule_fails(with_history, tmp_path, change, check, cause):
    rewrite(market := shutil.copytree(with_history, tmp_path / "copy"), change)
    assert failure(market).startswith(f"Check {check} failed")
    assert cause in failure(market)
