"""Ways round the controls that a desk or an approver could take, by design or by mistake."""

from datetime import date

import pytest

from tests.support.cli import tieline
from tests.support.companies import PARTIES, key_pair
from tests.support.ledgers import failure, found, plan_in_haste
from tests.support.live import FEBRUARY, JANUARY
from tests.support.markets import (
    DAY,
    SECOND_DAY,
    SURPLUS_DAY,
    change_settings,
    replace_text,
    write_day,
    write_file,
)
from tieline import Market
from tieline.domain.errors import BadInputError
from tieline.flows.steps import Engine, ProveJob
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.ledger.decisions import Approval, Hold, Rulebook
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.status import day_statuses

WHY = ("--reason", "Decided")


def billed_days(live, month=JANUARY):
    return [line.day for line in preview_month(live.market, month).billing.days]


def test_a_key_that_was_replaced_decides_nothing_from_that_moment(live, run):
    successor, public_key = key_pair(live.market.parent, "successor")
    live.agree()
    live.plan(DAY, late=True)
    live.at(date(2026, 1, 20))
    live.settle(DAY)
    handover = run("agree", "--from", "2026-01-22", *WHY, "--approver", public_key, "--key", live.key)

    live.at(date(2026, 1, 20), 7)
    said = run("agree", "--from", "2026-01-22", *WHY, "--no-approvers", "--key", live.key, status=1)
    assert "the key is not that of successor" in said
    for act in (live.approve, live.annul):
        with pytest.raises(RefusedError, match="too few approvers are in office until 2026-01-22"):
            act(DAY)

    assert ["leave office: controller" in each for each in handover["notes"]] == [True, False]
    assert "Until 2026-01-22, too few" in handover["notes"][1]
    [listed] = [check["detail"] for check in run("audit verify")["checks"] if "Approvers:" in check["detail"]]
    in_office, _, former = listed.partition("No longer named:")
    assert ("successor" in in_office, "controller" in in_office, "controller" in former) == (True, False, True)
    [change] = [each for each in run("audit findings")["findings"] if each["kind"] == "rules-changed"]
    assert "the approvers are successor" in change["text"]
    live.at(date(2026, 1, 22), 0)
    live.approve(DAY, successor)
    assert (live.held(DAY), failure(live.market)) == ("", None)


@pytest.mark.parametrize("decision", ["approve", "annul"])
def test_what_the_desk_decided_alone_releases_nothing_once_there_are_approvers(live, decision):
    live.plan(DAY, SURPLUS_DAY)
    live.at(FEBRUARY)
    replace_text(live.market, f"days/{SURPLUS_DAY}/surplus.csv", "4159.6", "415960")
    live.settle(DAY), live.settle(SURPLUS_DAY)
    live.hold(SURPLUS_DAY)
    getattr(live, decision)(SURPLUS_DAY, key=None)
    assert billed_days(live) == [DAY, SURPLUS_DAY]

    assert list(live.agree().held) == [SURPLUS_DAY]

    assert live.held(SURPLUS_DAY).startswith("A hold is on it: Disputed. The desk alone decided on it")
    assert billed_days(live) == [DAY]
    getattr(live, decision)(SURPLUS_DAY)
    assert (billed_days(live), failure(live.market)) == ([DAY, SURPLUS_DAY], None)


def test_what_was_billed_before_there_were_approvers_stays_released(live):
    live.plan(DAY, late=True)
    live.at(FEBRUARY)
    live.settle(DAY)
    live.hold(DAY)
    live.approve(DAY, key=None)
    live.invoice(JANUARY)
    assert live.agree().held == {}
    assert failure(live.market) is None


def test_with_approvers_in_office_a_day_of_the_trial_market_is_billed_only_if_they_approve_that_day(live, run):
    write_file(live.market, "parties.csv", PARTIES)
    live.agree(FEBRUARY)
    live.plan(DAY, SECOND_DAY)
    live.at(date(2026, 3, 6))
    live.settle(DAY), live.settle(SECOND_DAY)

    assert "From before the rulebook, and so not billed" in run("invoice", "--month", "2026-01", status=2)
    assert not (live.market / "invoices").exists()
    days = day_statuses(live.market, utc_now(), last=SECOND_DAY)
    assert [(day.held, "day of the trial market" in day.notes[0]) for day in days] == [(False, True)] * 2
    live.hold(DAY)
    assert run("approve", "--from", JANUARY, *WHY, "--key", live.key)["days"] == []
    for act in (live.approve, live.annul):
        with pytest.raises(RefusedError, match="needs the signature of controller"):
            act(DAY, key=None)

    live.approve(DAY)
    with pytest.raises(RefusedError, match="It is not approved"):
        live.invoice(JANUARY)
    live.approve_month(JANUARY)
    billing = live.invoice(JANUARY).billing
    assert ([line.day for line in billing.days], billing.held_days) == ([DAY], (SECOND_DAY,))

    live.settle(DAY, "s2", "Corrected")
    assert live.held(DAY).endswith("Revision 2 corrects a day of the trial market, and has not been approved.")
    live.approve(DAY)
    february = preview_month(live.market, FEBRUARY).billing
    assert ([(line.day, line.revision) for line in february.days], february.held_days) == ([(DAY, 2)], ())
    assert failure(live.market) is None


