"""The part of a cost that is priced by a setting, and not by anybody's offer."""

from collections.abc import Mapping
from math import fsum
from typing import Protocol

from tieline.domain.markets.results import Outcome, Schedule

PENALTIES = ("lost_load", "reserve_shortage", "last_resort")


class PenaltyTerms(Protocol):
    """A period, or the terms that a plan stores."""

    @property
    def value_of_lost_load(self) -> float: ...
    @property
    def reserve_shortage_price(self) -> float | None: ...
    @property
    def last_resort_price(self) -> float: ...


def penalty_prices(terms: PenaltyTerms) -> dict[str, float]:
    rates = (terms.value_of_lost_load, terms.reserve_shortage_price or 0.0, terms.last_resort_price)
    return dict(zip(PENALTIES, rates, strict=True))


def penalty_costs(prices: Mapping[str, float], hours: float, schedule: Schedule, outcome: Outcome) -> dict[str, float]:
    """`prices` are by cause."""
    mw = {
        "lost_load": fsum(outcome.shed_mw.values()),
        "reserve_shortage": fsum(mw for bought in schedule.reserve.values() for mw in bought.shortage_mw.values()),
        "last_resort": fsum(map(abs, outcome.last_resort_mw.values())),
    }
    return {cause: prices[cause] * mw[cause] * hours for cause in PENALTIES}
