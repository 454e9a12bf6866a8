"""The certificate that signs statements: the operator's own, or one generated on first use."""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto.x509 import Certificate as Asn1Certificate
from asn1crypto.x509 import ExtKeyUsageSyntax
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import NameOID

from tieline.domain.errors import BadInputError
from tieline.settlement.base.files import read_file, write_whole
from tieline.settlement.statements.generated_certificate import generate_identity
from tieline.settlement.statements.hardware import TokenKey, configured_token_key

SigningKey = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

_DOCUMENT_PURPOSES = {
    "2.5.29.37.0",  # any
    "1.3.6.1.5.5.7.3.4",  # mail, which most certificates for signatures name
    "1.3.6.1.5.5.7.3.36",  # documents, by RFC 9336
    "1.3.6.1.4.1.311.10.3.12",  # documents, by Microsoft
    "1.2.840.113583.1.1.5",  # documents, by Adobe
}
_WEAK_KEY = "PDF readers need an RSA key of 2048 bits or more, or an ECDSA key."
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class Identity:
    key: SigningKey | TokenKey
    certificate: x509.Certificate
    chain: tuple[x509.Certificate, ...]  # the certificates above it, as far as they are known


def load_identity(market_dir: Path) -> Identity:
    """The identity that `TIELINE_CERTIFICATE` names, or else the generated one in `keys/`."""
    own = os.environ.get("TIELINE_CERTIFICATE")
    token_key = configured_token_key(market_dir)
    if token_key and not own:
        raise BadInputError("TIELINE_CERTIFICATE must name the certificate of the key in the PKCS#11 token.")
    if own and token_key:
        return _token_identity(token_key, Path(own))
    if own:
        key_path = Path(os.environ.get("TIELINE_CERTIFICATE_KEY") or own)
        return _read_identity(Path(own), key_path, os.environ.get("TIELINE_CERTIFICATE_PASSWORD"))
    path = market_dir / "keys" / "statements.pem"
    if not path.exists():
        write_whole({path: generate_identity()}, mode=0o600, replace=False)
    identity = _read_identity(path, path, None, is_generated=True)
    _publish_root(path.with_name("root.pem"), (identity.certificate, *identity.chain)[-1])
    return identity


def trust_anchor(market_dir: Path) -> Path:
    """A file of certificates against which this market's new statements verify."""
    return Path(os.environ.get("TIELINE_CERTIFICATE") or market_dir / "keys" / "root.pem")


