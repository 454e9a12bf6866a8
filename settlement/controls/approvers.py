"""The approvers' keys: reading them from files, and naming their owners."""

import os
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from zoneinfo import ZoneInfo

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tieline.domain.errors import BadInputError
from tieline.settlement.base.files import read_file
from tieline.settlement.base.formats import storable
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.checkpoints import VerifierKey, from_base64, to_base64
from tieline.settlement.ledger.decisions import Approver, Decision, JointDecision, Rulebook
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Key

PASSWORD_VARIABLE = "TIELINE_APPROVER_PASSWORD"
OWN_KEY = "the ledger's own key is no approver"


def read_approver(path: Path) -> Approver:
    """Reads a public key in PEM, in OpenSSH's form or in the ledger's. The approver is named after the file."""
    content = read_file(path).strip()
    if b"PRIVATE KEY" in content:
        raise BadInputError(f"{path} is a private key, which only its owner should have. Give the public half.")
    try:
        if content.startswith(b"-----"):
            key: object = serialization.load_pem_public_key(content)
        elif content.startswith(b"ssh-"):
            key = serialization.load_ssh_public_key(content)
        else:
            key = Ed25519PublicKey.from_public_bytes(VerifierKey.parse(content.decode()).public_key)
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise BadInputError(f"{path}: an approver's key must be an Ed25519 public key, in PEM or in OpenSSH's form.")
    return Approver(name=storable(path.stem), public_key=to_base64(key.public_bytes_raw()))


def read_approver_key(path: Path | None) -> Ed25519PrivateKey | None:
    """Reads an approver's private key, with the password in TIELINE_APPROVER_PASSWORD if it has one."""
    if path is None:
        return None
    content = read_file(path)
    is_openssh = b"OPENSSH PRIVATE KEY" in content
    load = serialization.load_ssh_private_key if is_openssh else serialization.load_pem_private_key
    try:
        try:
            key: object = load(content, None)
        except TypeError:  # it has a password
            key = load(content, os.environ.get(PASSWORD_VARIABLE, "").encode() or None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise BadInputError(
            f"{path} cannot be read as an Ed25519 private key. If it has a password, put that in {PASSWORD_VARIABLE}."
        )
    return key


def public_key_of(key: Ed25519PrivateKey | None) -> str | None:
    return to_base64(key.public_key().public_bytes_raw()) if key else None


def key_id(approver: Approver) -> str:
    return sha256(from_base64(approver.public_key)).hexdigest()[:16]


def described(approver: Approver) -> str:
    return f"{approver.name} (key {key_id(approver)})"


def named_approvers(controls: Controls) -> dict[str, Approver]:
    """Returns every approver that any rulebook has named, by public key."""
    return {each.public_key: each for entry in controls.rulebooks for each in entry.record.approvers}


def signatures_of(ledger: Ledger, decision: Decision) -> list[tuple[str, Decision]]:
    """Lists a decision's signers in the order of signing: each one's description, and the record that it signed."""
    named = {each.public_key: described(each) for entry in ledger.find(Rulebook) for each in entry.record.approvers}
    positions = decision.cosigned_in if isinstance(decision, JointDecision) else ()
    proposals = [ledger.entry(position).record for position in positions]
    return [
        (named.get(each.signature.public_key, "an unknown key"), each)
        for each in [*proposals, decision]
        if isinstance(each, Decision) and each.signature
    ]


def how_decided(ledger: Ledger, decision: Decision, timezone: str) -> str:
    """Says when, by whom and why, in words that follow a verb: `at … with the signature of A (key …). Reason: …`."""
    signed = signatures_of(ledger, decision)
    when = f"at {decision.made_at.astimezone(ZoneInfo(timezone)).isoformat(' ', 'seconds')}"
    if not signed:
        return f"{when} with no approver's signature. Reason: {decision.reason}"
    noun = "signatures" if len(signed) > 1 else "signature"
    by = f"with the {noun} of {' and '.join(name for name, _ in signed)}"
    reasons = [each.reason for _, each in signed]
    if len(set(reasons)) == 1:
        return f"{when} {by}. Reason: {decision.reason}"
    return f"{when} {by}. Their reasons, in that order: {' / '.join(reasons)}"


def approver_changes(new: Rulebook, old: Rulebook) -> Iterator[str]:
    """Yields a phrase for a change of approvers, and one for a change of quorum."""
    if set(new.approvers) != set(old.approvers):
        now, before = (", ".join(map(described, each.approvers)) or "none" for each in (new, old))
        yield f"the approvers are {now}, in place of {before}"
    if new.quorum != old.quorum:
        yield f"the quorum is {new.quorum}, in place of {old.quorum}"


def own_keys(ledger: Ledger) -> set[str]:
    """Returns every public key that has signed the ledger's checkpoints, in base64."""
    return {to_base64(VerifierKey.parse(entry.record.verifier_key).public_key) for entry in ledger.find(Key)}
