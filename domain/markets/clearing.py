"""The three markets of one period, and what a schedule costs in them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_MW, LinearProgram, Vector
from tieline.domain.markets.balancing import balancing_market, max_flow_change_mw, realised
from tieline.domain.markets.compiled import MarketProgram, Name, Quantities
from tieline.domain.markets.day_ahead import day_ahead_market
from tieline.domain.markets.domain_matrices import limiting_rows, ram_taken_mw
from tieline.domain.markets.margins import MARGIN
from tieline.domain.markets.reserve import SLACKS, needs_of, reserve_market
from tieline.domain.markets.results import SHARE_DECIMALS, Purchase, Schedule, ScheduleCost, Shares
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period

_MW_DECIMALS = 9


def by_name(names: Iterable[str], values: Vector, decimals: int = _MW_DECIMALS) -> dict[str, float]:
    """Pairs names with their values, rounded so that no residue such as 1e-14 or -0.0 is left."""
    return dict(zip(names, (values.round(decimals) + 0.0).tolist(), strict=True))


class Markets:
    """One period's markets, each compiled when it is first used.

    It also converts between the two forms of an outcome: a `Schedule`, which is by name and is stored, and
    `Quantities`, which are the arrays of the markets' variables.
    """

    def __init__(self, period: Period, has_imbalance: bool = False) -> None:
        self.period = period
        self._has_imbalance = has_imbalance or any(scenario.imbalance_mw for scenario in period.scenarios)
        self.borders = [border.name for border in period.borders]
        self.units = [unit.name for unit in period.units]
        self.plants = [plant.name for plant in period.plants]
        self.lines = [line.name for line in period.lines]
        self.share_base_mw = np.array([base.capacity_mw for base in period.share_bases], dtype=float)
        self._bids = {each: [bid.name for bid in period.bids if bid.auction == each] for each in period.auctions}
        self._loaded: dict[MarketProgram, LinearProgram] = {}
        self.probabilities = np.array([scenario.probability for scenario in period.scenarios])

    @cached_property
    def reserve(self) -> dict[Auction, MarketProgram]:
        return {auction: reserve_market(self.period, auction) for auction in self.period.auctions}

    @cached_property
    def day_ahead(self) -> MarketProgram:
        return day_ahead_market(self.period)

    @property
    def auctions(self) -> list[MarketProgram]:
        """The markets that make a schedule, in the order in which they clear."""
        return [*self.reserve.values(), self.day_ahead]

    @cached_property
    def balancing(self) -> MarketProgram:
        return balancing_market(self.period, self._has_imbalance)

    @cached_property
    def scenario_parameters(self) -> list[dict[Name, Vector]]:
        """For each scenario, the values of the balancing market's parameters that it decides."""
        by_scenario = []
        for scenario in self.period.scenarios:
            values = realised(self.period, scenario.output_mw, scenario.imbalance_mw)
            by_scenario.append({name: mw for name, mw in values.items() if name in self.balancing.parameters})
        return by_scenario

    def clear(self, market: MarketProgram, quantities: Quantities) -> LinearProgram | None:
        """Solves one market at the parameters in `quantities`. Returns its program, or None if it cannot clear.

        Each market has one program, which starts from its last basis. So read the solution before clearing that market
        again.
        """
        parameters = market.parameter_vector(quantities)
        if market in self._loaded:
            market.reload(self._loaded[market], parameters)
        else:
            self._loaded[market] = market.load(parameters)
        return None if self._loaded[market].solve() is None else self._loaded[market]

    def clear_in_turn(self, auctions: Iterable[MarketProgram], set_aside: Vector) -> list[LinearProgram]:
        """Clears each auction on the outcomes of those before it. Returns no programs if any cannot clear."""
        cleared = self.allocated(set_aside)
        programs = []
        for market in auctions:
            if (program := self.clear(market, cleared)) is None:
                return []
            cleared |= market.named(program.values())
            programs.append(program)
        return programs

    def set_aside(self, by_product: Mapping[str, Shares]) -> Vector:
        """Converts shares χ to MW, by product and then by share."""
        shares = np.zeros((len(self.period.products), len(self.share_base_mw)))
        for own, product in zip(shares, self.period.products, strict=True):
            for border, both_ways in self.period.border_directions.items():
                own[[way.share_index for way in both_ways]] = by_product[product.name].shares(border)
        return np.asarray(shares * self.share_base_mw).ravel()

    def allocated(self, set_aside: Vector) -> dict[Name, Vector]:
        """Returns the parameters that the shares decide: `set_aside`, and its sum over the products, `withdrawn`."""
        by_product = set_aside.reshape(len(self.period.products), len(self.share_base_mw))
        return {"set_aside": set_aside, "withdrawn": by_product.sum(axis=0)}

    def quantities(self, schedule: Schedule) -> dict[Name, Vector]:
        """Converts a schedule to the values of the markets' variables and parameters."""
        orders = [order.accepted_mw(mw) for order, mw in zip(self.period.orders, schedule.order_mw, strict=True)]
        quantities = self.allocated(self.set_aside(schedule.by_product)) | {
            "max_flow_change": max_flow_change_mw(self.period, schedule.frozen_borders),
            "dispatch": np.append(_ordered(schedule.dispatch_mw, self.units), orders),
            "renewable": _ordered(schedule.renewable_mw, self.plants),
            "flow": _ordered(schedule.flow_mw, self.lines),
        }
        if MARGIN in self.day_ahead.columns:
            quantities[MARGIN] = limiting_rows(self.period).margins_mw(quantities["flow"], quantities["withdrawn"])
        for auction, market in self.reserve.items():
            bought = schedule.reserve[auction]
            exchanges = [bought.shared_mw[area] for area in self._served(auction)] or [bought.exchange_mw]
            quantities[auction, "units"] = _ordered(bought.unit_mw, self.units)
            quantities[auction, "bids"] = _ordered(schedule.bid_mw, self._bids[auction])
            quantities[auction, "shortage"] = _ordered(bought.shortage_mw, self._may_fall_short(auction))
            quantities[auction, "exchange"] = np.concatenate([_ordered(mw, self.borders) for mw in exchanges])
            quantities |= market.solved_for([(auction, slack) for slack in SLACKS], quantities)
        return quantities

    def with_ram_taken(self, schedule: Schedule) -> Schedule:
        """Returns the schedule with the RAM that its shares take from each row. Call it once they are final."""
        withdrawn = self.allocated(self.set_aside(schedule.by_product))["withdrawn"]
        return replace(schedule, ram_taken_mw=ram_taken_mw(self.period, withdrawn))

    def reserve_cost(self, quantities: Quantities) -> float:
        """Returns the hourly cost of all reserve auctions together."""
        return sum(market.cost_of(quantities) for market in self.reserve.values())

    def schedule(self, quantities: Quantities, frozen_borders: tuple[str, ...]) -> Schedule:
        """Converts the values of the auctions' variables to a schedule."""
        bid_mw: dict[str, float] = {}
        for auction, bids in self._bids.items():
            bid_mw |= by_name(bids, quantities[auction, "bids"].clip(min=0))
        of_units, of_orders = np.split(quantities["dispatch"], [len(self.units)])
        accepted = np.array([order.accepted_mw(mw) for order, mw in zip(self.period.orders, of_orders, strict=True)])
        return Schedule(
            forward_share={},
            reverse_share={},
            frozen_borders=frozen_borders,
            reserve={auction: self._purchase(auction, quantities) for auction in self.period.auctions},
            dispatch_mw=by_name(self.units, of_units),
            renewable_mw=by_name(self.plants, quantities["renewable"]),
            flow_mw=by_name(self.lines, quantities["flow"]),
            bid_mw=bid_mw,
            order_mw=tuple((accepted.round(_MW_DECIMALS) + 0.0).tolist()),
        ).with_shares(self._shares(quantities["set_aside"]))

    def _shares(self, set_aside: Vector) -> dict[str, Shares]:
        """Converts MW set aside to shares χ, by product. Where there is no capacity, χ is the existing share."""
        period = self.period
        by_product = {}
        forward = [out.share_index for out, _ in period.border_directions.values()]
        reverse = [back.share_index for _, back in period.border_directions.values()]
        for product, mw in zip(period.products, np.split(set_aside, len(period.products)), strict=True):
            existing = np.array(
                [period.existing_share(border, product) for border, _ in period.share_bases], dtype=float
            )
            shares = np.divide(mw, self.share_base_mw, out=existing, where=self.share_base_mw > 0)
            shares = shares.clip(0, [border.cap_of(product) for border, _ in period.share_bases])
            by_product[product.name] = Shares(
                by_name(self.borders, shares[forward], SHARE_DECIMALS),
                by_name(self.borders, shares[reverse], SHARE_DECIMALS),
            )
        return by_product

    def _purchase(self, auction: Auction, quantities: Quantities) -> Purchase:
        unit_mw = by_name(self.units, quantities[auction, "units"].clip(min=0))
        shortage_mw = by_name(self._may_fall_short(auction), quantities[auction, "shortage"].clip(min=0))
        if served := self._served(auction):
            exchanges = zip(served, np.split(quantities[auction, "exchange"], len(served)), strict=True)
            shared_mw = {area: by_name(self.borders, mw) for area, mw in exchanges}
            return Purchase(unit_mw, shortage_mw, dict.fromkeys(self.borders, 0.0), shared_mw)
        return Purchase(unit_mw, shortage_mw, by_name(self.borders, quantities[auction, "exchange"]))

    def _served(self, auction: Auction) -> list[str]:
        """Returns the areas whose requirements are met one by one: none, unless the product is shared."""
        return [area for (area,) in needs_of(self.period, auction)] if self.period.is_shared(auction) else []

    def _may_fall_short(self, auction: Auction) -> list[str]:
        return list(self.period.areas) if auction.product in self.period.shortage_prices else []

    def cost(self, schedule: Schedule) -> ScheduleCost:
        """Returns what a schedule costs (4a), by clearing balancing in every scenario.

        The solver starts cold, so the result depends on the schedule alone.
        """
        quantities = self.quantities(schedule)
        hours = self.period.hours
        reserve = self.reserve_cost(quantities)
        day_ahead = self.day_ahead.cost_of(quantities)
        balancing = {}
        last_resort_mw = 0.0
        program = None
        for scenario, of_scenario in zip(self.period.scenarios, self.scenario_parameters, strict=True):
            parameters = self.balancing.parameter_vector(quantities | of_scenario)
            program = program or self.balancing.load(parameters)
            self.balancing.reload(program, parameters)
            energy_cost = program.solve()
            if energy_cost is None:
                raise SolverError(
                    f"balancing cannot clear in scenario {scenario.name}: the schedule's flows are impossible"
                )
            actions = self.balancing.named(program.values())
            balancing[scenario.name] = (energy_cost - day_ahead) * hours
            last_resort_mw = max(last_resort_mw, float(actions["shortage"].sum() + actions["excess"].sum()))
        expected = (reserve + day_ahead) * hours + float(self.probabilities @ list(balancing.values()))
        last_resort_mw = last_resort_mw if last_resort_mw > ZERO_MW else 0.0
        return ScheduleCost(reserve * hours, day_ahead * hours, balancing, expected, last_resort_mw)


def _ordered(values: Mapping[str, float], names: list[str]) -> Vector:
    return np.array([values[name] for name in names], dtype=float)
