"""Makes this release's fixture: python -m tests.release.make_fixture

Run it once for each release, and commit the new folder. Never change the folder of a version that has been released:
it stands for what users have stored.
"""

import json
import os
import shutil
import tempfile
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

from tests.support.ledgers import EARLY, GATE, head, plan, printed_settlement, settle
from tests.support.markets import DAY, SECOND_DAY, SURPLUS_DAY, replace_text, write_market
from tests.support.timestamps import timestamp_authority
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.plan_steps import record_no_plan
from tieline.settlement.statements.issue import issue_statements


def make(market, fixture):
    """A ledger with a record of every kind."""
    write_market(market)
    with timestamp_authority() as authority, patch.dict(os.environ, authority.env):
        authority.time = EARLY
        printed = {"plan": plan_document(plan(market))}
    (fixture / "authority.pem").write_bytes(authority.root_pem)
    (fixture / "checkpoint.txt").write_text(head(market))
    shutil.copy(next(market.glob("keys/*.pub")), fixture / "first-key.pub")
    printed["settle"] = printed_settlement(settle(market))
    rotate_key(market)
    record_no_plan(market, SECOND_DAY, "No scenarios came.")
    with suppress(RefusedError), recording_failure(market, "settle", SECOND_DAY):
        settle(market, SECOND_DAY)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "70")
    settle(market, reason="The meter of j6 was corrected.")
    plan(market, SURPLUS_DAY, at=GATE.replace(day=20))
    settle(market, SURPLUS_DAY)
    issue_statements(market, SURPLUS_DAY)
    issue_invoices(market, date(2026, 1, 1))

    (fixture / "printed.json").write_text(json.dumps(printed, indent=1) + "\n")
    bundle = export_bundle(market, market / "bundle", SURPLUS_DAY, SURPLUS_DAY)
    shutil.make_archive(fixture / "bundle", "xztar", bundle.folder, owner="root", group="root")
    for name in ("ledger.sqlite", "keys/root.pem"):
        shutil.copy(market / name, fixture)


if __name__ == "__main__":
    target = Path(__file__).with_name(version("tieline"))
    target.mkdir()
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("getpass.getuser", return_value="desk"),
        patch("socket.gethostname", return_value="settlement.example.org"),
    ):
        make(Path(folder), target)
