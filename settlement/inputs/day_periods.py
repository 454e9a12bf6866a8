"""The periods of a delivery day, which has 23 or 25 hours when the clocks change."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import period_labels
from tieline.settlement.inputs import limits

_MOST_LISTED = 25


def local_time(moment: datetime, zone: tzinfo) -> datetime:
    """Returns the moment in local time, with a fixed offset.

    The offset must be fixed because, within one zone, Python takes the two autumn 02:00s as equal.
    """
    return moment.astimezone(timezone(moment.astimezone(zone).utcoffset() or timedelta()))


def period_starts(day: date, zone: tzinfo, minutes: int) -> tuple[datetime, ...]:
    """Returns the start of each period of a day, in local time with a fixed offset."""
    if day.year not in limits.YEARS:
        raise BadInputError(f"{day}: the day must be in the years {limits.YEARS[0]} to {limits.YEARS[-1]}.")
    first, end = (datetime.combine(day + timedelta(days), time(), zone).astimezone(UTC) for days in (0, 1))
    step = timedelta(minutes=minutes)
    return tuple(local_time(first + index * step, zone) for index in range((end - first) // step))


def labels_by_start(starts: tuple[datetime, ...]) -> dict[datetime, str]:
    return dict(zip(starts, period_labels(starts), strict=True))


def periods_named(text: str, starts: Sequence[datetime]) -> list[int]:
    """Returns the numbers of the periods that `--period` names: a local time, with or without its date and offset.

    `02:00` names both periods of that name when the clocks go back, and `02:00+01:00` one of them.
    """
    written = re.sub(r"^(\d:)", r"0\1", text.strip())
    try:
        if len(written) > len("18:00:00+01:00"):
            wanted = datetime.fromisoformat(written)
        else:
            wanted = datetime.combine(starts[0].date(), time.fromisoformat(written))
    except ValueError:
        raise BadInputError(f"--period {text!r} is not a time; write it as 18:00 or 18:00+01:00.") from None
    comparable = starts if wanted.tzinfo else [start.replace(tzinfo=None) for start in starts]
    numbers = [number for number, start in enumerate(comparable) if start == wanted]
    if not numbers:
        labels = period_labels(starts)
        known = ", ".join(labels if len(labels) <= _MOST_LISTED else [*labels[:3], "…", labels[-1]])
        raise BadInputError(f"--period {text}: no period starts then. The day's periods start at {known}.")
    return numbers
