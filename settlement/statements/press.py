"""Makes a document's signed files. This is where Typst and pyHanko are first needed."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from tieline.domain.errors import TielineError
from tieline.settlement.ledger import merkle
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.ledger.records import MarketTerms
from tieline.settlement.ledger.timestamps import authority_url
from tieline.settlement.statements import certificates, parties
from tieline.settlement.statements.document_checks import verify_content
from tieline.settlement.statements.documents import DATA_NAME, PROOF_NAME, Document, Seal
from tieline.settlement.statements.file_names import SIGNATURE_SUFFIX
from tieline.settlement.statements.rendering import Renderer
from tieline.settlement.statements.signing import DocumentSigner


class Press:
    """Issues documents. The amounts of each are in the ledger record that its `proof` proves."""

    def __init__(self, market_dir: Path, market: MarketTerms, issuer_name: str | None) -> None:
        identity = certificates.load_identity(market_dir)
        self._market, self._identity, self._issuer = market, identity, parties.issuer(issuer_name)
        self._signer = DocumentSigner(identity, authority_url())
        self._renderer = Renderer(market_dir)

    def letterhead(self, party: str, proof: InclusionProof) -> dict[str, Any]:
        """The fields that every `Document` has."""
        market, identity = self._market, self._identity
        seal = Seal(
            signer=certificates.holder_name(identity.certificate),
            generated_certificate=certificates.is_generated(identity.certificate),
            certificates=[certificates.fingerprint(each) for each in (identity.certificate, *identity.chain)],
            timestamped=self._signer.timestamper is not None,
            ledger_record=proof.proven_entry().position,
            ledger_record_hash=merkle.leaf_hash(proof.record.encode()).hex(),
        )
        return {
            "market": market.name,
            "currency": market.currency,
            "issued_at": datetime.now(ZoneInfo(market.timezone)).replace(microsecond=0),
            "issuer": self._issuer,
            "party": parties.party(market, party),
            "other_parties": [parties.party(market, other) for other in market.parties if other != party],
            "seal": seal,
        }

    def signed_document(
        self, stem: str, document: Document, proof: InclusionProof, more: Mapping[str, str] | None = None
    ) -> dict[str, bytes]:
        """The PDF, the HTML and its signature, by path. `more` are further attachments."""
        attachments = {
            DATA_NAME: document.model_dump_json(),
            PROOF_NAME: proof.canonical().decode(),
            **(more or {}),
        }
        pdf = self._signer.sign_pdf(self._renderer.pdf(document, attachments))
        files = {f"{stem}.pdf": pdf} | self.with_signature(f"{stem}.html", self._renderer.html(document, attachments))
        # What enters the ledger stays there, so a file that its recipient would reject must not.
        for path in (f"{stem}.pdf", f"{stem}.html"):
            found = verify_content(path, files[path], files.get(path + SIGNATURE_SUFFIX), [self._identity.certificate])
            if not found.ok:
                raise TielineError(f"{path} does not verify, so nothing was issued. {found.made[-1].detail}")
        return files

    def with_signature(self, path: str, content: bytes) -> dict[str, bytes]:
        return {path: content, path + SIGNATURE_SUFFIX: self._signer.sign_detached(content)}
