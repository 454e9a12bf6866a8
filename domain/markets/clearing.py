"""The three markets of one period, and what a schedule costs in them."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear import ZERO_MW, Vector
from tieline.domain.markets.balancing import balancing_market, leeway_mw, realised
from tieline.domain.markets.day_ahead import day_ahead_market
from tieline.domain.markets.program import MarketProgram, Quantities
from tieline.domain.markets.reserve import DIRECTIONS, reserve_market
from tieline.domain.markets.results import Schedule, ScheduleCost
from tieline.domain.period import Period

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
        self._bids = {way: [bid.name for bid in period.reserve_bids(way)] for way in DIRECTIONS}
        self._may_fall_short = [] if period.reserve_shortage_price is None else list(period.areas)
        self.probabilities = np.array([scenario.probability for scenario in period.scenarios])

    @cached_property
    def reserve(self) -> MarketProgram:
        return reserve_market(self.period)

    @cached_property
    def day_ahead(self) -> MarketProgram:
        return day_ahead_market(self.period)

    @cached_property
    def balancing(self) -> MarketProgram:
        return balancing_market(self.period, self._has_imbalance)

    @cached_property
    def scenario_givens(self) -> list[dict[str, Vector]]:
        """For each scenario, those of the balancing market's givens that are not LINKS."""
        each = (realised(self.period, scenario.output_mw, scenario.imbalance_mw) for scenario in self.period.scenarios)
        return [{name: givens[name] for name in self.balancing.givens if name in givens} for givens in each]

    def set_aside(self, schedule: Schedule) -> Vector:
        shares = np.zeros(len(self.corridor_mw))
        for border, crossings in self.period.crossings.items():
            shares[[crossing.corridor for crossing in crossings]] = schedule.shares(border)
        return np.asarray(shares * self.corridor_mw)

    def quantities(self, schedule: Schedule) -> dict[str, Vector]:
        """A schedule as the markets' variables."""
        quantities = {
            "set_aside": self.set_aside(schedule),
            "leeway": leeway_mw(self.period, schedule.frozen_borders),
            "up": _ordered(schedule.up_mw, self.units),
            "down": _ordered(schedule.down_mw, self.units),
            "up_bid": _ordered(schedule.bid_mw, self._bids["up"]),
            "down_bid": _ordered(schedule.bid_mw, self._bids["down"]),
            "up_shortage": _ordered(schedule.up_shortage_mw, self._may_fall_short),
            "down_shortage": _ordered(schedule.down_shortage_mw, self._may_fall_short),
            "up_exchange": _ordered(schedule.up_exchange_mw, self.borders),
            "down_exchange": _ordered(schedule.down_exchange_mw, self.borders),
            "dispatch": _ordered(schedule.dispatch_mw, self.units),
            "renewable": _ordered(schedule.renewable_mw, self.plants),
            "flow": _ordered(schedule.flow_mw, self.lines),
        }
        spares = {f"{direction}_spare": np.zeros(len(self.period.areas)) for direction in DIRECTIONS}
        spare = self.reserve.matrix @ self.reserve.column_vector(quantities | spares) - self.reserve.rhs.constant
        return quantities | {f"{way}_spare": spare[self.reserve.rows[f"{way}_balance"]] for way in DIRECTIONS}

    def schedule(self, quantities: Quantities, frozen_borders: tuple[str, ...]) -> Schedule:
        shares = np.divide(
            quantities["set_aside"], self.corridor_mw, out=self.existing_shares.copy(), where=self.corridor_mw > 0
        )
        shares = shares.clip(0, [corridor.border.max_share for corridor in self.period.corridors])
        forward, reverse = ([both[way].corridor for both in self.period.crossings.values()] for way in (0, 1))
        reserved = [by_name(self._bids[way], quantities[f"{way}_bid"].clip(min=0)) for way in DIRECTIONS]
        return Schedule(
            forward_share=by_name(self.borders, shares[forward], _SHARE_DECIMALS),
            reverse_share=by_name(self.borders, shares[reverse], _SHARE_DECIMALS),
            frozen_borders=frozen_borders,
            up_mw=by_name(self.units, quantities["up"].clip(min=0)),
            down_mw=by_name(self.units, quantities["down"].clip(min=0)),
            up_exchange_mw=by_name(self.borders, quantities["up_exchange"]),
            down_exchange_mw=by_name(self.borders, quantities["down_exchange"]),
            dispatch_mw=by_name(self.units, quantities["dispatch"]),
            renewable_mw=by_name(self.plants, quantities["renewable"]),
            flow_mw=by_name(self.lines, quantities["flow"]),
            bid_mw=reserved[0] | reserved[1],
            up_shortage_mw=by_name(self._may_fall_short, quantities["up_shortage"].clip(min=0)),
            down_shortage_mw=by_name(self._may_fall_short, quantities["down_shortage"].clip(min=0)),
        )

    def cost(self, schedule: Schedule) -> ScheduleCost:
        """Clear balancing in every scenario. The solver starts cold, so the result depends on the schedule alone."""
        quantities, hours = self.quantities(schedule), self.period.hours
        reserve = float(self.reserve.cost @ self.reserve.column_vector(quantities))
        day_ahead = float(self.day_ahead.cost @ self.day_ahead.column_vector(quantities))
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
