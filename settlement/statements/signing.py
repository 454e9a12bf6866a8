"""PAdES signatures inside PDF files, and detached CMS signatures for any other file."""

from collections.abc import Coroutine
from io import BytesIO
from typing import Any, TypeVar

import asn1crypto.x509
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko_certvalidator.registry import SimpleCertificateStore

from tieline.domain.errors import TielineError
from tieline.settlement.ledger.timestamps import run_to_end, timestamper
from tieline.settlement.statements.certificates import Identity

_DIGEST = "sha256"
_Result = TypeVar("_Result")


class DocumentSigner:
    """Signs with one identity, and has each signature timestamped if an RFC 3161 authority's address is given."""

    def __init__(self, identity: Identity, authority_url: str | None = None) -> None:
        self.timestamper = timestamper(authority_url) if authority_url else None
        self._signer = _LoadedKeySigner(identity)

    def sign_pdf(self, pdf: bytes) -> bytes:
        metadata = signers.PdfSignatureMetadata(
            field_name="Signature", md_algorithm=_DIGEST, subfilter=fields.SigSeedSubFilter.PADES
        )
        signed = BytesIO()
        writer = IncrementalPdfFileWriter(BytesIO(pdf))
        self._finish(signers.async_sign_pdf(writer, metadata, self._signer, self.timestamper, output=signed))
        return signed.getvalue()

    def sign_detached(self, content: bytes) -> bytes:
        """A DER signature, as `openssl cms -verify -binary -inform DER` reads it."""
        signing = self._signer.async_sign_general_data(content, _DIGEST, use_cades=True, timestamper=self.timestamper)
        return bytes(self._finish(signing).dump())

    def _finish(self, signing: Coroutine[Any, Any, _Result]) -> _Result:
        try:
            return run_to_end(signing)
        except (OSError, ValueError) as error:
            if self.timestamper is None:
                raise
            # The address is left out, as it may hold a password.
            raise TielineError(
                "The timestamp authority gave no usable answer, so signing stopped. "
                "What is in the ledger is safe: run the command again to finish."
            ) from error


def to_asn1(certificate: x509.Certificate) -> asn1crypto.x509.Certificate:
    return asn1crypto.x509.Certificate.load(certificate.public_bytes(serialization.Encoding.DER))


class _LoadedKeySigner(signers.Signer):
    """pyHanko's own signer parses and checks the key again for each signature, which takes longer than rendering."""

    def __init__(self, identity: Identity) -> None:
        chain = SimpleCertificateStore.from_certs(map(to_asn1, identity.chain))
        super().__init__(signing_cert=to_asn1(identity.certificate), cert_registry=chain)
        self._key = identity.key

    async def async_sign_raw(self, data: bytes, digest_algorithm: str, dry_run: bool = False) -> bytes:
        if isinstance(self._key, rsa.RSAPrivateKey):
            return self._key.sign(data, padding.PKCS1v15(), hashes.SHA256())
        return self._key.sign(data, ec.ECDSA(hashes.SHA256()))
