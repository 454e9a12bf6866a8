"""The decisions that wait for signatures, as the desk and the approvers are told of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from tieline.settlement.base.formats import counted
from tieline.settlement.controls.approvers import approver_changes, described
from tieline.settlement.controls.proposals import open_proposals, supporting
from tieline.settlement.controls.quorum import Tally, count_signatures
from tieline.settlement.controls.rulebook_rules import rulebook_changes
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import agreed_gate, changes, rulebook_name
from tieline.settlement.ledger.decisions import (
    CODE_LENGTH,
    Annulment,
    Approval,
    Decision,
    Proposal,
    Reissue,
    Revocation,
    Rulebook,
)


@dataclass(frozen=True)
class Waiting:
    """A decision that has been proposed, and has not taken effect."""

    decision: Decision
    day: date | None
    tally: Tally
    changes: list[str]  # that a rulebook would make

    def __str__(self) -> str:
        subject = subject_of(self.decision, self.day)
        if self.changes:
            subject += f" ({'; '.join(self.changes)})"
        return f"Signatures are awaited for {subject}. {what_is_missing(self.tally)}"

    def document(self) -> dict[str, Any]:
        day = self.day.isoformat() if self.day else None
        return {"kind": self.decision.kind, "day": day, "text": str(self)} | tally_document(self.tally)


def waiting_decisions(controls: Controls) -> Iterator[Waiting]:
    """Yields each decision that has open proposals, once. A rulebook whose first gate has closed is left out."""
    for day in dict.fromkeys(entry.day for entry in controls.find(Proposal)):
        for entry in open_proposals(controls, day):
            decision = entry.record.decision.model_copy(update={"made_at": controls.moment})
            if isinstance(decision, Rulebook) and controls.moment >= agreed_gate(decision.terms, decision.first_day):
                continue
            first_proposal = next(iter(supporting(controls, decision, day).values()), None)
            if entry == first_proposal:
                changed = rulebook_changes(decision, controls) if isinstance(decision, Rulebook) else []
                yield Waiting(decision, day, count_signatures(controls, decision, day), changed)


def subject_of(decision: Decision, day: date | None) -> str:
    """Names a decision, such as `the approval of revision 2 of 2026-01-15`."""
    if isinstance(decision, Rulebook):
        return rulebook_name(decision.first_day)
    if isinstance(decision, Revocation):
        return f"the revocation of {described(decision.approver)}"
    if isinstance(decision, Annulment):
        return f"the annulment of {day}"
    if isinstance(decision, Reissue):
        return f"the reissue of {decision.month}, with the figures {decision.figures[:CODE_LENGTH]}"
    if isinstance(decision, Approval) and decision.month:
        return f"the approval of {decision.month}, with the figures {(decision.figures or '')[:CODE_LENGTH]}"
    if isinstance(decision, Approval):
        return f"the approval of revision {decision.revision} of {day}" if decision.revision else f"releasing {day}"
    return "the reset of the ledger's time"


def what_is_missing(tally: Tally) -> str:
    """Says who has signed, and what must still happen for the decision to take effect."""
    signed = f"Signed so far by {' and '.join(each.name for each in tally.signed_by)}."
    if not tally.missing:  # the quorum has been lowered since
        return f"{signed} It takes effect when any approver runs the command again."
    others = " or ".join(each.name for each in tally.awaited)
    return f"{signed} It needs {counted(tally.missing, 'more signature')}, from {others}, who run the same command."


def other_signatures(tally: Tally) -> list[str]:
    """Tells a signer of the others' signatures: why they signed, or that they signed something else."""
    notes = [
        f"{approver.name} signed this on {proposal.made_at:%Y-%m-%d} (UTC), with the reason: {proposal.reason}"
        for approver, proposal in tally.cosigned
    ]
    for approver, proposal in tally.rivals:
        theirs, ours = proposal.decision, tally.decision
        what = subject_of(theirs, tally.day)
        if isinstance(theirs, Rulebook) and isinstance(ours, Rulebook):
            what = "; ".join([what, *changes(theirs.terms, ours.terms), *approver_changes(theirs, ours)])
        notes.append(f"NOT THE SAME: {approver.name} has signed something else, which does not count for this: {what}.")
    return notes


def tally_document(tally: Tally) -> dict[str, Any]:
    """Returns a tally's part of a command's JSON. The keys are public."""
    return {
        "signatures_missing": tally.missing,
        "signed_by": [each.name for each in tally.signed_by],
        "other_signatures": other_signatures(tally),
    }
