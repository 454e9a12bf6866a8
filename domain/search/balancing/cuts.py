"""The second stage of problem (4): the expected cost of energy after balancing, bounded by Benders optimality cuts.

Balancing is a linear program whose parameters y appear only in its bounds and right-hand sides. So one dual solution,
found at y₀, gives cost(y) ≥ cost(y₀) + slope·(y − y₀) for every schedule, scenario and coalition. The last resort keeps
balancing feasible, so no feasibility cut is needed.

Some parameters are the scenario's. The others are the *links*, which the search chooses: the schedule, and each
border's `max_flow_change`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from tieline.domain.errors import SolverError
from tieline.domain.linear.live_program import LiveProgram
from tieline.domain.linear.program import ZERO_MW, Indices, LinearProgram, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Name

_MOST_GROUPS = 12  # of scenarios; each group has one cost variable, which keeps the search's program small
_POOL_SIZE = 400
_NOISE = 1e-9
_CUTS_BEFORE_PURGE = 80


class Cuts(NamedTuple):
    """One cut for each group of scenarios: the sum of its scenarios' cuts, weighted by their probabilities."""

    slopes: Vector
    intercepts: Vector  # where all links are zero


class CutPool:
    """Makes cuts, and keeps those that were of use lately for all of a period's programs.

    A cut that was found in one scenario holds in every other, with another intercept. So the pool has one row of slopes
    for each cut, and its intercept in each scenario.
    """

    def __init__(self, markets: Markets) -> None:
        market = markets.balancing
        scenarios = markets.period.scenarios
        self._market = market
        self.links = [name for name in market.parameters if name not in markets.scenario_parameters[0]]
        self._realised = np.array(
            [np.concatenate(list(parameters.values())) for parameters in markets.scenario_parameters]
        )
        self._link_count = market.parameters["available"].start
        self._sensitivity = vstack([market.rhs.slope, market.lower.slope, market.upper.slope]).T.tocsr()
        self._moving_rows = np.flatnonzero(market.rhs.moves)
        self._moving_columns = np.flatnonzero(market.lower.moves | market.upper.moves)
        self._programs: list[LinearProgram] = []

        group_count = min(len(scenarios), _MOST_GROUPS)
        group_of = np.arange(len(scenarios)) % group_count
        is_in_group = group_of == np.arange(group_count)[:, None]
        self._weights = np.where(is_in_group, markets.probabilities, 0.0)  # by group and scenario
        least_cost = sum(min(0.0, unit.energy_price) * unit.capacity_mw for unit in markets.period.dispatchable)
        least_cost += sum(min(0.0, bid.sign * bid.energy_price) * bid.mw for bid in markets.period.bids)
        self.floor: Vector = self._weights.sum(axis=1) * least_cost  # of each group's cost

        self._slopes = np.zeros((_POOL_SIZE, self._link_count))
        self._intercepts = np.full((_POOL_SIZE, len(scenarios)), -np.inf)
        self._last_used = np.zeros(_POOL_SIZE, dtype=int)
        self._clock = 0
        self._latest: tuple[Vector, Cuts] | None = None

    def exact_cuts(self, links: Vector) -> Cuts:
        """Returns cuts that touch the true cost at `links`, by clearing balancing in each scenario."""
        if self._latest is None or np.abs(links - self._latest[0]).max(initial=0) > _NOISE:
            self._latest = (links, self._clear_scenarios(links))
        return self._latest[1]

    def pooled_cuts(self, links: Vector) -> Cuts | None:
        """Returns the pool's highest cuts at `links`, or None while it is empty. It needs no solver."""
        if not self._clock:
            return None
        best = (self._intercepts + (self._slopes @ links)[:, None]).argmax(axis=0)
        self._clock += 1
        self._last_used[best] = self._clock
        return Cuts(self._weights @ self._slopes[best], self._weights @ self._intercepts[best, np.arange(len(best))])

    def _clear_scenarios(self, links: Vector) -> Cuts:
        """Clears balancing in every scenario, and turns each one's duals into a cut, which it also keeps."""
        market = self._market
        rows = self._moving_rows
        columns = self._moving_columns
        parameters = np.column_stack([np.tile(links, (len(self._realised), 1)), self._realised])
        self._programs = self._programs or self._load(parameters)
        rhs = (market.rhs.slope @ parameters.T).T[:, rows] + market.rhs.constant[rows]
        lower = (market.lower.slope @ parameters.T).T[:, columns] + market.lower.constant[columns]
        upper = (market.upper.slope @ parameters.T).T[:, columns] + market.upper.constant[columns]
        costs = []
        duals = []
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
        intercepts = (costs - (slopes * parameters).sum(axis=1))[:, None] + on_scenario @ self._realised.T
        self._keep(on_links, intercepts)
        return Cuts(self._weights @ on_links, self._weights @ intercepts.diagonal())

    def _load(self, parameters: Vector) -> list[LinearProgram]:
        """Returns one program for each scenario, since a scenario's basis changes little between schedules."""
        first, *others = programs = [self._market.load(of_scenario) for of_scenario in parameters]
        first.solve()
        for program in others:
            program.start_from(first.basis())
        return programs

    def _keep(self, slopes: Vector, intercepts: Vector) -> None:
        """Puts new cuts into the pool, in place of those that have gone unused the longest."""
        stalest = np.argsort(self._last_used, kind="stable")[: len(slopes)]
        self._clock += 1
        self._slopes[stalest] = slopes[: len(stalest)]
        self._intercepts[stalest] = intercepts[: len(stalest)]
        self._last_used[stalest] = self._clock


