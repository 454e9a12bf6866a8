"""Months that release 0.2.0 closed. On a failure, mend the code, not the fixture."""

import shutil
from pathlib import Path

import pytest

from tests.support.accounts import Structured, bank_movements
from tests.support.cli import tieline_json
from tests.support.companies import ACCOUNTS, PARTIES
from tests.support.ledgers import URL, failure
from tests.support.markets import write_file
from tests.support.statements import attached, cents
from tieline.settlement.ledger.writing import rotate_key

NEW_ACCOUNT = "FI2112345600000785"


@pytest.fixture
def market(tmp_path, monkeypatch):
    monkeypatch.delenv(URL, raising=False)
    shutil.unpack_archive(Path(__file__).parent / "0.2.0-invoiced/stored.tar.xz", tmp_path)
    rotate_key(tmp_path / "market", lost=True)  # the fixture has no private key
    write_file(tmp_path / "market", "parties.csv", PARTIES)
    return tmp_path / "market"


def test_a_month_is_unchanged_and_can_be_reissued(market):
    folder, arguments = market / "invoices/2026-01", ("reissue", market, "--month", "2026-01", "--reason", "New bank")
    files = {path: path.read_bytes() for path in folder.iterdir()}
    old = {party: attached(folder / f"{party}.pdf") for party in ("A1", "A2", "A3")}
    assert [each["title"] for each in old.values()] == ["Credit note", "Invoice", "Credit note"]
    assert tieline_json(*arguments)["reissued"] is False

    write_file(market, "parties.csv", PARTIES.replace(ACCOUNTS["A1"], NEW_ACCOUNT))
    reissued = tieline_json(*arguments)

    assert [(each["number"], each["cancels"]) for each in reissued["cancellations"]] == [
        *(("TL-000007", "TL-000001"), ("TL-000009", "TL-000002"))
    ]
    for party, types in (("A1", ("380", "389")), ("A2", ("381", "380"))):
        paths = (folder / f"reissue-1/cancellations/{party}.ubl.xml", folder / f"reissue-1/{party}.ubl.xml")
        cancellation, replacement = (Structured(path.read_bytes()) for path in paths)
        assert (cancellation.type, replacement.type) == types
        cancelled = cancellation.received("LegalMonetaryTotal/TaxInclusiveAmount")
        assert replacement.received() == -cancelled == cents(old[party]["gross"])
        assert cancellation.received() == (0 if cancellation.type == "380" else cancelled)
    new = attached(folder / "reissue-1/A2.pdf")
    assert [each["reference"] for each in new["payments"]] == [each["reference"] for each in old["A2"]["payments"]]
    assert bank_movements(folder.glob("reissue-1/*.pain.001.xml"))[NEW_ACCOUNT, "EUR"] == cents(old["A1"]["gross"])
    assert {path: path.read_bytes() for path in files} == files and failure(market) is None


def test_a_month_on_which_that_release_crashed_gets_its_documents(market):
    [waiting] = [each for each in tieline_json("status", market, status=1)["to_do"] if each["month"]]
    assert (waiting["kind"], waiting["month"]) == ("invoices", "2026-02")

    issued = tieline_json("invoice", market, "--month", "2026-02")

    moved = bank_movements(market.glob("invoices/2026-02/*.pain.001.xml"))
    assert [moved[ACCOUNTS[each["party"]], "EUR"] for each in issued["invoices"]] == [
        cents(each["gross"]) for each in issued["invoices"]
    ]
    assert Structured((market / "invoices/2026-02/A2.ubl.xml").read_bytes()).number == "TL-000005"
