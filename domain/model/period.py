"""Everything that is known about one period before the gate.

Collections are sorted by name when a period is made, so that no result depends on the order of input rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple, TypeVar

from tieline.domain.model.flow_based import NO_DOMAIN, Domain
from tieline.domain.model.offers import UNNAMED_PRODUCT, Auction, Bid, Order, Plant, Unit
from tieline.domain.model.products import ONE_PRODUCT, ReserveLimit, ReserveProduct, shortage_prices, tightest

# Raise it when the same period is to give another result, and branch on `Period.model_version` where the two differ.
# A new input needs no new version: it is a field whose default leaves the equations as they were.
MODEL_VERSION = 1

CongestionRent = Literal["shadow-price", "price-difference"]
_Way = TypeVar("_Way")


def border_name(area: str, other: str) -> str:
    return "+".join(sorted((area, other)))


@dataclass(frozen=True)
class Line:
    """A line between two buses. One without a reactance is controllable: HVDC, or a zonal transfer capacity."""

    name: str
    from_bus: str
    to_bus: str
    reactance: float | None
    capacity_mw: float  # from `from_bus` to `to_bus`
    reverse_capacity_mw: float | None = None  # the same, unless it is stated
    is_flow_based: bool = False  # then only the domain limits it, and its capacities are just the base of χ
    from_hub: str | None = None  # where a line that is not flow-based enters the domain
    to_hub: str | None = None

    @property
    def capacities_mw(self) -> tuple[float, float]:
        """The capacity from `from_bus` to `to_bus`, and the capacity back."""
        return self.capacity_mw, self.capacity_mw if self.reverse_capacity_mw is None else self.reverse_capacity_mw

    @property
    def domain_transfers(self) -> list[tuple[str, str]]:
        """The pairs of buses or hubs, source first, between which the line's flow passes through the domain."""
        if self.is_flow_based:
            return [(self.from_bus, self.to_bus)]
        transfers = []
        if self.from_hub:
            transfers.append((self.from_bus, self.from_hub))
        if self.to_hub:
            transfers.append((self.to_hub, self.to_bus))
        return transfers


@dataclass(frozen=True)
class Border:
    """Two areas, in sorted order, that at least one line joins."""

    areas: tuple[str, str]
    existing_share: float  # it belongs to the first product
    max_share: float  # of all products together
    is_open: bool = False  # balancing energy crosses it already, whatever the coalition
    product_caps: Mapping[str, float] = field(default_factory=dict, hash=False)  # in place of the products' own

    @property
    def name(self) -> str:
        return border_name(*self.areas)

    def cap_of(self, product: ReserveProduct) -> float:
        """Returns the most that this product's own share χ may be on the border."""
        own = self.product_caps.get(product.name, product.max_share)
        return self.max_share if own is None else min(own, self.max_share)


class ShareBase(NamedTuple):
    """The border that one share χ applies to, and the capacity T that χ is a part of.

    A border has one share for both directions or, under directional allocation, one for each. A `share_index` is a
    position in `Period.share_bases`, and an array that is "by share" has that order.

    Each product has its own χ there. The markets work in MW: `set_aside` is χ·T, by product and then by share, and
    `withdrawn` is its sum over the products, which the day-ahead market loses.
    """

    border: Border
    capacity_mw: float  # of the wider direction, if the share governs both


class BorderDirection(NamedTuple):
    """One direction of a border. The MW set aside that way are `scale` × `set_aside[share_index]`."""

    share_index: int
    scale: float  # under 1 for the narrower of two directions that have one share


class LineDirection(NamedTuple):
    """One direction of a cross-border line. That way it gives up `part` × `withdrawn[share_index]` MW."""

    line: str
    sign: int  # 1 from the line's `from_bus`, and -1 toward it
    capacity_mw: float
    part: float
    share_index: int


@dataclass(frozen=True)
class Scenario:
    """One way in which the plants' output and the imbalances may turn out."""

    name: str
    probability: float
    output_mw: Mapping[str, float]  # by plant
    imbalance_mw: Mapping[str, float] = field(default_factory=dict)  # by bus: real-time less day-ahead demand


