"""The live markets that each release since 0.2.0 left. On a failure, mend the code, not the fixture.

A market's `printed.json` has what its release printed, under keys such as "plan 2026-01-15". Its `later.json` has what
that release made of the steps that it left to later ones.
"""

import json
import shutil
from datetime import date, datetime
from importlib.metadata import version
from pathlib import Path

import pytest

from tests import generated
from tests.release import completeness
from tests.release.auditor import held_by_the_auditor
from tests.release.carrying_on import carry_on, figures_of
from tests.release.interface import public_interface
from tests.release.test_released_formats import includes
from tests.settlement.audit import independent_verifier
from tests.support.ledgers import URL, failure, printed_settlement
from tieline import Market
from tieline.settlement.audit.bundle import open_market_or_bundle
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.share_files import share_file_fault, write_share_files
from tieline.settlement.statements import signatures
from tieline.settlement.statements.certificates import read_certificates
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

FIXTURES = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FIXTURES.glob("*/interface.json"))
assert "0.2.0" in RELEASES, "or these tests would be passed over"
# Release 0.2.0 left one market, at the top of its folder, and printed.json has its later steps too.
MARKETS = ["0.2.0", *sorted(path.parent.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob("*/*/later.json"))]
_LATER_STEPS_OF_0_2_0 = ("settle 2026-01-19", "correct 2026-01-16")
WITH_A_SCOPE = [release for release in RELEASES if release != "0.2.0"]


@pytest.fixture(params=MARKETS)
def kept(request):
    """The folder of one market's fixture."""
    return FIXTURES / request.param


@pytest.fixture(autouse=True)
def own_database(monkeypatch):
    monkeypatch.delenv(URL, raising=False)


@pytest.fixture
def market(kept, tmp_path):
    return unpacked(kept, tmp_path)


def unpacked(kept, folder):
    shutil.unpack_archive(kept / "stored.tar.xz", folder)
    return folder / "market"


def read(path):
    return json.loads(path.read_text())


def printed_and_later(kept):
    printed = read(kept / "printed.json")
    if kept.name == "0.2.0":
        return printed, {step: printed.pop(step) for step in _LATER_STEPS_OF_0_2_0}
    return printed, read(kept / "later.json")


def planned_days(folder):
    with open_market_or_bundle(folder) as ledger:
        return sorted({date.fromisoformat(day) for _, day in ledger.index("plan")})


def issued_files(market):
    paths = (*market.glob("statements/**/*"), *market.glob("invoices/**/*"))
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.mark.skipif(".dev" in version("tieline"), reason="it is made when the version is released")
def test_this_release_has_a_fixture_of_its_own_formats_and_settings():
    scope = read(FIXTURES / version("tieline") / "scope.json")
    assert scope == completeness.scope()
    assert scope["format"] in generated.RELEASED_FORMATS


@pytest.mark.parametrize("release", WITH_A_SCOPE)
def test_its_markets_use_all_that_the_release_could_store(release, tmp_path):
    markets = [unpacked(FIXTURES / name, tmp_path / name) for name in MARKETS if name.startswith(f"{release}/")]
    assert completeness.lacking(read(FIXTURES / release / "scope.json"), markets) == []


def test_the_market_of_release_2_is_found_to_lack_what_came_later(tmp_path):
    lacking = set(completeness.lacking(completeness.scope(), [unpacked(FIXTURES / "0.2.0", tmp_path)]))
    assert lacking >= {
        *("record dismissal", "proposal reissue", "warning forecast-error", "document 261", "setting max_ram_share"),
        *("field AnnulmentV3.cosigned_in", "field AuctionResultV3.shared_mw", "field ClearingV3.bought_mw"),
        *("column market/lines.to_hub", "column cleared/domain.series", "column market/exchange_rates.per_euro"),
    }
    assert lacking.isdisjoint(["record hold", "setting allocation", "column cleared/demand.series"])


