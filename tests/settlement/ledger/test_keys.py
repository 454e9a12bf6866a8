import os
import shutil
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.ledgers import failure, head, plan, settle
from tests.support.markets import DAY, write_market
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.ledger_checks import verify
from tieline.settlement.audit.replay import replay
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.plan_steps import prepare_plan


def own_key(path, algorithm="ed25519"):
    subprocess.run(["openssl", "genpkey", "-algorithm", algorithm, "-out", path], check=True)
    return path


def auditors_copy(market, tmp_path):
    (public,) = market.glob("keys/*.pub")
    return Path(shutil.copy(public, tmp_path))


def test_the_key_is_made_on_first_use_for_its_owner_only(market):
    plan(market)
    modes = {path.suffix: stat.S_IMODE(path.stat().st_mode) for path in (market / "keys").iterdir()}
    assert modes == {".key": 0o600, ".pub": 0o644}


def test_after_a_rotation_either_public_key_and_an_old_checkpoint_verify(market, tmp_path):
    plan(market)
    old, (old_private,) = auditors_copy(market, tmp_path), market.glob("keys/*.key")
    (tmp_path / "saved").write_text(head(market))
    (tmp_path / "new").write_text(str(rotate_key(market)))
    old_private.unlink()
    settle(market)
    assert failure(market, keys=[old], checkpoints=[tmp_path / "saved"]) is None
    assert failure(market, keys=[tmp_path / "new"]) is None


def test_a_lost_key_stops_runs_until_it_is_declared_and_auditors_must_accept_the_new_one(market, tmp_path):
    plan(market)
    old = auditors_copy(market, tmp_path)
    next(market.glob("keys/*.key")).unlink()
    for run in (lambda: prepare_plan(market, DAY.replace(day=16)), lambda: settle(market), lambda: rotate_key(market)):
        with pytest.raises(LedgerError, match="If the key is lost"):
            run()
    rotate_key(market, lost=True)
    settle(market)
    result = verify(market)
    assert result.ok
    assert "declared lost" in result.checks[5].detail
    assert "does not descend" in failure(market, keys=[old])


def test_a_ledger_made_with_other_keys_is_not_trusted(tmp_path):
    ours, theirs = write_market(tmp_path / "ours"), write_market(tmp_path / "theirs")
    plan(ours)
    plan(theirs)
    shutil.copy(theirs / "ledger.sqlite", ours)
    assert failure(ours).startswith("Check 6 failed")


def test_with_the_users_own_key_none_is_made(market, tmp_path, monkeypatch):
    monkeypatch.setenv("TIELINE_LEDGER_KEY", str(first := own_key(tmp_path / "first.pem")))
    plan(market)
    with pytest.raises(BadInputError, match="already"):
        rotate_key(market, first)
    with pytest.raises(BadInputError, match="Ed25519"):
        rotate_key(market, own_key(tmp_path / "wrong.pem", "ed448"))
    rotate_key(market, second := own_key(tmp_path / "second.pem"))
    monkeypatch.setenv("TIELINE_LEDGER_KEY", str(second))
    settle(market)
    assert not (market / "keys").exists()
    assert failure(market) is None


def test_an_auditor_needs_no_private_key_and_no_right_to_write():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users
        market = write_market(Path(folder))
        plan(market)
        settle(market)
        next(market.glob("keys/*.key")).unlink()
        before = {path: path.stat().st_mtime_ns for path in market.rglob("*")}
        assert verify(market).ok and replay(market, DAY).ok
        assert {path: path.stat().st_mtime_ns for path in market.rglob("*")} == before
        for path in (market, market / "ledger.sqlite"):
            path.chmod(0o555)
        if (child := os.fork()) == 0:
            try:
                if os.geteuid() == 0:  # root may write anywhere
                    os.setuid(65534)
                os._exit(0 if verify(market).ok and replay(market, DAY).ok else 1)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
