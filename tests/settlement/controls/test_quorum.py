"""Three approvers, of whom two must sign."""

from datetime import date

import pytest

from tests.settlement.audit import independent_verifier
from tests.support.companies import ACCOUNTS, PARTIES, key_pair
from tests.support.ledgers import edit, failure, found, rewrite, signed_anew
from tests.support.live import FEBRUARY, JANUARY, MARCH
from tests.support.markets import DAY, SECOND_DAY, change_settings, replace_text, write_file
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.controls.approvers import key_id
from tieline.settlement.controls.waiting import other_signatures
from tieline.settlement.ledger.decisions import Proposal, Rulebook
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.morning.status_report import morning
from tieline.settlement.runs.agreeing import ProposedRulebook, agree, preview_agreement
from tieline.settlement.runs.ledger_decisions import reset_clock, revoke

NAMES = ("north", "centre", "coast")


@pytest.fixture
def pairs(tmp_path):
    return {name: key_pair(tmp_path, name) for name in (*NAMES, "spare")}


@pytest.fixture
def key(pairs):
    return {name: private for name, (private, _) in pairs.items()}


@pytest.fixture
def offer(pairs):
    def make(first_day, names=NAMES, quorum=2):
        return ProposedRulebook(first_day, "Agreed", names and [pairs[name][1] for name in names], quorum)

    return make


@pytest.fixture
def three(live, offer):
    """A settled day that is held, at the start of February."""
    write_file(live.market, "parties.csv", PARTIES)
    agree(live.market, offer(JANUARY), None)
    live.plan(DAY)
    live.at(FEBRUARY)
    live.settle(DAY)
    live.hold(DAY)
    return live


def awaited(live):
    return [str(each) for each in morning(live.market, utc_now()).waiting]


def test_a_month_through_a_hold_a_lost_key_and_its_revocation(live, run, pairs, key, tmp_path):
    def signed(name, *words, **options):
        return run(*words, "--reason", f"Seen by {name}", "--key", key[name], **options)

    write_file(live.market, "parties.csv", PARTIES)
    approvers = [word for name in NAMES for word in ("--approver", pairs[name][1])]
    first = run("agree", "--from", JANUARY, "--reason", "Agreed", *approvers, "--quorum", 2)
    assert (first["quorum"], first["signatures_missing"]) == (2, 0)
    live.plan(DAY, SECOND_DAY)
    live.at(date(2026, 1, 20))
    live.settle(DAY), live.settle(SECOND_DAY, "s1")
    run("hold", "--day", SECOND_DAY, "--reason", "A2 disputes a meter")
    assert signed("coast", "approve", "--day", SECOND_DAY)["signatures_missing"] == 1

    # Coast's key is lost, and its signature with it.
    assert signed("north", "revoke", "--approver", "coast")["signatures_missing"] == 1
    assert signed("centre", "revoke", "--approver", "coast")["signed_by"] == ["north", "centre"]
    assert "has been revoked" in signed("coast", "approve", "--day", SECOND_DAY, status=1)
    assert signed("north", "approve", "--day", SECOND_DAY)["signatures_missing"] == 1
    assert "It needs 1 more signature, from centre" in run("status", "--to", SECOND_DAY, status=1)
    assert signed("centre", "approve", "--day", SECOND_DAY)["signatures_missing"] == 0

    live.at(date(2026, 2, 2))
    assert signed("north", "approve", "--month", "2026-01")["signatures_missing"] == 1
    assert "Signed so far by north" in run("invoice", "--month", "2026-01", status=1)
    assert signed("centre", "approve", "--month", "2026-01")["signatures_missing"] == 0
    billed = run("invoice", "--month", "2026-01")

    transfers = [each.totals.transfer for each in found(live.market, SettlementRecord)]
    assert [line["day"] for line in billed["days"]] == [str(DAY), str(SECOND_DAY)]
    assert billed["totals"] == {area: f"{(transfers[0][area] + transfers[1][area]) / 100:.2f}" for area in transfers[0]}
    verified = run("audit verify")
    assert verified["ok"] and any("The quorum is 2. Revoked: coast" in each["detail"] for each in verified["checks"])
    findings = " ".join(each["text"] for each in run("audit findings")["findings"])
    assert (
        "The approver coast" in findings and "Their reasons, in that order: Seen by north / Seen by centre" in findings
    )
    bundle = export_bundle(live.market, tmp_path / "one day", DAY, DAY).folder
    assert failure(bundle) is None
    assert independent_verifier.verify(bundle, next(live.market.glob("keys/*.pub")).read_text().strip()) > 0


