"""An analysis's JSON document, and its values as a report prints them."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from tieline.settlement.base.formats import period_labels

Json = dict[str, Any]  # what `--json` prints


def money(amount: str | Decimal) -> str:
    """Prints a document's decimal string with its thousands separated."""
    return f"{Decimal(amount):,.2f}"


def gains_or_loses(gain: str | Decimal, gains: str = "gains", loses: str = "loses") -> str:
    """Puts a gain into words, with a verb in place of its sign.

    >>> gains_or_loses("-1000.00"), gains_or_loses("2.50", "gained", "lost")
    ('loses 1,000.00', 'gained 2.50')
    """
    amount = Decimal(gain)
    return f"{loses if amount < 0 else gains} {money(abs(amount))}"


def clock_times(periods: Sequence[Json]) -> list[str]:
    """Labels periods by their local start times, and by their dates too if they are of several days."""
    starts = [datetime.fromisoformat(period["period_start"]) for period in periods]
    if starts[0].date() == starts[-1].date():
        return period_labels(starts)
    days = groupby(starts, key=datetime.date)
    return [f"{day} {label}" for day, of_day in days for label in period_labels(list(of_day))]
