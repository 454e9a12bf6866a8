"""A ledger in which release 0.2.0 allowed what today's controls refuse. It kept the rules of its time."""

import shutil
from datetime import date
from pathlib import Path

from tests.support.ledgers import URL, failure
from tests.support.markets import DAY
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.ledger.writing import rotate_key


def test_it_verifies_and_the_findings_point_those_decisions_out(tmp_path, monkeypatch):
    monkeypatch.delenv(URL, raising=False)
    shutil.copy(Path(__file__).with_name("0.2.0-lenient") / "stored.sqlite", tmp_path / "ledger.sqlite")
    assert failure(tmp_path) is None
    rotate_key(tmp_path, lost=True)  # a run of this release changes nothing about the earlier ones
    assert failure(tmp_path) is None

    texts = {each.day: each.text for each in find(tmp_path).findings if each.kind == "unauthorised"}

    assert texts.keys() == {DAY, date(2026, 2, 10), None}
    assert "It was billed with 2026-01" in texts[DAY]
    assert "the approval of revision 1 of 2026-02-10, at 2026-02-20" in texts[date(2026, 2, 10)]
    assert "the rulebook from 2026-02-23" in texts[None] and "the signature of controller" in texts[None]
