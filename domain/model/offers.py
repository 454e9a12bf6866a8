"""What is offered in the three markets. Energy is priced per MWh, reserve per MW and hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
UNNAMED_PRODUCT = ""  # of a market that buys only one


class Auction(NamedTuple):
    """One reserve product in one direction. Each clears on its own."""

    product: str
    direction: Direction

    @property
    def label(self) -> str:
        return f"{self.direction}ward {self.product or 'reserve'}"


UP, DOWN = (Auction(UNNAMED_PRODUCT, direction) for direction in DIRECTIONS)


class Offer(NamedTuple):
    """The reserve that a unit offers in one auction."""

    mw: float
    price: float


@dataclass(frozen=True)
class Unit:
    """A dispatchable unit."""

    name: str
    bus: str
    capacity_mw: float
    energy_price: float
    reserve: Mapping[Auction, Offer]  # for each of its period's auctions

    @property
    def offers_reserve(self) -> bool:
        return any(offer.mw for offer in self.reserve.values())

    def scaled_reserve(self, factor: float) -> dict[Auction, Offer]:
        """Returns the unit's reserve offers with their MW multiplied by `factor`."""
        return {auction: Offer(factor * offer.mw, offer.price) for auction, offer in self.reserve.items()}


@dataclass(frozen=True, order=True)
class Order:
    """A step of a day-ahead curve, which stays as it is in real time.

    The markets dispatch it like a unit with no reserve. A buy order is demand, and an offer to go without it: what is
    dispatched of it is what stays unfilled.
    """

    bus: str
    side: Literal["buy", "sell"]
    energy_price: float
    capacity_mw: float

    def accepted_mw(self, dispatch_mw: float) -> float:
        """Converts the order's dispatch to the MW that it bought or sold. It is its own inverse."""
        return dispatch_mw if self.side == "sell" else self.capacity_mw - dispatch_mw


@dataclass(frozen=True)
class Plant:
    """A renewable plant, which offers its uncertain output at no cost."""

    name: str
    bus: str
    capacity_mw: float


@dataclass(frozen=True)
class Bid:
    """An offer of balancing energy that does not depend on any unit's dispatch.

    Activation costs `energy_price` upward, and earns it downward. With no `capacity_price` the bid is voluntary: never
    reserved, and always there.
    """

    name: str
    bus: str
    direction: Direction
    mw: float
    capacity_price: float | None
    energy_price: float
    product: str = UNNAMED_PRODUCT

    @property
    def auction(self) -> Auction | None:
        """The reserve auction that the bid competes in. None if it is voluntary."""
        return None if self.capacity_price is None else Auction(self.product, self.direction)

    @property
    def sign(self) -> int:
        """1 if activating the bid puts energy into the grid, and −1 if it takes energy out."""
        return 1 if self.direction == "up" else -1
