"""How a bundle for a range of days shows that it leaves out none of their runs.

Runs are numbered without a gap, and each opens with a record that names its day. So the openings of all other runs,
with the log's last record to show where the numbers end, account for the whole log.
"""

from collections.abc import Sequence
from itertools import pairwise

from tieline.settlement.audit.bundle import OTHER_RUNS, Bundle, Manifest
from tieline.settlement.audit.run_outline import RunOutline
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Record, Run

_MONTHLY_COMMANDS = ("invoice", "approve", "reissue")


def must_be_held(opening: Entry[Record], manifest: Manifest) -> bool:
    """Tells whether a bundle must hold the run that this record opens.

    A run of no day may set a key or the rules, so only those about a month can be left to other bundles.
    """
    if opening.day:
        return manifest.covers(opening.day)
    return manifest.is_whole or not (isinstance(opening.record, Run) and opening.record.command in _MONTHLY_COMMANDS)


def other_runs(ledger: Ledger, runs: Sequence[RunOutline], held: Sequence[RunOutline], size: int) -> bytes | None:
    """Returns the list of other runs for a bundle of those `held`, or None if `ledger` is a bundle that has none."""
    lines = {}
    if isinstance(ledger, Bundle) and not ledger.manifest.is_whole:
        if (others := ledger.other_records()) is None:
            return None
        lines = {entry.position: line for line, entry in others}
    numbers = {run.number for run in held}
    for run in (run for run in runs if run.number not in numbers):
        lines[run.first] = ledger.row(run.first).content
        if run.end == size:
            lines[size - 1] = ledger.row(size - 1).content
    return b"".join(lines[position] + b"\n" for position in sorted(lines))


def check_completeness(bundle: Bundle, runs: Sequence[RunOutline]) -> str:
    if (others := bundle.other_records()) is None:
        if any(run.opening.stored_at for run in runs):
            raise LedgerError(f"{OTHER_RUNS} is missing, so runs of these days may have been left out.")
        return "This bundle is from a release that could not show that no run of its days was left out."
    left_out = [entry for _, entry in others if isinstance(entry.record, Run)]
    for entry in left_out:
        if must_be_held(entry, bundle.manifest):
            name = f"Run {entry.run}, of {entry.day}," if entry.day else f"Run {entry.run}"
            raise LedgerError(f"{name} was left out of the bundle.")
    starts = sorted([(entry.position, entry.run) for entry in left_out] + [(run.first, run.number) for run in runs])
    for due, (_, number) in enumerate(starts, 1):
        if number != due:
            raise LedgerError(f"Run {due} is neither in the bundle nor listed in {OTHER_RUNS}.")
    ends = dict(pairwise([*(position for position, _ in starts), bundle.size]))
    for run in runs:
        if run.end != ends[run.first]:
            raise LedgerError(f"Record {run.end} is missing: it follows run {run.number}, and opens no other.")
    last = [entry.run for _, entry in others if entry.position == bundle.size - 1]
    if runs[-1].end != bundle.size and last != [len(starts)]:
        raise LedgerError(f"{OTHER_RUNS} does not reach the end of the log, so runs may have been left out.")
    return "No run of these days is left out."
