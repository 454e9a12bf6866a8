"""Who may decide what, on which day. Approvers are letters, and days are those of January 2026 in Brussels."""

from datetime import date, datetime

import pytest

from tieline.settlement.controls.office import who_decided_in_version_1, who_decides
from tieline.settlement.ledger.decisions import Approver, Rulebook, Terms

DESK = ("", 0)


def rulebook(first_day, approvers, quorum=1, timezone="Europe/Brussels"):
    return Rulebook(
        reason="Agreed",
        made_at="2025-12-01T00:00Z",
        first_day=date(2026, 1, first_day),
        terms=Terms(settings={"timezone": timezone}, borders={}, areas={}),
        approvers=tuple(Approver(name=name, public_key=name) for name in approvers),
        quorum=quorum,
    )


def asked(function, matter, moment, rulebooks, *revoked):
    matter = date(2026, 1, matter) if isinstance(matter, int) else matter
    moment = f"{moment:02d}T12:00Z" if isinstance(moment, int) else moment
    board = function(
        matter, datetime.fromisoformat(f"2026-01-{moment}"), [rulebook(*each) for each in rulebooks], *revoked
    )
    return "".join(each.name for each in board.approvers), board.quorum


K = [(10, "K")]
K_THEN_L = [(10, "K"), (20, "L")]
K_THEN_NOBODY = [(10, "K"), (20, "")]
NOBODY_THEN_K = [(10, ""), (20, "K")]
ABC = [(10, "ABC", 2)]

# The rulebooks, who is revoked, the matter, today; and then the approvers, with their quorum.
CASES = {
    "a trial market": ([], "", 5, 15, DESK),
    "a trial market's first rulebook": ([], "", "rules", 15, DESK),
    "no approvers": ([(10, "")], "", 12, 15, DESK),
    "no approvers, the rules": ([(10, "")], "", "rules", 15, DESK),
    "anybody may hold": (ABC, "", "hold", 15, DESK),
    "a live day": (ABC, "", 12, 15, ("ABC", 2)),
    "the rules": (ABC, "", "rules", 15, ("ABC", 2)),
    "a day of the trial market, once live": (K, "", 5, 15, ("K", 1)),
    "a day of the trial market, until then": (K, "", 5, 9, DESK),
    "the first live day, ahead of it": (K, "", 10, 5, ("K", 1)),
    "the rules, ahead of the first live day": (K, "", "rules", 5, ("K", 1)),
    "a minute before local midnight": (K, "", 5, "09T22:59Z", DESK),
    "at local midnight": (K, "", 5, "09T23:00Z", ("K", 1)),
    "midnight in the rulebook's own zone": ([(10, "K"), (20, "L", 1, "Asia/Tokyo")], "", 5, "09T22:59Z", DESK),
    "replaced: no more rules": (K_THEN_L, "", "rules", 15, ("L", 1)),
    "replaced: no more days": (K_THEN_L, "", 12, 15, ("", 1)),
    "the successor's own day": (K_THEN_L, "", 20, 15, ("L", 1)),
    "the successor, for old days too": (K_THEN_L, "", 12, 20, ("L", 1)),
    "who stays decides meanwhile": ([(10, "KM"), (20, "LM")], "", 12, 15, ("M", 1)),
    "a newcomer waits": ([(10, "K"), (20, "KL")], "", 12, 15, ("K", 1)),
    "no approvers soon: days": (K_THEN_NOBODY, "", 12, 15, ("K", 1)),
    "no approvers soon: the rules": (K_THEN_NOBODY, "", "rules", 15, ("K", 1)),
    "no approvers by now": (K_THEN_NOBODY, "", 12, 20, DESK),
    "no approvers by now: the rules": (K_THEN_NOBODY, "", "rules", 20, DESK),
    "approvers soon: days": (NOBODY_THEN_K, "", 12, 15, DESK),
    "approvers soon: the rules": (NOBODY_THEN_K, "", "rules", 15, ("K", 1)),
    "replaced, though the successor is dropped": ([*K_THEN_L, (20, "")], "", "rules", 15, ("L", 1)),
    "a later rulebook with an earlier day": ([*K_THEN_L, (17, "M")], "", 12, 25, ("M", 1)),
    "revoked: days": (ABC, "B", 12, 15, ("AC", 2)),
    "revoked: the rules": (ABC, "B", "rules", 15, ("AC", 2)),
    "a higher quorum guards the rules at once": ([(10, "ABC"), (20, "ABC", 2)], "", "rules", 15, ("ABC", 2)),
    "a higher quorum, for days, from its first": ([(10, "ABC"), (20, "ABC", 2)], "", 12, 15, ("ABC", 1)),
    "a lower quorum waits: the rules": ([*ABC, (20, "ABC")], "", "rules", 15, ("ABC", 2)),
    "a lower quorum waits: days": ([*ABC, (20, "ABC")], "", 12, 15, ("ABC", 2)),
    "a lower quorum, from its first day": ([*ABC, (20, "ABC")], "", "rules", 20, ("ABC", 1)),
    "the rules can always be put right": ([*ABC, (20, "A")], "", "rules", 15, ("A", 1)),
}


@pytest.mark.parametrize(("rulebooks", "revoked", "matter", "today", "expected"), CASES.values(), ids=CASES)
def test_who_decides(rulebooks, revoked, matter, today, expected):
    assert asked(who_decides, matter, today, rulebooks, set(revoked)) == expected


@pytest.mark.parametrize(
    ("rulebooks", "matter", "today", "expected"),
    [
        ([], "rules", 15, DESK),
        (K, "hold", 15, DESK),
        (K, 9, 15, DESK),
        (K, 10, 15, ("K", 1)),
        (K, "rules", 5, ("K", 1)),
        (K_THEN_L, "rules", 15, ("KL", 1)),
        (K_THEN_L, "rules", 20, ("L", 1)),
        (K_THEN_L, 12, "19T22:59Z", ("K", 1)),
        (K_THEN_L, 12, "19T23:00Z", ("L", 1)),
        (K_THEN_L, 20, 15, ("L", 1)),
        (K_THEN_NOBODY, 12, 20, DESK),
        ([(10, "K"), (20, "L"), (25, "M", 1, "Asia/Tokyo")], 12, "19T15:00Z", ("L", 1)),
    ],
)
def test_who_decided_in_release_0_2_0(rulebooks, matter, today, expected):
    assert asked(who_decided_in_version_1, matter, today, rulebooks) == expected
