"""Holds, and the second person's key."""

import subprocess
from datetime import date

import pytest

from tests.support.companies import ACCOUNTS, PARTIES, key_pair
from tests.support.ledgers import edit, failure, found, rewrite
from tests.support.live import FEBRUARY, JANUARY, close_unsigned
from tests.support.markets import DAY, OUTPUT, SECOND_DAY, change_settings, replace_text, write_actuals, write_file
from tieline.domain.errors import BadInputError
from tieline.flows.day_ranges import DayRange, settle_days
from tieline.flows.steps import SettleJob
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.ledger.decisions import Approval
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.agreeing import ProposedRulebook, agree


@pytest.fixture
def late(live):
    """A live market with an approver. One day is in order, and the next is held for its late plan."""
    write_file(live.market, "parties.csv", PARTIES)
    live.agree()
    live.plan(DAY)
    live.plan(SECOND_DAY, late=True)
    live.at(date(2026, 2, 2))
    live.settle(DAY), live.settle(SECOND_DAY, "s1")
    return live


def test_only_an_approvers_key_decides(late, tmp_path):
    stranger, _ = key_pair(tmp_path, "stranger")
    [own] = late.market.glob("keys/ledger-*.key")
    acts = (
        lambda key: late.approve(SECOND_DAY, key),
        lambda key: late.approve_month(JANUARY, key),
        lambda key: late.annul(DAY, key),
        lambda key: late.agree(date(2026, 3, 1), key=key),
    )
    for act in acts:
        for key, cause in ((None, "needs the signature of controller"), (stranger, "not that of"), (own, "own key")):
            with pytest.raises(RefusedError, match=cause):
                act(key)
    assert [each.outcome for each in found(late.market, Failure)] == ["refused"] * 12
    assert (late.held(DAY), late.held(SECOND_DAY)) == ("", "Its plan was made after the gate.")
    for act in acts:
        act(late.key)
    assert (late.held(SECOND_DAY), failure(late.market)) == ("", None)


def test_the_ledgers_key_cannot_become_an_approvers_nor_the_other_way(late):
    with pytest.raises(BadInputError, match="own key is no approver"):
        agree(
            late.market,
            ProposedRulebook(date(2026, 3, 1), "Agreed", list(late.market.glob("keys/ledger-*.pub"))),
            late.key,
        )
    with pytest.raises(BadInputError, match="is an approver's key"):
        rotate_key(late.market, late.key)


def test_an_approval_of_a_day_holds_for_the_revision_that_it_saw(late):
    write_actuals(late.market, SECOND_DAY, (45, 64, 50))
    with pytest.raises(RefusedError, match="have changed, so settle it"):
        late.approve(SECOND_DAY)
    late.settle(SECOND_DAY, reason="Corrected")
    with pytest.raises(RefusedError, match="is now at revision 2"):
        late.approve(SECOND_DAY, revision=1)
    late.approve(SECOND_DAY, revision=2)
    assert not late.held(SECOND_DAY)
    late.settle(SECOND_DAY, "s1", "Corrected again")
    assert late.held(SECOND_DAY)


@pytest.mark.parametrize(
    "change",
    [
        lambda live: live.settle(DAY, (45, 64, 50), "Corrected"),
        lambda live: live.approve(SECOND_DAY),
        lambda live: replace_text(live.market, "parties.csv", ACCOUNTS["A1"], "GB82WEST12345698765432"),
        lambda live: change_settings(live.market, payment_days=0),
    ],
    ids=["a revision", "another day", "an account", "the terms"],
)
def test_an_approval_of_a_month_holds_for_the_figures_that_it_saw(late, change):
    with pytest.raises(RefusedError, match="It is not approved"):
        late.invoice(JANUARY)
    code = preview_month(late.market, JANUARY).document()["figures"]
    late.approve_month(JANUARY, figures=code)
    change(late)

    with pytest.raises(RefusedError, match="have changed since it was approved"):
        late.invoice(JANUARY)
    with pytest.raises(RefusedError, match="have changed since"):
        late.approve_month(JANUARY, figures=code)
    assert not (late.market / "invoices").exists()


def test_a_live_month_is_not_closed_on_data_that_have_changed(late):
    late.approve_month(JANUARY)
    write_actuals(late.market, DAY, (45, 64, 50))
    for act in (late.invoice, late.approve_month):
        with pytest.raises(RefusedError, match=f"Revision 1 of {DAY} is out of date"):
            act(JANUARY)


def without(kind):
    def change(records):
        run = [record for record in records if record["kind"] == kind][-1]["run"]
        records[:] = [each | {"run": each["run"] - (each["run"] > run)} for each in records if each["run"] != run]

    return change


def replayed_signature(records):
    first, second = (record["body"] for record in records if record["kind"] == "approval")
    second["signature"] = first["signature"]


