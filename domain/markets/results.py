"""What the markets give. Money is for the period's length; prices are per MWh, or per MW and hour."""

from dataclasses import dataclass, field
from typing import Literal

from tieline.domain.model.offers import Auction

Regime = Literal["existing", "coordinated"]
REGIMES: tuple[Regime, ...] = ("existing", "coordinated")
MARKETS = ("reserve", "day-ahead", "balancing")
SURPLUS_PARTS = ("consumer_surplus", "producer_surplus", "congestion_rent")


@dataclass(frozen=True)
class Purchase:
    """What one reserve auction bought, but for its bids."""

    unit_mw: dict[str, float]
    shortage_mw: dict[str, float]  # by area, in a market with a price for it
    exchange_mw: dict[str, float]  # by border, from its first area to its second


@dataclass(frozen=True)
class Schedule:
    """The outcome of the reserve and day-ahead markets, which the plan freezes."""

    forward_share: dict[str, float]  # χ, by border, from its first area to its second
    reverse_share: dict[str, float]  # the same, unless allocation is directional
    frozen_borders: tuple[str, ...]  # their tie lines keep `flow_mw` in real time
    reserve: dict[Auction, Purchase]
    dispatch_mw: dict[str, float]  # by unit
    renewable_mw: dict[str, float]  # by plant
    flow_mw: dict[str, float]  # by line
    bid_mw: dict[str, float] = field(default_factory=dict)  # reserved, by bid; voluntary ones are left out

    @property
    def reserve_share(self) -> dict[str, float]:
        """The larger of each border's two shares."""
        return {border: max(share, self.reverse_share[border]) for border, share in self.forward_share.items()}

    def shares(self, border: str) -> tuple[float, float]:
        return self.forward_share[border], self.reverse_share[border]


@dataclass(frozen=True)
class ScheduleCost:
    """What a schedule costs in each market, and in expectation (4a)."""

    reserve: float
    day_ahead: float
    balancing: dict[str, float]  # by scenario
    expected: float
    last_resort_mw: float  # the most that any scenario needs

    def in_scenario(self, scenario: str) -> float:
        return self.reserve + self.day_ahead + self.balancing[scenario]


@dataclass(frozen=True)
class CrossingValue:
    """As `BorderValue`, for one direction."""

    capacity_mw: float
    reserve_value: float
    energy_value: float


@dataclass(frozen=True)
class BorderValue:
    """A border's capacity, and what one more MW of it is worth per hour in each market."""

    capacity_mw: float  # of its wider direction
    reserve_value: float  # the up and the down price difference, added
    energy_value: float  # the day-ahead shadow prices of its tie lines, weighted by capacity
    by_direction: tuple[CrossingValue, CrossingValue] | None = None  # where capacity or allocation goes by direction

    @property
    def capacities_mw(self) -> tuple[float, float]:
        forward, reverse = self.by_direction or (self, self)
        return forward.capacity_mw, reverse.capacity_mw


@dataclass(frozen=True)
class Outcome:
    """A schedule after delivery: balancing cleared on the actual output, and all three markets priced."""

    surplus: dict[str, dict[str, dict[str, float]]]  # by area, then MARKETS, then SURPLUS_PARTS
    market_cost: dict[str, float]  # by MARKETS; minus the sum of that market's surpluses
    reserve_price: dict[Auction, dict[str, float]]  # by area
    day_ahead_price: dict[str, float]  # by bus
    balancing_price: dict[str, float]
    regulation_mw: dict[str, float]  # by unit; up is positive
    renewable_mw: dict[str, float]  # by plant, after spillage
    flow_mw: dict[str, float]  # by line, in real time
    exchange_mw: dict[str, float]  # by border: real-time less day-ahead flow, from its first area to its second
    shed_mw: dict[str, float]  # by bus, where there is any
    last_resort_mw: dict[str, float]  # by bus, where there is any; a shortage is positive
    activation_mw: dict[str, float] = field(default_factory=dict)  # by bid, where there is any


@dataclass(frozen=True)
class Shortfall:
    """Why the existing market cannot clear."""

    area: str
    lacking: str  # "upward reserve", "downward reserve", "energy", or "demand" when output cannot go low enough
    missing_mw: float