@dataclass(frozen=True)
class Period:
    """The grid, offers, demand and scenarios of one period, and the terms on which its markets clear."""

    start: datetime
    hours: float
    area_of: Mapping[str, str]  # by bus
    lines: tuple[Line, ...]
    units: tuple[Unit, ...]
    plants: tuple[Plant, ...]
    borders: tuple[Border, ...]  # one for every pair of areas that a line joins
    demand_mw: Mapping[str, float]  # by bus; a bus left out has none
    scenarios: tuple[Scenario, ...]  # probabilities sum to 1
    stated_requirements: Mapping[Auction, Mapping[str, float]]  # MW by area; see `requirements`
    value_of_lost_load: float
    last_resort_price: float
    bids: tuple[Bid, ...] = ()
    orders: tuple[Order, ...] = ()
    products: tuple[ReserveProduct, ...] = ONE_PRODUCT
    reserve_limits: tuple[ReserveLimit, ...] = ()
    domain: Domain = NO_DOMAIN
    max_ram_share: float | None = None  # of a row's RAM, the most that may be set aside
    is_directional: bool = False  # each direction of a border has a share of its own
    reserve_shortage_price: float | None = None  # with one, an area may fall short of its requirement
    party_of: Mapping[str, str] = field(default_factory=dict)  # by area; one left out is its own party
    neighbours: frozenset[str] = frozenset()  # the areas that trade in all markets, but are no players
    managed_borders: frozenset[str] = frozenset()  # a former party's own, in a what-if; see `is_inside`
    stated_forecast_mw: Mapping[str, float] | None = None  # by plant; see `forecast_mw`
    congestion_rent: CongestionRent = "shadow-price"
    model_version: int = MODEL_VERSION

    def __post_init__(self) -> None:
        for name in ("lines", "units", "plants", "borders", "scenarios", "bids"):
            object.__setattr__(self, name, tuple(sorted(getattr(self, name), key=attrgetter("name"))))
        for name in ("orders", "reserve_limits"):
            object.__setattr__(self, name, tuple(sorted(getattr(self, name))))

    @cached_property
    def auctions(self) -> tuple[Auction, ...]:
        """The reserve auctions: upward and downward, for each product."""
        return tuple(auction for product in self.products for auction in product.auctions)

    @property
    def names_products(self) -> bool:
        """Whether the market lists its products by name, rather than having the one unnamed product."""
        return self.products[0].name != UNNAMED_PRODUCT

    @property
    def has_products_or_limits(self) -> bool:
        """Whether the market names its products or limits where reserve is held.

        Only such a market has its reserve rerouted and reported by auction. For any other that would change stored
        results.
        """
        return self.names_products or bool(self.reserve_limits)

    def limits_of(self, auction: Auction) -> list[ReserveLimit]:
        """Returns the auction's limits that can bind: the tightest of each kind on each group of areas."""
        return tightest(limit for limit in self.reserve_limits if limit.auction == auction)

    @cached_property
    def shortage_prices(self) -> dict[str, float]:
        return shortage_prices(self.products, self.reserve_shortage_price)

    def is_shared(self, auction: Auction) -> bool:
        """Whether the areas share the auction's product, rather than exchange it."""
        return any(each.name == auction.product and each.cooperation == "sharing" for each in self.products)

    def existing_share(self, border: Border, product: ReserveProduct) -> float:
        """Returns the product's χ without cooperation. A border's existing share is all the first product's."""
        return border.existing_share if product == self.products[0] else 0.0

    @property
    def dispatchable(self) -> tuple[Unit | Order, ...]:
        """The units and then the orders, which is the order of the markets' variable `dispatch`."""
        return (*self.units, *self.orders)

    @cached_property
    def whole_demand_mw(self) -> dict[str, float]:
        """The demand at each bus, with every buy order counted in full."""
        demand = {bus: self.demand_mw.get(bus, 0.0) for bus in self.buses}
        for order in self.orders:
            if order.side == "buy":
                demand[order.bus] += order.capacity_mw
        return demand

    @cached_property
    def buses(self) -> tuple[str, ...]:
        return tuple(sorted(self.area_of))

    @cached_property
    def areas(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.area_of.values())))

    @cached_property
    def members(self) -> dict[str, str]:
        """The party of each area that is no neighbour."""
        return {area: self.party_of.get(area, area) for area in self.areas if area not in self.neighbours}

    @cached_property
    def parties(self) -> tuple[str, ...]:
        """The players of the game, sorted by name."""
        return tuple(sorted(set(self.members.values())))

    @cached_property
    def cross_border_lines(self) -> dict[str, tuple[Line, ...]]:
        """The lines that cross each border, Λ."""
        return {
            border.name: tuple(
                line
                for line in self.lines
                if {self.area_of[line.from_bus], self.area_of[line.to_bus]} == set(border.areas)
            )
            for border in self.borders
        }

    def orientation(self, line: Line) -> int:
        """Returns 1 if a cross-border line runs from its border's first area to its second, and otherwise −1."""
        return 1 if self.area_of[line.from_bus] < self.area_of[line.to_bus] else -1

    @cached_property
    def border_capacities_mw(self) -> dict[str, tuple[float, float]]:
        """T of each border, from its first area to its second and back: the sums of its lines' capacities."""
        capacities = {}
        for border, lines in self.cross_border_lines.items():
            pairs = [self._oriented(line, line.capacities_mw) for line in lines]
            capacities[border] = (sum(forward for forward, _ in pairs), sum(reverse for _, reverse in pairs))
        return capacities

    @cached_property
    def share_bases(self) -> tuple[ShareBase, ...]:
        """What each share χ applies to: each border or, under directional allocation, each of its directions."""
        pairs = [(border, self.border_capacities_mw[border.name]) for border in self.borders]
        if self.is_directional:
            return tuple(ShareBase(border, mw) for border, both_ways in pairs for mw in both_ways)
        return tuple(ShareBase(border, max(both_ways)) for border, both_ways in pairs)

    @cached_property
    def border_directions(self) -> dict[str, tuple[BorderDirection, BorderDirection]]:
        """Each border's two directions: from its first area to its second, and back."""
        directions = {}
        for number, (border, (forward, reverse)) in enumerate(self.border_capacities_mw.items()):
            if self.is_directional:
                directions[border] = BorderDirection(2 * number, 1.0), BorderDirection(2 * number + 1, 1.0)
            else:
                wider = max(forward, reverse) or 1
                directions[border] = BorderDirection(number, forward / wider), BorderDirection(number, reverse / wider)
        return directions

    @cached_property
    def line_directions(self) -> tuple[LineDirection, ...]:
        """Both directions of every cross-border line. In each, the line gives up the share χ of its capacity (2f)."""
        directions = []
        for border, lines in self.cross_border_lines.items():
            for line in lines:
                both_ways = self._oriented(line, self.border_directions[border])
                for sign, mw, way in zip((1, -1), line.capacities_mw, both_ways, strict=True):
                    part = mw / self.share_bases[way.share_index].capacity_mw if mw else 0.0
                    directions.append(LineDirection(line.name, sign, mw, part, way.share_index))
        return tuple(directions)

    @property
    def goes_by_direction(self) -> bool:
        """Whether the two directions of a border can differ, so that reports must tell them apart."""
        return self.is_directional or any(line.reverse_capacity_mw is not None for line in self.lines)

    @cached_property
    def forecast_mw(self) -> dict[str, float]:
        """What each plant offers day-ahead: as stated, or else its expected output."""
        stated = self.stated_forecast_mw
        return self._mean_mw if stated is None else {plant.name: stated[plant.name] for plant in self.plants}

    @cached_property
    def requirements(self) -> dict[Auction, dict[str, float]]:
        """The MW that each area requires in each auction.

        A requirement that is not stated is 0 in a market with several products. With one product it is the area's
        largest shortfall over the scenarios, or for downward reserve its largest surplus.
        """
        required = {}
        for auction in self.auctions:
            stated = self.stated_requirements.get(auction, {})
            if len(self.products) > 1:
                stated = {area: stated.get(area, 0.0) for area in self.areas}
            required[auction] = {
                area: stated[area] if area in stated else self._largest_deviation(area, auction) for area in self.areas
            }
        return required

    @property
    def needs_reserve(self) -> bool:
        return any(mw for required in self.requirements.values() for mw in required.values())

    def is_inside(self, border: Border, coalition: Collection[str]) -> bool:
        """Whether the coalition may choose the border's share, which it may if both sides are its members.

        A border between two areas of one party is inside every coalition, the empty one too. A neighbour's border is
        inside none, unless it is among the `managed_borders`.
        """
        first, second = (self.members.get(area) for area in border.areas)
        if first is None or second is None:
            return border.name in self.managed_borders
        return first == second or (first in coalition and second in coalition)

    def inner_borders(self, coalition: Collection[str]) -> tuple[str, ...]:
        return tuple(border.name for border in self.borders if self.is_inside(border, coalition))

    def frozen_borders(self, coalition: Collection[str]) -> tuple[str, ...]:
        """Returns the borders that keep their day-ahead flows in real time if only this coalition cooperates (4e)."""
        return tuple(
            border.name
            for border in self.borders
            if border.existing_share == 0 and not border.is_open and not self.is_inside(border, coalition)
        )

    @cached_property
    def _mean_mw(self) -> dict[str, float]:
        return {
            plant.name: sum(scenario.probability * scenario.output_mw[plant.name] for scenario in self.scenarios)
            for plant in self.plants
        }

    def _oriented(self, line: Line, both_ways: tuple[_Way, _Way]) -> tuple[_Way, _Way]:
        """Turns a pair in the order of the line's directions into the order of its border's, or back."""
        forward, reverse = both_ways
        return (forward, reverse) if self.orientation(line) > 0 else (reverse, forward)

    def _largest_deviation(self, area: str, auction: Auction) -> float:
        """Returns the area's largest shortfall over the scenarios, or for a downward auction its largest surplus."""
        plants = [plant.name for plant in self.plants if self.area_of[plant.bus] == area]
        surpluses = [
            round(
                sum(scenario.output_mw[plant] - self._mean_mw[plant] for plant in plants)
                - sum(mw for bus, mw in sorted(scenario.imbalance_mw.items()) if self.area_of[bus] == area),
                9,
            )
            for scenario in self.scenarios
        ]
        return max(0.0, -min(surpluses) if auction.direction == "up" else max(surpluses))
