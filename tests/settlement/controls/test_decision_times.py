"""A decision's time is told on the market's clock, like the periods and the gate that stand beside it."""

from tests.support.markets import write_market
from tieline.settlement.controls.approvers import how_decided
from tieline.settlement.ledger.decisions import Hold
from tieline.settlement.ledger.writing import write_ledger


def test_a_decision_late_in_the_evening_in_utc_is_told_on_the_markets_next_day(tmp_path):
    hold = Hold(plan_run=None, reason="Checked", made_at="2026-07-01T22:30:00Z")
    with write_ledger(write_market(tmp_path), "test") as ledger:
        assert how_decided(ledger, hold, "UTC").startswith("at 2026-07-01 22:30:00+00:00 ")
        in_oslo = how_decided(ledger, hold, "Europe/Oslo")
    assert in_oslo == "at 2026-07-02 00:30:00+02:00 with no approver's signature. Reason: Checked"
