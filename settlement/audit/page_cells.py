"""Cells that the bundle's pages and `audit explain` both show."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.domain.model.offers import Auction
from tieline.domain.money import to_cents
from tieline.settlement.base.formats import money, period_labels
from tieline.settlement.ledger.plan_records import PlannedPeriod, PlanRecord


def amount(value: float) -> str:
    return money(to_cents(value))


def quantity(value: float | None) -> str:
    """With all the digits that an input file is likely to have given."""
    return "" if value is None else f"{value:z,.12g}"


def moment(time: datetime, timezone: str = "UTC") -> str:
    return time.astimezone(ZoneInfo(timezone)).isoformat(" ", "seconds")


def proof_text(plan: PlanRecord) -> str:
    if plan.proved_at is None:
        return ""
    when = moment(plan.proved_at, plan.market.timezone)
    return f"The benefits were worked out further at {when}, on the inputs, χ and schedules of run {plan.proves}."


def versions_text(plan: PlanRecord) -> str:
    return f"version {plan.versions.inputs} of the inputs, and version {plan.versions.model} of the model"


def clock_times(periods: Sequence[PlannedPeriod]) -> list[str]:
    return period_labels([period.plan.period_start for period in periods])


def auction_title(auction: Auction) -> str:
    return f"{auction.product} {auction.direction}" if auction.product else auction.direction.capitalize()
