"""The part of a cost that is priced by a setting, and not by anybody's offer."""

from collections.abc import Mapping
from math import fsum
from typing import Protocol

from tieline.domain.markets.results import Outcome, Schedule
from tieline.domain.model.products import ReserveProduct

PENALTIES = ("lost_load", "reserve_shortage", "last_resort")


class PenaltyTerms(Protocol):
    """The prices of the penalties, as both a period and a stored plan have them."""

    @property
    def value_of_lost_load(self) -> float: ...
    @property
    def reserve_shortage_price(self) -> float | None: ...
    @property
    def shortage_prices(self) -> Mapping[str, float]: ...
    @property
    def last_resort_price(self) -> float: ...


def penalty_prices(terms: PenaltyTerms) -> dict[str, float]:
    """Returns the market's price for each of the PENALTIES. A product may have a shortage price of its own."""
    rates = (terms.value_of_lost_load, terms.reserve_shortage_price or 0.0, terms.last_resort_price)
    return dict(zip(PENALTIES, rates, strict=True))


def penalty_costs(terms: PenaltyTerms, hours: float, schedule: Schedule, outcome: Outcome) -> dict[str, float]:
    """Returns what each of the PENALTIES cost in one delivered period."""
    shortages = []
    for product, price in terms.shortage_prices.items():
        purchases = [schedule.reserve[auction] for auction in ReserveProduct(product).auctions]
        shortages.append(price * fsum(mw for bought in purchases for mw in bought.shortage_mw.values()))
    return {
        "lost_load": terms.value_of_lost_load * fsum(outcome.shed_mw.values()) * hours,
        "reserve_shortage": fsum(shortages) * hours,
        "last_resort": terms.last_resort_price * fsum(map(abs, outcome.last_resort_mw.values())) * hours,
    }
