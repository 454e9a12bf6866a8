"""The days that a day's inputs are compared with."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

from tieline.domain.misreports.days import PlannedDay
from tieline.settlement.inputs.day import PlanTables
from tieline.settlement.inputs.folder import list_days, read_plan_files
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.inputs.repeats import may_repeat
from tieline.settlement.inputs.versions import NEWEST, Versions
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord

_RECENT_PLANS = 7  # a week has a day of each kind
_NEAREST_DELIVERIES = 14  # the settled days, on either side, in which a repeat is looked for
_FARTHEST = timedelta(days=28)


@dataclass(frozen=True)
class RecentDays:
    planned: list[PlannedDay] = field(default_factory=list)  # earlier ones, in order
    delivered: dict[date, dict[str, bytes]] = field(default_factory=dict)  # the delivery files of days on either side


def recent_days(ledger: Ledger, day: date, before: int | None = None) -> RecentDays:
    """Returns the days around `day` from the ledger, as it is or as it was `before` a position.

    It does not look in the folder, where anybody could add a day unseen.
    """
    revisions = _newest(ledger, SettlementRecord.kind, day, before)
    delivered = {}
    for other in sorted(revisions, key=lambda each: (abs(each - day), each))[:_NEAREST_DELIVERIES]:
        settlement = ledger.entry(revisions[other]).record
        assert isinstance(settlement, SettlementRecord)
        files = settlement.files.items()
        delivered[other] = {path: ledger.file(path, digest) for path, digest in files if may_repeat(path)}
    return RecentDays(recent_plans(ledger, day, before=before), delivered)


def recent_plans(
    ledger: Ledger | None, day: date, market_dir: Path | None = None, before: int | None = None
) -> list[PlannedDay]:
    """Returns the inputs of the latest planned days before `day`, in order.

    With `market_dir`, days that are not planned yet count too. One whose files have a fault is passed over.
    """
    stored = _newest(ledger, PlanRecord.kind, day, before) if ledger else {}
    known = {*stored, *(list_days(market_dir) if market_dir else ())}
    found = []
    for other in sorted(each for each in known if day - _FARTHEST <= each < day)[-_RECENT_PLANS:]:
        with suppress(InputProblems):
            if ledger and other in stored:
                plan = ledger.entry(stored[other]).record
                assert isinstance(plan, PlanRecord)
                found.append(_read(tuple(ledger.files(plan).items()), other, plan.versions, is_stored=True))
            elif market_dir:
                found.append(_read(tuple(read_plan_files(market_dir, other).items()), other, NEWEST, is_stored=False))
    return found


@lru_cache(maxsize=_RECENT_PLANS + 1)  # in a range, each day is a recent one of the next seven
def _read(files: Iterable[tuple[str, bytes]], day: date, versions: Versions, is_stored: bool) -> PlannedDay:
    return PlannedDay(PlanTables(dict(files), day, versions, has_passed=is_stored).day().periods)


def _newest(ledger: Ledger, kind: str, day: date, before: int | None) -> dict[date, int]:
    """Returns the position of each nearby day's newest record of that kind."""
    filed = ((date.fromisoformat(other), position) for position, other in ledger.index(kind) if other)
    return {
        other: position
        for other, position in filed
        if other != day and abs(other - day) <= _FARTHEST and (before is None or position < before)
    }
