"""The approvers' keys, and their signatures on decisions."""

import os
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from tieline.domain.errors import BadInputError
from tieline.settlement.base.files import read_file
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.checkpoints import VerifierKey, from_base64, to_base64
from tieline.settlement.ledger.decisions import Approver, Decision, Rulebook, Signature
from tieline.settlement.ledger.entries import Entry, encode, without_signature
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import storable_message
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Key
from tieline.settlement.ledger.writing import LedgerWriter

PASSWORD_VARIABLE = "TIELINE_APPROVER_PASSWORD"
OWN_KEY = "the ledger's own key is no approver"


def read_approver(path: Path) -> Approver:
    """From a public key in PEM, in OpenSSH's form or in the ledger's. The file's name becomes the approver's."""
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
    return Approver(name=storable_message(path.stem), public_key=to_base64(key.public_bytes_raw()))


def read_approver_key(path: Path | None) -> Ed25519PrivateKey | None:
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


def described(approver: Approver) -> str:
    return f"{approver.name} (key {sha256(from_base64(approver.public_key)).hexdigest()[:16]})"


def signer_of(ledger: Ledger, decision: Decision) -> str | None:
    named = {each.public_key: each for entry in ledger.find(Rulebook) for each in entry.record.approvers}
    return described(named[decision.signature.public_key]) if decision.signature else None


def own_keys(ledger: Ledger) -> set[str]:
    return {to_base64(VerifierKey.parse(entry.record.verifier_key).public_key) for entry in ledger.find(Key)}


def require_signer(writer: LedgerWriter, decision: Decision, key: Ed25519PrivateKey | None) -> None:
    public_key = to_base64(key.public_key().public_bytes_raw()) if key else None
    if fault := _signer_fault(writer, Controls(writer).signers_of(decision, writer.day), decision, public_key):
        raise RefusedError(f"The {decision.kind} is refused: {fault}.")


def append_decision(writer: LedgerWriter, decision: Decision, key: Ed25519PrivateKey | None = None) -> None:
    require_signer(writer, decision, key)
    if key:
        entry = writer.next_entry(decision)
        value = key.sign(_message(writer, writer.origin, entry.position, encode(entry)))
        signature = Signature(public_key=to_base64(key.public_key().public_bytes_raw()), value=to_base64(value))
        decision = decision.model_copy(update={"signature": signature})
    writer.append(decision)


def signature_fault(ledger: Ledger, entry: Entry[Decision]) -> str | None:
    signature, signers = entry.record.signature, Controls(ledger, entry.position).signers_of(entry.record, entry.day)
    if fault := _signer_fault(ledger, signers, entry.record, signature.public_key if signature else None):
        return fault
    if signature:
        message = _message(ledger, ledger.key().name, entry.position, ledger.row(entry.position).content)
        try:
            Ed25519PublicKey.from_public_bytes(from_base64(signature.public_key)).verify(
                from_base64(signature.value), message
            )
        except (InvalidSignature, ValueError):
            return "its signature is forged, or was made for another decision or for other records"
    return None


def _signer_fault(
    ledger: Ledger, signers: Sequence[Approver], decision: Decision, public_key: str | None
) -> str | None:
    names = " or ".join(map(described, signers))
    if public_key is None:
        return f"it needs the signature of {names}, given with --key" if signers else None
    if public_key in own_keys(ledger):
        return OWN_KEY
    allowed = signers or (decision.approvers if isinstance(decision, Rulebook) else ())
    if public_key not in (each.public_key for each in allowed):
        return (
            f"the key is not that of {names}" if signers else "no rulebook names an approver for it, so it takes no key"
        )
    return None


def _message(ledger: Ledger, origin: str, position: int, content: bytes) -> bytes:
    """The root ties the signature to all that its signer could see, so it fits no other figures and no other place."""
    root = to_base64(merkle.root_hash(ledger.node, position))
    return f"tieline decision\n{origin}\n{root}\n".encode() + without_signature(content)