class BendersCuts:
    """Adds a cost variable for each group of scenarios to a program, and is the `Refine` that holds them up by cuts.

    Those variables are the whole cost of energy, so the day-ahead dispatch loses its own cost in the program.
    """

    def __init__(self, pool: CutPool, program: LiveProgram, columns: dict[Name, Indices]) -> None:
        self._pool = pool
        self._program = program
        self._links = np.concatenate([columns[name] for name in pool.links])
        self._costs = program.add_columns(pool.floor, np.full(len(pool.floor), np.inf), 1.0)
        program.vectors.cost[columns["dispatch"]] = 0
        self._columns = np.concatenate([self._links, self._costs])
        self._rows = np.zeros((0, len(self._columns)))
        self._limits = np.zeros(0)
        self._ids = np.arange(0)
        self._ages = np.arange(0)
        self._last_cut_off = np.zeros(0)

    def __call__(self, values: Vector, slack: float, exact: bool) -> float | None:
        """Does what `Refine` says. It tries the pool first, and clears the scenarios only to be `exact`."""
        links = values[self._links]
        here = values[self._columns]
        # The solver takes a cut that is violated by less than its own tolerance as met.
        is_stuck = np.array_equal(here, self._last_cut_off)
        cuts = self._pool.pooled_cuts(links)
        if cuts is None or self._under(cuts, values).sum() <= slack or is_stuck:
            if not exact:
                return np.inf
            cuts = self._pool.exact_cuts(links)
        under = self._under(cuts, values)
        if under.sum() <= slack or is_stuck:
            self._last_cut_off = np.zeros(0)
            return float(under.sum())
        self._purge(here)
        groups = np.flatnonzero(under > slack / len(under) / 2)
        self._last_cut_off = here
        rows = np.hstack([-cuts.slopes[groups], np.eye(len(under))[groups]])
        self._ids = np.append(self._ids, self._program.add_cuts(self._columns, rows, cuts.intercepts[groups]))
        self._rows = np.vstack([self._rows, rows])
        self._limits = np.append(self._limits, cuts.intercepts[groups])
        self._ages = np.append(self._ages, np.zeros(len(groups), dtype=int))
        return None

    def _under(self, cuts: Cuts, values: Vector) -> Vector:
        """Returns how far each group's cost variable lies under its cut."""
        return np.asarray(cuts.intercepts + cuts.slopes @ values[self._links] - values[self._costs])

    def _purge(self, here: Vector) -> None:
        """Drops the cuts that have been slack the longest from the program. The pool can bring them back."""
        is_slack = self._rows @ here - self._limits > 1000 * ZERO_MW
        self._ages = np.where(is_slack, self._ages + 1, 0)
        if len(self._ages) > _CUTS_BEFORE_PURGE:
            stale = self._ages > max(2, np.median(self._ages))
            self._program.remove_cuts(self._ids[stale])
            self._ids = self._ids[~stale]
            self._ages = self._ages[~stale]
            self._rows = self._rows[~stale]
            self._limits = self._limits[~stale]
