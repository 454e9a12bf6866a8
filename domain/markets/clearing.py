"""The three markets of one period, and what a schedule costs in them."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_MW, LinearProgram, Vector
from tieline.domain.markets.balancing import balancing_market, leeway_mw, realised
from tieline.domain.markets.day_ahead import day_ahead_market
from tieline.domain.markets.program import MarketProgram, Name, Quantities
from tieline.domain.markets.reserve import reserve_market
from tieline.domain.markets.results import Purchase, Schedule, ScheduleCost
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period

_MW_DECIMALS = 9
_SHARE_DECIMALS = 13


def by_name(names: Iterable[str], values: Vector, decimals: int = _MW_DECIMALS) -> dict[str, float]:
    """Plain numbers, without residues such as 1e-14 or -0.0."""
    return dict(zip(names, (values.round(decimals) + 0.0).tolist(), strict=True))


class Markets:
    def __init__(self, period: Period, has_imbalance: bool = False) -> None:
        self.period = period
        self._has_imbalance = has_imbalance or any(scenario.imbalance_mw for scenario in period.scenarios)
        self.borders = [border.name for border in period.borders]
        self.units = [unit.name for unit in period.units]
        self.plants = [plant.name for plant in period.plants]
        self.lines = [line.name for line in period.lines]
        self.corridor_mw = np.array([corridor.capacity_mw for corridor in period.corridors], dtype=float)
        self.existing_shares = np.array([corridor.border.existing_share for corridor in period.corridors], dtype=float)
        self._bids = {each: [bid.name for bid in period.bids if bid.auction == each] for each in period.auctions}
        self._may_fall_short = [] if period.reserve_shortage_price is None else list(period.areas)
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
    def scenario_givens(self) -> list[dict[Name, Vector]]:
        """For each scenario, the balancing market's givens that it decides."""
        each = (realised(self.period, scenario.output_mw, scenario.imbalance_mw) for scenario in self.period.scenarios)
        return [{name: mw for name, mw in givens.items() if name in self.balancing.givens} for givens in each]

    def clear(self, market: MarketProgram, givens: Quantities) -> LinearProgram | None:
        """Solves one of the markets from its last basis. The program holds until the next time; None if it cannot."""
        given = market.given_vector(givens)
        if market in self._loaded:
            market.reload(self._loaded[market], given)
        else:
            self._loaded[market] = market.load(given)
        return None if self._loaded[market].solve() is None else self._loaded[market]

    def set_aside(self, schedule: Schedule) -> Vector:
        shares = np.zeros(len(self.corridor_mw))
        for border, crossings in self.period.crossings.items():
            shares[[crossing.corridor for crossing in crossings]] = schedule.shares(border)
        return np.asarray(shares * self.corridor_mw)

    def quantities(self, schedule: Schedule) -> dict[Name, Vector]:
        """A schedule as the markets' variables."""
        quantities: dict[Name, Vector] = {
            "set_aside": self.set_aside(schedule),
            "leeway": leeway_mw(self.period, schedule.frozen_borders),
            "dispatch": _ordered(schedule.dispatch_mw, self.units),
            "renewable": _ordered(schedule.renewable_mw, self.plants),
            "flow": _ordered(schedule.flow_mw, self.lines),
        }
        for auction, market in self.reserve.items():
            bought = schedule.reserve[auction]
            quantities[auction, "units"] = _ordered(bought.unit_mw, self.units)
            quantities[auction, "bids"] = _ordered(schedule.bid_mw, self._bids[auction])
            quantities[auction, "shortage"] = _ordered(bought.shortage_mw, self._may_fall_short)
            quantities[auction, "exchange"] = _ordered(bought.exchange_mw, self.borders)
            quantities[auction, "spare"] = np.zeros(len(self.period.areas))
            beyond_requirement = market.matrix @ market.column_vector(quantities) - market.rhs.constant
            quantities[auction, "spare"] = beyond_requirement[market.rows["balance"]]
        return quantities

    def reserve_cost(self, quantities: Quantities) -> float:
        """Per hour."""
        return sum(market.cost_of(quantities) for market in self.reserve.values())

    def schedule(self, quantities: Quantities, frozen_borders: tuple[str, ...]) -> Schedule:
        shares = np.divide(
            quantities["set_aside"], self.corridor_mw, out=self.existing_shares.copy(), where=self.corridor_mw > 0
        )
        shares = shares.clip(0, [corridor.border.max_share for corridor in self.period.corridors])
        forward, reverse = ([both[way].corridor for both in self.period.crossings.values()] for way in (0, 1))
        reserve = {}
        bid_mw: dict[str, float] = {}
        for auction in self.period.auctions:
            unit_mw = by_name(self.units, quantities[auction, "units"].clip(min=0))
            shortage_mw = by_name(self._may_fall_short, quantities[auction, "shortage"].clip(min=0))
            exchange_mw = by_name(self.borders, quantities[auction, "exchange"])
            reserve[auction] = Purchase(unit_mw, shortage_mw, exchange_mw)
            bid_mw |= by_name(self._bids[auction], quantities[auction, "bids"].clip(min=0))
        return Schedule(
            forward_share=by_name(self.borders, shares[forward], _SHARE_DECIMALS),
            reverse_share=by_name(self.borders, shares[reverse], _SHARE_DECIMALS),
            frozen_borders=frozen_borders,
            reserve=reserve,
            dispatch_mw=by_name(self.units, quantities["dispatch"]),
            renewable_mw=by_name(self.plants, quantities["renewable"]),
            flow_mw=by_name(self.lines, quantities["flow"]),
            bid_mw=bid_mw,
        )

    def cost(self, schedule: Schedule) -> ScheduleCost:
        """Clear balancing in every scenario. The solver starts cold, so the result depends on the schedule alone."""
        quantities, hours = self.quantities(schedule), self.period.hours
        reserve = self.reserve_cost(quantities)
        day_ahead = self.day_ahead.cost_of(quantities)
        balancing, last_resort_mw, program = {}, 0.0, None
        for scenario, its_givens in zip(self.period.scenarios, self.scenario_givens, strict=True):
            given = self.balancing.given_vector(quantities | its_givens)
            program = program or self.balancing.load(given)
            self.balancing.reload(program, given)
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
