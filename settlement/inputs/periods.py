"""The periods of a delivery day, which has 23 or 25 hours when the clocks change."""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import period_labels
from tieline.settlement.inputs import limits


def local_time(moment: datetime, zone: tzinfo) -> datetime:
    """The moment with the zone's offset as a fixed one: within a zone, Python takes the two autumn 02:00s as equal."""
    return moment.astimezone(timezone(moment.astimezone(zone).utcoffset() or timedelta()))


def period_starts(day: date, zone: tzinfo, minutes: int) -> tuple[datetime, ...]:
    if day.year not in limits.YEARS:
        raise BadInputError(f"{day}: the day must be in the years {limits.YEARS[0]} to {limits.YEARS[-1]}.")
    first, end = (datetime.combine(day + timedelta(days), time(), zone).astimezone(UTC) for days in (0, 1))
    step = timedelta(minutes=minutes)
    return tuple(local_time(first + index * step, zone) for index in range((end - first) // step))


def labels_by_start(starts: tuple[datetime, ...]) -> dict[datetime, str]:
    return dict(zip(starts, period_labels(starts), strict=True))
