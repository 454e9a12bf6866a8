"""Gathering a quorum, and what the audit makes of the signatures."""

import json
from base64 import b64decode, b64encode
from datetime import UTC, date, datetime
from hashlib import sha256
from operator import attrgetter

import pytest
import rfc8785

from tests.support.minutes import APPROVERS, DAY, KEYS, Minutes
from tieline.settlement.controls import quorum
from tieline.settlement.controls.approvers import described
from tieline.settlement.controls.office import Board
from tieline.settlement.controls.proposals import open_proposals
from tieline.settlement.controls.rulebook_rules import quorum_fault, revocation_fault, rulebook_changes, time_zone_fault
from tieline.settlement.ledger.decisions import JOINT_DECISIONS, Approval, ClockReset, Hold, Proposal, Signature
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.records import Run
from tieline.settlement.ledger.settlement_records import SettlementRecord

MARCH, OTHER_DAY = date(2026, 3, 1), date(2026, 1, 16)
A, B, C = (described(APPROVERS[name]) for name in "ABC")


@pytest.fixture
def log():
    log = Minutes()
    log.agree("ABCD", 2)
    log.plan(), log.settle()
    return log


def faults(log):
    ledger = log.writer()
    entries = [entry for kind in (*JOINT_DECISIONS, Proposal, Hold) for entry in ledger.find(kind)]
    return list(filter(None, (quorum.signature_fault(ledger, entry) for entry in entries)))


def names(approvers):
    return "".join(each.name for each in approvers)


def test_a_decision_takes_effect_with_its_last_signature_and_cites_the_others():
    log = Minutes()
    log.agree("ABCD", 3)
    log.plan()
    steps = [log.annul(by) for by in "CCAD"]
    assert [(each.run, names(each.signed_by), each.missing, names(each.awaited)) for each in steps] == [
        (4, "C", 2, "ABD"),
        (4, "C", 2, "ABD"),
        (5, "AC", 1, "BD"),
        (6, "ACD", 0, "B"),
    ]
    ledger = log.writer()
    proposals, [revision] = ledger.find(Proposal, DAY), ledger.find(SettlementRecord)
    annulment = ledger.entry(revision.position + 1).record
    assert [(each.record.reason, each.record.decides, each.record.content) for each in proposals] == [
        ("Decided", "annulment", {"revision": 1})
    ] * 2
    assert annulment.cosigned_in == tuple(each.position for each in proposals)
    assert (annulment.signature.public_key, faults(log)) == (APPROVERS["D"].public_key, [])


def test_the_desk_alone_needs_no_signature_and_the_first_approvers_may_give_one():
    log = Minutes()
    assert attrgetter("run", "missing", "signed_by")(log.approve()) == (2, 0, ())
    with pytest.raises(
        RefusedError, match="The rulebook is refused: no rulebook names an approver for it, so it takes"
    ):
        log.agree("AB", by="C")
    assert (log.agree("ABC", 2, by="A").missing, faults(log)) == (0, [])


@pytest.mark.parametrize(
    ("between", "still_counts"),
    [
        (lambda log: None, True),
        (lambda log: log.hold(day=OTHER_DAY), True),
        (lambda log: log.approve("AC", OTHER_DAY), True),
        (lambda log: log.approve_month("AC"), True),
        (lambda log: log.revoke("D", "BC"), True),
        (lambda log: log.annul("C"), True),
        (lambda log: log.hold(), False),
        (lambda log: log.approve("C"), False),
        (lambda log: log.annul("A"), False),
        (lambda log: log.revoke("A", "BC"), False),
        (lambda log: log.agree("ABCD", 2, MARCH, by="BC"), False),
    ],
)
def test_whether_a_signature_for_a_day_still_counts(log, between, still_counts):
    log.approve("A")
    between(log)
    assert (log.approve("B").missing == 0, faults(log)) == (still_counts, [])


def test_what_moves_on_leaves_no_proposal_open(log):
    log.approve("AB", OTHER_DAY), log.approve("B"), log.approve_month("A"), log.approve_month("B", month="2026-02")
    log.approve_month("A", figures="2")
    assert [each.record.content["figures"] for each in open_proposals(log.controls(), None)] == ["1", "2"]
    assert len(open_proposals(log.controls(), DAY)) == 1
    log.settle(), log.bill()
    assert open_proposals(log.controls(), DAY) == []
    assert [each.record.content["month"] for each in open_proposals(log.controls(), None)] == ["2026-02"]


def test_a_signer_learns_who_signed_the_same_and_who_something_else():
    log = Minutes()
    log.agree("ABCD", 3)
    log.approve("A"), log.annul("B"), log.approve_month("D"), log.approve("D", OTHER_DAY)
    for tally in (log.approve("C"), log.approve("C")):
        told = [[(who.name, proposal.decides) for who, proposal in each] for each in (tally.cosigned, tally.rivals)]
        assert told == [[("A", "approval")], [("B", "annulment")]]
        assert (tally.day, tally.decision) == (DAY, log.approval())


