"""Hosts as they are found: a pooler before the database, TLS that fails, and a file system without hard links."""

import errno
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.cli import tieline
from tests.support.ledgers import failure, plan, settle
from tests.support.markets import DAY, write_file, write_market
from tests.support.postgres import behind_pgbouncer, postgres_server
from tieline.settlement.base.files import write_whole
from tieline.settlement.statements.issue import issue_statements


def test_behind_pgbouncer_in_transaction_mode(postgres, tmp_path):
    market = write_market(tmp_path / "market")
    with behind_pgbouncer(postgres.new_database()) as url:
        for command in ("plan", "settle"):
            tieline(command, market, "--day", DAY, "--direct", env={"TIELINE_DATABASE_URL": url})
        assert "not encrypted" not in tieline("audit", "verify", market, env={"TIELINE_DATABASE_URL": url}).stderr


def test_tls_is_never_dropped_without_a_word(tmp_path):
    market = write_market(tmp_path / "market")
    with postgres_server(has_tls=True) as server:
        env = {"TIELINE_DATABASE_URL": server.new_database(), "HOME": tmp_path}
        assert "not encrypted" not in tieline("plan", market, "--day", DAY, "--direct", env=env).stderr
        write_file(tmp_path, ".postgresql/postgresql.crt", "libpq cannot read this, as it cannot read a hidden file")
        said = tieline("audit", "verify", market, env=env).stderr
        assert said.count("is not encrypted") == 1
        assert "postgresql.crt" in said
        assert (
            "postgresql.crt"
            in tieline("audit", "checkpoint", market, env=env | {"PGSSLMODE": "require"}, status=1).stderr
        )


def test_without_hard_links_the_keys_are_made_and_the_first_writer_wins(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    plan(market := write_market(tmp_path / "market"))
    settle(market)
    assert issue_statements(market, DAY)
    assert failure(market) is None

    def write_and_read(number):
        write_whole({tmp_path / "key": b"%d" % number}, replace=False)
        return (tmp_path / "key").read_bytes()

    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(write_and_read, range(32)))) == 1
