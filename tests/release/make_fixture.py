"""Makes this release's fixture: python -m tests.release.make_fixture

Run it once for each release, and commit the new folder. Never change the folder of a version that has been released:
it stands for what users have stored, and for the programs that they have written.
"""

import json
import os
import shutil
import tempfile
from contextlib import suppress
from datetime import date, timedelta
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import time_machine

from tests.release.interface import public_interface
from tests.support.companies import PARTIES
from tests.support.ledgers import head, plan_in_haste, printed_settlement, settle
from tests.support.live import FEBRUARY, JANUARY, MARCH, Live
from tests.support.markets import DAY, SECOND_DAY, replace_text, write_file, write_zonal_market
from tests.support.timestamps import timestamp_authority
from tieline.flows.steps import Engine, PlanJob, ProveJob
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.writing import rotate_key, utc_now
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.ledger_decisions import reset_clock
from tieline.settlement.runs.plan_steps import record_no_plan
from tieline.settlement.runs.share_files import write_share_files
from tieline.settlement.statements.issue import issue_statements

# DAY is timestamped, proved and corrected, and SECOND_DAY is settled on cleared/.
NO_PLAN, ANNULLED, UNSETTLED = date(2026, 1, 17), date(2026, 1, 18), date(2026, 1, 19)
REASON = "A meter was corrected."


def write_inputs(market):
    """The zonal example has every input but parties.csv and a day's offers."""
    write_zonal_market(market, hours=(10, 18))
    companies = PARTIES.replace("A1,", "North,").replace("A2,", "Centre,").replace("A3,", "Coast,")
    write_file(market, "parties.csv", companies)
    write_file(market, f"days/{DAY}/offers.csv", f"period_start,unit,up_price\n{DAY}T18:00+01:00,N2-dam,6\n")
    for day in (ANNULLED, UNSETTLED):
        for path in market.glob(f"days/{DAY}/*.csv"):
            write_file(market, f"days/{day}/{path.name}", path.read_text().replace(str(DAY), str(day)))
    outage = (f"{ANNULLED}T18:00+01:00,{line},0,0\n" for line in ("N2-MID", "MID-SOUTH"))
    write_file(
        market,
        f"days/{ANNULLED}/line_limits.csv",
        "period_start,line,capacity_mw,reverse_capacity_mw\n" + "".join(outage),
    )
    write_file(
        market, f"days/{ANNULLED}/offers.csv", f"period_start,unit,capacity_mw\n{ANNULLED}T18:00+01:00,MID-nuclear,0\n"
    )


def correct(market, day):
    first = (market / f"days/{day}/actuals.csv").read_text().splitlines()[1]
    replace_text(market, f"days/{day}/actuals.csv", first, f"{first.rpartition(',')[0]},111")
    return settle(market, day, REASON)


def run_a_live_market(live, fixture):
    """It leaves a record of every kind. Returns what was printed on the way."""
    market, printed = live.market, {}
    live.agree()
    shutil.copy(next(market.glob("keys/*.pub")), fixture / "first-key.pub")
    live.at(DAY - timedelta(1))
    with timestamp_authority() as authority, patch.dict(os.environ, authority.env):
        plan_in_haste(market, DAY, utc_now())
    (fixture / "authority.pem").write_bytes(authority.root_pem)
    (fixture / "checkpoint.txt").write_text(head(market))
    write_share_files(market, DAY)
    live.at(DAY - timedelta(1), 9)
    printed[f"plan {DAY}"] = plan_document(Engine().prove(ProveJob(market, DAY)))
    printed[f"plan {SECOND_DAY}"] = plan_document(live.plan(SECOND_DAY))
    live.at(NO_PLAN - timedelta(1), 8)
    record_no_plan(market, NO_PLAN, "No scenarios came.")
    live.at(ANNULLED, 6)  # late, and so with no deadline
    printed[f"plan {ANNULLED}"] = plan_document(Engine().plan(PlanJob(market, ANNULLED, keep_going=True)))
    printed[f"plan {UNSETTLED}"] = plan_document(live.plan(UNSETTLED))

    live.at(date(2026, 1, 21))
    rotate_key(market)
    with suppress(RefusedError), recording_failure(market, "settle", NO_PLAN):
        settle(market, NO_PLAN)
    for day in (DAY, SECOND_DAY, ANNULLED):
        printed[f"settle {day}"] = printed_settlement(settle(market, day))
    live.annul(ANNULLED)
    live.hold(SECOND_DAY)
    live.approve(SECOND_DAY)
    issue_statements(market, SECOND_DAY)
    live.at(FEBRUARY, 9)
    live.approve_month(JANUARY)
    live.invoice(JANUARY)
    correct(market, DAY)
    live.at(date(2026, 9, 1))  # a clock that is ahead
    live.hold(DAY)
    live.at(MARCH)
    reset_clock(market, "The clock was ahead.", live.key)
    live.approve(DAY)
    printed[f"explain {DAY}"] = explain(market, DAY, "North", "18:00").document()
    return printed


def make(folder, fixture, clock):
    market = folder / "stored/market"
    write_inputs(market)
    live = Live(market, clock)
    printed = run_a_live_market(live, fixture)
    export_bundle(market, market.with_name("bundle"), SECOND_DAY, SECOND_DAY)
    shutil.copytree(resources.files("tieline.templates") / "statements", market.with_name("templates"))

    # What this release makes of the days that are left to later ones.
    later = shutil.copytree(market, folder / "later")
    printed[f"settle {UNSETTLED}"] = printed_settlement(settle(later, UNSETTLED))
    printed[f"correct {SECOND_DAY}"] = printed_settlement(correct(later, SECOND_DAY))

    for private in (live.key, market / "keys/statements.pem", *market.glob("keys/*.key")):
        private.unlink()
    shutil.make_archive(fixture / "stored", "xztar", market.parent, owner="root", group="root")
    (fixture / "printed.json").write_text(_an_entry_a_line(printed))
    (fixture / "interface.json").write_text(_an_entry_a_line(public_interface()))


def _an_entry_a_line(document):
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()) + "\n}\n"


if __name__ == "__main__":
    target = Path(__file__).with_name(version("tieline"))
    target.mkdir()
    with (
        tempfile.TemporaryDirectory() as scratch,
        time_machine.travel("2025-12-01T00:00Z") as travelling,
        patch("getpass.getuser", return_value="desk"),
        patch("socket.gethostname", return_value="settlement.example.org"),
    ):
        make(Path(scratch), target, travelling)
