"""Reading a signature, and checking it without a network."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO

from asn1crypto import cms
from cryptography import x509
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import async_validate_detached_cms, generic_cms
from pyhanko.sign.validation.settings import KeyUsageConstraints
from pyhanko.sign.validation.status import SignatureStatus as CmsStatus
from pyhanko_certvalidator import ValidationContext

from tieline.domain.errors import TielineError
from tieline.settlement.ledger.timestamps import run_to_end
from tieline.settlement.statements.signing import to_asn1


@dataclass(frozen=True)
class Signature:
    envelope: bytes  # CMS, as DER
    signed_content: bytes
    claimed_time: datetime | None  # by the signer's own clock
    coverage_fault: str | None  # why some bytes of the file are not protected

    @property
    def signed_data(self) -> cms.SignedData:
        return cms.ContentInfo.load(self.envelope)["content"]


@dataclass(frozen=True)
class SignatureTimestamp:
    authority: x509.Certificate
    intact: bool
    trusted: bool


@dataclass(frozen=True)
class SignatureStatus:
    intact: bool
    trusted: bool
    signer: x509.Certificate
    time: datetime  # at which the certificates were judged
    timestamp: SignatureTimestamp | None


def read_pdf_signature(pdf: bytes) -> Signature:
    """The first signature. Any later one counts as bytes that were added."""
    signatures = PdfFileReader(BytesIO(pdf)).embedded_regular_signatures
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
    return Signature(envelope, content, signature.self_reported_timestamp, fault)


def read_detached_signature(content: bytes, signature_file: bytes) -> Signature:
    envelope = cms.ContentInfo.load(signature_file)
    claimed_time = generic_cms.extract_self_reported_ts(envelope["content"]["signer_infos"][0])
    fault = None if envelope.dump() == signature_file else "bytes were added to the signature file"
    return Signature(envelope.dump(), content, claimed_time, fault)


def check_signature(signature: Signature, trusted: Sequence[x509.Certificate]) -> SignatureStatus:
    """Certificates are judged at the time of signing, so that a statement outlives them."""
    token = next(generic_cms.extract_tst_data_iter(signature.signed_data["signer_infos"][0], signed=False), None)
    time = token["encap_content_info"]["content"].parsed["gen_time"].native if token else signature.claimed_time
    if time is None:
        raise TielineError("The signature does not say when it was made.")
    context = ValidationContext(trust_roots=[to_asn1(root) for root in trusted], moment=time, allow_fetching=False)
    any_usage = KeyUsageConstraints(key_usage=())  # `why_unfit_to_sign` has the rule, for signing and verifying alike
    status = run_to_end(
        async_validate_detached_cms(
            signature.signed_content, signature.signed_data, context, key_usage_settings=any_usage
        )
    )
    stamp = status.timestamp_validity
    return SignatureStatus(
        intact=status.intact and status.valid,
        trusted=status.trusted,
        signer=_certificate(status),
        time=time,
        timestamp=SignatureTimestamp(_certificate(stamp), stamp.intact and stamp.valid, stamp.trusted)
        if stamp
        else None,
    )


def envelope_is_untouched(signature: Signature, fingerprints: Collection[str]) -> bool:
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