def test_a_live_month_stays_open_while_a_day_has_data_that_is_not_settled(live):
    third, without_data = date(2026, 1, 18), date(2026, 1, 19)
    write_day(live.market, without_data, periods=1, actual=None)
    live.agree()
    live.plan(DAY, SECOND_DAY, third, without_data)
    live.at(FEBRUARY)
    live.settle(DAY)
    assert f"{third} has delivery data that is not settled." in preview_month(live.market, JANUARY).notes
    for act in (live.approve_month, live.invoice):
        with pytest.raises(RefusedError, match=f"{SECOND_DAY} has delivery data .*\n{third} has delivery data"):
            act(JANUARY)

    live.settle(SECOND_DAY, "s1")
    live.hold(third)
    live.approve_month(JANUARY)
    assert billed_days(live) == [DAY, SECOND_DAY]
    assert (
        "CHECK: planned, but not settled, and so left out: 19 January 2026."
        in preview_month(live.market, JANUARY).notes
    )


def test_a_rulebook_in_another_time_zone_bills_no_hour_twice(live):
    change_settings(live.market, allow_partial_days=False)
    live.agree(approvers=False)
    change_settings(live.market, timezone="Europe/Helsinki")
    with pytest.raises(BadInputError, match="2026-01-16 begins before 2026-01-15 has ended in Europe/Brussels"):
        live.agree(SECOND_DAY, approvers=False)
    change_settings(live.market, allow_partial_days=True)
    assert "Leave the first 60 minutes out of 2026-01-16" in " ".join(live.agree(SECOND_DAY, approvers=False).notes)
    change_settings(live.market, allow_partial_days=False, timezone="Europe/Lisbon")
    assert "the 60 minutes after 2026-01-15 belong to no day" in " ".join(live.agree(SECOND_DAY, False).notes)


def test_nor_does_a_trial_market(live, run):
    def write_period(day, start):
        write_file(live.market, f"days/{day}/demand.csv", f"period_start,n3,n6,n9\n{start},220,190,220\n")
        write_file(
            live.market, f"days/{day}/scenarios.csv", f"period_start,scenario,probability,j3,j6,j9\n{start},s,1,5,6,5\n"
        )
        (live.market / f"days/{day}/actuals.csv").unlink(missing_ok=True)

    write_period(DAY, "2026-01-15T23:00+01:00")
    live.plan(DAY)
    change_settings(live.market, timezone="Europe/Helsinki", period_minutes=30)
    write_period(SECOND_DAY, "2026-01-16T00:30+02:00")
    with pytest.raises(BadInputError, match=r"00:30\+02:00 is in the plan for 2026-01-15 already"):
        live.plan(SECOND_DAY)
    assert "would be billed twice" in run("check", "--day", SECOND_DAY, status=2)
    write_period(SECOND_DAY, "2026-01-16T01:00+02:00")
    live.plan(SECOND_DAY)
    assert len(found(live.market, PlanRecord)) == 2


def test_commands_that_only_read_need_no_private_key(live, run):
    plan_in_haste(live.market)
    live.at(FEBRUARY)
    live.settle(DAY)
    Engine().prove(ProveJob(live.market, DAY, workers=1))
    replace_text(live.market, f"days/{DAY}/actuals.csv", "\n", "\r\n")
    for key in live.market.glob("keys/*.key"):
        key.unlink()

    assert "is newer than revision 1" in run("status", "--to", DAY, status=1)
    assert any(
        "is newer than revision 1" in each for each in run("invoice", "--month", "2026-01", "--preview")["notes"]
    )
    assert run("settle", "--day", DAY, "--preview")["revision"] == 2


