"""Whether a day may be billed, after each history that the manual describes."""

from datetime import UTC, date, datetime

import pytest

from tests.support.minutes import APPROVERS, DAY, Minutes
from tieline.settlement.billing.netting import unbilled_days
from tieline.settlement.controls.standing import TRIAL_DAY, Controls, end_of_day, last_day_of
from tieline.settlement.ledger.decisions import ClockReset, Hold

FEBRUARY = date(2026, 2, 1)
STEPS = {
    "live": lambda log: log.agree(),
    "approver": lambda log: log.agree("A"),
    "live-later": lambda log: log.agree(first_day=FEBRUARY),
    "approver-later": lambda log: log.agree("A", first_day=FEBRUARY),
    "plan": lambda log: log.plan(),
    "late": lambda log: log.plan(late=True),
    "settle": lambda log: log.settle(),
    "warn": lambda log: log.settle("unproven", "penalty-gain"),
    "hold": lambda log: log.hold(),
    "approve": lambda log: log.approve(),
    "sign": lambda log: log.approve("A"),
    "annul": lambda log: log.annul(),
    "sign-annul": lambda log: log.annul("A"),
    "bill": lambda log: log.bill(),
}
HOLD = "A hold is on it: Disputed."
LATE = "Its plan was made after the gate."
ALONE = "The desk alone decided on it, before there were approvers."
WARNED = "Revision 1 has warnings: unproven, penalty-gain."


def after(history):
    log = Minutes()
    for step in history.split():
        STEPS[step](log)
    return log


@pytest.mark.parametrize(
    ("history", "reasons"),
    [
        ("live", []),
        ("late warn", []),
        ("live plan settle", []),
        ("live late", [LATE]),
        ("live late approve", []),
        ("live late approve settle", [LATE]),
        ("live late warn", [LATE, WARNED]),
        ("live plan warn settle", []),
        ("live late warn approve", []),
        ("late warn bill live", []),
        ("late settle bill live settle", [LATE]),
        ("plan settle hold", [HOLD]),
        ("plan settle hold hold", [HOLD, HOLD]),
        ("plan settle hold approve", []),
        ("plan settle hold approve hold", [HOLD]),
        ("plan settle hold approve hold approve", []),
        ("plan settle bill hold", [HOLD]),
        ("plan settle hold approve settle", ["It was held before, and revision 2 has not been approved."]),
        ("plan settle hold annul", []),
        ("plan annul hold", [HOLD]),
        ("plan annul settle", ["It was annulled before, and revision 2 has not been approved."]),
        ("live late settle approve settle", [LATE]),
        ("plan warn hold approve approver", [HOLD, ALONE, WARNED]),
        ("plan warn hold approve approver sign", []),
        ("plan warn hold approve live", []),
        ("plan warn hold approve bill approver", []),
        ("plan annul approver", [ALONE]),
        ("approver late settle sign-annul", []),
        ("live-later late warn", []),
        ("approver-later late warn", [TRIAL_DAY]),
        ("approver-later plan", []),
        ("plan settle hold approve approver-later", [TRIAL_DAY]),
        ("approver-later plan settle hold", [HOLD, TRIAL_DAY]),
        ("approver-later plan settle sign", []),
        ("approver-later plan settle sign settle", [TRIAL_DAY]),
        ("plan settle bill approver-later", []),
        (
            "plan settle bill approver-later settle",
            ["Revision 2 corrects a day of the trial market, and has not been approved."],
        ),
        ("plan settle bill approver-later settle sign", []),
    ],
)
def test_why_a_day_is_not_billed(history, reasons):
    controls = after(history).controls()
    assert controls.reasons_not_to_bill(DAY) == reasons
    assert controls.reasons_to_hold(DAY) == [each for each in reasons if each != TRIAL_DAY]


def test_nothing_of_one_day_bears_on_another():
    log, other = after("approver late warn hold"), date(2026, 1, 16)
    log.plan(day=other)
    assert log.controls().reasons_not_to_bill(other) == []
    log.hold(day=other)
    log.approve("A", day=other)
    assert log.controls().reasons_not_to_bill(DAY) == [HOLD, LATE, WARNED]
    log.annul("A")
    log.hold(day=other)
    assert [log.controls().reasons_not_to_bill(day) for day in (DAY, other)] == [[], [HOLD]]


def test_nor_on_another_day_of_the_trial_market():
    log, other = after("approver-later plan settle sign"), date(2026, 1, 16)
    log.plan(day=other)
    assert log.controls().reasons_not_to_bill(other) == []
    log.add(log.revision().model_copy(update={"revision": 1}), other)
    assert log.controls().reasons_not_to_bill(other) == [TRIAL_DAY]
    log.hold(day=other), log.annul("A")
    assert log.controls().reasons_not_to_bill(other) == [HOLD, TRIAL_DAY]


