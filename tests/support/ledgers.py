"""Planning and settling in this process, on either database, and changing a ledger behind its back."""

import json
import os
from base64 import b64encode
from contextlib import contextmanager
from datetime import datetime
from functools import partial

import pytest
import rfc8785
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from sqlalchemy import text

from tests.support.markets import DAY, write_market
from tests.support.periods import first_answer
from tests.support.postgres import postgres_server
from tests.support.solved_once import solved_once
from tieline.domain.planning.periods import plan_period
from tieline.settlement.audit.ledger_checks import verify
from tieline.settlement.ledger import database, keys, merkle
from tieline.settlement.ledger.checkpoints import Checkpoint
from tieline.settlement.ledger.settlement_records import PartyTotals
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.stored.converters import to_record, to_stored
from tieline.settlement.runs import plan_steps, settle_steps
from tieline.settlement.runs.json_documents import settlement_document
from tieline.settlement.runs.revisions import Revision

URL = "TIELINE_DATABASE_URL"
GATE = datetime.fromisoformat("2026-01-14T07:30+01:00")  # of DAY
EARLY = datetime.fromisoformat("2026-01-14T06:00+01:00")


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def market(request, tmp_path, monkeypatch):
    """The paper's market, with no ledger yet."""
    monkeypatch.delenv(URL, raising=False)
    if request.param == "postgresql":
        monkeypatch.setenv(URL, request.getfixturevalue("postgres").new_database())
    return write_market(tmp_path / "market")


def solve(request):
    rules = request.rules
    return [solved_once(period, rules, partial(plan_period, period, rules)) for period in request.inputs.periods]


def plan(market, day=DAY, at=EARLY):
    request = plan_steps.prepare_plan(market, day, now=lambda: at)
    if isinstance(request, plan_steps.PlanRequest):
        return plan_steps.store_plan(request, solve(request), now=lambda: at)
    return request


def plan_in_haste(market, day=DAY, at=EARLY, best_shares=True):
    """A plan whose deadline fell before its benefits were proven."""
    request = plan_steps.prepare_plan(market, day, now=lambda: at)
    plans = [first_answer(period, request.rules, best_shares) for period in request.inputs.periods]
    return plan_steps.store_plan(request, plans, lambda: at)


def settle(market, day=DAY, reason=None):
    request = settle_steps.prepare_settlement(market, day, reason)
    if isinstance(request, settle_steps.SettlementRequest):
        return settle_steps.store_settlement(request, settle_steps.compute_settlement(request))
    return request


def printed_settlement(stored):
    """The JSON of `settle`, for a day that is not held."""
    return settlement_document(Revision(stored.day, stored.run, stored.settlement, stored.periods, []))


def head(market):
    with open_ledger(market) as ledger:
        return str(ledger.checkpoint())


def found(market, record_type):
    with open_ledger(market) as ledger:
        return [entry.record for entry in ledger.find(record_type)]


def failure(folder, **options):
    return verify(folder, **options).failure


@contextmanager
def sql(market):
    """Yields a function that runs a statement on the market's database."""
    with database.connect(database.database_url(market), writable=True) as connection:
        yield lambda statement, **values: connection.execute(text(statement), values)


def drop_triggers(market):
    with sql(market) as run:
        if os.environ.get(URL):
            run("DROP FUNCTION IF EXISTS refuse_ledger_change CASCADE")
        else:
            for (name,) in run("SELECT name FROM sqlite_master WHERE type = 'trigger'").all():
                run(f"DROP TRIGGER {name}")


def rewrite(market, change, party_totals=True):
    """What the key's holder can do: `change` edits the list of all records, and all is hashed and signed anew.

    With `party_totals`, each party's own record is made to agree with its changed revision.
    """
    with open_ledger(market) as ledger:
        key = ledger.key()
    drop_triggers(market)
    with sql(market) as run:
        records = [json.loads(content) for (content,) in run("SELECT content FROM records ORDER BY position")]
        change(records)
        if party_totals:
            _follow_settlements(records)
        run("BEGIN")
        for table in ("records", "tree_nodes", "checkpoints"):
            run(f"DELETE FROM {table}")
        tree = merkle.MemoryTree()
        for position, record in enumerate(records):
            content = record.pop("text", None) or rfc8785.dumps(record | {"position": position}).decode()
            run("INSERT INTO records VALUES (:at, :run, :kind, :day, :text)", at=position, text=content, **record)
            tree.append(merkle.leaf_hash(content.encode()))
            if position + 1 == len(records) or records[position + 1]["run"] != record["run"]:
                checkpoint = Checkpoint(key.name, len(tree), merkle.root_hash(tree.node, len(tree)))
                note = str(checkpoint.signed_with(keys.find_private_key(market, key)))
                run("INSERT INTO checkpoints VALUES (:size, :note)", size=len(tree), note=note)
        for level, nodes in enumerate(tree.levels):
            for index, node in enumerate(nodes):
                run("INSERT INTO tree_nodes VALUES (:level, :index, :hash)", level=level, index=index, hash=node.hex())
        named = {digest for record in records for digest in record["body"].get("files", {}).values()}
        for digest in set(run("SELECT sha256 FROM files").scalars()) - named:
            run("DELETE FROM files WHERE sha256 = :digest", digest=digest)
        run("COMMIT")


def _follow_settlements(records):
    revisions = {record["run"]: record for record in records if record["kind"] == "settlement"}
    for record in records:
        if record["kind"] == "party-totals" and (revision := revisions.get(record["run"])):
            settlement, body = to_record("settlement", revision["format"], revision["body"]), record["body"]
            record["body"] = to_stored(PartyTotals.of(settlement, body["party"], body["salt"]))


def edit(kind, path, value, which=-1):
    """A change for `rewrite`: sets a field of the last record of a kind. `value` may be a function of the old one."""

    def change(records):
        *parents, name = path.split("/")
        holder = [record for record in records if record["kind"] == kind][which]["body"]
        for parent in parents:
            holder = holder[int(parent) if isinstance(holder, list) else parent]
        holder[name] = value(holder[name]) if callable(value) else value

    return change


def signed_anew(change, key_file):
    """A change for `rewrite`, after which an approver signs the last record, as the manual's format says."""

    def changed(records):
        change(records)
        tree, key = merkle.MemoryTree(), load_pem_private_key(key_file.read_bytes(), None)
        for record in records[:-1]:
            tree.append(merkle.leaf_hash(rfc8785.dumps(record)))
        origin, body = records[1]["body"]["verifier_key"].partition("+")[0], records[-1]["body"]
        body["signature"] = None
        head = f"tieline decision\n{origin}\n{b64encode(merkle.root_hash(tree.node, len(tree))).decode()}\n"
        value, public_key = key.sign(head.encode() + rfc8785.dumps(records[-1])), key.public_key().public_bytes_raw()
        body["signature"] = {"public_key": b64encode(public_key).decode(), "value": b64encode(value).decode()}

    return changed
