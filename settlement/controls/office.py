"""Who may decide what, on which day. Every command, the scheduler and the audit ask `who_decides`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from tieline.settlement.ledger.decisions import Approver, Rulebook

# "rules" is a rulebook, a revocation or a reset of the ledger's time. A date is the money of that day, or of the month
# that ends on it.
Matter = Literal["hold", "rules"] | date


@dataclass(frozen=True)
class Board:
    """Those who may sign a decision. It needs the signatures of `quorum` of them."""

    approvers: tuple[Approver, ...]
    quorum: int

    @property
    def keys(self) -> set[str]:
        return {approver.public_key for approver in self.approvers}


THE_DESK = Board((), 0)  # no signature is needed


def who_decides(matter: Matter, moment: datetime, rulebooks: Sequence[Rulebook], revoked: Collection[str]) -> Board:
    """Returns the board for a decision made at `moment`. `rulebooks` are in the log's order, and `revoked` are keys.

    | Matter | Approvers | Quorum |
    |---|---|---|
    | A hold, or the dismissal of a missed day | None | 0 |
    | Money | Those of the rulebook in force, unless a later one has dropped them | That rulebook's |
    | Rules | Those who were named last | The highest of the rulebook in force and the later ones |

    So an approver leaves office as soon as that is recorded, and takes office on the rulebook's first day.
    """
    if matter == "hold":
        return THE_DESK
    in_force = None
    later = list(rulebooks)
    for number, rulebook in enumerate(rulebooks):
        covers_the_day = matter != "rules" and rulebook.first_day <= matter
        if covers_the_day or rulebook.first_day <= _local_day(moment, rulebook):
            in_force = rulebook
            later = list(rulebooks[number + 1 :])
    with_approvers = [each for each in (in_force, *later) if each and each.approvers]
    if not with_approvers:
        return THE_DESK
    named_last = with_approvers[-1].approvers
    remaining = tuple(each for each in named_last if each.public_key not in revoked)
    if matter == "rules":
        # No more than were named, or a rulebook with a distant first day could never be put right.
        return Board(remaining, min(max(each.quorum for each in with_approvers), len(named_last)))
    if in_force is None or not in_force.approvers:
        return THE_DESK
    sitting = {each.public_key for each in in_force.approvers}
    return Board(tuple(each for each in remaining if each.public_key in sitting), in_force.quorum)


def who_decided_in_version_1(matter: Matter, moment: datetime, rulebooks: Sequence[Rulebook]) -> Board:
    """Returns the board by the rules of release 0.2.0, for the audit of that release's runs.

    One signature sufficed, and a day of the trial market needed none.
    """
    if matter == "hold" or not rulebooks:
        return THE_DESK

    def approvers_on(day: date) -> tuple[Approver, ...]:
        return next((each.approvers for each in reversed(rulebooks) if each.first_day <= day), ())

    today = _local_day(moment, rulebooks[-1])
    if matter == "rules":
        approvers = tuple(dict.fromkeys(approvers_on(today) + rulebooks[-1].approvers))
    elif any(each.first_day <= matter for each in rulebooks):
        approvers = approvers_on(max(matter, today))
    else:
        approvers = ()
    return Board(approvers, 1) if approvers else THE_DESK


def _local_day(moment: datetime, rulebook: Rulebook) -> date:
    return moment.astimezone(ZoneInfo(str(rulebook.terms.settings["timezone"]))).date()
