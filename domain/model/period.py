"""Everything that is known about one period before the gate.

Collections are sorted by name when a period is made, so that no result depends on the order of input rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple

from tieline.domain.model.flow_based import NO_DOMAIN, Domain
from tieline.domain.model.offers import UNNAMED_PRODUCT, Auction, Bid, Order, Plant, Unit
from tieline.domain.model.products import ONE_PRODUCT, ReserveLimit, ReserveProduct, shortage_prices, tightest

# Raise it when the same period is to give another result, and branch on `Period.model_version` where the two differ.
# A new input needs no new version: it is a field whose default leaves the equations as they were.
MODEL_VERSION = 1

CongestionRent = Literal["shadow-price", "price-difference"]


def border_name(area: str, other: str) -> str:
    return "+".join(sorted((area, other)))


@dataclass(frozen=True)
class Line:
    """A line without a reactance is controllable: HVDC, or a zonal transfer capacity."""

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
        return self.capacity_mw, self.capacity_mw if self.reverse_capacity_mw is None else self.reverse_capacity_mw

    @property
    def domain_transfers(self) -> list[tuple[str, str]]:
        """From which bus or hub to which the domain carries one MW of its flow."""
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
        own = self.product_caps.get(product.name, product.max_share)
        return self.max_share if own is None else min(own, self.max_share)


class ShareBase(NamedTuple):
    """What one share χ governs: both directions of a border, or under directional allocation one of them.

    Each product has a χ of its own there. The reserve market's variable `set_aside` is χ times this capacity, by
    product and then by share. The day-ahead market loses their sum, `withdrawn`.
    """

    border: Border
    capacity_mw: float  # of its wider direction


class BorderDirection(NamedTuple):
    """One direction of a border. The MW set aside that way are `scale` times its share's `set_aside`."""

    share_index: int
    scale: float


class LineDirection(NamedTuple):
    """One direction of a cross-border line. It sets aside `part` times its share's `withdrawn`."""

    line: str
    sign: int  # 1 from the line's `from_bus`, and -1 toward it
    capacity_mw: float
    part: float
    share_index: int


@dataclass(frozen=True)
class Scenario:
    name: str
    probability: float
    output_mw: Mapping[str, float]  # by plant
    imbalance_mw: Mapping[str, float] = field(default_factory=dict)  # by bus: real-time less day-ahead demand


@dataclass(frozen=True)
class Period:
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
        """Both directions of a product may use all that is set aside for it."""
        return tuple(auction for product in self.products for auction in product.auctions)

    @property
    def names_products(self) -> bool:
        return self.products[0].name != UNNAMED_PRODUCT

    @property
    def has_products_or_limits(self) -> bool:
        """A market with neither keeps the routes and the reports that it always had."""
        return self.names_products or bool(self.reserve_limits)

    def limits_of(self, auction: Auction) -> list[ReserveLimit]:
        """Those that can bind: the tightest of each kind on each group."""
        return tightest(limit for limit in self.reserve_limits if limit.auction == auction)

    @cached_property
    def shortage_prices(self) -> dict[str, float]:
        return shortage_prices(self.products, self.reserve_shortage_price)

    def is_shared(self, auction: Auction) -> bool:
        return any(each.name == auction.product and each.cooperation == "sharing" for each in self.products)

    def existing_share(self, border: Border, product: ReserveProduct) -> float:
        return border.existing_share if product == self.products[0] else 0.0

    @property
    def dispatchable(self) -> tuple[Unit | Order, ...]:
        """In the order of the markets' `dispatch`."""
        return (*self.units, *self.orders)

    @cached_property
    def whole_demand_mw(self) -> dict[str, float]:
        """By bus, with every buy order in full."""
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
        """The players."""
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

    @property
    def tie_lines(self) -> dict[str, tuple[Line, ...]]:
        return self.cross_border_lines

    def orientation(self, line: Line) -> int:
        """1 if a cross-border line runs from its border's first area to its second, and -1 if it runs the other way."""
        return 1 if self.area_of[line.from_bus] < self.area_of[line.to_bus] else -1

    @cached_property
    def border_capacities_mw(self) -> dict[str, tuple[float, float]]:
        """T of each border, from its first area to its second and back: the sums of its lines' capacities."""
        capacities = {}
        for border, lines in self.cross_border_lines.items():
            each = [line.capacities_mw[:: self.orientation(line)] for line in lines]
            capacities[border] = (sum(pair[0] for pair in each), sum(pair[1] for pair in each))
        return capacities

    @cached_property
    def share_bases(self) -> tuple[ShareBase, ...]:
        pairs = [(border, self.border_capacities_mw[border.name]) for border in self.borders]
        if self.is_directional:
            return tuple(ShareBase(border, mw) for border, both_ways in pairs for mw in both_ways)
        return tuple(ShareBase(border, max(both_ways)) for border, both_ways in pairs)

    @cached_property
    def border_directions(self) -> dict[str, tuple[BorderDirection, BorderDirection]]:
        """Each border's two directions: from its first area to its second, and back."""
        directions = {}
        for number, (border, (forward, reverse)) in enumerate(self.border_capacities_mw.items()):
            wider = max(forward, reverse)
            if self.is_directional:
                directions[border] = BorderDirection(2 * number, 1.0), BorderDirection(2 * number + 1, 1.0)
            else:
                directions[border] = (
                    BorderDirection(number, forward / (wider or 1)),
                    BorderDirection(number, reverse / (wider or 1)),
                )
        return directions

    @cached_property
    def line_directions(self) -> tuple[LineDirection, ...]:
        """(2f): in each direction, each cross-border line gives up that direction's share χ of its capacity."""
        directions = []
        for border, lines in self.cross_border_lines.items():
            for line in lines:
                both_ways = self.border_directions[border][:: self.orientation(line)]
                for sign, mw, (share_index, _) in zip((1, -1), line.capacities_mw, both_ways, strict=True):
                    part = mw and mw / self.share_bases[share_index].capacity_mw
                    directions.append(LineDirection(line.name, sign, mw, part, share_index))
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
        """MW by area, as stated. Otherwise it is none where there are several products; and where there is one, the
        area's largest net shortfall, or net surplus, over the scenarios.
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
        """A party's own borders are inside every coalition, the empty one too. A neighbour's are inside none,
        unless it is known to manage them itself.
        """
        first, second = (self.members.get(area) for area in border.areas)
        if first is None or second is None:
            return border.name in self.managed_borders
        return first == second or (first in coalition and second in coalition)

    def inner_borders(self, coalition: Collection[str]) -> tuple[str, ...]:
        return tuple(border.name for border in self.borders if self.is_inside(border, coalition))

    def frozen_borders(self, coalition: Collection[str]) -> tuple[str, ...]:
        """The borders whose cross-border lines keep their day-ahead flows in real time (4e)."""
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

    def _largest_deviation(self, area: str, auction: Auction) -> float:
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