def test_one_key_twice_is_one_signature_and_a_third_signature_begins_nothing(three, key, offer):
    acts = (
        lambda name: three.approve(DAY, key[name]),
        lambda name: three.approve_month(JANUARY, key[name]),
        lambda name: agree(three.market, offer(MARCH), key[name]).tally,
        lambda name: revoke(three.market, "coast", "Lost", key[name])[0],
    )
    for number, act in enumerate(acts, 1):
        first, again = act("north"), act("north")
        assert (first.run, again.missing, [each.name for each in first.awaited]) == (again.run, 1, ["centre", "coast"])
        assert len(awaited(three)) == 1
        assert (act("coast").missing, act("centre").missing, awaited(three)) == (0, 0, [])
        assert len(found(three.market, Proposal)) == number
    assert (len(found(three.market, Rulebook)), failure(three.market)) == (2, None)


def test_until_the_last_signature_nothing_changes(three, key, offer):
    assert three.annul(DAY, key["north"]) is None
    assert awaited(three) == [
        f"Signatures are awaited for the annulment of {DAY}. Signed so far by north. "
        "It needs 1 more signature, from centre or coast, who run the same command."
    ]
    change_settings(three.market, fairness="equal")
    agree(three.market, offer(MARCH), key["north"])
    assert preview_agreement(three.market, offer(MARCH)).tally.missing == 1
    assert [len(found(three.market, kind)) for kind in (SettlementRecord, Rulebook)] == [1, 1]
    assert three.held(DAY)

    assert three.annul(DAY, key["centre"]).annulled
    agree(three.market, offer(MARCH, NAMES[::-1]), key["coast"])
    assert found(three.market, Rulebook)[-1].terms.settings["fairness"] == "equal"
    assert (three.held(DAY), failure(three.market)) == ("", None)


def test_signatures_for_different_things_do_not_add_up(three, key, offer):
    three.approve(DAY, key["north"])
    assert three.annul(DAY, key["centre"]) is None
    three.approve(DAY, key["coast"])

    three.approve_month(JANUARY, key["north"])
    replace_text(three.market, "parties.csv", ACCOUNTS["A1"], "GB82WEST12345698765432")
    with pytest.raises(
        RefusedError, match=r"changed since it was signed for.*signatures of 2 of north .*, centre .* and"
    ):
        three.invoice(JANUARY)
    assert three.approve_month(JANUARY, key["centre"]).missing == 1

    agree(three.market, offer(MARCH), key["north"])
    assert agree(three.market, offer(MARCH, quorum=1), key["centre"]).tally.missing == 1
    change_settings(three.market, max_share=0.2)
    assert agree(three.market, offer(MARCH), key["coast"]).tally.missing == 1

    revoke(three.market, "coast", "Lost", key["north"])
    assert revoke(three.market, "centre", "Lost", key["north"])[0].missing == 1
    assert revoke(three.market, "north", "Lost", key["centre"])[0].missing == 1
    assert len(awaited(three)) == 2 + 3 + 3
    three.at(MARCH)
    assert len(awaited(three)) == 2 + 3  # no rulebook can start on that day any more
    assert revoke(three.market, "coast", "Lost", key["centre"])[0].missing == 0
    assert failure(three.market) is None


def test_a_signer_is_told_what_the_others_signed_and_so_is_whoever_previews_the_month(three, key, offer):
    three.approve(DAY, key["north"])
    assert other_signatures(three.approve(DAY, key["coast"])) == [
        "north signed this on 2026-02-01 (UTC), with the reason: Checked"
    ]
    agree(three.market, offer(MARCH), key["north"])
    change_settings(three.market, fairness="equal")
    [note] = other_signatures(agree(three.market, offer(MARCH), key["coast"]).tally)
    assert note.startswith("NOT THE SAME: north") and note.endswith("fairness is marginal, in place of equal.")
    assert ["(fairness is equal, in place of marginal)" in each for each in awaited(three)] == [False, True]

    three.annul(DAY, key["north"])
    notes = preview_month(three.market, JANUARY).notes
    assert any(f"{DAY} is billed as it stands. Signatures are awaited for the annulment" in each for each in notes)


@pytest.mark.parametrize("later", [{"quorum": 1}, {"names": (), "quorum": 1}])
def test_a_distant_rulebooks_terms_never_come_forward_unasked(three, key, offer, later):
    change_settings(three.market, fairness="equal")
    for name in ("north", "coast"):
        agree(three.market, offer(date(2030, 1, 1), **later), key[name])
    for name in ("north", "coast"):
        sooner = agree(three.market, ProposedRulebook(MARCH, "Only the target"), key[name])
    assert (sooner.rulebook.quorum, len(sooner.rulebook.approvers)) == (2, 3)
    target, cancelled = sooner.changes
    assert (target, cancelled[:39]) == (
        "fairness is equal, in place of marginal",
        "it cancels the rulebook from 2030-01-01",
    )
    assert [each.day for each in find(three.market).findings if "it cancels" in each.text] == [MARCH]


