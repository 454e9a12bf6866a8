"""PAdES signatures inside PDF files, and detached CMS signatures for any other file."""

from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from io import BytesIO
from typing import Any, TypeVar

from asn1crypto import algos, cms
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko.sign.signers.constants import ESIC_EXTENSION_1
from pyhanko.sign.timestamps import TimeStamper
from pyhanko_certvalidator.registry import SimpleCertificateStore

from tieline.domain.errors import TielineError
from tieline.settlement.ledger.authority import Authority, AuthorityError
from tieline.settlement.ledger.timestamps import run_to_end
from tieline.settlement.statements.certificates import Identity, SigningKey, to_asn1
from tieline.settlement.statements.hardware import TokenKey
from tieline.settlement.statements.validation_data import ValidationData

_WAIT_SECONDS = 120  # for one timestamp, with all its tries
_ROOM_FOR_A_TIMESTAMP = 20_000  # bytes; measuring one would cost a further request
_ROOM_FOR_THE_REST = 4_000
_MOST_SIGNING_UNITS = 20  # of one authority
_Result = TypeVar("_Result")


class DocumentSigner:
    """Signs with one identity, and has each signature timestamped if there is an authority."""

    def __init__(self, identity: Identity, authority: Authority | None = None, sources: Sequence[str] = ()) -> None:
        """`sources` say where to get the validation data that goes into each PDF."""
        self._identity = identity
        self._sources = sources
        self._timestamper = _Timestamper(authority) if authority else None
        self._digest, self._mechanism = _mechanism_for(identity)

    def try_authority(self) -> None:
        """Raises unless the authority and the sources of validation data answer. It uses one timestamp."""
        if self._sources:
            _ = self._validation_data
        elif self._timestamper:
            self._timestamper.token(bytes(32), "sha256")

    def sign_pdf(self, pdf: bytes) -> bytes:
        """Returns the PDF with a signature, and with validation data if there are sources for it.

        That data goes in before it is known which of the authority's units will stamp the signature. If it is a
        unit that the data lacks, it is added, and the PDF is signed again.
        """
        for _ in range(_MOST_SIGNING_UNITS):
            signed = self._signed_pdf(pdf)
            token = self._timestamper.last_token if self._timestamper else None
            if not self._sources or token is None or self._validation_data.covers(token):
                return signed
            self._validation_data.add_signer_of(token)
        raise TielineError("Signing stopped, as the timestamp authority uses a new certificate for each timestamp.")

    def _signed_pdf(self, pdf: bytes) -> bytes:
        metadata = signers.PdfSignatureMetadata(
            field_name="Signature", md_algorithm=self._digest, subfilter=fields.SigSeedSubFilter.PADES
        )
        signed = BytesIO()
        writer = IncrementalPdfFileWriter(BytesIO(pdf))
        if self._sources:  # before the signature, so that it still covers the whole file
            self._validation_data.embed(writer)
        room = _ROOM_FOR_THE_REST
        if self._timestamper:
            room += _ROOM_FOR_A_TIMESTAMP
        room += sum(len(to_asn1(each).dump()) for each in (self._identity.certificate, *self._identity.chain))
        self._with_key(
            lambda signer: _ArchivalSigner(metadata, signer, timestamper=self._timestamper).async_sign_pdf(
                writer, bytes_reserved=2 * room, output=signed
            )
        )
        return signed.getvalue()

    def sign_detached(self, content: bytes) -> bytes:
        """A DER signature, as `openssl cms -verify -binary -inform DER` reads it."""
        signature = self._with_key(
            lambda signer: signer.async_sign_general_data(
                content, self._digest, use_cades=True, timestamper=self._timestamper
            )
        )
        return bytes(signature.dump())

    @cached_property
    def _validation_data(self) -> ValidationData:
        assert self._timestamper is not None
        return ValidationData(self._identity, self._timestamper.token(bytes(32), "sha256"), self._sources)

    def _with_key(self, sign: Callable[[signers.Signer], Coroutine[Any, Any, _Result]]) -> _Result:
        with self._signer() as signer:
            return run_to_end(sign(signer))

    @contextmanager
    def _signer(self) -> Iterator[signers.Signer]:
        identity = self._identity
        certificate = to_asn1(identity.certificate)
        chain = list(map(to_asn1, identity.chain))
        if isinstance(identity.key, TokenKey):
            with identity.key.signer(certificate, chain, self._mechanism) as signer:
                yield signer
        else:
            store = SimpleCertificateStore.from_certs(chain)
            yield _LoadedKeySigner(
                identity.key, signing_cert=certificate, cert_registry=store, signature_mechanism=self._mechanism
            )


def _mechanism_for(identity: Identity) -> tuple[str, algos.SignedDigestAlgorithm | None]:
    """The digest; and for a key that is certified for RSA-PSS only, that mechanism with the parameters it allows."""
    algorithm = to_asn1(identity.certificate).public_key["algorithm"]
    if algorithm["algorithm"].native != "rsassa_pss":
        return "sha256", None
    sha256 = {"algorithm": "sha256"}
    usual = {
        "hash_algorithm": sha256,
        "mask_gen_algorithm": {"algorithm": "mgf1", "parameters": sha256},
        "salt_length": 32,
    }
    parameters = algorithm["parameters"] if algorithm["parameters"].native else algos.RSASSAPSSParams(usual)
    mechanism = algos.SignedDigestAlgorithm({"algorithm": "rsassa_pss", "parameters": parameters})
    return parameters["hash_algorithm"]["algorithm"].native, mechanism


class _Timestamper(TimeStamper):
    def __init__(self, authority: Authority) -> None:
        super().__init__()
        self._authority = authority
        self.last_token: cms.ContentInfo | None = None

    def token(self, digest: bytes, algorithm: str) -> cms.ContentInfo:
        try:
            self.last_token = self._authority.token(digest, algorithm, _WAIT_SECONDS)
            return self.last_token
        except AuthorityError as error:
            raise TielineError(
                f"The timestamp authority {error}. Signing stopped. What is stored or signed so far is kept, "
                "and the next run goes on from there."
            ) from error

    async def async_timestamp(self, message_digest: bytes, md_algorithm: str) -> cms.ContentInfo:
        return self.token(message_digest, md_algorithm)


class _ArchivalSigner(signers.PdfSigner):
    def register_extensions(self, pdf_out: BasePdfFileWriter, *, md_algorithm: str) -> None:
        """Declares PAdES in PDF 1.7, which allows ECDSA. pyHanko would declare PDF 2.0, which PDF/A-3 forbids."""
        pdf_out.register_extension(ESIC_EXTENSION_1)


class _LoadedKeySigner(signers.Signer):
    """Signs with a key that is loaded once. pyHanko's own signer checks the key for each signature, which is slow."""

    def __init__(self, key: SigningKey, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._key = key

    async def async_sign_raw(self, data: bytes, digest_algorithm: str, dry_run: bool = False) -> bytes:
        digest = _hash(digest_algorithm)
        if not isinstance(self._key, rsa.RSAPrivateKey):
            return self._key.sign(data, ec.ECDSA(digest))
        if self.signature_mechanism is None:
            return self._key.sign(data, padding.PKCS1v15(), digest)
        parameters = self.signature_mechanism["parameters"].native
        mask = padding.MGF1(_hash(parameters["mask_gen_algorithm"]["parameters"]["algorithm"]))
        return self._key.sign(data, padding.PSS(mask, parameters["salt_length"]), digest)


def _hash(name: str) -> hashes.HashAlgorithm:
    algorithm: hashes.HashAlgorithm = getattr(hashes, name.upper())()
    return algorithm
