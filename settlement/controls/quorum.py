"""Signs decisions, which take effect with the quorum's last signature; and checks the signatures of stored ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tieline.settlement.base.formats import counted
from tieline.settlement.controls.approvers import OWN_KEY, described, named_approvers, own_keys, public_key_of
from tieline.settlement.controls.office import Board
from tieline.settlement.controls.proposals import content_of, proposals_about, supporting
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.checkpoints import from_base64, to_base64
from tieline.settlement.ledger.decisions import Approver, Decision, JointDecision, Proposal, Rulebook, Signature
from tieline.settlement.ledger.entries import Entry, encode, without_signature
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Record
from tieline.settlement.ledger.writing import LedgerWriter

_UNSIGNED = Signature(public_key="", value="")


@dataclass(frozen=True)
class Tally:
    """The signatures that a decision has, and those that it still needs."""

    run: int | None  # that stored this signature; none if there was nothing to decide
    signed_by: tuple[Approver, ...] = ()
    missing: int = 0
    awaited: tuple[Approver, ...] = ()  # those who have not signed
    cosigned: tuple[tuple[Approver, Proposal], ...] = ()  # the others' signatures on this decision
    rivals: tuple[tuple[Approver, Proposal], ...] = ()  # the others' on something else about the same subject
    decision: JointDecision | None = None
    day: date | None = None


def count_signatures(controls: Controls, decision: JointDecision, day: date | None, own: str | None = None) -> Tally:
    """Counts a decision's signatures, with that of the public key `own`, which need not be stored yet."""
    board = controls.board_for(decision, day)
    earlier = supporting(controls, decision, day)
    on_the_subject = proposals_about(controls, decision, day)
    signed = tuple(each for each in board.approvers if each.public_key in earlier or each.public_key == own)
    others = [
        (each, on_the_subject[each.public_key].record)
        for each in board.approvers
        if each.public_key in on_the_subject.keys() - {own}
    ]
    return Tally(
        run=earlier[own].run if own in earlier else None,
        signed_by=signed,
        missing=max(0, board.quorum - len(signed)),
        awaited=tuple(each for each in board.approvers if each not in signed),
        cosigned=tuple((approver, proposal) for approver, proposal in others if approver in signed),
        rivals=tuple((approver, proposal) for approver, proposal in others if approver not in signed),
        decision=decision,
        day=day,
    )


def decide(
    writer: LedgerWriter, decision: JointDecision, key: Ed25519PrivateKey | None, effects: Sequence[Record] = ()
) -> Tally:
    """Signs a decision with `key`. If that completes the quorum, it stores the `effects` and then the decision.

    While signatures are still missing, it stores only this one, as a proposal.
    """
    require_signer(writer, decision, key)
    controls = Controls(writer)
    own = public_key_of(key)
    tally = count_signatures(controls, decision, writer.day, own)
    if tally.missing and tally.run:
        return tally  # this key has signed it already
    if tally.missing:
        proposal = Proposal(
            reason=decision.reason,
            made_at=writer.time,
            signature=_UNSIGNED,
            decides=decision.kind,
            content=content_of(decision),
        )
        _append_signed(writer, proposal, key)
    else:
        earlier = supporting(controls, decision, writer.day)
        others = tuple(entry.position for signer, entry in earlier.items() if signer != own)
        writer.time = decision.made_at  # which only a reset of the ledger's time changes
        for record in effects:
            writer.append(record)
        _append_signed(writer, decision.model_copy(update={"cosigned_in": others}), key)
    return replace(tally, run=writer.run)


def require_signer(writer: LedgerWriter, decision: JointDecision, key: Ed25519PrivateKey | None) -> None:
    """Raises RefusedError unless this key may sign the decision; or, with no key, unless it needs none."""
    if fault := _signer_fault(Controls(writer), decision, writer.day, public_key_of(key)):
        raise RefusedError(f"The {decision.kind.replace('-', ' ')} is refused: {fault}.")


