"""What shows years later that no certificate was revoked when a PDF was signed (PAdES B-LT)."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from asn1crypto import cms, crl, pem, x509
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.sign.general import extract_certificate_info
from pyhanko.sign.validation.dss import DocumentSecurityStore
from pyhanko_certvalidator import CertificateValidator, ValidationContext
from pyhanko_certvalidator.errors import PathError, RevokedError, ValidationError
from pyhanko_certvalidator.path import ValidationPath

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.base.files import read_file
from tieline.settlement.base.patience import within
from tieline.settlement.ledger.timestamps import run_to_end
from tieline.settlement.statements.certificates import Identity, to_asn1
from tieline.settlement.statements.signatures import TIME_TOLERANCE

_VARIABLE = "TIELINE_VALIDATION_DATA"
_ASK_THE_ISSUERS = "online"
_WAIT_SECONDS = 60


def configured_sources(has_authority: bool) -> list[str]:
    sources = [each.strip() for each in os.environ.get(_VARIABLE, "").split(",") if each.strip()]
    if sources and not has_authority:
        raise BadInputError(f"{_VARIABLE} needs TIELINE_TIMESTAMP_URL: such data shows nothing without a trusted time.")
    return sources


class ValidationData:
    """The certificates and revocation data for the signer, and for each of the authority's units that was seen.

    Nothing is signed without all of it.
    """

    def __init__(self, identity: Identity, token: cms.ContentInfo, sources: Sequence[str]) -> None:
        found = [each for source in sources if source != _ASK_THE_ISSUERS for each in _read(source)]
        own = [to_asn1(each) for each in (identity.certificate, *identity.chain)]
        self._known = [*own, *(each for each in found if isinstance(each, x509.Certificate))]
        self._lists = [each for each in found if isinstance(each, crl.CertificateList)]
        self._may_fetch = _ASK_THE_ISSUERS in sources
        self._signers = [own[0]]
        self.add_signer_of(token)

    def covers(self, token: cms.ContentInfo) -> bool:
        """Whether the data is there for the unit that signed this timestamp."""
        unit = extract_certificate_info(token["content"]).signer_cert
        return any(each.sha256 == unit.sha256 for each in self._signers)

    def add_signer_of(self, token: cms.ContentInfo) -> None:
        """Gathers the data for the unit that signed this timestamp too. Raises if any chain cannot be validated."""
        stamping = extract_certificate_info(token["content"])
        self._known += stamping.other_certs
        signers = [*self._signers, stamping.signer_cert]
        self._context = ValidationContext(
            trust_roots=[each for each in self._known if each.self_issued],
            other_certs=self._known,
            crls=self._lists,
            allow_fetching=self._may_fetch,
            revocation_mode="require",
            time_tolerance=TIME_TOLERANCE,
        )
        try:
            self._paths = within(_WAIT_SECONDS, lambda: run_to_end(self._paths_of(*signers)))
        except TimeoutError:
            raise TielineError("Nothing was signed, as an issuer did not answer about revocations in time.") from None
        self._signers = signers

    def embed(self, writer: BasePdfFileWriter) -> None:
        DocumentSecurityStore.supply_dss_in_writer(writer, None, paths=self._paths, validation_context=self._context)

    async def _paths_of(self, *certificates: x509.Certificate) -> list[ValidationPath]:
        """Validates all chains in one event loop, since the connections for fetching belong to it."""
        try:
            return [await self._path_of(certificate) for certificate in certificates]
        finally:
            await self._context.aclose()

    async def _path_of(self, certificate: x509.Certificate) -> ValidationPath:
        try:
            return await CertificateValidator(certificate, validation_context=self._context).async_validate_path()
        except (PathError, ValidationError) as error:
            advice = f"{_VARIABLE} must lead to each root certificate, and to each issuer's current list"
            raise TielineError(
                f"Nothing was signed, as the certificate of {certificate.subject.human_friendly} cannot be shown to be "
                f"good: {str(error).rstrip('.')}. {'Replace it' if isinstance(error, RevokedError) else advice}."
            ) from error


def _read(source: str) -> Iterator[x509.Certificate | crl.CertificateList]:
    content = _download(source) if source.startswith(("http://", "https://")) else read_file(Path(source))
    try:
        if pem.detect(content):
            for _, _, der in pem.unarmor(content, multiple=True):
                yield _parsed(der)
        else:
            yield _parsed(content)
    except (ValueError, TypeError):
        raise BadInputError(f"{source}, in {_VARIABLE}, holds neither revocation lists nor certificates.") from None


def _parsed(der: bytes) -> x509.Certificate | crl.CertificateList:
    """Reads DER as a certificate, or else as a revocation list. Loading is lazy, so a field is read to try each."""
    try:
        certificate = x509.Certificate.load(der)
        _ = certificate.not_valid_after
    except (ValueError, TypeError):
        revoked = crl.CertificateList.load(der)
        _ = revoked.issuer
        return revoked
    return certificate


def _download(url: str) -> bytes:
    import requests

    try:
        reply = within(_WAIT_SECONDS, partial(requests.get, url, timeout=_WAIT_SECONDS))
        reply.raise_for_status()
    except OSError as error:
        raise TielineError(f"Nothing was signed, as {url} cannot be fetched ({type(error).__name__}).") from error
    return bytes(reply.content)