def read_certificates(path: Path) -> list[x509.Certificate]:
    """The certificates in a PEM, DER or PKCS#12 file."""
    content = read_file(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        with suppress(ValueError):
            return [x509.load_der_x509_certificate(content)]
        return _read_pkcs12(content, os.environ.get("TIELINE_CERTIFICATE_PASSWORD"))[1]
    except ValueError:
        raise BadInputError(f"{path}: holds no certificate that can be read. Give a PEM or DER file.") from None


def holder_name(certificate: x509.Certificate) -> str:
    oids = (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME)
    names = [str(part.value) for oid in oids for part in certificate.subject.get_attributes_for_oid(oid)]
    return ", ".join(dict.fromkeys(names)) or certificate.subject.rfc4514_string()


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def why_unfit_to_sign(certificate: x509.Certificate, moment: datetime) -> str | None:
    if reason := _why_out_of_date(certificate, moment):
        return reason
    usages = [extension.value for extension in certificate.extensions if isinstance(extension.value, x509.KeyUsage)]
    if any(not (usage.content_commitment or usage.digital_signature) for usage in usages):
        return "the certificate's key usage allows neither non-repudiation nor digital signatures"
    return None


def why_not_for_documents(certificate: x509.Certificate) -> str | None:
    """Why a certificate's stated purposes rule out documents, if they do. One that states none is for all."""
    for purposes in (each.value for each in certificate.extensions if isinstance(each.value, x509.ExtendedKeyUsage)):
        if not _DOCUMENT_PURPOSES & {purpose.dotted_string for purpose in purposes}:
            names = ExtKeyUsageSyntax([purpose.dotted_string for purpose in purposes]).native
            return f"the certificate of {holder_name(certificate)} is only for {', '.join(names).replace('_', ' ')}"
    return None


def to_asn1(certificate: x509.Certificate) -> Asn1Certificate:
    return Asn1Certificate.load(certificate.public_bytes(serialization.Encoding.DER))


def _read_identity(path: Path, key_path: Path, password: str | None, is_generated: bool = False) -> Identity:
    """Reads a key and its certificates from PEM or PKCS#12.

    A key that Tieline generated is not tested for primality again, which takes longer than signing a day.
    """
    content = read_file(path)
    try:
        if b"-----BEGIN" in content:
            certificates = read_certificates(path)
            key: object = serialization.load_pem_private_key(
                read_file(key_path),
                password.encode() if password else None,
                unsafe_skip_rsa_key_validation=is_generated,
            )
        else:
            key, certificates = _read_pkcs12(content, password)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise BadInputError(
            f"{key_path}: no private key can be read from it. It must be PEM or PKCS#12, with its password, if it has "
            "one, in TIELINE_CERTIFICATE_PASSWORD. Name a separate key file in TIELINE_CERTIFICATE_KEY."
        ) from None
    if not isinstance(key, SigningKey):
        raise BadInputError(f"{key_path}: {_WEAK_KEY}")
    own = next((each for each in certificates if _numbers_of(each) == key.public_key().public_numbers()), None)
    if own is None:
        raise BadInputError(f"{path}: none of its certificates belongs to the private key in {key_path}.")
    return _checked(key, own, certificates, path)


def _numbers_of(certificate: x509.Certificate) -> object:
    key = certificate.public_key()
    return key.public_numbers() if isinstance(key, rsa.RSAPublicKey | ec.EllipticCurvePublicKey) else None


def _token_identity(key: TokenKey, path: Path) -> Identity:
    """The identity of a key in a token. Its certificate is the one in the file that issued none of the others."""
    certificates = read_certificates(path)
    issuers = {each.issuer for each in certificates if each.issuer != each.subject}
    own = [each for each in certificates if each.subject not in issuers]
    if len(own) != 1:
        raise BadInputError(f"{path}: it must hold the token key's certificate, and otherwise only its chain.")
    return _checked(key, own[0], certificates, path)


def _checked(key: SigningKey | TokenKey, own: x509.Certificate, known: list[x509.Certificate], path: Path) -> Identity:
    """The identity with its chain from among `known`. Raises if recipients would reject what it signs."""
    public = own.public_key()
    now = datetime.now(UTC)
    if _numbers_of(own) is None or (isinstance(public, rsa.RSAPublicKey) and public.key_size < 2048):
        raise BadInputError(f"{path}: {_WEAK_KEY}")
    if reason := why_unfit_to_sign(own, now):
        raise BadInputError(f"{path}: cannot sign, as {reason}.")
    chain = [own]
    while issuer := _next_in_chain(chain, known, now):
        chain.append(issuer)
        if reason := _why_out_of_date(issuer, now):
            cause = f"for its issuer {holder_name(issuer)!r} {reason}"
            raise BadInputError(f"{path}: cannot sign, as {cause}. Recipients would reject it; put in the current one.")
    for certificate in (own, *chain[1:-1]):  # recipients trust the top one, whatever it says it is for
        if reason := why_not_for_documents(certificate):
            raise BadInputError(f"{path}: cannot sign, as {reason}. It needs to be for signing documents or mail.")
    return Identity(key, own, tuple(chain[1:]))


def _next_in_chain(
    chain: list[x509.Certificate], known: list[x509.Certificate], now: datetime
) -> x509.Certificate | None:
    """The certificate of the issuer of the chain's last one. Of several, one that is valid now is preferred."""
    last = chain[-1]
    if last.issuer == last.subject:
        return None
    issuers = [each for each in known if each.subject == last.issuer and each not in chain]
    return min(issuers, key=lambda each: (bool(_why_out_of_date(each, now)), not _has_issued(each, last)), default=None)


def _has_issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def _why_out_of_date(certificate: x509.Certificate, moment: datetime) -> str | None:
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if first <= moment <= last:
        return None
    return f"the certificate is valid from {first:%Y-%m-%d} to {last:%Y-%m-%d}, not on {moment:%Y-%m-%d}"


def _read_pkcs12(content: bytes, password: str | None) -> tuple[object, list[x509.Certificate]]:
    key, own, others = pkcs12.load_key_and_certificates(content, password.encode() if password else None)
    return key, [own, *others] if own else others


def _publish_root(path: Path, root: x509.Certificate) -> None:
    """Adds a root certificate to the file. Earlier ones stay, so that it still verifies what a replaced key signed."""
    published = read_file(path) if path.exists() else b""
    if root.public_bytes(_PEM) not in published:
        write_whole({path: published + root.public_bytes(_PEM)})
