"""The day's reserve shares χ as a file for the market operators, and keeping it in step with the ledger.

No transaction spans a file and a database. So a run leaves a marker before it commits its plan, and removes it once
the file is written. Whoever then finds the file wrong writes it again; after the gate, the day is held first.
"""

import json
import logging
from datetime import date, datetime
from pathlib import Path
from typing import Any

from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.checkpoints import Checkpoint
from tieline.settlement.ledger.decisions import Hold
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import NoPlan, PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Key
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import Clock, utc_now, write_ledger
from tieline.settlement.runs.allocations import allocated_mw, set_aside_document

# A reader of the first format would apply a border's one share to both directions, which is wrong if they differ.
_FORMATS = {"symmetric": "tieline-shares/1", "directional": "tieline-shares/2"}
_FORMAT_WITH_PRODUCTS = "tieline-shares/3"  # a reader of the others would take one product's MW for the whole
# What the operators take from a period.
_APPLIED = ("period_start", "reserve_share", "reserved_mw", "allocations", "ram_taken")
_MARKER = ".unwritten-"

IF_TAKEN_ALREADY = "If the gate has closed, ask the operators which shares they applied, and hold the day if in doubt."

_log = logging.getLogger(__name__)


def shares_file(market_dir: Path, day: date, late: bool = False) -> Path:
    """Returns the path of a day's share file. A late plan's is kept apart, so that nobody applies it by mistake."""
    return market_dir / "shares" / ("late" if late else "") / day.isoformat() / "shares.json"


def mark_unwritten(market_dir: Path, day: date, checkpoint: Checkpoint) -> None:
    """Leaves the marker that a plan's share file is still to be written.

    Call it before the commit of the run that ends with this checkpoint. If it fails, so should the run.
    """
    write_whole({_marker(market_dir, day, checkpoint): b""})


def write_share_files(market_dir: Path, day: date, now: Clock = utc_now) -> bool:
    """Writes the day's share files from the ledger alone, and returns whether any was missing or wrong."""
    folder = shares_file(market_dir, day).parent
    with open_ledger(market_dir, missing_ok=True) as ledger:
        if not ledger.index(Key.kind) or not (_changes(market_dir, ledger, day) or any(folder.glob(f"{_MARKER}*"))):
            return False
    hold_if_shares_differed(market_dir, day, now)
    with write_ledger(market_dir, "plan", day, now=now) as ledger:  # for the lock, or a slower run's file could win
        changes = _changes(market_dir, ledger, day)
        write_whole(changes)
        for marker in folder.glob(f"{_MARKER}*"):
            marker.unlink(missing_ok=True)
    return bool(changes)


def hold_if_shares_differed(market_dir: Path, day: date, now: Clock = utc_now) -> None:
    """Holds the day if its gate has passed and its share file is not the plan's.

    By then the operators have taken what the file said, and writing it again would only hide that.
    """
    with open_ledger(market_dir, missing_ok=True) as ledger:
        entry = _fixing_entry(ledger, day)
        if entry is None or not fault_after_the_gate(market_dir, ledger, day, now()):
            return
    with write_ledger(market_dir, "hold", day, now=now) as writer:
        if fault := share_file_fault(market_dir, writer, day):
            writer.append(Hold(reason=fault, made_at=writer.time, plan_run=entry.run))
            _log.warning("%s is HELD. %s", day, fault)


def fault_after_the_gate(market_dir: Path, ledger: Ledger, day: date, now: datetime) -> str | None:
    """Returns the share file's fault if the gate has passed. Until then, writing the file again mends any fault."""
    entry = _fixing_entry(ledger, day)
    return share_file_fault(market_dir, ledger, day) if entry and now >= entry.record.gate else None


def share_file_fault(market_dir: Path, ledger: Ledger, day: date) -> str | None:
    """Returns why the operators cannot have taken the plan's shares from the file, unless a hold says so already.

    A file that was written, and has since been moved away, is no fault.
    """
    entry = _fixing_entry(ledger, day)
    path = shares_file(market_dir, day)
    if entry is None or entry.record.late:
        return None
    if not path.exists():
        if not _marker(market_dir, day, ledger.checkpoint(covering=entry.position)).exists():
            return None
        fault = f"The share file of the plan of run {entry.run} was never written."
    else:
        written = _read(path)
        is_of_the_plan = written.get("run") == entry.run
        if is_of_the_plan and ledger.index(SettlementRecord.kind, day):  # it was compared then, which is slow
            return None
        if _has_the_shares(written, _planned(ledger.plan_at(entry))):
            return None
        fault = f"The share file did not have the shares of the plan of run {entry.run}."
    fault += " The operators may have set aside other capacity than the day is settled on."
    return None if any(hold.record.reason == fault for hold in ledger.find(Hold, day)) else fault