def test_its_ledger_and_bundle_verify_and_replay(kept, market):
    bundle = market.with_name("bundle")
    first, *others = planned_days(market)
    in_the_bundle = planned_days(bundle)
    assert in_the_bundle

    for folder in (market, bundle):
        assert failure(folder, **held_by_the_auditor(kept)) is None
    assert independent_verifier.verify(bundle, (kept / "first-key.pub").read_text().strip()) > 0
    assert replay(market, first, solve_again=True).failure is None
    for day in others:
        assert replay(bundle if day in in_the_bundle else market, day).failure is None


def test_its_results_print_as_they_did(kept, market):
    rotate_key(market, lost=True)  # `invoice` needs a private key even for a closed month, and the fixture has none
    printed, _ = printed_and_later(kept)
    for step, then in printed.items():
        assert includes(printed_now(market, step, then), then), step


def printed_now(market, step, then):
    command, subject = step.split()
    if command == "invoice":
        return figures_of(issue_invoices(market, date.fromisoformat(f"{subject}-01")))
    day = date.fromisoformat(subject)
    if command == "plan":
        return Market(market).stored_plan(day).document
    if command == "explain":
        return explain(market, day, then["area"], f"{datetime.fromisoformat(then['period_start']):%H:%M}").document()
    with open_ledger(market) as ledger:
        return printed_settlement(ledger.settlement(day, then["revision"]))


def test_its_signed_files_verify_and_are_restored_byte_for_byte(kept, market):
    files = issued_files(market)
    root = market / "keys/root.pem"
    documents = [path for path in files if path.suffix in (".pdf", ".html")]
    data_files = [path for path in files if path.suffix in (".xml", ".csv")]
    assert len(documents) >= 12 and data_files

    for path in documents:
        assert verify_statement(path, root, authorities=[kept / "authority.pem"]).ok, path
    trusted = read_certificates(root)
    for path in data_files:
        signature = signatures.read_detached_signature(files[path], files[path.with_name(f"{path.name}.p7s")])
        status = signatures.check_signature(signature, trusted, trusted)
        assert status.intact and status.trusted, path

    for path in files:
        path.unlink()
    rotate_key(market, lost=True)  # the fixture has no private key
    for folder in market.glob("statements/*"):
        issue_statements(market, date.fromisoformat(folder.name))
    for folder in market.glob("invoices/*"):
        issue_invoices(market, date.fromisoformat(f"{folder.name}-01"))
    assert issued_files(market) == files


def test_its_share_files_are_still_those_of_their_plans(market):
    rotate_key(market, lost=True)
    files = {path: read(path) for path in market.glob("shares/**/shares.json")}
    assert files
    for path, then in files.items():
        day = date.fromisoformat(path.parent.name)
        with open_ledger(market) as ledger:
            assert share_file_fault(market, ledger, day) is None
        path.unlink()
        write_share_files(market, day)
        assert includes(read(path), then)


def test_it_is_carried_on_to_the_cents_of_its_release_and_with_its_templates(kept, market):
    _, later = printed_and_later(kept)
    before = issued_files(market)

    printed = carry_on(market, later)

    for step, then in later.items():
        assert includes(printed[step], {key: value for key, value in then.items() if key != "run"}), step
    [day] = [date.fromisoformat(then["day"]) for step, then in later.items() if step.startswith("settle")]
    issue_statements(market, day)
    new_documents = [path for path in issued_files(market).keys() - before if path.suffix == ".pdf"]
    assert len(new_documents) >= 3
    assert [path for path in new_documents if not verify_statement(path, market / "keys/root.pem").ok] == []
    assert failure(market, checkpoints=[kept / "checkpoint.txt"]) is None


@pytest.mark.parametrize("release", WITH_A_SCOPE)
def test_a_study_goes_on_beside_the_days_that_the_release_saved(release, tmp_path):
    market = unpacked(FIXTURES / release / "zonal", tmp_path)
    [saved] = market.glob("studies/*.json")
    day = read(saved)["studied"]["day"]
    assert [each["day"] for each in Market(market, workers=1).study_range(day, day).document["days"]] == [day]


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_and_function_still_takes_its_arguments(release):
    now = public_interface()
    for name, then in read(FIXTURES / release / "interface.json").items():
        assert now[name]["positional"][: len(then["positional"])] == then["positional"], name
        assert set(then["named"]) <= {*now[name]["named"], *now[name]["positional"]}, name
