"""`audit export`: a folder with which a regulator needs no server, network or database."""

import shutil
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.audit import bundle
from tieline.settlement.audit.completeness import must_be_held, other_runs
from tieline.settlement.audit.history import records_of
from tieline.settlement.audit.integrity import LogAudit
from tieline.settlement.audit.ledger_checks import signed_steps
from tieline.settlement.audit.pages.page_files import write_pages
from tieline.settlement.audit.run_outline import RunOutline
from tieline.settlement.base.workers import Map
from tieline.settlement.ledger.billing_records import Bill, Billing, IssuedInvoice
from tieline.settlement.ledger.checkpoints import VerifierKey
from tieline.settlement.ledger.decisions import Approval, Proposal, Reissue
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.keys import public_key_file
from tieline.settlement.ledger.records import Key, RecordWithFiles
from tieline.settlement.reporting.checklist import run_checklist

_STATEMENT_ROOT = "keys/root.pem"


def export_bundle(
    folder: Path,
    out: Path,
    first_day: date | None = None,
    last_day: date | None = None,
    map_days: Map = map,
    all_influence: bool = False,
) -> bundle.Bundle:
    """Writes a ledger that verifies to `out`, as a bundle. `folder` may itself be a bundle."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise BadInputError(f"{out} is not an empty folder. Name a new one: an export overwrites nothing.")
    with bundle.open_market_or_bundle(folder) as ledger:
        if isinstance(ledger, bundle.Bundle):
            first_day, last_day = ledger.manifest.narrowed(first_day, last_day)
        manifest = bundle.Manifest(format=1, first_day=first_day, last_day=last_day)
        audit = LogAudit(ledger)
        if failure := run_checklist(signed_steps(audit, folder)).failure:
            raise LedgerError(f"The ledger does not verify, so nothing was exported. {failure}")
        months = _months_of(audit.runs, manifest)
        runs = [run for run in audit.runs if _belongs(run, manifest, months)]
        if not manifest.is_whole and not any(run.day for run in runs):
            raise BadInputError(f"The ledger holds nothing for {manifest}.")
        existed = out.exists()
        try:
            written = _write_records(audit, runs, manifest, folder, out)
            write_pages(written, map_days, all_influence)
            checksums = (f"{bundle.sha256_of(out / path)}  {path}\n" for path in written.paths())
            (out / bundle.CHECKSUMS).write_bytes("".join(checksums).encode())
            return written
        except BaseException as error:
            _remove(list(out.iterdir()) if existed else [out])
            if isinstance(error, OSError):
                raise TielineError(f"The bundle cannot be written to {out}: {error.strerror}.") from error
            raise


def _remove(paths: list[Path]) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _months_of(runs: list[RunOutline], manifest: bundle.Manifest) -> set[str]:
    """Returns the closed months of the range, and any other that bills one of its days."""
    first, last = manifest.first_day or date.min, manifest.last_day or date.max
    return {
        billing.month
        for _, _, billing in records_of(runs, Billing)
        if first.isoformat()[:7] <= billing.month <= last.isoformat()[:7]
        or any(first <= line.day <= last for line in billing.days)
    }


def _belongs(run: RunOutline, manifest: bundle.Manifest, months: set[str]) -> bool:
    records = [entry.record.decision if isinstance(entry.record, Proposal) else entry.record for entry in run.entries]
    monthly = (record for record in records if isinstance(record, Billing | Bill | IssuedInvoice | Approval | Reissue))
    return must_be_held(run.entries[0], manifest) or any(record.month in months for record in monthly)


def _write_records(
    audit: LogAudit, runs: list[RunOutline], manifest: bundle.Manifest, folder: Path, out: Path
) -> bundle.Bundle:
    ledger = audit.ledger

    def write(path: str | Path, content: str | bytes) -> None:
        (out / path).parent.mkdir(parents=True, exist_ok=True)
        (out / path).write_bytes(content.encode() if isinstance(content, str) else content)

    for run in runs:
        for row in map(ledger.row, range(run.first, run.end)):
            write(bundle.record_path(row.position, row.run, row.kind, row.day), row.content)
        write(bundle.checkpoint_path(run.end), ledger.note(covering=run.first))
        for entry in run.entries[1:]:
            write(bundle.inclusion_path_file(entry.position), ledger.proof(entry.position).canonical())
            if isinstance(entry.record, RecordWithFiles):
                for path, digest in entry.record.files.items():
                    write(bundle.file_path(path, digest), ledger.file(path, digest))
            if isinstance(entry.record, Key):
                key = VerifierKey.parse(entry.record.verifier_key)
                write(public_key_file(Path(), key), f"{key}\n")
    if (folder / _STATEMENT_ROOT).is_file():
        write(_STATEMENT_ROOT, (folder / _STATEMENT_ROOT).read_bytes())
    write(bundle.LEAVES, "".join(f"{ledger.node(0, position).hex()}\n" for position in range(audit.size)))
    write(bundle.HEAD, ledger.note(None if isinstance(ledger, bundle.Bundle) else audit.size - 1))
    if not manifest.is_whole and (others := other_runs(ledger, audit.runs, runs, audit.size)):
        write(bundle.OTHER_RUNS, others)
    write(bundle.MANIFEST, manifest.model_dump_json())
    return bundle.Bundle(out)