@pytest.mark.parametrize(
    ("forgery", "cause"),
    [
        (edit("approval", "signature", None), "needs the signature of controller"),
        (edit("approval", "reason", "Something else"), "its signature is forged"),
        (replayed_signature, "its signature is forged"),
        (edit("settlement", "totals/transfer/A1", 0), "its signature is forged"),
        (edit("rulebook", "approvers", []), "it takes no key"),
        (without("approval"), "no approval is for these figures"),
        (edit("bill", "recipient/iban", "GB82WEST12345698765432"), "no approval is for these figures"),
        (edit("bill", "payments/0/counterparty/iban", "GB82WEST12345698765432"), "does not follow from it"),
        (edit("bill", "number", "TL-000009"), "where number 3 was due"),
    ],
)
def test_what_the_holder_of_the_ledgers_key_forges_fails_the_audit(late, forgery, cause):
    late.approve(SECOND_DAY)
    late.approve_month(JANUARY)
    close_unsigned(late.market, JANUARY)
    assert failure(late.market) is None

    rewrite(late.market, forgery)

    assert cause in failure(late.market)


def test_a_billed_day_whose_release_was_cut_out_fails_the_audit(live):
    live.agree(approvers=False)
    live.plan(DAY, late=True)
    live.at(FEBRUARY)
    live.settle(DAY)
    live.approve(DAY, key=None)
    live.invoice(JANUARY)
    rewrite(live.market, without("approval"))
    assert f"it bills {DAY}, which was held" in failure(live.market)


def test_a_warning_that_was_cut_out_fails_the_replay(live):
    live.plan(DAY)
    live.settle(DAY)
    assert replay(live.market, DAY).failure is None
    rewrite(live.market, edit("settlement", "warnings", []))
    assert "comes to ['before-delivery']" in replay(live.market, DAY).failure


def test_an_approver_who_has_left_decides_nothing_not_even_for_old_days(late, tmp_path):
    key, public_key = key_pair(tmp_path, "successor")
    agree(late.market, ProposedRulebook(date(2026, 2, 10), "Handed over", [public_key]), late.key)
    with pytest.raises(RefusedError, match="too few approvers are in office until 2026-02-10"):
        late.approve(SECOND_DAY, key)
    late.at(date(2026, 2, 10))
    with pytest.raises(RefusedError, match="not that of successor"):
        late.approve(SECOND_DAY)
    late.approve(SECOND_DAY, key)
    assert (late.held(SECOND_DAY), failure(late.market)) == ("", None)


def test_a_key_made_by_openssl_may_have_a_password(live, tmp_path, monkeypatch):
    make = "openssl genpkey -algorithm ed25519 -aes256 -pass pass:secret-words -out a.key"
    publish = "openssl pkey -in a.key -passin pass:secret-words -pubout -out a.pub"
    subprocess.run(f"{make} && {publish}", shell=True, check=True, cwd=tmp_path)
    agree(live.market, ProposedRulebook(JANUARY, "Agreed", [tmp_path / "a.pub"]), None)
    with pytest.raises(BadInputError, match="TIELINE_APPROVER_PASSWORD"):
        agree(live.market, ProposedRulebook(FEBRUARY, "Again"), tmp_path / "a.key")
    monkeypatch.setenv("TIELINE_APPROVER_PASSWORD", "secret-words")
    assert [
        each.name
        for each in agree(live.market, ProposedRulebook(FEBRUARY, "Again"), tmp_path / "a.key").rulebook.approvers
    ] == ["a"]


def test_a_disputed_day_needs_approval_for_each_later_revision(late):
    late.hold(DAY)
    assert late.held(DAY) == "A hold is on it: Disputed."
    late.approve(DAY)
    assert late.approve(DAY).run is None and len(found(late.market, Approval)) == 1
    late.settle(DAY, (45, 64, 50), "Corrected")
    assert late.held(DAY) == "It was held before, and revision 2 has not been approved."


def test_a_hold_after_an_approval_holds_again(late):
    late.approve(SECOND_DAY)
    late.hold(SECOND_DAY)
    assert late.held(SECOND_DAY) == "A hold is on it: Disputed."
    assert [line.day for line in preview_month(late.market, JANUARY).billing.days] == [DAY]


def test_an_approval_of_a_month_that_nobody_signed_does_not_outlast_the_naming_of_approvers(live):
    live.agree(approvers=False)
    live.plan(DAY)
    live.at(FEBRUARY)
    live.settle(DAY)
    live.approve_month(JANUARY, key=None)
    live.agree(date(2026, 2, 3))
    live.at(date(2026, 2, 3))
    with pytest.raises(RefusedError, match="with the signature of controller"):
        live.invoice(JANUARY)


def test_an_annulled_day_stays_so_until_a_person_settles_it_and_is_then_held(late):
    late.hold(DAY)
    assert late.annul(DAY) == late.annul(DAY) == late.settle(DAY, "s2")
    assert not late.held(DAY)
    settled = []
    settle_days(
        late.market, DayRange(None, DAY, None), lambda day: SettleJob(late.market, day, "Why", 1), settled.append, True
    )
    assert settled == []  # one day is annulled, and the other's plan is late

    write_actuals(late.market, DAY, OUTPUT["s1"])
    first, _, _, again = *found(late.market, SettlementRecord), late.settle(DAY, reason="It was applied after all")
    assert (again.revision, again.totals, again.transfer_change) == (3, first.totals, first.totals.transfer)
    assert "annulled before" in late.held(DAY)
    assert replay(late.market, DAY).failure is None


def test_a_day_whose_plan_can_still_change_is_not_annulled(live):
    live.plan(DAY)
    with pytest.raises(RefusedError, match="still ahead"):
        live.annul(DAY, key=None)
    live.at(DAY)
    assert live.annul(DAY, key=None).revision == 1
