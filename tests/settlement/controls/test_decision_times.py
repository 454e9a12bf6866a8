"""A decision's time is told on the market's clock, like the periods and the gate that stand beside it."""

from datetime import date

from tests.support.markets import write_market
from tieline.settlement.controls.approvers import how_decided
from tieline.settlement.ledger.decisions import Hold, Rulebook, Terms
from tieline.settlement.ledger.writing import write_ledger


def test_a_decision_late_in_the_evening_in_utc_is_told_on_the_markets_next_day(tmp_path):
    made = {"reason": "Checked", "made_at": "2026-07-01T22:30:00Z"}
    hold = Hold(plan_run=None, **made)
    terms = Terms(settings={"timezone": "Europe/Oslo"}, borders={}, areas={})
    with write_ledger(write_market(tmp_path), "test") as ledger:
        assert how_decided(ledger, hold).startswith("at 2026-07-01 22:30:00+00:00 ")  # no time zone is recorded yet
        ledger.append(Rulebook(first_day=date(2026, 7, 4), terms=terms, approvers=(), **made))
        assert how_decided(ledger, hold) == "at 2026-07-02 00:30:00+02:00 with no approver's signature. Reason: Checked"
