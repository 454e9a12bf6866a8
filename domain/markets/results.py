"""What the markets give. Money is for the period's length; prices are per MWh, or per MW and hour."""

from dataclasses import dataclass, field, replace
from math import fsum
from typing import Literal

from tieline.domain.model.offers import UNNAMED_PRODUCT, Auction
from tieline.domain.model.period import Period
from tieline.domain.model.products import ReserveLimit

Regime = Literal["existing", "coordinated"]
REGIMES: tuple[Regime, ...] = ("existing", "coordinated")
MARKETS = ("reserve", "day-ahead", "balancing")
SURPLUS_PARTS = ("consumer_surplus", "producer_surplus", "congestion_rent")
SHARE_DECIMALS = 13


@dataclass(frozen=True)
class Purchase:
    """What one reserve auction bought from units, went without, and exchanged. Its bids are in `Schedule.bid_mw`."""

    unit_mw: dict[str, float]
    shortage_mw: dict[str, float]  # by area, in a market with a price for it
    exchange_mw: dict[str, float]  # by border, from its first area to its second; 0 under sharing
    shared_mw: dict[str, dict[str, float]] = field(default_factory=dict)  # then, the same for each area that is served

    def most_sent_mw(self, border: str) -> tuple[float, float]:
        """Returns the most MW that the border's first area holds for anyone across it, and the same for its second."""
        exchanges = [each[border] for each in (self.exchange_mw, *self.shared_mw.values())]
        return max(0.0, *exchanges), max(0.0, -min(exchanges))


@dataclass(frozen=True)
class Shares:
    """The share χ of each border, in each direction."""

    forward_share: dict[str, float]  # χ, by border, from its first area to its second
    reverse_share: dict[str, float]  # the same, unless allocation is directional

    @property
    def reserve_share(self) -> dict[str, float]:
        """The larger of each border's two shares."""
        return {border: max(share, self.reverse_share[border]) for border, share in self.forward_share.items()}

    def shares(self, border: str) -> tuple[float, float]:
        return self.forward_share[border], self.reverse_share[border]


def existing_shares(period: Period) -> dict[str, Shares]:
    """Returns the shares that hold without cooperation, by product."""
    by_product = {}
    for product in period.products:
        shares = {border.name: period.existing_share(border, product) for border in period.borders}
        by_product[product.name] = Shares(shares, shares)
    return by_product


@dataclass(frozen=True)
class Schedule(Shares):
    """The outcome of the reserve and day-ahead markets, which the plan freezes.

    Its `forward_share` and `reverse_share` are the sums over all products.
    """

    frozen_borders: tuple[str, ...]  # their cross-border lines keep `flow_mw` in real time
    reserve: dict[Auction, Purchase]
    dispatch_mw: dict[str, float]  # by unit
    renewable_mw: dict[str, float]  # by plant
    flow_mw: dict[str, float]  # by line
    bid_mw: dict[str, float] = field(default_factory=dict)  # reserved, by bid; voluntary ones are left out
    product_shares: dict[str, Shares] = field(default_factory=dict)  # where the market names its products
    order_mw: tuple[float, ...] = ()  # what each of the period's orders bought or sold
    ram_taken_mw: dict[str, float] = field(default_factory=dict)  # by row of the domain, where the shares take any

    @property
    def by_product(self) -> dict[str, Shares]:
        """Each product's shares, also in a market whose one product has no name."""
        return self.product_shares or {UNNAMED_PRODUCT: Shares(self.forward_share, self.reverse_share)}

    def with_shares(self, by_product: dict[str, Shares]) -> "Schedule":
        """Returns the schedule with these shares for its products, and their sums as its own."""
        named = {product: shares for product, shares in by_product.items() if product != UNNAMED_PRODUCT}
        forward = _added([shares.forward_share for shares in by_product.values()])
        reverse = _added([shares.reverse_share for shares in by_product.values()])
        return replace(self, forward_share=forward, reverse_share=reverse, product_shares=named)


def _added(shares: list[dict[str, float]]) -> dict[str, float]:
    if len(shares) == 1:
        return shares[0]
    return {border: round(fsum(each[border] for each in shares), SHARE_DECIMALS) for border in shares[0]}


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
class DirectionValue:
    """The capacity of one direction of a border, and what one more MW of it is worth per hour in each market."""

    capacity_mw: float
    reserve_value: float
    energy_value: float


@dataclass(frozen=True)
class BorderValue:
    """A border's capacity, and what one more MW of it is worth per hour in each market."""

    capacity_mw: float  # of its wider direction
    reserve_value: float  # the up and the down price difference, added; of the product for which that is most
    energy_value: float  # the day-ahead shadow prices of its cross-border lines, weighted by capacity
    by_direction: tuple[DirectionValue, DirectionValue] | None = None  # where capacity or allocation goes by direction
    reserve_value_by_product: dict[str, tuple[float, float]] = field(default_factory=dict)  # in each direction

    @property
    def capacities_mw(self) -> tuple[float, float]:
        forward, reverse = self.by_direction or (self, self)
        return forward.capacity_mw, reverse.capacity_mw


@dataclass(frozen=True)
class Outcome:
    """A schedule after delivery: balancing cleared on the actual output, and all three markets priced."""

    surplus: dict[str, dict[str, dict[str, float]]]  # by area, then MARKETS, then SURPLUS_PARTS
    market_cost: dict[str, float]  # by MARKETS; minus the sum of that market's surpluses
    reserve_price: dict[Auction, dict[str, float]]  # by area; under sharing, the sum of its `shared_price`
    day_ahead_price: dict[str, float]  # by bus
    balancing_price: dict[str, float]
    regulation_mw: dict[str, float]  # by unit; up is positive
    renewable_mw: dict[str, float]  # by plant, after spillage
    flow_mw: dict[str, float]  # by line, in real time
    exchange_mw: dict[str, float]  # by border: real-time less day-ahead flow, from its first area to its second
    shed_mw: dict[str, float]  # by bus, where there is any
    last_resort_mw: dict[str, float]  # by bus, where there is any; a shortage is positive
    activation_mw: dict[str, float] = field(default_factory=dict)  # by bid, where there is any
    # Under sharing: by the area that is served, and then by area.
    shared_price: dict[Auction, dict[str, dict[str, float]]] = field(default_factory=dict)
    # Where an auction has limits: by area, what they add to the price that its offers and bids are paid.
    limit_price: dict[Auction, dict[str, float]] = field(default_factory=dict)
    # Where the market names its products: by area, then product, then SURPLUS_PARTS.
    reserve_surplus: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    # By row of the domain, where it has a shadow price: what one more MW of its RAM would save.
    day_ahead_row_price: dict[str, float] = field(default_factory=dict)
    balancing_row_price: dict[str, float] = field(default_factory=dict)
    row_ram_mw: dict[str, float] = field(default_factory=dict)  # of those rows, before anything is set aside


@dataclass(frozen=True)
class Shortfall:
    """Something that an area lacks, so that the markets cannot clear."""

    area: str
    lacking: str  # "upward reserve", "downward reserve", "energy", or "demand" when output cannot go low enough
    missing_mw: float
    limits: tuple[ReserveLimit, ...] = ()  # one that cannot be kept, whose group is `area`, and those in its way
    is_of_row: bool = False  # then `area` names a row of the domain, whose RAM is too small
