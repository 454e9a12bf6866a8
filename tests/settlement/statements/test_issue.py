"""Statements are issued once, and can always be had again."""

import asyncio
import shutil
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

import pytest

from tests.support.cli import tieline_json
from tests.support.markets import DAY, SECOND_DAY
from tests.support.statements import lacks_statements
from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.ledger.settlement_records import IssuedStatement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.statements.issue import issue_statements


def recorded_hashes(folder):
    with open_ledger(folder) as ledger:
        return [pair for entry in ledger.find(IssuedStatement) for pair in entry.record.files.items()]


def folder_hashes(folder):
    files = [path for path in (folder / "statements").rglob("*") if path.is_file()]
    return [(path.relative_to(folder).as_posix(), sha256(path.read_bytes()).hexdigest()) for path in files]


def test_every_files_hash_is_in_the_ledger(issued):
    expected = [
        f"statements/2026-01-15/{revision}/{area}.{suffix}"
        for revision in ("r1", "r2")
        for area in ("A1", "A2", "A3")
        for suffix in ("html", "html.p7s", "pdf")
    ]
    assert sorted(dict(folder_hashes(issued))) == expected
    assert sorted(recorded_hashes(issued)) == sorted(folder_hashes(issued))
    assert not lacks_statements(issued, DAY)


def test_lost_and_changed_files_come_back_identical_even_without_keys(issued, tmp_path):
    folder = shutil.copytree(issued, tmp_path / "market")
    shutil.rmtree(folder / "keys")
    shutil.rmtree(folder / f"statements/{DAY}/r1")
    (folder / f"statements/{DAY}/r2/A1.pdf").write_bytes(b"damaged")
    assert lacks_statements(folder, DAY)

    result = tieline_json("statements", folder, "--day", DAY)

    assert len(result["files"]) == 18
    assert sorted(folder_hashes(folder)) == sorted(folder_hashes(issued))
    assert (folder / "ledger.sqlite").read_bytes() == (issued / "ledger.sqlite").read_bytes()


def test_a_run_that_cannot_write_its_files_is_finished_by_the_next(settled):
    assert lacks_statements(settled, DAY)
    (settled / "statements").write_text("in the way")
    with pytest.raises(TielineError, match="cannot be written"):
        issue_statements(settled, DAY)
    signed = recorded_hashes(settled)
    (settled / "statements").unlink()

    issue_statements(settled, DAY)

    assert sorted(folder_hashes(settled)) == sorted(signed) == sorted(recorded_hashes(settled))


def test_two_runs_at_once_issue_one_set_under_one_new_certificate(settled):
    for name in ("root.pem", "statements.pem"):
        (settled / "keys" / name).unlink()

    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(lambda _: issue_statements(settled, DAY), range(2))

    assert first == second
    assert sorted(recorded_hashes(settled)) == sorted(folder_hashes(settled))
    assert (settled / "keys/root.pem").read_text().count("BEGIN CERTIFICATE") == 1


def test_signing_works_inside_an_event_loop(settled):
    async def issue():
        return issue_statements(settled, DAY)

    assert len(asyncio.run(issue())) == 9


def test_an_unsettled_day_has_no_statements(issued):
    with pytest.raises(BadInputError, match="not settled"):
        issue_statements(issued, SECOND_DAY)
