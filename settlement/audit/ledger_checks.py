"""`audit verify`: the checklist for a ledger or a bundle. It needs no private key, and writes nothing."""

from collections.abc import Sequence
from pathlib import Path

from tieline.settlement.audit import control_checks, history
from tieline.settlement.audit.bundle import Bundle, open_market_or_bundle
from tieline.settlement.audit.integrity import LogAudit
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.reporting.checklist import Check, ChecklistStep, NotApplicableError, Verification, run_checklist

_OPENS = "The ledger opens, in a format that this version knows"
_AS_EXPORTED = "A bundle's pages and other files are as exported"
_AS_EXPORTED_NUMBER = 11  # programs know a check by its number, so later ones come after it


def verify(
    folder: Path, checkpoints: Sequence[Path] = (), keys: Sequence[Path] = (), authorities: Sequence[Path] = ()
) -> Verification:
    """Runs the checklist on a market or a bundle.

    `checkpoints` were saved earlier. `keys` and the timestamp `authorities`' certificates are those to trust.
    """
    try:
        with open_market_or_bundle(folder) as ledger:
            steps = signed_steps(LogAudit(ledger), folder, checkpoints, keys, authorities)
            steps.insert(_AS_EXPORTED_NUMBER - 1, (_AS_EXPORTED, lambda: _check_checksums(ledger)))
            return run_checklist(steps)
    except LedgerError as error:
        return Verification((Check(1, _OPENS, "failed", str(error)),))


def signed_steps(
    audit: LogAudit,
    folder: Path,
    checkpoints: Sequence[Path] = (),
    keys: Sequence[Path] = (),
    authorities: Sequence[Path] = (),
) -> list[ChecklistStep]:
    """Returns the checks of all that is under a signature."""
    return [
        (_OPENS, lambda: _describe(audit.ledger)),
        ("Every record is present and matches its hash", audit.check_records),
        ("Every input file and statement matches its hash", audit.check_files),
        ("The Merkle tree follows from the records", audit.check_tree),
        ("Every run ends with a checkpoint, signed by the key of its time", audit.check_checkpoints),
        ("The signing key is a trusted one", lambda: audit.check_key(folder, keys)),
        ("The log extends the checkpoint saved earlier", lambda: audit.check_saved_checkpoints(checkpoints)),
        ("Every plan was fixed before the gate or is marked late", lambda: history.check_plans(audit.runs)),
        ("Timestamps are intact and agree with the gate", lambda: history.check_timestamps(audit, authorities)),
        ("Revisions are in sequence, each on the final plan", lambda: history.check_settlements(audit.runs)),
        ("Rulebooks were kept, and approvers signed what they had to", lambda: control_checks.check_decisions(audit)),
        ("Invoices are approved and numbered, and bill no held day", lambda: control_checks.check_billings(audit)),
    ]


def _describe(ledger: Ledger) -> str:
    return f"A bundle of {ledger.manifest}." if isinstance(ledger, Bundle) else "The market's database."


def _check_checksums(ledger: Ledger) -> str:
    if not isinstance(ledger, Bundle):
        raise NotApplicableError("This is not a bundle.")
    return f"{counted(ledger.check_checksums(), 'file')}. Pages are not signed: `tieline audit export` makes them anew."
