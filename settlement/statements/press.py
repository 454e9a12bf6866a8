"""Makes a document's signed files. This is where Typst and pyHanko are first needed."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tieline.domain.errors import TielineError
from tieline.settlement.base.files import WriteError, write_whole
from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.authority import configured_authority
from tieline.settlement.ledger.billing_records import BilledCompany
from tieline.settlement.ledger.plan_records import MarketTerms
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.statements import addressing, certificates
from tieline.settlement.statements.document_checks import verify_content
from tieline.settlement.statements.documents import DATA_NAME, PROOF_NAME, Document, Seal
from tieline.settlement.statements.file_names import SIGNATURE_SUFFIX
from tieline.settlement.statements.generated_certificate import is_generated
from tieline.settlement.statements.hardware import TokenKey
from tieline.settlement.statements.rendering import Renderer
from tieline.settlement.statements.signatures import is_intact
from tieline.settlement.statements.signing import DocumentSigner
from tieline.settlement.statements.validation_data import configured_sources

_DRAFTS = ".tieline/signed"


class Press:
    """Renders and signs documents. Each carries `proof`, the inclusion path of the record that holds its amounts."""

    def __init__(self, market_dir: Path, market: MarketTerms, issuer: BilledCompany, is_offline: bool = False) -> None:
        """With `is_offline`, no timestamp authority is asked, even if one is set."""
        identity = certificates.load_identity(market_dir)
        self._identity = identity
        self._market = market
        self._issuer = addressing.issuer(issuer)
        authority = configured_authority()
        sources = configured_sources(has_authority=authority is not None)
        self._signer = DocumentSigner(identity) if is_offline else DocumentSigner(identity, authority, sources)
        self._is_timestamped = authority is not None and not is_offline
        self._market_dir = market_dir
        self._renderer = Renderer(market_dir)

    def letterhead(self, party: str, proof: InclusionProof) -> dict[str, Any]:
        """The fields that every `Document` has."""
        market = self._market
        identity = self._identity
        seal = Seal(
            signer=certificates.holder_name(identity.certificate),
            generated_certificate=is_generated(identity.certificate),
            certificates=[certificates.fingerprint(each) for each in (identity.certificate, *identity.chain)],
            timestamped=self._is_timestamped,
            ledger_record=proof.proven_entry().position,
            ledger_record_hash=merkle.leaf_hash(proof.record.encode()).hex(),
        )
        return {
            "market": market.name,
            "currency": market.currency,
            "issued_at": datetime.now(ZoneInfo(market.timezone)).replace(microsecond=0),
            "issuer": self._issuer,
            "party": addressing.party(market, party),
            "other_parties": [addressing.party(market, other) for other in market.parties if other != party],
            "seal": seal,
        }

    def signed_document(
        self, stem: str, document: Document, proof: InclusionProof, more: Mapping[str, str] | None = None
    ) -> dict[str, bytes]:
        """Returns the signed PDF, the HTML and its signature, by path. `more` are further attachments."""
        attachments = {DATA_NAME: document.model_dump_json(), PROOF_NAME: proof.canonical().decode(), **(more or {})}
        pdf, html = f"{stem}.pdf", f"{stem}.html"
        content = document.model_dump_json(exclude={"issued_at"}).encode()
        files = self._read_drafts(content, [pdf, html, html + SIGNATURE_SUFFIX])
        if not files or self._fault_in(files, pdf, html):
            page = self._renderer.html(document, attachments)
            files = {pdf: self._signer.sign_pdf(self._renderer.pdf(document, attachments)), html: page}
            files[html + SIGNATURE_SUFFIX] = self._signer.sign_detached(page)
            if fault := self._fault_in(files, pdf, html):
                raise TielineError(fault)
            self._keep_drafts(content, files)
        return files

    def with_signature(self, path: str, content: bytes) -> dict[str, bytes]:
        """Returns a file and its detached signature, by path."""
        name = path + SIGNATURE_SUFFIX
        signature = self._read_drafts(content, [name]).get(name)
        if not (signature and is_intact(content, signature, self._identity.certificate)):
            signature = self._signer.sign_detached(content)
            self._keep_drafts(content, {name: signature})
        return {path: content, name: signature}

    def _fault_in(self, files: Mapping[str, bytes], *paths: str) -> str | None:
        """Why a recipient would reject one of these files, if one would. What enters the ledger stays there."""
        identity = self._identity
        top = (identity.certificate, *identity.chain)[-1]
        for path in paths:
            found = verify_content(path, files[path], files.get(path + SIGNATURE_SUFFIX), [top])
            if not found.ok:
                is_mismatch = isinstance(identity.key, TokenKey) and len(found.made) == 1
                cause = "The token's key is not that of the certificate." if is_mismatch else found.made[-1].detail
                return f"{path} does not verify, so nothing was issued. {cause}"
        return None

    def _read_drafts(self, content: bytes, paths: list[str]) -> dict[str, bytes]:
        """The files that an earlier run signed for this very content. It is empty unless all of them are there."""
        try:
            return {path: self._draft(content, path).read_bytes() for path in paths}
        except OSError:
            return {}

    def _keep_drafts(self, content: bytes, files: Mapping[str, bytes]) -> None:
        """Saves timestamped files for the next run, should this one stop. Timestamps are slow, and may be counted."""
        if self._is_timestamped:
            with suppress(WriteError):
                write_whole({self._draft(content, path): each for path, each in files.items()}, mode=0o600)

    def _draft(self, content: bytes, path: str) -> Path:
        return self._market_dir / _DRAFTS / path / sha256(content).hexdigest()


def require_authority_answers(market_dir: Path) -> None:
    """Raises unless the timestamp authority, and each source of validation data, can be used just now."""
    if authority := configured_authority():
        sources = configured_sources(has_authority=True)
        DocumentSigner(certificates.load_identity(market_dir), authority, sources).try_authority()


def drop_drafts(market_dir: Path, folder: str) -> None:
    """Deletes the drafts of a folder's documents. Call it once those are in the ledger."""
    shutil.rmtree(market_dir / _DRAFTS / folder, ignore_errors=True)
