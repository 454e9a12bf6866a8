"""The reserve products of a market, and the limits on where they are held."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from tieline.domain.model.offers import DIRECTIONS, UNNAMED_PRODUCT, Auction


@dataclass(frozen=True)
class ReserveProduct:
    """A kind of reserve, such as aFRR, with its own two auctions and its own share χ on each border.

    Under exchange all areas' requirements are met at once. Under sharing each is met on its own, and may count all the
    reserve that was bought.
    """

    name: str
    cooperation: Literal["exchange", "sharing"] = "exchange"
    shortage_price: float | None = None  # the market's, unless it is stated
    max_share: float | None = None  # the cap on its own χ

    @property
    def auctions(self) -> tuple[Auction, ...]:
        return tuple(Auction(self.name, direction) for direction in DIRECTIONS)


ONE_PRODUCT = (ReserveProduct(UNNAMED_PRODUCT),)  # of a market that names none


@dataclass(frozen=True, order=True)
class ReserveLimit:
    """The least or the most that an auction may hold in a group of areas. Shortage counts toward a minimum only."""

    auction: Auction
    areas: tuple[str, ...]  # sorted
    kind: Literal["minimum", "maximum"]
    mw: float
    origin: str = field(default="", compare=False)  # where it was stated, for messages


def tightest(limits: Iterable[ReserveLimit]) -> list[ReserveLimit]:
    """Keeps one limit of each kind for each auction and group: the highest minimum, and the lowest maximum."""
    kept: dict[object, ReserveLimit] = {}
    for limit in sorted(limits):
        key = (limit.auction, limit.areas, limit.kind)
        if limit.kind == "minimum" or key not in kept:
            kept[key] = limit
    return list(kept.values())


def shortage_prices(products: Iterable[ReserveProduct], default: float | None) -> dict[str, float]:
    """Returns each product's price for a shortage. A product of which no area may fall short is left out."""
    prices = {product.name: product.shortage_price or default for product in products}
    return {name: price for name, price in prices.items() if price is not None}
