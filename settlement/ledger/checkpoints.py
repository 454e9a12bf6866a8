"""Checkpoints (c2sp.org/tlog-checkpoint) as signed notes (c2sp.org/signed-note), with Ed25519 keys.

Parsing raises ValueError.
"""

import re
from base64 import b64decode, b64encode
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

_ED25519 = b"\x01"
_NOTE = re.compile(
    r"(?P<origin>[^\x00-\x1f]+)\n(?P<size>0|[1-9][0-9]{0,18})\n(?P<root>\S{44})\n(?P<extensions>(?:[^\x00-\x1f]+\n)*)"
    r"\n(?P<signatures>(?:— [^\s+]+ \S+\n)+)"
)


def to_base64(content: bytes) -> str:
    return b64encode(content).decode()


def from_base64(text: str) -> bytes:
    """Decodes base64. Only the canonical spelling is accepted, so that no character can change unnoticed."""
    content = b64decode(text, validate=True)
    if to_base64(content) != text:
        raise ValueError("it holds base64 that is not canonical")
    return content


@dataclass(frozen=True)
class VerifierKey:
    """A public key with the name that it signs under, written `name+id+key`."""

    name: str
    public_key: bytes

    @classmethod
    def of(cls, name: str, private_key: Ed25519PrivateKey) -> Self:
        return cls(name, private_key.public_key().public_bytes_raw())

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([^\s+]+)\+[0-9a-f]{8}\+(\S{44})", text)
        if match:
            key = cls(match[1], from_base64(match[2])[1:])
            if str(key) == text:  # so the id and the algorithm's byte are right too
                return key
        raise ValueError("it is not an Ed25519 verifier key of the form name+id+key")

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.public_key).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{to_base64(_ED25519 + self.public_key)}"


@dataclass(frozen=True)
class Checkpoint:
    """A log's name, size and root hash. `str` gives the signed note."""

    origin: str
    size: int
    root: bytes
    signatures: tuple[tuple[str, bytes], ...] = ()  # a key's name; its id and signature
    extensions: str = ""

    @classmethod
    def parse(cls, note: str) -> Self:
        match = _NOTE.fullmatch(note)
        if not match:
            raise ValueError("it is not a checkpoint in the signed-note format")
        lines = (line.split(" ") for line in match["signatures"].splitlines())
        signatures = tuple((name, from_base64(signature)) for _, name, signature in lines)
        return cls(match["origin"], int(match["size"]), from_base64(match["root"]), signatures, match["extensions"])

    @property
    def _text(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n{self.extensions}"

    def signed_with(self, private_key: Ed25519PrivateKey) -> Self:
        signature = VerifierKey.of(self.origin, private_key).id + private_key.sign(self._text.encode())
        return replace(self, signatures=(*self.signatures, (self.origin, signature)))

    def is_signed_by(self, key: VerifierKey) -> bool:
        """Whether the note has a signature under this key's name and id, and every such one is valid."""
        signatures = [
            signature[4:] for name, signature in self.signatures if (name, signature[:4]) == (key.name, key.id)
        ]
        try:
            for signature in signatures:
                Ed25519PublicKey.from_public_bytes(key.public_key).verify(signature, self._text.encode())
        except InvalidSignature:
            return False
        return bool(signatures)

    def __str__(self) -> str:
        return self._text + "\n" + "".join(f"— {name} {to_base64(signature)}\n" for name, signature in self.signatures)