def test_what_a_rulebook_changes(log):
    april = date(2026, 4, 1)
    assert rulebook_changes(log.rulebook("A"), Minutes().controls()) == []
    assert rulebook_changes(log.rulebook("ABCD", 3), log.controls())[0] == "the quorum is 3, in place of 2"
    log.agree("ABCD", 3, date(2026, 5, 1), by="AB")
    log.agree("ABCD", 3, april, by="ABC", fairness="equal")
    cancels = "it cancels the rulebook from 2026-04-01 (run 9), which had not begun"
    for first_day, changed in (
        (MARCH, [cancels]),
        (april, [cancels]),
        (date(2026, 4, 2), ["fairness is marginal, in place of equal", "the quorum is 2, in place of 3"]),
    ):
        assert rulebook_changes(log.rulebook("ABCD", 2, first_day), log.controls()) == changed


def test_only_the_same_content_adds_up(log):
    reset = ClockReset(**log.said(), ahead_at=log.now)
    assert [log.approve_month("A").missing, log.approve_month("B", figures="2").missing] == [1, 1]
    assert [log.revoke("D", "A").missing, log.revoke("C", "A").missing, log.decide(reset, "A").missing] == [1] * 3
    assert [log.agree("ABCD", 2, MARCH, by="A").missing, log.agree("ABCD", 3, MARCH, by="B").missing] == [1, 1]
    assert log.revoke("D", "B").missing == 0
    assert log.decide(reset.model_copy(update={"reason": "Another reason"}), "B").missing == 0
    assert log.agree("DCBA", 2, MARCH, by="C").missing == 0


def test_until_a_rulebook_begins_a_day_has_its_own_approvers_and_quorum(log):
    log.approve("A"), log.agree("ABCX", 3, MARCH, by="AB")
    assert [log.approve(by).missing for by in "AB"] == [1, 0]
    log.hold(), log.approve("B", MARCH), log.agree("ABC", 2, date(2026, 4, 1), by="ABX")
    assert ([log.approve(by).missing for by in "AC"], faults(log)) == ([1, 0], [])


def test_so_it_has_when_the_desk_decides_until_then():
    log = Minutes()
    log.agree("ABC", 2, MARCH)
    assert (log.approve().missing, faults(log)) == (0, [])


def test_what_is_signed_is_what_the_manual_says(log):
    log.approve("A")
    ledger = log.writer()
    *earlier, record = (ledger.row(position).content for position in range(ledger.latest(Proposal).position + 1))
    fields = json.loads(record)
    signature, fields["body"]["signature"] = fields["body"]["signature"]["value"], None
    root = b64encode(tree_hash([sha256(b"\0" + each).digest() for each in earlier])).decode()
    assert KEYS["A"].sign(f"tieline decision\nlog\n{root}\n".encode() + rfc8785.dumps(fields)) == b64decode(signature)


def tree_hash(leaves):
    if len(leaves) == 1:
        return leaves[0]
    left = 1 << (len(leaves) - 1).bit_length() - 1
    return sha256(b"\1" + tree_hash(leaves[:left]) + tree_hash(leaves[left:])).digest()


def test_signatures_that_wait_suffice_once_the_quorum_has_fallen(log):
    log.agree("ABCD", 1, MARCH, by="AB")
    log.approve("A"), log.approve_month("A")
    log.now = datetime(2026, 3, 1, tzinfo=UTC)
    assert (log.approve("A").missing, log.approve_month("B").missing, faults(log)) == (0, 0, [])
    assert [len(entry.record.cosigned_in) for entry in log.writer().find(Approval)] == [0, 1]


def test_the_ledgers_time_goes_back_only_with_the_last_signature(log):
    ahead, log.now = log.now, datetime(2026, 1, 20, tzinfo=UTC)
    reset = ClockReset(**log.said(), ahead_at=ahead)
    for by, time in (("A", ahead), ("B", log.now)):
        log.decide(reset, by)
        assert log.writer().latest(Run).record.stored_at == time
    assert log.writer().latest(Proposal).record.made_at == ahead
    with pytest.raises(RefusedError, match=r"^The clock reset is refused"):
        log.decide(reset, "")


def test_a_newcomer_is_told_the_first_day_of_the_newest_rulebook(log):
    log.agree("ABC", 2, MARCH, by="AB")
    log.agree("ABX", 2, date(2026, 4, 1), by="AB")
    with pytest.raises(RefusedError, match=r"X .* takes office only on 2026-04-01"):
        log.approve("X")


def test_whose_key_is_refused_and_why(log):
    log.revoke("D", "AB")
    for by, cause in (
        ("", f"it needs the signatures of 2 of {A}, {B} and {C}, given with --key"),
        ("X", f"the key is not that of {A} or {B} or {C}"),
        ("L", "the ledger's own key is no approver"),
        ("D", f"{described(APPROVERS['D'])} has been revoked"),
    ):
        with pytest.raises(RefusedError) as refusal:
            log.approve(by)
        assert str(refusal.value) == f"The approval is refused: {cause}."
    log.agree("ABX", 2, MARCH, by="AB")
    assert log.approve("AB").missing == 0
    with pytest.raises(RefusedError, match=r"X .* takes office only on 2026-03-01"):
        log.approve("X")
    log.agree("AX", 1, date(2026, 3, 2), by="AB")
    with pytest.raises(
        RefusedError, match="too few approvers are in office until 2026-03-02, when the newest rulebook"
    ):
        log.approve("A")


