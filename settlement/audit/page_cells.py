"""Cells that the bundle's pages and `audit explain` both show."""

from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from tieline.domain.model.offers import Auction
from tieline.domain.model.rules import Fairness
from tieline.domain.money import to_cents
from tieline.settlement.base.formats import money, period_labels
from tieline.settlement.ledger.decisions import Rulebook
from tieline.settlement.ledger.plan_records import PlannedPeriod, PlanRecord
from tieline.settlement.ledger.reading import Ledger


def amount(value: float) -> str:
    return money(to_cents(value))


def quantity(value: float | None) -> str:
    """Writes a number with all the digits that an input file is likely to have given."""
    return "" if value is None else f"{value:z,.12g}"


def proportion_text(proportion: float) -> str:
    """Writes a proportion with enough digits to work out a benefit to the cent."""
    return f"{proportion:.8f}"


def fairness_text(fairness: Fairness) -> str:
    if isinstance(fairness, str):
        return fairness
    return ", ".join(f"{party} {quantity(weight)}" for party, weight in fairness.items())


def market_timezone(ledger: Ledger, day: date | None = None) -> str:
    """Returns the zone that an audit gives its times in: that of the day's plan, or else the market's newest."""
    if plan := ledger.latest(PlanRecord, day) or ledger.latest(PlanRecord):
        return plan.record.market.timezone
    if rulebook := ledger.latest(Rulebook):
        return str(rulebook.record.terms.settings.get("timezone", "UTC"))
    return "UTC"


def moment(time: datetime, timezone: str) -> str:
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
