"""The market folder's copies of the signed documents, whose originals are in the ledger."""

from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path

from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import RecordWithFiles
from tieline.settlement.ledger.traces import foreign_file


def restore_files(market_dir: Path, ledger: Ledger, records: Iterable[RecordWithFiles]) -> list[Path]:
    """Makes the folder's copies of these records' files equal to the ledger's, and lists them."""
    digests = {name: digest for record in records for name, digest in record.files.items()}
    to_write = []
    for name, digest in digests.items():
        path = market_dir / name
        content = path.read_bytes() if path.is_file() else None
        if content is None or sha256(content).hexdigest() != digest:
            if content and _is_of_another_log(ledger, name, content):
                raise foreign_file(path)
            to_write.append(name)
    for name in to_write:
        write_whole({market_dir / name: ledger.file(name, digests[name])})
    return [market_dir / name for name in digests]


def _is_of_another_log(ledger: Ledger, name: str, content: bytes) -> bool:
    """Whether a file carries a record that this ledger does not have. A damaged copy carries ours, or none."""
    from tieline.settlement.statements.document_checks import attached_proof  # slow to import, and seldom needed

    proof = attached_proof(name, content)
    if proof is None:
        return False
    try:
        return ledger.proof(proof.proven_entry().position) != proof
    except LedgerError:
        return True