def test_a_new_rulebook_keeps_the_quorum_and_drops_a_revoked_key(three, key, offer):
    kept = preview_agreement(three.market, ProposedRulebook(MARCH, "Agreed")).rulebook
    assert (kept.quorum, len(kept.approvers)) == (2, 3)
    assert (
        preview_agreement(three.market, ProposedRulebook(MARCH, "Agreed", [])).changes[-1]
        == "the quorum is 1, in place of 2"
    )
    for name in ("north", "coast"):
        revoke(three.market, "coast", "Lost", key[name])

    with pytest.raises(RefusedError, match="fewer than the quorum of 2 would remain"):
        revoke(three.market, "centre", "Lost", key["north"])
    with pytest.raises(BadInputError, match="a quorum of 2 and 2 approvers"):
        agree(three.market, ProposedRulebook(MARCH, "Agreed"), key["north"])
    with pytest.raises(BadInputError, match=r"coast .* has been revoked, and needs a new key"):
        agree(three.market, offer(MARCH), key["north"])
    for name in ("north", "centre"):
        agree(three.market, offer(MARCH, ("north", "centre", "spare")), key[name])
    three.at(MARCH)
    three.approve(DAY, key["spare"]), three.approve(DAY, key["north"])
    assert (three.held(DAY), failure(three.market)) == ("", None)


def test_whom_to_revoke(live, key, pairs, tmp_path):
    live.plan(DAY)
    with pytest.raises(RefusedError, match="nobody to revoke"):
        revoke(live.market, "north", "Lost", None)
    (tmp_path / "other").mkdir()
    _, namesake = key_pair(tmp_path / "other", "north")
    [_, twin] = agree(
        live.market, ProposedRulebook(JANUARY, "Agreed", [pairs["north"][1], namesake]), None
    ).rulebook.approvers
    for name, cause in (("south", "'south' is not an approver"), ("north", "have the same name")):
        with pytest.raises(BadInputError, match=cause):
            revoke(live.market, name, "Lost", key["north"])
    with pytest.raises(RefusedError, match="needs the signature of north"):
        revoke(live.market, key_id(twin), "Lost", None)
    tally, revoked, remaining = revoke(live.market, key_id(twin), "Lost", key["north"])
    assert (tally.missing, revoked, len(remaining.approvers), failure(live.market)) == (0, twin, 1, None)


def test_the_ledgers_time_is_reset_by_the_quorum_and_an_old_signature_is_for_another_time(three, key):
    for year in (2036, 2037):
        three.at(date(year, 1, 1))
        three.hold(DAY)
        three.at(FEBRUARY, 12)
        assert reset_clock(three.market, "Wrong year", key["north" if year == 2036 else "centre"])[0].missing == 1
    assert "the reset of the ledger's time" in awaited(three)[0]
    assert reset_clock(three.market, "Wrong year", key["coast"])[0].missing == 0
    assert not three.plan(date(2026, 2, 10)).plan.late
    assert failure(three.market) is None


@pytest.mark.parametrize(
    ("forgery", "signer", "cause"),
    [
        (lambda records: None, "centre", None),
        (edit("approval", "cosigned_in", []), "centre", "it has 1 signature, and needs 2"),
        (edit("proposal", "decides", "hold"), "centre", "is no decision that approvers make"),
        (edit("run", "controls_version", 1), "centre", "it goes back to earlier controls"),
        (edit("run", "controls_version", 3), "centre", "from a newer version"),
        (edit("rulebook", "quorum", 3), "centre", "it has a quorum of 3 and 3 approvers"),
    ],
)
def test_what_one_approver_forges_with_the_ledgers_key_fails_the_audit(three, key, forgery, signer, cause):
    three.approve(DAY, key["north"]), three.approve(DAY, key["centre"])
    rewrite(three.market, signed_anew(forgery, key[signer]))
    assert cause in failure(three.market) if cause else failure(three.market) is None


@pytest.mark.parametrize(
    ("forgery", "cause"),
    [(edit("revocation", "approver/name", "south"), "nobody who is in office"), (lambda records: None, None)],
)
def test_so_does_a_revocation_of_nobody(live, key, offer, forgery, cause):
    agree(live.market, offer(JANUARY, quorum=1), None)
    revoke(live.market, "coast", "Lost", key["north"])
    rewrite(live.market, signed_anew(forgery, key["north"]))
    assert cause in failure(live.market) if cause else failure(live.market) is None
