"""The day's reserve shares χ as a file for the market operators, with the checkpoint that fixes them."""

import json
from datetime import date
from pathlib import Path
from typing import Any

from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import NoPlan, Plan, StoredPlan
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.allocations import allocated_mw, allocations

# A reader of the first format would apply a border's one share to both directions, which is wrong if they differ.
_FORMATS = {"symmetric": "tieline-shares/1", "directional": "tieline-shares/2"}


def shares_file(market_dir: Path, day: date, late: bool = False) -> Path:
    """A late plan is kept apart, so that nobody takes it for one to apply."""
    return market_dir / "shares" / ("late" if late else "") / day.isoformat() / "shares.json"


def write_share_files(market_dir: Path, day: date) -> None:
    """From the ledger alone, so the same files can be written again at any time."""
    with open_ledger(market_dir) as ledger:
        if no_plan := ledger.latest(NoPlan, day):
            content = {"status": "no-plan", "run": no_plan.run, "reason": no_plan.record.reason, "periods": []}
            _write(shares_file(market_dir, day), day, content, ledger, no_plan.position)
        if stored := ledger.fixing_plan(day):
            _write(shares_file(market_dir, day, stored.plan.late), day, _planned(stored), ledger, stored.position)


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
                "allocations": [each._asdict() for each in allocations(plan)],
                "proven": plan.proven,
                "failure": plan.failure,
            }
            for plan in (period.plan for period in stored.periods)
        ],
    }


def _format_at(ledger: Ledger, position: int) -> str:
    """That of the newest plan up to there, so that a day with no plan has the format that its readers expect."""
    earlier = [at for at, _ in ledger.index(Plan.kind) if at <= position]
    plan = ledger.entry(earlier[-1]).record if earlier else None
    return _FORMATS[plan.market.allocation if isinstance(plan, Plan) else "symmetric"]


def _write(path: Path, day: date, content: dict[str, Any], ledger: Ledger, position: int) -> None:
    checkpoint = ledger.checkpoint(covering=position)
    document = {
        "format": _format_at(ledger, position),
        "day": day.isoformat(),
        **content,
        "checkpoint": str(checkpoint),
        "verifier_key": str(ledger.key(checkpoint.size)),
    }
    for file, text in (
        (path.with_name("checkpoint.txt"), str(checkpoint)),
        (path, json.dumps(document, indent=2) + "\n"),
    ):
        if not file.exists() or file.read_bytes() != text.encode():  # a watcher must not see a change that is none
            write_whole({file: text.encode()})
