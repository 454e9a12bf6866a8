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
    """Issues documents. The amounts of each are in the ledger record that its `proof` proves."""

    def __init__(self, market_dir: Path, market: MarketTerms, issuer: BilledCompany, is_offline: bool = False) -> None:
        """One that `is_offline` asks no timestamp authority, even if there is one."""
        identity = certificates.load_identity(market_dir)
        self._market, self._identity, self._issuer = market, identity, addressing.issuer(issuer)
        authority = configured_authority()
        sources = configured_sources(has_authority=authority is not None)
        self._signer = DocumentSigner(identity) if is_offline else DocumentSigner(identity, authority, sources)
        self._is_timestamped = authority is not None and not is_offline
        self._market_dir = market_dir
        self._renderer = Renderer(market_dir)

    def letterhead(self, party: str, proof: InclusionProof) -> dict[str, Any]:
        """The fields that every `Document` has."""
        market, identity = self._market, self._identity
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
        """The PDF, the HTML and its signature, by path. `more` are further attachments."""
        attachments = {DATA_NAME: document.model_dump_json(), PROOF_NAME: proof.canonical().decode(), **(more or {})}
        pdf, html = f"{stem}.pdf", f"{stem}.html"
        content = document.model_dump_json(exclude={"issued_at"}).encode()
        files = self._kept(content, [pdf, html, html + SIGNATURE_SUFFIX])
        if not files or self._fault_in(files, pdf, html):
            page = self._renderer.html(document, attachments)
            files = {pdf: self._signer.sign_pdf(self._renderer.pdf(document, attachments)), html: page}
            files[html + SIGNATURE_SUFFIX] = self._signer.sign_detached(page)
            if fault := self._fault_in(files, pdf, html):
                raise TielineError(fault)
            self._keep(content, files)
        return files

    def with_signature(self, path: str, content: bytes) -> dict[str, bytes]:
        name = path + SIGNATURE_SUFFIX
        signature = self._kept(content, [name]).get(name)
        if not (signature and is_intact(content, signature, self._identity.certificate)):
            signature = self._signer.sign_detached(content)
            self._keep(content, {name: signature})
        return {path: content, name: signature}

    def _fault_in(self, files: Mapping[str, bytes], *paths: str) -> str | None:
        """What enters the ledger stays there, so a file that its recipient would reject must not."""
        identity = self._identity
        for path in paths:
            top = (identity.certificate, *identity.chain)[-1]
            found = verify_content(path, files[path], files.get(path + SIGNATURE_SUFFIX), [top])
            if not found.ok:
                is_mismatch = isinstance(identity.key, TokenKey) and len(found.made) == 1
                cause = "The token's key is not that of the certificate." if is_mismatch else found.made[-1].detail
                return f"{path} does not verify, so nothing was issued. {cause}"
        return None

    def _kept(self, content: bytes, paths: list[str]) -> dict[str, bytes]:
        """All of them, as an earlier run signed them for this very content; or none."""
        try:
            return {path: self._draft(content, path).read_bytes() for path in paths}
        except OSError:
            return {}

    def _keep(self, content: bytes, files: Mapping[str, bytes]) -> None:
        """Timestamps take time, and may be counted. So a run that stops half way leaves its work to the next."""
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
    """Once the documents of that folder are in the ledger."""
    shutil.rmtree(market_dir / _DRAFTS / folder, ignore_errors=True)