def test_a_board_in_words():
    pair = (APPROVERS["A"], APPROVERS["B"])
    assert [quorum.whose_signatures(Board(pair, count)) for count in (1, 2, 3)] == [
        f"the signature of {A} or {B}",
        f"the signatures of 2 of {A} and {B}",
        "approvers who are not in office yet",
    ]


def forge(log, by, day=DAY, **changes):
    """An approval that is stored without the command's checks."""
    quorum._append_signed(log.writer(day), log.approval().model_copy(update=changes), KEYS.get(by))


def test_the_audit_wants_the_quorum_of_other_approvers_on_the_same_decision(log):
    log.approve("A"), log.annul("B")
    approved, annulled = (entry.position for entry in log.writer().find(Proposal))
    cited = "it cites a signature that is for something else, had lapsed, or is its own signer's"
    for by, others, day, fault in (
        ("C", (), OTHER_DAY, "it has 1 signature, and needs 2"),
        ("C", (approved,), date(2026, 1, 17), cited),
        ("X", (approved,), date(2026, 1, 18), f"the key is not that of {A} or {B}"),
        ("C", (approved, annulled), DAY, cited),
        ("C", (approved,), DAY, cited),  # the one before has used it up
    ):
        before = faults(log)
        forge(log, by, day, cosigned_in=others)
        assert [each[: len(fault)] for each in faults(log)[len(before) :]] == [fault]


@pytest.mark.parametrize(("by", "times", "fault"), [("A", 1, "is its own signer's"), ("B", 2, "has 2 signatures, and")])
def test_no_signature_counts_twice(by, times, fault):
    log = Minutes()
    log.agree("ABCD", 3)
    log.approve("A")
    forge(log, by, cosigned_in=(log.writer().latest(Proposal).position,) * times)
    [found] = faults(log)
    assert fault in found


@pytest.mark.parametrize("value", ["AAAA", "not base64", "another record's"])
def test_a_signature_fits_only_its_own_record_and_place(log, value):
    log.approve("A")
    proposal = log.writer().latest(Proposal).record
    if value != "another record's":
        proposal = proposal.model_copy(update={"signature": proposal.signature.model_copy(update={"value": value})})
    log.add(proposal, DAY)
    log.add(proposal.model_copy(update={"signature": Signature(public_key=APPROVERS["X"].public_key, value="")}), DAY)
    assert faults(log) == [
        "its signature is forged, or was made for another decision or for other records",
        "its key is no approver's",
    ]


@pytest.mark.parametrize(
    ("approvers", "size", "fault"),
    [
        *[("", 1, None), ("A", 1, None), ("ABC", 2, None), ("ABCX", 3, None)],
        ("AB", 2, "it has a quorum of 2 and 2 approvers. A quorum above 1 must be below the number of approvers"),
        *[("AAB", 2, "2 approvers"), ("", 2, "0 approvers"), ("ABC", 0, "a quorum of 0")],
        ("ABD", 2, f"{described(APPROVERS['D'])} has been revoked"),
    ],
)
def test_the_quorum_that_a_rulebook_may_have(log, approvers, size, fault):
    log.revoke("D", "AB")
    found = quorum_fault(log.rulebook(approvers, size), log.controls())
    assert fault in found if fault else found is None


def test_who_may_be_revoked(log):
    log.revoke("D", "AB")
    assert revocation_fault(APPROVERS["C"], log.controls()) is None
    assert revocation_fault(APPROVERS["D"], log.controls()) == "it names nobody who is in office"
    log.revoke("C", "AB")
    assert revocation_fault(APPROVERS["B"], log.controls()) == "fewer than the quorum of 2 would remain"


@pytest.mark.parametrize(
    ("timezone", "first_day", "partial", "is_refused"),
    [
        ("Europe/Brussels", MARCH, False, True),
        ("Europe/Brussels", MARCH, True, False),
        ("America/New_York", MARCH, False, False),
        ("Europe/London", date(2026, 3, 29), False, False),  # its summer time begins an hour later
        ("Europe/London", date(2026, 3, 30), False, True),
        ("Europe/Brussels", date(2026, 1, 1), False, False),  # it replaces the only rulebook
    ],
)
def test_whether_a_market_in_utc_may_move_to_another_time_zone(log, timezone, first_day, partial, is_refused):
    rulebook = log.rulebook(first_day=first_day, timezone=timezone, allow_partial_days=partial)
    fault = time_zone_fault(rulebook, log.controls())
    assert (f"in the time zone {timezone}, {first_day} begins before" in (fault or "")) == is_refused