def test_a_hold_on_an_annulled_day_is_lifted_as_status_says_and_by_annulling_again(live, run):
    live.agree()
    live.plan(DAY)
    live.at(date(2026, 1, 16))
    live.annul(DAY)
    for lift in (live.annul, live.approve):
        live.hold(DAY)
        advice = run("status", "--to", DAY, status=1)
        assert ("`tieline approve`" in advice, "`tieline annul`" in advice) == (True, False)
        lift(DAY)
        assert not live.held(DAY)
    assert (len(found(live.market, SettlementRecord)), failure(live.market)) == (1, None)


def test_a_reason_is_stored_as_written_whatever_the_passwords_are(live, run, webhook):
    env, reason = {"PGPASSWORD": "tieline", "TIELINE_APPROVER_PASSWORD": "controller"}, "The tieline A2-A3 was out"
    run("agree", "--from", JANUARY, "--reason", reason, "--approver", live.public_key, env=env)
    live.plan(DAY)
    live.at(FEBRUARY)
    run("hold", "--day", DAY, "--reason", reason, env=env)
    run("settle", "--day", DAY, "--reason", reason, "--direct", env=env)
    run("hold", "--day", SECOND_DAY, *WHY, env=env, status=1)

    assert {found(live.market, kind)[0].reason for kind in (Rulebook, Hold, SettlementRecord)} == {reason}
    assert found(live.market, Rulebook)[0].approvers[0].name == "controller"
    assert reason in webhook.calls[0]["text"]
    assert "Run `tieline plan`" in found(live.market, Failure)[0].message


def test_several_days_are_held_and_approved_together_or_not_at_all(live, run):
    live.agree()
    live.plan(DAY, SECOND_DAY, SURPLUS_DAY)
    live.at(FEBRUARY)
    days, signed = (DAY, SECOND_DAY, SURPLUS_DAY), (*WHY, "--key", live.key)
    for day in days:
        live.settle(day, "s1")
    assert [each["day"] for each in run("hold", "--day", DAY, "--day", SECOND_DAY, *WHY)["days"]] == [
        str(DAY),
        str(SECOND_DAY),
    ]
    assert "has no plan to approve" in run("approve", "--day", DAY, "--day", "2026-01-20", *signed, status=1)
    assert not found(live.market, Approval)

    run("approve", "--day", DAY, "--day", SECOND_DAY, *signed)
    assert [live.held(day) for day in days] == [""] * 3
    run("hold", "--from", SECOND_DAY, "--to", "2026-01-31", *WHY)
    assert [bool(live.held(day)) for day in days] == [False, True, True]
    released = run("approve", "--to", SECOND_DAY, *signed)["days"]
    assert [(each["day"], each["revision"]) for each in released] == [(str(SECOND_DAY), 1)]
    assert ([bool(live.held(day)) for day in days], failure(live.market)) == ([False, False, True], None)


@pytest.mark.parametrize(
    "words",
    [
        "annul --day 2026-01-15 --day 2026-01-16 --reason A",
        "approve --month 2026-01 --month=2026-02 --reason A",
        "approve --day 2026-01-15 --reason A --key market/market.toml --key market/buses.csv",
        "plan --day 2026-01-15 --day 2026-01-16 --direct",
        "audit explain --day 2026-01-15 --area A1 --party A2",
        "serve --keep-going --no-keep-going --port 99999",
    ],
)
def test_an_option_that_is_given_twice_is_refused(market, words):
    assert "given twice" in tieline(*words.split(), market, status=2, cwd=market.parent).stderr


def test_but_not_if_it_drops_nothing(market):
    assert tieline("check", market, "--day", DAY, f"--day={DAY}", "--json", "--json").stdout
    said = tieline("import", "bids", market / "buses.csv", market, "--column", "mw=A", "--column", "mw=B", status=2)
    assert "only one column" in said.stderr


def test_a_backtest_marks_the_days_that_are_held(live):
    live.agree()
    live.plan(DAY, SURPLUS_DAY)
    live.at(FEBRUARY)
    replace_text(live.market, f"days/{SURPLUS_DAY}/surplus.csv", "4159.6", "415960")
    live.settle(DAY), live.settle(SURPLUS_DAY)

    result = Market(live.market).backtest()

    assert any(each.startswith("HELD, and counted all the same: 17 January 2026") for each in result.warnings)
    assert any(f"{SURPLUS_DAY} (implausible-surplus" in each for each in result.warnings)
    assert result.document["warnings"] == result.warnings
    assert [(day["held"], bool(day["warnings"])) for day in result.document["days"]] == [(False, False), (True, True)]