def test_only_its_own_months_invoices_list_a_day_of_the_trial_market_as_left_out():
    log = after("plan settle approver-later")
    assert unbilled_days(log.writer(), "2026-01") == ([], [DAY])
    log.bill(with_the_day=False)
    assert unbilled_days(log.writer(), "2026-02") == ([], [])


def test_the_time_is_the_ledgers_or_the_one_given_and_never_a_runs_start():
    log = Minutes()
    log.agree("A", first_day=date(2026, 3, 1))
    assert [Controls(log.writer(), now=datetime(2026, month, 2, tzinfo=UTC)).board(DAY).quorum for month in (2, 3)] == [
        0,
        1,
    ]
    log.now = datetime(2026, 3, 1, tzinfo=UTC)
    log.hold()
    log.now = datetime(2026, 2, 1, tzinfo=UTC)  # a clock that is set back
    log.hold()
    assert log.controls(log.last).board(DAY).quorum == 1


def test_a_revision_that_is_not_stored_yet_is_judged_like_one_that_is():
    for history, reasons in (("live plan", [WARNED]), ("approver-later plan", [TRIAL_DAY])):
        log = after(history)
        assert log.controls().reasons_not_to_bill(DAY, log.revision("unproven", "penalty-gain")) == reasons


def test_a_hold_on_one_plan_outlasts_its_proof_but_not_its_replacement():
    log = Minutes()
    run = log.plan()
    for reason in ("Other rules?", "Other rules!", "Other rules."):
        log.hold(reason, plan_run=run)
    log.plan(proves=run)
    assert log.controls().reasons_to_hold(DAY) == [f"A hold is on it: Other rules{end}" for end in "?!."]
    log.plan(late=True), log.plan()
    assert log.controls().reasons_to_hold(DAY) == []


def test_the_past_is_judged_by_its_own_time_and_version():
    log = Minutes()
    log.now, log.version = datetime(2026, 1, 31, tzinfo=UTC), 1
    log.plan(), log.settle(), log.agree("A", first_day=FEBRUARY)
    log.bill()
    ahead_of_office = log.last
    log.now = datetime(2026, 2, 1, tzinfo=UTC)
    log.settle(), log.bill()
    assert log.controls(ahead_of_office, version=2).reasons_not_to_bill(DAY) == []
    assert log.controls(log.last).reasons_not_to_bill(DAY) == []
    assert "corrects a day of the trial market" in log.controls(log.last, version=2).reasons_not_to_bill(DAY)[0]
    assert (log.controls(log.last).board(DAY).quorum, log.controls().board(DAY).quorum) == (0, 1)


def test_in_version_1_an_unsigned_release_stood_and_only_the_newest_rulebook_reset_the_clock():
    log = Minutes()
    log.version = 1
    log.plan(), log.settle(), log.hold(), log.approve(), log.agree("C")
    log.agree("A", first_day=FEBRUARY, by="C")
    log.agree("B", first_day=date(2026, 3, 1), by="A")
    log.bill()
    then = log.controls(log.last)
    assert then.reasons_not_to_bill(DAY) == []
    assert then.board_for(ClockReset(**log.said()), None).approvers == (APPROVERS["B"],)
    assert then.board_for(log.rulebook(), None).approvers == (APPROVERS["A"], APPROVERS["B"])


def test_a_decision_is_judged_at_its_own_time_and_a_clock_that_is_behind_gains_nothing():
    log = after("approver-later")
    assert Controls(log.writer(), now=datetime(2026, 1, 1, tzinfo=UTC)).board(DAY).quorum == 1
    controls, log.now = log.controls(), datetime(2026, 1, 31, tzinfo=UTC)
    boards = [
        controls.board_for(log.approval(), DAY),
        controls.board_for(log.approval("2026-01"), None),
        controls.board_for(log.approval("2026-02"), None),
        controls.board_for(log.approval(), FEBRUARY),
        controls.board_for(Hold(**log.said(), plan_run=None), FEBRUARY),
    ]
    assert [board.quorum for board in boards] == [0, 0, 1, 1, 0]
    assert (controls.rulebook(FEBRUARY).record.first_day, controls.rulebook(date(2026, 1, 31))) == (FEBRUARY, None)


def test_when_a_month_may_be_invoiced():
    def allowed():
        return [log.controls().is_approved("2026-01", figures) for figures in "12"]

    log = Minutes()
    log.approve_month(figures="2", month="2025-12")
    assert allowed() == [True, True]
    log.approve_month()
    assert allowed() == [True, False]
    log.agree("A")
    assert allowed() == [False, False]
    log.approve_month("A", "2")
    assert allowed() == [False, True]


def test_the_ends_of_months_and_days():
    assert [last_day_of(month).day for month in ("2026-01", "2026-02", "2028-02")] == [31, 28, 29]
    assert end_of_day(date(2026, 3, 29), "Europe/Brussels").isoformat() == "2026-03-29T22:00:00+00:00"
