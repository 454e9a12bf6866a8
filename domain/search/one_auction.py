"""Reserve and day-ahead as one linear program with χ among its variables, for the designs that a study compares."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_PRICE, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram, Name
from tieline.domain.markets.results import Schedule
from tieline.domain.search.balancing.cuts import BendersCuts, CutPool
from tieline.domain.search.conditions.base import Region
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.outline import Outline
from tieline.domain.search.relaxation import Relaxation

_SAME_MW = 1e-5
_CONVERGED = 1e-4  # per hour


def costs_of(auctions: Iterable[MarketProgram]) -> dict[Name, Vector]:
    """Returns these auctions' costs, by the name of each variable."""
    return {name: cost for market in auctions for name, cost in market.named(market.cost).items()}


class OneAuction:
    """Minimises one objective after another, each among the optima of those before it. Costs are per hour."""

    def __init__(self, markets: Markets, freedom: Freedom) -> None:
        self._markets = markets
        self._freedom = freedom
        self._outline = outline = Outline(freedom)
        for market in markets.auctions:
            outline.add(market, narrows=False)
        outline.columns["max_flow_change"] = outline.builder.add_columns(
            freedom.max_flow_change, freedom.max_flow_change
        )
        self._program = outline.builder.build()

    def minimise(self, costs: Mapping[Name, Vector]) -> dict[Name, Vector]:
        """Returns one optimum for these costs, and confines the program to all such optima from then on.

        By complementary slackness, that is to hold each variable and row that has a price at its bound.
        """
        vectors = self._outline.builder.vectors
        program = self._program
        values = self._solve(costs)
        row_prices, reduced_costs = program.duals()
        held = np.flatnonzero(np.abs(reduced_costs) > ZERO_PRICE)
        vectors.lower[held] = vectors.upper[held] = values[held]
        program.set_bounds(held, values[held], values[held])
        held = np.flatnonzero(np.abs(row_prices) > ZERO_PRICE)
        bounds = np.where(row_prices > 0, vectors.row_lower, vectors.row_upper)[held]
        held = held[np.isfinite(bounds)]
        bounds = bounds[np.isfinite(bounds)]
        vectors.row_lower[held] = vectors.row_upper[held] = bounds
        program.set_row_bounds(held, bounds, bounds)
        return self._named(values)

    def unique_solution(self, names: Iterable[Name]) -> dict[Name, Vector] | None:
        """Returns a remaining solution if these variables are the same in all of them, and otherwise None.

        It minimises and maximises a random weighted sum of them, which would differ if they could.
        """
        random = np.random.default_rng(0)
        weights = {name: random.uniform(1, 2, len(self._outline.columns[name])) for name in names}
        least = self._named(self._solve(weights))
        most = self._named(self._solve({name: -each for name, each in weights.items()}))
        is_unique = all(np.abs(most[name] - least[name]).max(initial=0) <= _SAME_MW for name in weights)
        return least if is_unique else None

    def cheapest_to_balance(self) -> Schedule:
        """Returns the remaining solution with the least expected cost over the scenarios, as a schedule."""
        markets = self._markets
        freedom = self._freedom
        links = [name for name in markets.balancing.parameters if name in self._outline.columns]
        if not freedom.frozen_borders:
            links.remove("flow")  # only a frozen border remembers its day-ahead flow
        if unique := self.unique_solution(links):
            return freedom.schedule(markets, unique)
        relaxation = Relaxation(self._outline, partial(BendersCuts, CutPool(markets)), markets)
        _, solution = relaxation.solve(Region(freedom, {}), np.inf, np.inf, _CONVERGED, exact=True)
        if solution is None:
            raise SolverError("the joint auction lost its optimum while its ties were being broken")
        return freedom.schedule(markets, solution.quantities)

    def _solve(self, costs: Mapping[Name, Vector]) -> Vector:
        cost = np.zeros(len(self._program.columns))
        for name, each in costs.items():
            cost[self._outline.columns[name]] += each
        self._program.set_cost(cost)
        if self._program.solve() is None:
            raise SolverError("reserve and day-ahead cannot clear as one auction")
        return self._program.values()

    def _named(self, values: Vector) -> dict[Name, Vector]:
        return {name: values[columns] for name, columns in self._outline.columns.items()}
