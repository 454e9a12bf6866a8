"""When things happen in a market's day. All arithmetic is in UTC, so that a clock change moves nothing."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from tieline.settlement.controls.standing import end_of_day
from tieline.settlement.inputs.settings import Settings

GATE_MARGIN = timedelta(minutes=5)  # for the market operators to take the shares
PLANNING_LEAD = timedelta(hours=2)  # more than the hour that a clock change can take from it
_SHORTEST_PROOF = timedelta(minutes=30)
_PROOF_AFTER_DELIVERY = timedelta(hours=1)

ONE_DAY = timedelta(days=1)


def gate(settings: Settings, day: date) -> datetime:
    return settings.gate(day).astimezone(UTC)


def next_delivery_day(settings: Settings, moment: datetime) -> date:
    """Returns the day whose gate is the first after `moment`."""
    day = moment.astimezone(settings.zone).date()
    while gate(settings, day) <= moment:
        day += ONE_DAY
    return day


def planning_cron(settings: Settings) -> str:
    """Returns the cron schedule on which planning starts, in the market's time zone."""
    start = datetime.combine(date(2000, 1, 2), settings.gate_closure) - PLANNING_LEAD
    return f"{start.minute} {start.hour} * * *"


def planning_since(settings: Settings, moment: datetime) -> timedelta:
    """Returns for how long the next gate's planning should have been running. It is negative before the start."""
    return moment - (gate(settings, next_delivery_day(settings, moment)) - PLANNING_LEAD)


def planning_deadline(settings: Settings, day: date, now: datetime, asked: datetime | None) -> datetime | None:
    """Returns the time by which a plan must be stored, if any. It is never after a gate that is still ahead."""
    closure = gate(settings, day)
    if closure <= now:
        return asked
    if asked is not None:
        return min(asked, closure)
    return closure - min(GATE_MARGIN, (closure - now) / 2)


def are_shares_being_taken(gate_closure: datetime, now: datetime) -> bool:
    """Returns whether the last minutes before the gate have begun, in which the scheduler replaces no plan."""
    return now >= gate_closure - GATE_MARGIN


def proving_deadline(settings: Settings, day: date, now: datetime) -> datetime | None:
    """Returns when the scheduler's proof must end, or None if this is no time to start one.

    It ends before the next planning starts, and soon after the day's delivery.
    """
    free_until = gate(settings, next_delivery_day(settings, now)) - PLANNING_LEAD - GATE_MARGIN
    if now < gate(settings, day) or free_until - now < _SHORTEST_PROOF:
        return None
    return min(free_until, max(delivery_end(settings, day), now + _PROOF_AFTER_DELIVERY))


def days_between(first: date, last: date) -> list[date]:
    return [first + ONE_DAY * offset for offset in range((last - first).days + 1)]


def delivery_end(settings: Settings, day: date) -> datetime:
    return end_of_day(day, settings.timezone)


def on_market_clock(moment: datetime, timezone: str) -> str:
    """Writes a time for a message, in the market's time zone and with its offset: `2026-01-14 07:30+01:00`."""
    return moment.astimezone(ZoneInfo(timezone)).isoformat(" ", "minutes")


def clock_behind(ledger_time: datetime, timezone: str) -> str:
    """Returns the warning that this machine's clock is behind the ledger's time."""
    return (
        f"This clock is behind the ledger's last run, at {on_market_clock(ledger_time, timezone)}, so gates are judged "
        "by that time. Put the clock right. If it is right, and that run's was wrong, run `tieline audit reset-clock`."
    )