def share_file_is_current(market_dir: Path, ledger: Ledger, day: date) -> bool:
    """Returns whether the share file is there and is that of the plan in force. A late plan needs none."""
    entry = _fixing_entry(ledger, day)
    return entry is None or entry.record.late or _read(shares_file(market_dir, day)).get("run") == entry.run


def _fixing_entry(ledger: Ledger, day: date) -> Entry[PlanRecord] | None:
    """Returns the plan that fixed the shares in force. A proof fixes none, so for a proof it is the plan proved."""
    newest = ledger.latest(PlanRecord, day)
    return ledger.latest(PlanRecord, day, newest.record.proves) if newest and newest.record.proves else newest


def _marker(market_dir: Path, day: date, checkpoint: Checkpoint) -> Path:
    return shares_file(market_dir, day).with_name(_MARKER + checkpoint.root.hex()[:16])


def _read(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}


def _has_the_shares(written: dict[str, Any], planned: dict[str, Any]) -> bool:
    """Returns whether a share file agrees with the plan in all that the operators take from it."""
    try:
        for period, due in zip(written["periods"], planned["periods"], strict=True):
            keys = [key for key in _APPLIED if key in due]  # only a flow-based market has `ram_taken`
            if "allocations" not in period:  # a file of release 0.1.0
                keys.remove("allocations")
            if any(period[key] != due[key] for key in keys):
                return False
    except (KeyError, TypeError, ValueError):
        return False
    return True


def _changes(market_dir: Path, ledger: Ledger, day: date) -> dict[Path, bytes]:
    """Returns the right content of each file that is missing or wrong. Watchers must see no change in the others."""
    files: dict[Path, bytes] = {}
    if no_plan := ledger.latest(NoPlan, day):
        content = {"status": "no-plan", "run": no_plan.run, "reason": no_plan.record.reason, "periods": []}
        files |= _files(shares_file(market_dir, day), day, content, ledger, no_plan.position)
    if stored := ledger.fixing_plan(day):
        files |= _files(shares_file(market_dir, day, stored.plan.late), day, _planned(stored), ledger, stored.position)
    return {path: content for path, content in files.items() if not path.is_file() or path.read_bytes() != content}


def _planned(stored: StoredPlan) -> dict[str, Any]:
    return {
        "status": "late" if stored.plan.late else "planned",
        "run": stored.run,
        "market": stored.plan.market.name,
        "gate": stored.plan.gate.isoformat(),
        "fixed_at": stored.plan.fixed_at.isoformat(),
        "period_minutes": stored.plan.market.period_minutes,
        "periods": [
            {
                "period_start": plan.period_start.isoformat(),
                "reserve_share": plan.coordinated.reserve_share,
                "reserved_mw": {border: allocated_mw(plan, border) for border in plan.borders},
                **set_aside_document(plan, stored.plan.market),
                "proven": plan.proven,
                "failure": plan.failure,
            }
            for plan in (period.plan for period in stored.periods)
        ],
    }


def _format_at(ledger: Ledger, position: int) -> str:
    """Returns the format of the newest plan up to a position, so that a day with no plan has the usual format too."""
    earlier = [at for at, _ in ledger.index(PlanRecord.kind) if at <= position]
    plan = ledger.entry(earlier[-1]).record if earlier else None
    if not isinstance(plan, PlanRecord):
        return _FORMATS["symmetric"]
    return _FORMAT_WITH_PRODUCTS if plan.market.products else _FORMATS[plan.market.allocation]


def _files(path: Path, day: date, content: dict[str, Any], ledger: Ledger, position: int) -> dict[Path, bytes]:
    checkpoint = ledger.checkpoint(covering=position)
    document = {
        "format": _format_at(ledger, position),
        "day": day.isoformat(),
        **content,
        "checkpoint": str(checkpoint),
        "verifier_key": str(ledger.key(checkpoint.size)),
    }
    return {
        path.with_name("checkpoint.txt"): str(checkpoint).encode(),
        path: (json.dumps(document, indent=2) + "\n").encode(),
    }
