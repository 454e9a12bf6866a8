"""The market folder's copies of the signed documents, whose originals are in the ledger."""

from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path

from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import RecordWithFiles


def restore_files(market_dir: Path, ledger: Ledger, records: Iterable[RecordWithFiles]) -> list[Path]:
    """Makes the folder's copies of these records' files equal to the ledger's, and lists them."""
    paths = []
    for record in records:
        for name, digest in record.files.items():
            path = market_dir / name
            if not (path.is_file() and sha256(path.read_bytes()).hexdigest() == digest):
                write_whole({path: ledger.file(name, digest)})
            paths.append(path)
    return paths
