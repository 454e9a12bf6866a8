"""Cells that the bundle's pages and `audit explain` both show."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.domain.money import to_cents
from tieline.settlement.base.formats import money, period_labels
from tieline.settlement.ledger.records import PlannedPeriod, SettledPeriod
from tieline.settlement.reporting.page import Cell, Table


def facts(title: str, values: dict[str, Cell], note: str = "") -> Table:
    return Table(title, (), [(name, value) for name, value in values.items() if value], note, text_columns=2)


def amount(value: float) -> str:
    return money(to_cents(value))


def quantity(value: float | None) -> str:
    """With all the digits that an input file is likely to have given."""
    return "" if value is None else f"{value:z,.12g}"


def moment(time: datetime, timezone: str = "UTC") -> str:
    return time.astimezone(ZoneInfo(timezone)).isoformat(" ", "seconds")


def clock_times(periods: Sequence[PlannedPeriod]) -> list[str]:
    return period_labels([period.plan.period_start for period in periods])


def period_flags(planned: PlannedPeriod, settled: Sequence[SettledPeriod]) -> list[str]:
    plan, outcomes = planned.plan, [outcome for period in settled for outcome in period.outcomes.values()]
    flags = {
        "unproven": not plan.proven,
        "existing market kept": plan.kept_existing,
        "fallback shares": planned.share_basis != "period",
        "last resort in a scenario": plan.existing_cost.last_resort_mw or plan.coordinated_cost.last_resort_mw,
        "last resort used": any(outcome.last_resort_mw for outcome in outcomes),
    }
    return [flag for flag, applies in flags.items() if applies]
