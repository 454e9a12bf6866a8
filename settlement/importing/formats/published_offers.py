"""The forms in which every reader gives bids and day-ahead curves."""

from typing import NamedTuple

from tieline.settlement.inputs.problems import Unreadable, quoted

INDIVISIBLE = "cannot be taken in part"
NEEDS = "left out, as they are an operator's needs and not bids"
_SYMBOLS = {"€": "EUR", "$": "USD", "£": "GBP"}


class PublishedBid(NamedTuple):
    name: str
    place: str  # a bus, an area or an EIC code; empty if the file does not say
    direction: str  # up, down or both
    mw: float
    capacity_price: float | None
    energy_price: float | None
    product: str = ""  # the kind of reserve, as published
    variant: str = ""  # of that product; bids of different variants may have the same name
    condition: str = ""  # what it asks that the markets do not model


class OrderCurve(NamedTuple):
    place: str
    side: str
    steps: tuple[tuple[float, float], ...]  # each price, with its own MW


def require_currency(stated: str, currency: str) -> None:
    if _SYMBOLS.get(stated, stated.upper()) != currency:
        raise Unreadable(f"has prices in {quoted(stated)}, but the market is in {currency}")
