"""The signatures that wait for a quorum, and when they lapse."""

from collections.abc import Hashable
from datetime import date

from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import (
    JOINT_DECISIONS,
    Approval,
    Hold,
    JointDecision,
    Proposal,
    Reissue,
    Revocation,
    Rulebook,
)
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.stored.converters import to_stored
from tieline.settlement.ledger.stored.upgrades import Fields

_EACH_SIGNERS_OWN = ("reason", "made_at", "signature", "cosigned_in")


def content_of(decision: JointDecision) -> Fields:
    """Returns what a decision's signers must agree on: its stored fields, but for those that are each signer's own."""
    content = {name: value for name, value in to_stored(decision).items() if name not in _EACH_SIGNERS_OWN}
    if isinstance(decision, Rulebook):
        content["approvers"].sort(key=lambda approver: approver["public_key"])
    return content


def open_proposals(controls: Controls, day: date | None) -> list[Entry[Proposal]]:
    """Lists the proposals under `day` that have not lapsed: each approver's newest on each subject.

    A proposal lapses with any later record on its subject, since its signer has not seen that; and with any new
    rulebook.
    """
    proposals = [entry for entry in controls.find(Proposal, day) if entry.day == day]
    if not proposals:
        return []
    events: list[Entry[Record]] = []
    for kind in (*JOINT_DECISIONS, Hold, Billing):
        events += controls.find(kind, day)
    if day:  # an annulled revision precedes the very annulment that cites the proposals
        events += [entry for entry in controls.find(SettlementRecord, day) if not entry.record.annulled]
    newest = {}
    for entry in proposals:
        subject = _subject(entry.record.decision, day)
        on_the_subject = [event for event in events if _subject(event.record, event.day) == subject]
        if all(event.position < entry.position for event in [*on_the_subject, *controls.rulebooks]):
            newest[subject, entry.record.signature.public_key] = entry
    return sorted(newest.values(), key=lambda entry: entry.position)


def proposals_about(controls: Controls, decision: JointDecision, day: date | None) -> dict[str, Entry[Proposal]]:
    """Returns, by public key, the open proposals on this decision's subject whose signers may still decide on it."""
    keys = controls.board_for(decision, day).keys
    subject = _subject(decision, day)
    return {
        entry.record.signature.public_key: entry
        for entry in open_proposals(controls, day)
        if _subject(entry.record.decision, day) == subject and entry.record.signature.public_key in keys
    }


def supporting(controls: Controls, decision: JointDecision, day: date | None) -> dict[str, Entry[Proposal]]:
    """Returns, by public key, the open proposals that count toward this very decision."""
    content = content_of(decision)
    return {
        key: entry
        for key, entry in proposals_about(controls, decision, day).items()
        if entry.record.decides == decision.kind and entry.record.content == content
    }


def _subject(record: Record, day: date | None) -> Hashable:
    """Returns what a record is about: a day, a month, an approver's key, or else just its kind."""
    if day:
        return day
    if isinstance(record, Approval | Billing | Reissue):
        return record.month
    if isinstance(record, Revocation):
        return record.approver.public_key
    return record.kind
