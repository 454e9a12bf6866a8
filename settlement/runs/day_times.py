"""When things happen in a market's day. All arithmetic is in UTC, so that a clock change moves nothing."""

from datetime import UTC, date, datetime, timedelta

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
    """The day whose gate is the first after `moment`."""
    day = moment.astimezone(settings.zone).date()
    while gate(settings, day) <= moment:
        day += ONE_DAY
    return day


def planning_cron(settings: Settings) -> str:
    """When planning starts, on the market's clock."""
    start = datetime.combine(date(2000, 1, 2), settings.gate_closure) - PLANNING_LEAD
    return f"{start.minute} {start.hour} * * *"


def planning_since(settings: Settings, moment: datetime) -> timedelta:
    """For how long the next gate's planning should have been running. Negative before it starts."""
    return moment - (gate(settings, next_delivery_day(settings, moment)) - PLANNING_LEAD)


def planning_deadline(settings: Settings, day: date, now: datetime, asked: datetime | None) -> datetime | None:
    """When a plan must be stored. No deadline lies beyond a gate that is still ahead."""
    closure = gate(settings, day)
    if closure <= now:
        return asked
    if asked is not None:
        return min(asked, closure)
    return closure - min(GATE_MARGIN, (closure - now) / 2)


def are_shares_being_taken(gate_closure: datetime, now: datetime) -> bool:
    """From then on the schedule replaces no plan."""
    return now >= gate_closure - GATE_MARGIN


def proving_deadline(settings: Settings, day: date, now: datetime) -> datetime | None:
    """When the schedule's proof must end: before the next planning starts, and soon after the day's delivery.

    None if this is no time to start one.
    """
    free_until = gate(settings, next_delivery_day(settings, now)) - PLANNING_LEAD - GATE_MARGIN
    if now < gate(settings, day) or free_until - now < _SHORTEST_PROOF:
        return None
    return min(free_until, max(delivery_end(settings, day), now + _PROOF_AFTER_DELIVERY))


def days_between(first: date, last: date) -> list[date]:
    return [first + ONE_DAY * offset for offset in range((last - first).days + 1)]


def delivery_end(settings: Settings, day: date) -> datetime:
    return end_of_day(day, settings.timezone)


def clock_behind(ledger_time: datetime) -> str:
    return (
        f"This clock is behind the ledger's last run, at {ledger_time.isoformat(' ', 'minutes')}, so gates are judged "
        "by that time. Put the clock right. If it is right, and that run's was wrong, run `tieline audit reset-clock`."
    )
