"""Reading a signature, and checking it without a network."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from io import BytesIO
from typing import Any

from asn1crypto import cms
from cryptography import x509
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import async_validate_detached_cms, generic_cms
from pyhanko.sign.validation.dss import DocumentSecurityStore
from pyhanko.sign.validation.settings import KeyUsageConstraints
from pyhanko.sign.validation.status import SignatureStatus as CmsStatus
from pyhanko.sign.validation.status import StandardCMSSignatureStatus
from pyhanko_certvalidator import ValidationContext

from tieline.domain.errors import TielineError
from tieline.settlement.ledger.authority import why_unfit_to_stamp
from tieline.settlement.ledger.timestamps import run_to_end
from tieline.settlement.statements.certificates import to_asn1

# An issuer dates its answer about revocations after it was asked, and by a clock of its own.
TIME_TOLERANCE = timedelta(minutes=5)


@dataclass(frozen=True)
class DocumentSignature:
    envelope: bytes  # CMS, as DER
    signed_content: bytes
    claimed_time: datetime | None  # by the signer's own clock
    coverage_fault: str | None  # why some bytes of the file are not protected
    validation_data: DocumentSecurityStore | None = None

    @property
    def signed_data(self) -> cms.SignedData:
        return cms.ContentInfo.load(self.envelope)["content"]


@dataclass(frozen=True)
class SignatureTimestamp:
    authority: x509.Certificate
    intact: bool
    trusted: bool
    fault: str | None


@dataclass(frozen=True)
class SignatureStatus:
    intact: bool
    trusted: bool
    signer: x509.Certificate
    time: datetime  # at which the certificates were judged
    timestamp: SignatureTimestamp | None
    path: list[x509.Certificate]  # from the trusted one down to the signer's
    is_revoked: bool
    is_shown_unrevoked: bool  # by the file's own validation data


def read_pdf_signature(pdf: bytes) -> DocumentSignature:
    """Reads a PDF's first signature. Any later one counts as bytes that were added."""
    reader = PdfFileReader(BytesIO(pdf))
    signatures = reader.embedded_regular_signatures
    if not signatures:
        raise TielineError("The PDF is not signed.")
    signature = signatures[0]
    start, gap_start, gap_end, rest = signature.byte_range
    envelope = cms.ContentInfo.load(signature.pkcs7_content).dump()
    # The gap holds the envelope and its padding. No signature covers it, so it must be exactly as written.
    proper_gap = b"<" + envelope.hex().upper().encode().ljust(gap_end - gap_start - 2, b"0") + b">"
    fault = None
    if len(pdf) > gap_end + rest:
        fault = f"bytes were added after it was signed ({len(pdf) - gap_end - rest:,} in all)"
    elif start != 0 or len(pdf) < gap_end + rest or pdf[gap_start:gap_end] != proper_gap:
        fault = "the file holds bytes that the signature does not cover"
    content = pdf[start:gap_start] + pdf[gap_end : gap_end + rest]
    store = DocumentSecurityStore.read_dss(reader) if "/DSS" in reader.root and not fault else None
    return DocumentSignature(envelope, content, signature.self_reported_timestamp, fault, store)


def read_detached_signature(content: bytes, signature_file: bytes) -> DocumentSignature:
    envelope = cms.ContentInfo.load(signature_file)
    claimed_time = generic_cms.extract_self_reported_ts(envelope["content"]["signer_infos"][0])
    fault = None if envelope.dump() == signature_file else "bytes were added to the signature file"
    return DocumentSignature(envelope.dump(), content, claimed_time, fault)


def check_signature(
    signature: DocumentSignature, trusted: Sequence[x509.Certificate], authorities: Sequence[x509.Certificate]
) -> SignatureStatus:
    """Validates a signature and its timestamp. Certificates are judged as of signing, so a statement outlives them."""
    token = next(generic_cms.extract_tst_data_iter(signature.signed_data["signer_infos"][0], signed=False), None)
    time = token["encap_content_info"]["content"].parsed["gen_time"].native if token else signature.claimed_time
    if time is None:
        raise TielineError("The signature does not say when it was made.")

    def validate(store: DocumentSecurityStore | None, revocation_mode: str) -> StandardCMSSignatureStatus:
        any_usage = KeyUsageConstraints(key_usage=())  # `certificates` has the rules, for signing and verifying alike
        of_signer = _context(trusted, time, store, revocation_mode)
        of_authority = _context(authorities, time, store, "soft-fail")
        return run_to_end(
            async_validate_detached_cms(
                signature.signed_content, signature.signed_data, of_signer, of_authority, key_usage_settings=any_usage
            )
        )

    # Revocation is checked separately, since validation data that stops short of the trusted certificate is no
    # reason to distrust the signer.
    status = validate(None, "soft-fail")
    revocation = validate(signature.validation_data, "require") if signature.validation_data else None
    timestamp = None
    if stamp := status.timestamp_validity:
        is_whole = stamp.intact and stamp.valid
        timestamp = SignatureTimestamp(_certificate(stamp), is_whole, stamp.trusted, why_unfit_to_stamp(token))
    path = [x509.load_der_x509_certificate(each.dump()) for each in status.validation_path or ()]
    return SignatureStatus(
        intact=status.intact and status.valid,
        trusted=status.trusted,
        signer=_certificate(status),
        time=time,
        timestamp=timestamp,
        path=path,
        is_revoked=bool(revocation and revocation.revoked),
        is_shown_unrevoked=bool(revocation and revocation.trusted and len(path) > 1),
    )


def _context(
    roots: Sequence[x509.Certificate], time: datetime, store: DocumentSecurityStore | None, revocation_mode: str
) -> ValidationContext:
    settings: dict[str, Any] = {"trust_roots": list(map(to_asn1, roots)), "moment": time, "allow_fetching": False}
    settings |= {"revocation_mode": revocation_mode, "time_tolerance": TIME_TOLERANCE}
    return store.as_validation_context(settings) if store else ValidationContext(**settings)


def is_intact(content: bytes, signature_file: bytes, signer: x509.Certificate) -> bool:
    """Whether `signature_file` is that signer's detached signature of `content`."""
    try:
        status = check_signature(read_detached_signature(content, signature_file), [signer], [])
    except Exception:  # the parsers raise errors of all kinds for a damaged file
        return False
    return status.intact and status.signer == signer


def envelope_is_untouched(signature: DocumentSignature, fingerprints: Collection[str]) -> bool:
    """Whether the parts of the envelope that CMS leaves unsigned are as written, given the certificates put in it."""
    signed_data = signature.signed_data
    signer_info = signed_data["signer_infos"][0]
    certificates = [choice.chosen for choice in signed_data["certificates"]]
    signer_id = signer_info["sid"].chosen
    return (
        signed_data["version"].native == signer_info["version"].native == "v1"
        and [digest.dump() for digest in signed_data["digest_algorithms"]] == [signer_info["digest_algorithm"].dump()]
        and sorted(certificate.sha256.hex() for certificate in certificates) == sorted(fingerprints)
        and any(certificate.issuer.dump() == signer_id["issuer"].dump() for certificate in certificates)
    )


def _certificate(status: CmsStatus) -> x509.Certificate:
    return x509.load_der_x509_certificate(status.signing_cert.dump())
