"""`tieline verify`: a numbered checklist for one statement or invoice, which needs no ledger and no network."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any

from cryptography import x509
from pyhanko.pdf_utils.reader import PdfFileReader

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.base.files import read_file
from tieline.settlement.inputs.saving import write_files
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.ledger.settlement_records import PartyTotals, SettlementRecord
from tieline.settlement.ledger.stored.evidence import PartyEvidence
from tieline.settlement.reporting.checklist import NotApplicableError, Verification, run_checklist
from tieline.settlement.statements import certificates, own_amount, signatures
from tieline.settlement.statements.agreement import FORMATS, own_totals, require_agreement
from tieline.settlement.statements.documents import DATA_NAME, PROOF_NAME
from tieline.settlement.statements.file_names import SIGNATURE_SUFFIX
from tieline.settlement.statements.filters import moment
from tieline.settlement.statements.generated_certificate import is_generated
from tieline.settlement.statements.sheets import to_csv

# The names of the steps are values in the command's JSON.
_STEPS = ("signature", "coverage", "signer", "time", "ledger proof", "amounts", "share", "transfer")
_DATA_BLOCK = re.compile(rb'<script type="application/json" id="([^"]+)">([^<]*)</script>')


@dataclass(frozen=True)
class DocumentVerification(Verification):
    sha256: str  # of the file, as the ledger records it
    taken_on_trust: list[str]
    warnings: list[str]  # those that the statement itself carries
    evidence: PartyEvidence | None

    def document(self) -> dict[str, Any]:
        checks = [{"name": each.title, "passed": each.status == "passed", "detail": each.detail} for each in self.made]
        remarks = {"taken_on_trust": self.taken_on_trust, "warnings": self.warnings}
        return {"ok": self.ok, "sha256": self.sha256, "checks": checks} | remarks


@dataclass
class _Seen:
    """What the steps collect for the report, besides their findings."""

    on_trust: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    evidence: PartyEvidence | None = None


def verify_statement(
    path: Path, trust: Path, *more_trust: Path, authorities: Sequence[Path] = ()
) -> DocumentVerification:
    """Checks a statement or invoice, as PDF or as HTML with its signature beside it.

    `trust` vouches for the signer, and `authorities` for the time only. With no authority, `trust` does both.
    """
    trusted = _certificates_in([trust, *more_trust])
    trusted_for_time = _certificates_in(authorities)
    content = read_file(path)
    beside = path.with_name(path.name + SIGNATURE_SUFFIX)
    detached = read_file(beside) if beside.is_file() else None
    return verify_content(path.name, content, detached, trusted, trusted_for_time)


def _certificates_in(files: Sequence[Path]) -> list[x509.Certificate]:
    return [certificate for path in files for certificate in certificates.read_certificates(path)]


def verify_content(
    name: str,
    content: bytes,
    detached: bytes | None,
    trusted: Sequence[x509.Certificate],
    authorities: Sequence[x509.Certificate] = (),
) -> DocumentVerification:
    seen = _Seen()
    findings = _findings(name, content, detached, trusted, authorities, seen)

    def next_finding() -> str:
        try:
            return next(findings)
        except StopIteration:
            raise NotApplicableError from None  # only a statement with evidence has the last two steps
        except TielineError:
            raise
        except Exception as error:  # the parsers raise errors of all kinds for a damaged file
            cause = str(error).partition("\n")[0]
            raise TielineError(f"The file is damaged, or is not from Tieline: {cause}") from error

    checks = run_checklist([(title, next_finding) for title in _STEPS]).checks
    made = tuple(check for check in checks if check.status != "skipped")
    return DocumentVerification(made, sha256(content).hexdigest(), seen.on_trust, seen.warnings, seen.evidence)


def _findings(
    name: str,
    content: bytes,
    detached: bytes | None,
    trusted: Sequence[x509.Certificate],
    authorities: Sequence[x509.Certificate],
    seen: _Seen,
) -> Iterator[str]:
    """Yields what each of `_STEPS` finds, in turn, and raises at the first that fails."""
    is_pdf = content.startswith(b"%PDF") or name.lower().endswith(".pdf")
    if is_pdf:
        signature = signatures.read_pdf_signature(content)
    elif detached is None:
        raise TielineError(f"There is no signature: {name}{SIGNATURE_SUFFIX} must lie beside the file.")
    else:
        signature = signatures.read_detached_signature(content, detached)
    status = signatures.check_signature(signature, trusted, authorities or trusted)
    if not status.intact:
        raise TielineError("The file was changed after it was signed: the signature does not match its content.")
    yield "The content is as it was signed."

    if signature.coverage_fault:
        raise TielineError(f"The signature does not cover the whole file: {signature.coverage_fault}.")
    attachments = _attachments(content, is_pdf)
    if not {DATA_NAME, PROOF_NAME} <= set(attachments):
        raise TielineError("The file is signed, but it is not a statement or invoice: it lacks their attachments.")
    data: dict[str, Any] = json.loads(attachments[DATA_NAME])
    if data["format"] not in FORMATS:
        raise TielineError(
            f"The file is in format {data['format']}, from a newer version. Upgrade Tieline to check it."
        )
    if not signatures.envelope_is_untouched(signature, data["seal"]["certificates"]):
        raise TielineError("The signature, or a certificate in it, is not the one that the file was issued with.")
    yield "The signature covers the whole file, with its data and inclusion path."

    yield _signer_finding(status)
    yield _time_finding(status, data, needs_trust=bool(authorities))

    proof = InclusionProof.model_validate_json(attachments[PROOF_NAME])
    entry = proof.proven_entry()
    yield f"The ledger holds {entry}, under a checkpoint signed by the key {proof.verifier_key}."
    yield require_agreement(data, entry)

    own = own_totals(entry.record, data["party"]["area"])
    seen.warnings = [f"{each.kind}: {each.full_text}" for each in own.warnings] if own else []
    if isinstance(entry.record, SettlementRecord | PartyTotals) and entry.record.has_evidence:
        evidence = own_amount.attached_evidence(data, attachments, proof)
        seen.evidence = evidence
        seen.on_trust = own_amount.taken_on_trust(data, evidence)
        yield own_amount.check_proportions(data, evidence)
        yield own_amount.check_transfer(data, evidence)
    else:
        seen.on_trust = own_amount.taken_on_trust(data, None)


def write_quantities(verification: DocumentVerification, path: Path) -> None:
    if verification.evidence is None:
        raise BadInputError("--quantities: this document has no evidence attached, so there is nothing to write.")
    content = to_csv(own_amount.quantities_sheet(verification.evidence))
    write_files(path.parent, {path.name: content}, replace=False, advice="name another file")


def attached_proof(name: str, content: bytes) -> InclusionProof | None:
    """The file's inclusion path, if it has one that holds."""
    try:
        proof = InclusionProof.model_validate_json(_attachments(content, name.endswith(".pdf"))[PROOF_NAME])
        proof.proven_entry()
    except Exception:  # the parsers raise errors of all kinds for a damaged file
        return None
    return proof


