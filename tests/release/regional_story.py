"""The fixture's second market: products, a domain, a quorum of approvers, a reissue and a change of currency."""

import os
import shutil
from datetime import date, timedelta
from unittest.mock import patch

from tests.release import regional_inputs as inputs
from tests.release.auditor import hand_to_the_auditor
from tests.release.carrying_on import approver_keys, figures_of, halve_output
from tests.support.ledgers import printed_settlement, settle
from tests.support.live import FEBRUARY, JANUARY, MARCH, Live
from tests.support.markets import change_settings, replace_text, write_file
from tests.support.timestamps import timestamp_authority
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.billing.reissuing import issue_reissued_documents, store_reissue
from tieline.settlement.billing.superseded import withdrawn_files
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.agreeing import ProposedRulebook, agree
from tieline.settlement.runs.dismissing import dismiss_days
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.ledger_decisions import reset_clock, revoke
from tieline.settlement.runs.share_files import write_share_files
from tieline.settlement.statements.issue import issue_statements

TRIAL = date(2026, 1, 20)  # before the rulebook, under a party's former name; the operators report its surplus
CLEARED = date(2026, 1, 21)  # timestamped, settled on cleared/, and corrected after its invoice
ANNULLED = date(2026, 1, 22)  # its demand has a spike, and its metered figures repeat those of the day before
DISMISSED = date(2026, 1, 23)
IN_KRONER = date(2026, 2, 10)  # the first day of the second rulebook
HALF_APPROVED = date(2026, 3, 3)  # held, with one of the two signatures that release it
UNSETTLED = date(2026, 3, 4)
LEFT_TO_DO = [f"approve {HALF_APPROVED}", f"settle {UNSETTLED}", f"halve {IN_KRONER}", "close 2026-03"]

_APPROVERS = ("controller", "deputy", "secretary", "treasurer")


def run(market, fixture, clock):
    """Runs the market and exports a bundle beside it. Returns what was printed on the way."""
    inputs.write_market_files(market)
    for day in (TRIAL, CLEARED, ANNULLED, IN_KRONER, HALF_APPROVED, UNSETTLED):
        inputs.write_day_files(market, day)
    shutil.rmtree(market / inputs.EXAMPLE_DAY)

    desk = _Desk(market, clock)
    desk.go_live()
    desk.run_january(fixture)
    desk.bill_january()
    desk.run_february()
    desk.begin_march()
    desk.printed[f"explain {CLEARED}"] = explain(market, CLEARED, "Harbour", "18:00").document()
    export_bundle(market, market.with_name("bundle"), CLEARED, ANNULLED)
    return desk.printed


class _Desk(Live):
    """A market in which each decision takes two signatures."""

    def __init__(self, market, clock):
        super().__init__(market, clock)
        keys = {name: approver_keys(market.parent, name) for name in _APPROVERS}
        self.public_keys = [public for _, public in keys.values()]
        self.signers = [keys[name][0] for name in ("controller", "secretary")]
        self.printed = {}

    def go_live(self):
        self._plan(TRIAL)
        replace_text(self.market, "areas.csv", "Upland", "Highland")
        write_file(self.market, "parties.csv", inputs.PARTIES.encode("cp1252"))
        agree(self.market, ProposedRulebook(CLEARED, "Agreed", self.public_keys, quorum=2), None)

    def run_january(self, fixture):
        market = self.market
        inputs.write_reported_surplus(market, TRIAL)
        inputs.write_cleared_files(market, CLEARED)
        inputs.write_metered(market, ANNULLED, as_on=CLEARED)
        replace_text(market, f"days/{ANNULLED}/demand.csv", "T08:00+01:00,301,", "T08:00+01:00,31,")
        with timestamp_authority() as authority:
            with patch.dict(os.environ, authority.env):
                self._plan(CLEARED)
            hand_to_the_auditor(market, authority, fixture)
            self._plan(ANNULLED)
            self.at(DISMISSED + timedelta(1))
            for day in (TRIAL, CLEARED, ANNULLED):
                self._settle(day)
            with patch.dict(os.environ, authority.env):
                issue_statements(market, CLEARED)
        dismiss_days(market, [DISMISSED], "No scenarios came.")
        self._release(TRIAL)
        self._release(CLEARED)
        for key in self.signers:
            self.annul(ANNULLED, key)
        for key in self.signers:
            revoke(market, "deputy", "The key was lost.", key)

    def bill_january(self):
        """Invoices the month, reissues it for a new account, and removes the payment files that this withdraws."""
        self.at(FEBRUARY, 9)
        self._invoice(JANUARY)
        parties = inputs.PARTIES.replace(inputs.HARBOUR_ACCOUNT, "FI2112345600000785,TESTFIHH")
        write_file(self.market, "parties.csv", parties.encode("cp1252"))
        for key in self.signers:
            reissued = store_reissue(self.market, JANUARY, "Harbour has changed its bank.", key)
        issue_reissued_documents(self.market, JANUARY, reissued)
        with open_ledger(self.market) as ledger:
            for withdrawn in withdrawn_files(ledger, "2026-01"):
                (self.market / withdrawn).unlink()
                (self.market / f"{withdrawn}.p7s").unlink()
        self.printed["invoice 2026-01"] = figures_of(self.invoice(JANUARY))

    def run_february(self):
        """Bills a day in kroner, and a correction in euros."""
        change_settings(self.market, currency="DKK")
        for key in self.signers:
            agree(self.market, ProposedRulebook(IN_KRONER, "The market moves to kroner."), key)
        self._plan(IN_KRONER)
        self.at(IN_KRONER + timedelta(1))
        self._settle(IN_KRONER)
        halve_output(self.market, CLEARED)
        issue_statements(self.market, CLEARED)
        self._release(IN_KRONER)
        self._release(CLEARED)
        self.at(MARCH, 9)
        self.printed["invoice 2026-02"] = figures_of(self._invoice(FEBRUARY))

    def begin_march(self):
        self._plan(HALF_APPROVED)
        self._plan(UNSETTLED)
        self.at(date(2026, 9, 1))  # a clock that is ahead
        self.hold(HALF_APPROVED)
        self.at(UNSETTLED)
        for key in self.signers:
            reset_clock(self.market, "The clock was ahead.", key)
        self._settle(HALF_APPROVED)
        self.approve(HALF_APPROVED, self.signers[0])

    def _plan(self, day):
        self.printed[f"plan {day}"] = plan_document(self.plan(day))
        write_share_files(self.market, day)

    def _settle(self, day):
        self.printed[f"settle {day}"] = printed_settlement(settle(self.market, day))

    def _release(self, day):
        for key in self.signers:
            self.approve(day, key)

    def _invoice(self, month):
        for key in self.signers:
            self.approve_month(month, key)
        return self.invoice(month)
