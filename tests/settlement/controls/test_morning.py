"""What `status` tells the desk to do. Each command that it offers is run as it stands, and must clear its item."""

import shlex
from datetime import date

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline
from tests.support.companies import ACCOUNTS, PARTIES, key_pair
from tests.support.ledgers import failure
from tests.support.live import FEBRUARY, JANUARY, MARCH
from tests.support.markets import DAY, change_settings, replace_text, write_actuals, write_day, write_file
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.morning.status_report import morning
from tieline.settlement.runs.agreeing import ProposedRulebook, agree


def to_do(live, last=DAY):
    return morning(live.market, utc_now(), DAY, last).to_do


def do(live, kind, key=None, last=DAY):
    """Only that may be on the list."""
    [item] = to_do(live, last)
    assert item.kind == kind
    words = [key if word == "KEY_FILE" else word for word in shlex.split(item.command)[1:]]
    direct = ["--direct"] if words[0] in ("plan", "settle") else []
    tieline(*words, *direct, at=utc_now().isoformat(), cwd=live.market.parent)
    return item


def test_the_list_leads_a_day_from_its_plan_to_its_invoices_and_their_reissue(live, tmp_path):
    keys = [key_pair(tmp_path, name) for name in ("north", "centre", "coast")]
    (first, _), (second, _), _ = keys
    write_file(live.market, "parties.csv", PARTIES)
    change_settings(live.market, warn_scenarios=0)
    write_actuals(live.market, DAY, (10, 10, 10))
    agree(live.market, ProposedRulebook(JANUARY, "Agreed", [public for _, public in keys], 2), None)
    live.at(date(2026, 1, 14), 7)
    do(live, "plan")
    assert to_do(live) == []

    live.at(date(2026, 1, 16))
    assert morning(live.market, utc_now(), DAY, DAY).is_healthy
    do(live, "settle")
    held = do(live, "release", first)
    assert "It needs 1 more signature" in do(live, "sign", second).text
    assert to_do(live) == []

    live.at(FEBRUARY)
    do(live, "approve-month", first)
    do(live, "sign", second)
    assert do(live, "close-month").amount == held.amount > 0
    (live.market / "invoices/2026-01/A1.pdf").unlink()
    do(live, "invoices")

    replace_text(live.market, "parties.csv", ACCOUNTS["A1"], "FI2112345600000785")
    reissue = ("reissue", live.market, "--month", "2026-01", "--reason", "New bank")
    assert "given with --key" in tieline(*reissue, at=utc_now().isoformat(), status=1).stderr
    assert "Nothing is reissued yet" in tieline(*reissue, "--key", first, at=utc_now().isoformat()).stdout
    live.at(date(2026, 2, 3))
    assert "--reason 'New bank'" in do(live, "sign", second).command
    assert to_do(live) == [] and (live.market / "invoices/2026-01/reissue-1/A1.pdf").exists()

    write_actuals(live.market, DAY, (12, 10, 10))
    do(live, "revise")
    assert to_do(live)[0].amount == 0  # both regimes shed the same load, and the rest is billed already
    live.approve(DAY, first), live.approve(DAY, second)
    live.at(MARCH)
    months = [(each.kind, each.month) for each in morning(live.market, utc_now()).to_do if each.month]
    assert (months, failure(live.market)) == ([("approve-month", "2026-02")], None)


def test_a_further_approver_is_given_the_command_for_a_rulebook(live, tmp_path):
    keys = [key_pair(tmp_path, name) for name in ("north", "centre", "coast")]
    agree(live.market, ProposedRulebook(JANUARY, "Agreed", [public for _, public in keys], 2), None)
    change_settings(live.market, max_share=0.5)
    agree(live.market, ProposedRulebook(FEBRUARY, "A cap", None), keys[0][0])
    do(live, "sign", keys[1][0])
    assert to_do(live) == []


def test_a_missed_day_is_dealt_with_and_the_regulator_still_sees_it(live, run):
    live.agree(approvers=False)
    live.plan(DAY)
    live.at(date(2026, 1, 15), 9)
    missed = date(2026, 1, 16)
    assert "has a plan" in run("dismiss", "--day", DAY, "--day", missed, "--reason", "Told", status=1)
    assert "still ahead" in run("dismiss", "--day", "2026-01-17", "--reason", "Told", status=1)

    assert do(live, "missed", last=missed).day == missed

    status = run("status", "--to", missed)
    assert (status["ok"], status["to_do"], status["days"][1]["dismissed"]) == (True, [], True)
    live.at(date(2026, 1, 17), 9)
    assert [each["day"] for each in run("dismiss", "--from", DAY, "--reason", "Down")["days"]] == [
        "2026-01-17",
        "2026-01-18",
    ]
    [finding] = find(live.market, missed, missed).findings
    assert "marked it as dealt with: The parties have been told" in finding.text and failure(live.market) is None


@pytest.mark.parametrize("is_live", [True, False], ids=["live", "a trial market"])
def test_a_warning_that_was_approved_stops_printing(live, is_live):
    def printed():
        return tieline("status", live.market, "--to", DAY, at=utc_now().isoformat(), status=None).stdout

    if is_live:
        live.agree(approvers=False)
    write_day(live.market, DAY, periods=1, actual=(0, 0, 0))
    live.plan(DAY)
    live.at(date(2026, 1, 16))
    tieline("settle", live.market, "--day", DAY, "--direct", at=utc_now().isoformat())
    assert printed().startswith("To do: 1") and "Warning, " in printed()
    do(live, "release" if is_live else "warning")
    assert printed().startswith("Nothing to do.") and "arning" not in printed()


def test_the_page_fits_a_phone_and_keeps_a_reason_as_text(live, tmp_path):
    live.plan(DAY)
    live.at(date(2026, 1, 16))
    tieline("hold", live.market, "--day", DAY, "--reason", "<b>Disputed</b>", at=utc_now().isoformat())
    tieline("status", live.market, "--html", tmp_path / "status.html", at=utc_now().isoformat(), status=1)
    with open_page(tmp_path / "status.html", width=390) as page:
        assert page.locator(".steps li > code").first.inner_text() == f"tieline settle {live.market} --day {DAY}"
        assert "<b>Disputed</b>" in page.locator(".steps li").first.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