def _attachments(content: bytes, is_pdf: bool) -> dict[str, bytes]:
    if not is_pdf:
        return {name.decode(): block for name, block in _DATA_BLOCK.findall(content)}
    names = PdfFileReader(BytesIO(content)).root
    for key in ("/Names", "/EmbeddedFiles", "/Names"):
        if key not in names:
            return {}
        names = names[key]
    return {str(names[index]): names[index + 1]["/EF"]["/F"].data for index in range(0, len(names), 2)}


def _signer_finding(status: signatures.SignatureStatus) -> str:
    signer = status.signer
    who = f"{certificates.holder_name(signer)} (SHA-256 {certificates.fingerprint(signer)})"
    if reason := certificates.why_unfit_to_sign(signer, status.time):
        raise TielineError(f"{who} could not sign this file, as {reason}.")
    if status.is_revoked:
        raise TielineError(f"The certificate of {who}, or one above it, had been revoked.")
    if not status.trusted:
        raise TielineError(f"Unknown signer: no trusted certificate vouches for {who}.")
    # Whoever trusts the signer's very certificate needs no issuer's word on what it is for.
    for certificate in status.path[1:]:
        if reason := certificates.why_not_for_documents(certificate):
            raise TielineError(f"{who} may not sign documents: {reason}.")
    finding = f"Signed by {who}."
    if len(status.path) > 1 and not is_generated(signer):
        finding += f" Of the trusted certificates, that of {certificates.holder_name(status.path[0])} vouches for it."
    if is_generated(signer):
        finding += " The certificate was generated by Tieline: no authority has certified who holds it."
    if signer.not_valid_after_utc < datetime.now(UTC):
        finding += f" It was valid at the time of signing, and expired on {signer.not_valid_after_utc:%Y-%m-%d}."
    if status.is_shown_unrevoked:
        return finding + " The validation data in the file shows that it was not revoked then."
    return finding + " Revocation is not checked."


def _time_finding(status: signatures.SignatureStatus, data: dict[str, Any], needs_trust: bool) -> str:
    stamp = status.timestamp
    zone = datetime.fromisoformat(data["issued_at"]).tzinfo  # that in which the document prints its own times
    when = moment(status.time.astimezone(zone))
    if stamp is None:
        if data["seal"]["timestamped"]:
            raise TielineError("The file was issued with a timestamp, which has been removed.")
        return f"Signed at {when}, by the signer's own clock."
    if not stamp.intact:
        raise TielineError("The timestamp is damaged, or belongs to another signature.")
    name = certificates.holder_name(stamp.authority)
    if needs_trust and (stamp.fault or not stamp.trusted):
        raise TielineError(f"The timestamp is by {name}, but {stamp.fault or 'no --authority vouches for it'}.")
    finding = f"Timestamped at {when} by {name}"
    if stamp.fault:
        return f"{finding}, but {stamp.fault}: the time is unconfirmed."
    if not stamp.trusted:
        return f"{finding}, whose certificate is not among the trusted: the time is unconfirmed."
    return f"{finding}."
