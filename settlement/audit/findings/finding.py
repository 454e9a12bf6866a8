"""One thing that a regulator should look at."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from tieline.settlement.ledger.records import WarningKind

Kind = Literal[
    WarningKind,
    "missing-day",
    "late",
    "replanned",
    "rules-changed",
    "grid-changed",
    "revised",
    "held",
    "annulled",
    "clock",
    "share-file",
    "own-allocation",
    "domain-changed",
    "unauthorised",
    "favourable-errors",
    "reissued",
]


@dataclass(frozen=True)
class PeriodPlace:
    plan_run: int
    number: int  # from 0
    start: datetime


@dataclass(frozen=True)
class Finding:
    kind: Kind
    day: date | None
    text: str
    at_stake: int | None = None  # cents
    currency: str | None = None
    period: PeriodPlace | None = None  # the one that has most to do with it
    is_estimate: bool = False
    party: str | None = None  # whose inputs it is about
    covers_the_day: bool = False  # its amount includes that of the day's other findings of its kind
    is_still_held: bool = False


def by_money(findings: Iterable[Finding]) -> list[Finding]:
    """Sorts findings with the most money at stake first, and those with no amount last."""
    return sorted(
        findings, key=lambda each: (each.at_stake is None, -(each.at_stake or 0), each.day or date.min, each.kind)
    )
