"""The files that hold the ledger's signing keys: `keys/ledger-ID.key`, private, and `keys/ledger-ID.pub`."""

import os
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tieline.domain.errors import BadInputError
from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.checkpoints import VerifierKey
from tieline.settlement.ledger.exceptions import LedgerError

OWN_KEY_VARIABLE = "TIELINE_LEDGER_KEY"


def own_key_file() -> Path | None:
    """Returns the private key's file that TIELINE_LEDGER_KEY names, if it names one."""
    given = os.environ.get(OWN_KEY_VARIABLE)
    return Path(given) if given else None


def new_key(market_dir: Path, origin: str, own_key: Path | None) -> Ed25519PrivateKey:
    """Reads the user's own key, or else generates one and writes it to disk before it can sign anything."""
    if own_key:
        return _read_private_key(own_key)
    private_key = Ed25519PrivateKey.generate()
    pem = private_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_whole({public_key_file(market_dir, VerifierKey.of(origin, private_key)).with_suffix(".key"): pem}, mode=0o600)
    return private_key


def publish(market_dir: Path, key: VerifierKey) -> None:
    """Writes the public key's file, if the market has a `keys/` folder.

    Call it only once the ledger names the key, because the file is taken as a sign that there is a ledger.
    """
    path = public_key_file(market_dir, key)
    if path.parent.exists() and not path.exists():
        write_whole({path: f"{key}\n".encode()})


def find_private_key(market_dir: Path, key: VerifierKey) -> Ed25519PrivateKey:
    """Reads the private half of `key` from the market's `keys/` folder, or else from the user's own file."""
    generated = public_key_file(market_dir, key).with_suffix(".key")
    path = generated if generated.exists() else own_key_file()
    if path:
        private_key = _read_private_key(path)
        if VerifierKey.of(key.name, private_key) == key:
            return private_key
    raise LedgerError(
        f"The ledger is signed with key {key.id.hex()}, which is neither {generated} nor named by {OWN_KEY_VARIABLE}. "
        "If the ledger belongs to another market, give this one a database of its own. If the key is lost, "
        "restore it, or run `tieline audit rotate-key --lost`."
    )


def public_key_file(market_dir: Path, key: VerifierKey) -> Path:
    return market_dir / "keys" / f"ledger-{key.id.hex()}.pub"


def public_key_files(market_dir: Path) -> list[Path]:
    return sorted((market_dir / "keys").glob("ledger-*.pub"))


def read_verifier_keys(path: Path) -> list[VerifierKey]:
    try:
        keys = [VerifierKey.parse(line) for line in path.read_text("utf-8-sig").split()]
    except (OSError, ValueError) as error:
        raise LedgerError(f"{path} cannot be used as a public key: {error}.") from error
    if not keys:
        raise LedgerError(f"{path} cannot be used as a public key: it is empty.")
    return keys


def _read_private_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise BadInputError(f"{path}: the ledger's key cannot be read: {error.strerror}.") from error
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise BadInputError(f"{path}: the ledger's key must be an Ed25519 private key in PEM, with no password.")
    return key
