"""The fixture's first market: the zonal example, with one product and one approver, as release 0.2.0 could run it."""

import os
from contextlib import suppress
from datetime import date, timedelta
from unittest.mock import patch

from tests.release.auditor import hand_to_the_auditor
from tests.release.carrying_on import approver_keys, figures_of, halve_output
from tests.support.companies import PARTIES
from tests.support.ledgers import plan_in_haste, printed_settlement, settle
from tests.support.live import FEBRUARY, JANUARY, MARCH, Live
from tests.support.markets import DAY, SECOND_DAY, write_file, write_zonal_market
from tests.support.timestamps import timestamp_authority
from tieline import Market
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
NO_PLAN = date(2026, 1, 17)
ANNULLED = date(2026, 1, 18)
UNSETTLED = date(2026, 1, 19)
LEFT_TO_DO = [f"settle {UNSETTLED}", f"halve {SECOND_DAY}", "close 2026-02"]


def run(market, fixture, clock):
    """Runs the market and exports a bundle beside it. Returns what was printed on the way."""
    _write_inputs(market)
    live = Live(market, clock)
    live.key, live.public_key = approver_keys(market.parent, "controller")
    printed = {}
    live.agree()
    live.at(DAY - timedelta(1))
    with timestamp_authority() as authority, patch.dict(os.environ, authority.env):
        plan_in_haste(market, DAY, utc_now())
    hand_to_the_auditor(market, authority, fixture)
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
    live.hold(UNSETTLED)  # or its delivery data would keep the month open
    live.approve_month(JANUARY)
    printed["invoice 2026-01"] = figures_of(live.invoice(JANUARY))
    halve_output(market, DAY)
    live.at(date(2026, 9, 1))  # a clock that is ahead
    live.hold(DAY)
    live.at(MARCH)
    reset_clock(market, "The clock was ahead.", live.key)
    live.approve(DAY)
    printed[f"explain {DAY}"] = explain(market, DAY, "North", "18:00").document()
    Market(market, workers=1).study_range(DAY, DAY)
    export_bundle(market, market.with_name("bundle"), SECOND_DAY, SECOND_DAY)
    return printed


def _write_inputs(market):
    """Writes the zonal example, and adds parties.csv, a day's offers and two more days."""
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
