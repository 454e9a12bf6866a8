"""An analysis's JSON document, and its values as a report prints them."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from tieline.settlement.base.formats import period_labels

Json = dict[str, Any]  # what `--json` prints


def money(amount: str | Decimal) -> str:
    """A document's decimal string, with its thousands separated."""
    return f"{Decimal(amount):,.2f}"


def clock_times(periods: Sequence[Json]) -> list[str]:
    """With their dates, if they are of several days."""
    starts = [datetime.fromisoformat(period["period_start"]) for period in periods]
    if starts[0].date() == starts[-1].date():
        return period_labels(starts)
    days = groupby(starts, key=datetime.date)
    return [f"{day} {label}" for day, of_day in days for label in period_labels(list(of_day))]
