"""What a rulebook changes, and what it or a revocation may not say, whoever signs it."""

from collections.abc import Iterator
from datetime import timedelta

from tieline.settlement.base.formats import counted
from tieline.settlement.controls.approvers import approver_changes, described
from tieline.settlement.controls.standing import Controls, end_of_day
from tieline.settlement.controls.terms import changes, rulebook_name
from tieline.settlement.ledger.decisions import Approver, Rulebook

_ONE_DAY = timedelta(days=1)


def predecessor(rulebook: Rulebook, controls: Controls) -> Rulebook | None:
    """Returns the rulebook that this one follows: that of the day before its first, or else the newest.

    Here and in the rest of this module, `controls` stand as they did before the decision was recorded.
    """
    if entry := controls.rulebook(rulebook.first_day - _ONE_DAY):
        return entry.record
    return controls.rulebooks[-1].record if controls.rulebooks else None


def rulebook_changes(rulebook: Rulebook, controls: Controls) -> list[str]:
    """Lists in words all that a rulebook changes from its predecessor."""
    old = predecessor(rulebook, controls)
    if old is None:
        return []
    found = changes(rulebook.terms, old.terms)
    if rulebook.terms.has_input_warnings and not old.terms.has_input_warnings:
        found.append("a warning about a party's inputs holds the day")
    return [*found, *approver_changes(rulebook, old), *cancellations(rulebook, controls)]


def cancellations(rulebook: Rulebook, controls: Controls) -> Iterator[str]:
    """Yields a phrase for each earlier rulebook that this one replaces before it has begun."""
    for entry in controls.rulebooks:
        first_day = entry.record.first_day
        if first_day >= rulebook.first_day and controls.rulebook(first_day) == entry:
            yield f"it cancels {rulebook_name(first_day)} (run {entry.run}), which had not begun"


def quorum_fault(rulebook: Rulebook, controls: Controls) -> str | None:
    """Says why a rulebook's approvers or quorum are not allowed, or returns None."""
    for approver in rulebook.approvers:
        if approver.public_key in controls.revoked:
            return f"{described(approver)} has been revoked, and needs a new key to be named again"
    count = len({approver.public_key for approver in rulebook.approvers})
    if rulebook.quorum != 1 and not 1 < rulebook.quorum < count:
        return (
            f"it has a quorum of {rulebook.quorum} and {counted(count, 'approver')}. A quorum above 1 must be below "
            "the number of approvers, so that one lost key locks nobody out. Name more with --approver, or give a "
            "lower --quorum"
        )
    return None


def revocation_fault(approver: Approver, controls: Controls) -> str | None:
    """Says why this approver cannot be revoked, or returns None."""
    board = controls.board("rules")
    if approver not in board.approvers:
        return "it names nobody who is in office"
    if len(board.approvers) <= board.quorum:
        return f"fewer than the quorum of {board.quorum} would remain"
    return None


def time_zone_fault(rulebook: Rulebook, controls: Controls) -> str | None:
    """Says why a change of time zone would bill some time twice, or returns None.

    It is allowed where days may lack periods, as the first day can then leave out what the day before has.
    """
    eve = rulebook.first_day - _ONE_DAY
    old = controls.rulebook(eve)
    if old and start_shift(rulebook, old.record) < timedelta(0) and not rulebook.terms.settings["allow_partial_days"]:
        return (
            f"in the time zone {rulebook.terms.settings['timezone']}, {rulebook.first_day} begins before {eve} has "
            f"ended in {old.record.terms.settings['timezone']}, so that time would be billed twice. Keep the time "
            "zone; or set allow_partial_days, and leave those periods out of the first day"
        )
    return None


def start_shift(new: Rulebook, old: Rulebook) -> timedelta:
    """Returns how much later the new rulebook's first day begins in its own time zone than in the old one's."""
    eve = new.first_day - _ONE_DAY
    return end_of_day(eve, str(new.terms.settings["timezone"])) - end_of_day(eve, str(old.terms.settings["timezone"]))
