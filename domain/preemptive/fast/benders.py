"""The second stage of problem (4): the expected cost of energy after balancing, bounded by Benders optimality cuts.

Balancing is a linear program whose givens y (the schedule, a border's leeway, and the scenario) appear only in its
bounds and right-hand sides. So one dual solution, found at y₀, gives cost(y) ≥ cost(y₀) + slope·(y − y₀) for every
schedule, scenario and coalition. The last resort keeps it feasible, so no feasibility cut is needed.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from tieline.domain.errors import SolverError
from tieline.domain.linear import LinearProgram, Vector
from tieline.domain.markets.clearing import Markets

_MOST_GROUPS = 12  # scenarios share a cost variable beyond this many, which keeps the search's program small
_POOL_SIZE = 400
_NOISE = 1e-9


class Cuts(NamedTuple):
    """One cut for each group of scenarios, weighted by their probabilities."""

    slopes: Vector
    intercepts: Vector  # where all links are zero


class BendersCuts:
    def __init__(self, markets: Markets) -> None:
        market, scenarios = markets.balancing, markets.period.scenarios
        self._market = market
        self._realised = np.array([np.concatenate(list(givens.values())) for givens in markets.scenario_givens])
        self._link_count = market.givens["available"].start
        self._sensitivity = vstack([market.rhs.slope, market.lower.slope, market.upper.slope]).T.tocsr()
        self._moving_rows = np.flatnonzero(np.diff(market.rhs.slope.indptr))
        self._moving_columns = np.flatnonzero(np.diff(market.lower.slope.indptr) + np.diff(market.upper.slope.indptr))
        self._programs: list[LinearProgram] = []

        group_count = min(len(scenarios), _MOST_GROUPS)
        self._weights = (
            np.arange(len(scenarios)) % group_count == np.arange(group_count)[:, None]
        ) * markets.probabilities
        least_cost = sum(min(0.0, unit.energy_price) * unit.capacity_mw for unit in markets.period.units)
        least_cost += sum(min(0.0, bid.sign * bid.energy_price) * bid.mw for bid in markets.period.bids)
        self.floor: Vector = self._weights.sum(axis=1) * least_cost  # of each group's cost

        self._slopes = np.zeros((_POOL_SIZE, self._link_count))
        self._intercepts = np.full((_POOL_SIZE, len(scenarios)), -np.inf)
        self._last_used = np.zeros(_POOL_SIZE, dtype=int)
        self._clock = 0
        self._latest: tuple[Vector, Cuts] | None = None

    def exact_cuts(self, links: Vector) -> Cuts:
        """Clear balancing in each scenario: cuts that touch the true cost at `links`."""
        if self._latest is None or np.abs(links - self._latest[0]).max(initial=0) > _NOISE:
            self._latest = (links, self._clear_scenarios(links))
        return self._latest[1]

    def pooled_cuts(self, links: Vector) -> Cuts | None:
        """The highest cuts at `links` in the pool, at a fraction of the cost of finding exact ones."""
        if not self._clock:
            return None
        best = (self._intercepts + (self._slopes @ links)[:, None]).argmax(axis=0)
        self._clock += 1
        self._last_used[best] = self._clock
        return Cuts(self._weights @ self._slopes[best], self._weights @ self._intercepts[best, np.arange(len(best))])

    def _clear_scenarios(self, links: Vector) -> Cuts:
        market, rows, columns = self._market, self._moving_rows, self._moving_columns
        givens = np.column_stack([np.tile(links, (len(self._realised), 1)), self._realised])
        self._programs = self._programs or self._load(givens)
        rhs = (market.rhs.slope @ givens.T).T[:, rows] + market.rhs.constant[rows]
        lower = (market.lower.slope @ givens.T).T[:, columns] + market.lower.constant[columns]
        upper = (market.upper.slope @ givens.T).T[:, columns] + market.upper.constant[columns]
        costs, duals = [], []
        for scenario, program in enumerate(self._programs):
            program.set_row_bounds(rows, rhs[scenario], rhs[scenario])
            program.set_bounds(columns, lower[scenario], np.maximum(lower[scenario], upper[scenario]))
            cost = program.solve()
            if cost is None:
                raise SolverError("balancing cannot clear on a day-ahead schedule")
            prices, reduced_costs = program.duals()
            costs.append(cost)
            duals.append(np.concatenate([prices, np.maximum(reduced_costs, 0), np.minimum(reduced_costs, 0)]))
        slopes = (self._sensitivity @ np.array(duals).T).T
        slopes[np.abs(slopes) < _NOISE] = 0
        on_links, on_scenario = slopes[:, : self._link_count], slopes[:, self._link_count :]
        intercepts = (costs - (slopes * givens).sum(axis=1))[:, None] + on_scenario @ self._realised.T
        self._keep(on_links, intercepts)
        return Cuts(self._weights @ on_links, self._weights @ intercepts.diagonal())

    def _load(self, givens: Vector) -> list[LinearProgram]:
        """One program for each scenario, since a scenario's basis changes little from one schedule to the next."""
        first, *others = programs = [self._market.load(given) for given in givens]
        first.solve()
        for program in others:
            program.start_from(first)
        return programs

    def _keep(self, slopes: Vector, intercepts: Vector) -> None:
        stalest = np.argsort(self._last_used, kind="stable")[: len(slopes)]
        self._clock += 1
        self._slopes[stalest], self._intercepts[stalest] = slopes[: len(stalest)], intercepts[: len(stalest)]
        self._last_used[stalest] = self._clock
