"""The Benders master problem: one linear program that bounds problem (4) from below, at every node of every search.

It has the reserve market with fractional price flags, the day-ahead market's constraints without its optimality, and
a cost variable for each group of scenarios that rests on the cuts found so far. Nodes and coalitions change only its
bounds, so each solve starts from the last basis.
"""

from dataclasses import dataclass

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import ZERO_MW, Indices, Mask, Vector, without_residue
from tieline.domain.markets.balancing import LINKS
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.preemptive.fast.benders import BendersCuts, Cuts
from tieline.domain.preemptive.fast.price_levels import PriceLevels
from tieline.domain.preemptive.freedom import Freedom

_CUTS_BEFORE_PURGE = 80
_MANY_ROWS = 1500


@dataclass(frozen=True)
class Region:
    """A part of the search space: the price flags that must and may be set, and the day-ahead bounds that bind."""

    must: Mask
    may: Mask
    binding: Mask


class MasterProblem:
    def __init__(self, markets: Markets, levels: PriceLevels, benders: BendersCuts, widest: Freedom) -> None:
        builder = ProgramBuilder()
        reserve = levels.add_market(builder, widest, *levels.flag_range(widest))
        self.flags = levels.add_flags(builder, reserve, *levels.flag_range(widest))
        day_ahead = embed(builder, markets.day_ahead, reserve)
        leeway = builder.add_columns(np.zeros(len(widest.leeway)), widest.leeway)
        self.columns = reserve | day_ahead.columns | {"leeway": leeway}
        self._links = np.concatenate([self.columns[name] for name in LINKS])
        self._energy_costs = builder.add_columns(benders.floor, np.full(len(benders.floor), np.inf), 1.0)
        self._program, self._benders = builder.build(), benders
        if self._program.row_count > _MANY_ROWS:
            self._program.use_devex_pricing()

        # Columns and rows are numbered together, so that a bound can be made to bind wherever it lives.
        self._width = len(builder.cost)
        self._lower, self._upper = (
            np.array(builder.lower + builder.row_lower),
            np.array(builder.upper + builder.row_upper),
        )
        self._loaded = (self._lower.copy(), self._upper.copy())
        self._bound_places = day_ahead.bound_places(self._width)
        self._is_constant = (self._lower == self._upper)[self._links]

        self._fixed_rows = self._program.row_count
        self._cut_rows, self._cut_limits = np.zeros((0, self._width)), np.zeros(0)
        self._cut_ages = np.zeros(0, dtype=int)
        self.values = np.zeros(self._width)

    def restrict(self, freedom: Freedom, region: Region) -> None:
        lower, upper = self._lower.copy(), self._upper.copy()
        set_aside, leeway = self.columns["set_aside"], self.columns["leeway"]
        lower[set_aside], upper[set_aside] = freedom.least_set_aside, freedom.most_set_aside
        lower[leeway] = upper[leeway] = freedom.leeway
        lower[self.flags], upper[self.flags] = region.must, region.may
        binds_below, binds_above = region.binding.reshape(2, -1)
        at_lower, at_upper = self._bound_places[0, binds_below], self._bound_places[1, binds_above]
        upper[at_lower], lower[at_upper] = self._lower[at_lower], self._upper[at_upper]

        self._program.change_bounds(self._loaded, (lower, upper))
        self._loaded = (lower, upper)

    def solve_with_cuts(self, cutoff: float, enough: float, slack: float, exact: bool) -> tuple[float, float]:
        """Solve and add cuts until the bound reaches `enough`, or the cuts lie within `slack` of the solution.

        Gives the bound, at most `cutoff`, and the solution's true cost. That is infinite unless `exact` cuts were
        asked for and the bound stayed under `enough`.
        """
        last_values = None
        while True:
            bound = self._program.solve(cutoff)
            if bound is None or bound >= enough:
                return cutoff if bound is None else min(bound, cutoff), np.inf
            self.values = self._program.values()
            links = self.values[self._links]
            # The solver takes a cut that is violated by less than its own tolerance as met.
            is_stuck = last_values is not None and np.array_equal(self.values, last_values)
            last_values = self.values
            cuts = self._benders.pooled_cuts(links)
            under = self._under(cuts, links) if cuts else np.zeros(1)
            if cuts is None or under.sum() <= slack or is_stuck:
                if not exact:
                    return bound, np.inf
                cuts = self._benders.exact_cuts(links)
                under = self._under(cuts, links)
                if under.sum() <= slack or is_stuck:
                    return bound, bound + under.sum()
            self._add_cuts(cuts, np.flatnonzero(under > slack / len(under) / 2))

    def quantities(self) -> dict[str, Vector]:
        return {name: self.values[columns] for name, columns in self.columns.items()}

    def _under(self, cuts: Cuts, links: Vector) -> Vector:
        """How far each group's cost variable lies under its cut."""
        under: Vector = cuts.intercepts + cuts.slopes @ links - self.values[self._energy_costs]
        return under

    def _add_cuts(self, cuts: Cuts, groups: Indices) -> None:
        self._purge()
        slopes, constant = cuts.slopes[groups], self._is_constant
        rows = np.zeros((len(groups), self._width))
        rows[:, self._links] = -slopes * ~constant
        rows[np.arange(len(groups)), self._energy_costs[groups]] = 1
        limits = cuts.intercepts[groups] + slopes[:, constant] @ self._lower[self._links][constant]
        self._program.add_rows(without_residue(rows), limits, np.full(len(groups), np.inf))
        self._cut_rows, self._cut_limits = np.vstack([self._cut_rows, rows]), np.concatenate([self._cut_limits, limits])
        self._cut_ages = np.concatenate([self._cut_ages, np.zeros(len(groups), dtype=int)])

    def _purge(self) -> None:
        """Drop the cuts that have been slack the longest. They stay in the pool, and come back if needed."""
        is_slack = self._cut_rows @ self.values - self._cut_limits > 1000 * ZERO_MW
        self._cut_ages = (self._cut_ages + 1) * is_slack
        if len(self._cut_ages) > _CUTS_BEFORE_PURGE:
            stale = self._cut_ages > max(2, np.median(self._cut_ages))
            self._program.delete_rows(self._fixed_rows + np.flatnonzero(stale))
            self._cut_rows, self._cut_limits = self._cut_rows[~stale], self._cut_limits[~stale]
            self._cut_ages = self._cut_ages[~stale]
