"""A day's newest revision as the desk is told of it, stored or only previewed, with whether it may be billed."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.records import SettledPeriod, Settlement, StoredSettlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.settle_steps import compute_settlement, prepare_settlement, settlement_record


@dataclass(frozen=True)
class Revision:
    day: date
    run: int | None  # none while it is not stored
    settlement: Settlement
    periods: tuple[SettledPeriod, ...]
    held_because: list[str]


def revision_of(market_dir: Path, stored: StoredSettlement) -> Revision:
    with open_ledger(market_dir) as ledger:
        reasons = Controls(ledger).reasons_to_hold(stored.day, stored.settlement)
    return Revision(stored.day, stored.run, stored.settlement, stored.periods, reasons)


def preview_revision(market_dir: Path, day: date, reason: str | None, map_periods: Map = map) -> Revision:
    """What `settle` would store. It writes nothing, not even the record of a failure."""
    request = prepare_settlement(market_dir, day, reason, preview=True)
    if isinstance(request, StoredSettlement):
        return revision_of(market_dir, request)
    computed = compute_settlement(request, map_periods)
    with open_ledger(market_dir) as ledger:
        settlement = settlement_record(ledger, request, computed, utc_now())
        return Revision(day, None, settlement, computed.periods, Controls(ledger).reasons_to_hold(day, settlement))
