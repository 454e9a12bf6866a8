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

_VARIABLE = "TIELINE_VALIDATION_DATA"
_ASK_THE_ISSUERS = "online"
_WAIT_SECONDS = 60


def configured_sources(has_authority: bool) -> list[str]:
    sources = [each.strip() for each in os.environ.get(_VARIABLE, "").split(",") if each.strip()]
    if sources and not has_authority:
        raise BadInputError(
            f"{_VARIABLE} needs TIELINE_TIMESTAMP_URL: such data proves nothing without a trusted time."
        )
    return sources


class ValidationData:
    """For the signer's chain, and for that of the authority which made `token`. Nothing is signed without all of it."""

    def __init__(self, identity: Identity, token: cms.ContentInfo, sources: Sequence[str]) -> None:
        stamping = extract_certificate_info(token["content"])
        found = [each for source in sources if source != _ASK_THE_ISSUERS for each in _read(source)]
        own = [to_asn1(each) for each in (identity.certificate, *identity.chain)]
        known = [*own, *stamping.other_certs, *(each for each in found if isinstance(each, x509.Certificate))]
        self._context = ValidationContext(
            trust_roots=[each for each in known if each.self_issued],
            other_certs=known,
            crls=[each for each in found if isinstance(each, crl.CertificateList)],
            allow_fetching=_ASK_THE_ISSUERS in sources,
            revocation_mode="require",
        )
        try:
            self._paths = within(_WAIT_SECONDS, lambda: run_to_end(self._paths_of(own[0], stamping.signer_cert)))
        except TimeoutError:
            raise TielineError("Nothing was signed, as an issuer did not answer about revocations in time.") from None

    def embed(self, writer: BasePdfFileWriter) -> None:
        DocumentSecurityStore.supply_dss_in_writer(writer, None, paths=self._paths, validation_context=self._context)

    async def _paths_of(self, *certificates: x509.Certificate) -> list[ValidationPath]:
        """In one event loop, to which the connections for fetching belong."""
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
        for der in [block for _, _, block in pem.unarmor(content, multiple=True)] if pem.detect(content) else [content]:
            yield _parsed(der)
    except (ValueError, TypeError):
        raise BadInputError(f"{source}, in {_VARIABLE}, holds neither revocation lists nor certificates.") from None


def _parsed(der: bytes) -> x509.Certificate | crl.CertificateList:
    try:
        (certificate := x509.Certificate.load(der)).not_valid_after  # noqa: B018 - reading a field parses it
    except (ValueError, TypeError):
        (revoked := crl.CertificateList.load(der)).issuer  # noqa: B018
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
