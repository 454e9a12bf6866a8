"""A later release, which has more settings and figures, on what an earlier one stored."""

import csv
import shutil
from pathlib import Path

import pytest

from tests.support.cli import tieline
from tests.support.markets import SECOND_DAY, replace_text

ROOT = Path(__file__).parents[2]

# In each file, the text that something is added after.
ADDITIONS = [
    ("settlement/inputs/settings.py", "    warn_unproven: float = 0.01\n", "    warn_later: float = 0.3\n"),
    ("settlement/inputs/settings.py", '    "encoding": _encoding,\n', '    "warn_later": _threshold,\n'),
    ("settlement/statements/documents.py", "  # in the existing markets\n    gain: Cents", "\n    later: Cents = 0"),
    ("settlement/ledger/billing_records.py", "    contact: str | None = None\n", "    later: str | None = None\n"),
]
# And the stored format gains that field of a company.
FORMAT = """
class Later(v2.CompanyV2):
    later: str | None = None

class LaterPayment(v2.BillPaymentV2):
    counterparty: Later

class LaterBill(BillV3):
    issuer: Later
    recipient: Later
    payments: tuple[LaterPayment, ...]

BODIES["bill"] = LaterBill
"""


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")
    package = shutil.copytree(ROOT / "deploy/package", folder / "tieline")
    for name in ("domain", "settlement", "flows", "templates"):
        shutil.copytree(ROOT / name, package / name)
    for path, anchor, addition in ADDITIONS:
        replace_text(package, path, anchor, anchor + addition)
    if (newest := package / "settlement/ledger/stored/format_3.py").exists():
        newest.write_text(newest.read_text() + FORMAT)
    shutil.unpack_archive(ROOT / "tests/release/0.2.0/stored.tar.xz", folder)
    return lambda *words, **options: tieline(*words, env={"PYTHONPATH": folder}, cwd=folder, **options), folder


def test_the_ledger_verifies_and_its_rulebook_means_the_new_settings_default(later):
    run, folder = later
    run("audit", "verify", "market")
    run("check", "market", "--day", SECOND_DAY)
    replace_text(folder, "market/market.toml", "currency =", "warn_later = 0.4\ncurrency =")
    said = run("check", "market", "--day", SECOND_DAY, status=2)
    assert "warn_later is 0.4, but the rulebook from 2026-01-01 has 0.3" in said.stdout + said.stderr


@pytest.mark.parametrize("document", [f"statements/{SECOND_DAY}/r1/North.html", "invoices/2026-01/North.html"])
def test_documents_that_lack_the_new_fields_verify(later, document):
    later[0]("verify", f"market/{document}", "--trust", "market/keys/root.pem")


def test_the_exports_columns_stay_where_they_were(later):
    run, folder = later
    run("export", "market", "out", "--from", SECOND_DAY, "--to", SECOND_DAY)
    header = next(csv.reader((folder / "out/backing/North.csv").read_text("utf-8-sig").splitlines()))
    assert header[5:14] == [
        *("base_cost", "gain", "benefit", "final_cost", "coordinated_cost"),
        *("transfer", "transfer_before", "transfer_change", "benefit_share"),
    ]
