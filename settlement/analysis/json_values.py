"""An analysis's JSON document, and its values as a report prints them."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from tieline.settlement.base.formats import period_labels

Json = dict[str, Any]  # what `--json` prints


def money(amount: str | Decimal) -> str:
    """A document's decimal string, with its thousands separated."""
    return f"{Decimal(amount):,.2f}"


def clock_times(periods: Sequence[Json]) -> list[str]:
    return period_labels([datetime.fromisoformat(period["period_start"]) for period in periods])
