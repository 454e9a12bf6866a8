"""A simple random sample of days, and the total that it points to."""

import math
import statistics
from collections.abc import Sequence
from datetime import date
from hashlib import sha256
from typing import NamedTuple

from tieline.domain.money import format_cents


class Sample(NamedTuple):
    """How many days to draw, and the seed of the draw."""

    size: int
    seed: int

    def draw(self, days: Sequence[date]) -> list[date]:
        """Draws the days, and returns them in order.

        Each day's lot follows from the seed alone, so a larger sample contains a smaller one, on any machine.
        """
        by_lot = sorted(days, key=lambda day: sha256(f"{self.seed} {day}".encode()).digest())
        return sorted(by_lot[: self.size])


def estimate(cents: Sequence[int], population: int) -> dict[str, str | None]:
    """Estimates the sum over `population` days from those drawn without replacement, with its standard error.

    A single day of several has no standard error.

    >>> estimate([100, 300], population=4)
    {'total': '8.00', 'standard_error': '2.83'}
    """
    count = len(cents)
    error = None
    if count == population:
        error = format_cents(0)
    elif count > 1:
        not_drawn = 1 - count / population
        error = format_cents(round(population * statistics.stdev(cents) * math.sqrt(not_drawn / count)))
    return {"total": format_cents(round(population * sum(cents) / count)), "standard_error": error}