def signature_fault(ledger: Ledger, entry: Entry[Decision]) -> str | None:
    """Says what is wrong with a stored decision's signatures by the rules of its time, or returns None."""
    controls = Controls(ledger, entry.position)
    decision = entry.record
    signer = decision.signature.public_key if decision.signature else None
    if isinstance(decision, Proposal):
        if signer not in named_approvers(controls):  # whether it counts is settled by the decision that cites it
            return "its key is no approver's"
    elif fault := _signer_fault(controls, decision, entry.day, signer):
        return fault
    if decision.signature and not _is_genuine(ledger, entry.position, decision.signature):
        return "its signature is forged, or was made for another decision or for other records"
    if isinstance(decision, JointDecision):
        others = {each.position for key, each in supporting(controls, decision, entry.day).items() if key != signer}
        if not others.issuperset(decision.cosigned_in):
            return "it cites a signature that is for something else, had lapsed, or is its own signer's"
        quorum = controls.board_for(decision, entry.day).quorum
        count = len(set(decision.cosigned_in)) + 1
        if count < quorum:
            return f"it has {counted(count, 'signature')}, and needs {quorum}"
    return None


def whose_signatures(board: Board) -> str:
    """Says what a board needs, such as `the signatures of 2 of A, B and C`."""
    names = list(map(described, board.approvers))
    if len(names) < board.quorum:
        return "approvers who are not in office yet"
    if board.quorum == 1:
        return f"the signature of {' or '.join(names)}"
    return f"the signatures of {board.quorum} of {', '.join(names[:-1])} and {names[-1]}"


def _signer_fault(controls: Controls, decision: Decision, day: date | None, public_key: str | None) -> str | None:
    """Says why this key may not sign the decision, or why it needs one. Returns None if all is well."""
    board = controls.board_for(decision, day)
    if len(board.approvers) < board.quorum:
        return (
            f"too few approvers are in office until {controls.rulebooks[-1].record.first_day}, when the newest "
            "rulebook begins. Its approvers can bring that forward with `tieline agree`"
        )
    if public_key is None:
        return f"it needs {whose_signatures(board)}, given with --key" if board.quorum else None
    if public_key in own_keys(controls.ledger):
        return OWN_KEY
    if public_key in controls.revoked:
        return f"{described(named_approvers(controls)[public_key])} has been revoked"
    if public_key not in board.keys and public_key in controls.board("rules").keys and board.quorum:
        newcomer = described(named_approvers(controls)[public_key])
        return f"{newcomer} takes office only on {controls.rulebooks[-1].record.first_day}"
    if board.quorum:
        names = " or ".join(map(described, board.approvers))
        return None if public_key in board.keys else f"the key is not that of {names}"
    if isinstance(decision, Rulebook) and public_key in {each.public_key for each in decision.approvers}:
        return None  # the first approvers may sign the rulebook that names them
    return "no rulebook names an approver for it, so it takes no key"


def _append_signed(writer: LedgerWriter, decision: Decision, key: Ed25519PrivateKey | None) -> None:
    if key:
        entry = writer.next_entry(decision)
        value = key.sign(_message(writer, writer.origin, entry.position, encode(entry)))
        signature = Signature(public_key=to_base64(key.public_key().public_bytes_raw()), value=to_base64(value))
        decision = decision.model_copy(update={"signature": signature})
    writer.append(decision)


def _is_genuine(ledger: Ledger, position: int, signature: Signature) -> bool:
    message = _message(ledger, ledger.key().name, position, ledger.row(position).content)
    try:
        key = Ed25519PublicKey.from_public_bytes(from_base64(signature.public_key))
        key.verify(from_base64(signature.value), message)
    except (InvalidSignature, ValueError):
        return False
    return True


def _message(ledger: Ledger, origin: str, position: int, content: bytes) -> bytes:
    """Returns the bytes that an approver signs: the decision, and the root of all records before it.

    The root ties the signature to all that its signer could see, so it fits no other figures and no other place.
    """
    root = to_base64(merkle.root_hash(ledger.node, position))
    return f"tieline decision\n{origin}\n{root}\n".encode() + without_signature(content)
