"""Picks one answer from a market that has many optimal ones, so that it does not depend on the solver's path.

The prices are the optimal ones with the least sum of squares. At those prices, the shadow prices of lines or limits are
chosen likewise. The quantities are the optimal ones nearest to a wanted point, or pro rata.

Each is a least-squares problem over the optimal face. Its unknowns are steps along `moves`, a basis of the directions
that keep the face's equations, and its inequalities are limits·step ≤ room.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, Indices, LinearProgram, Mask, Vector
from tieline.domain.linear.quadratic import minimise_quadratic
from tieline.domain.markets.compiled import MarketProgram, Name, Quantities
from tieline.domain.markets.margins import loadings, with_only_rows

_NOISE = 1e-9
_PROXIMAL_WEIGHT = 1e-2
_PROXIMAL_ROUNDS = 200


@dataclass(frozen=True)
class Prices:
    """The duals of one cleared market."""

    of_nodes: Vector  # the price of each bus or area
    shadow: dict[Name, Vector]  # what the market would save if a variable's bounds moved up by one


class _Optimum(NamedTuple):
    """The optimum that the solver happened to find, and the variables' bounds."""

    values: Vector
    duals: Vector
    reduced_costs: Vector
    lower: Vector
    upper: Vector


class ClearedMarket:
    """A solved market, which gives its prices and quantities with the ties broken.

    Most optima are unique, and are then spared the dense algebra of `_Ties`.
    """

    def __init__(self, market: MarketProgram, quantities: Quantities, solved: LinearProgram | None = None) -> None:
        """Solves the market at the parameters in `quantities`, unless `solved` is its program, just solved there."""
        parameters = market.parameter_vector(quantities)
        program = solved or market.load(parameters)
        if solved is None and program.solve() is None:
            raise SolverError("a market cannot clear on the stored schedule")
        values = program.values()
        duals, reduced_costs = program.duals()
        lower, upper = market.lower.at(parameters), market.upper.at(parameters)
        self._market = market
        self._optimum = _Optimum(values, duals, reduced_costs, lower, upper)

        # A variable between its bounds is basic, unless it has none and rests at zero.
        may_rest = np.isinf(lower) & np.isinf(upper) & (values == 0)
        is_basic = (values > lower + ZERO_MW) & (values < upper - ZERO_MW) & ~may_rest
        moves_freely = (np.abs(reduced_costs) <= ZERO_PRICE) & (upper - lower > _NOISE)
        self._has_unique_prices = np.count_nonzero(is_basic) == len(duals)
        self._has_unique_quantities = not (moves_freely & ~is_basic).any()

    def prices(self, line_columns: tuple[Name, ...] = ()) -> Prices:
        """Returns the prices with the least sum of squares, and then likewise the shadow prices of `line_columns`."""
        if not self._has_unique_prices:
            return self._ties.prices(line_columns)
        market = self._market
        optimum = self._optimum
        return Prices(optimum.duals[market.rows["balance"]], market.named(-optimum.reduced_costs))

    def any_quantities(self) -> dict[Name, Vector]:
        """Returns the solver's own optimum, with no tie broken."""
        return self._market.named(self._optimum.values)

    def quantities_nearest(self, wanted: Vector) -> dict[Name, Vector]:
        """Returns the optimal quantities with the least sum of squared distances from `wanted`.

        The margins of a domain's rows do not count in that sum.
        """
        if self._has_unique_quantities:
            return self.any_quantities()
        return self._ties.quantities_nearest(wanted)

    def quantities_pro_rata(self, offers: Collection[Name]) -> dict[Name, Vector]:
        """Returns the optimal quantities that take the same part of each tied offer, as far as the grid allows.

        That is the least sum of taken² / offered over `offers`. Where flows could then still differ, they are the
        smallest.
        """
        return self._ties.quantities_pro_rata(offers)

    @cached_property
    def _ties(self) -> "_Ties":
        return _Ties(self._market, self._optimum)


class _Ties:
    """The dense algebra behind `ClearedMarket`, for an optimum that is not unique.

    A domain may have thousands of rows, so the matrix has only those that bind. The others just limit how far the flows
    may move.
    """

    def __init__(self, market: MarketProgram, optimum: _Optimum) -> None:
        values, duals, reduced_costs, lower, upper = optimum
        self._whole = market
        self._loadings = loadings(market)
        width = self._loadings.shape[1]
        self._margins = values[width:]
        binds = (self._margins <= ZERO_MW) | (reduced_costs[width:] > ZERO_PRICE)
        self._is_kept = np.append(np.ones(width, dtype=bool), binds)
        self._market = market = with_only_rows(market, binds)
        self._matrix = market.matrix.toarray()
        self._lower, self._upper = lower[self._is_kept], upper[self._is_kept]
        self._values = values[self._is_kept]
        self._reduced_costs = reduced_costs[self._is_kept]
        self._duals = duals[np.append(np.ones(len(duals) - len(binds), dtype=bool), binds)]
        self._is_margin = np.arange(len(self._values)) >= width

    def prices(self, line_columns: tuple[Name, ...] = ()) -> Prices:
        market = self._market
        at_lower = (self._values <= self._lower + ZERO_MW) | (self._reduced_costs > ZERO_PRICE)
        at_upper = (self._values >= self._upper - ZERO_MW) | (self._reduced_costs < -ZERO_PRICE)
        # The duals may move in any way that keeps each reduced cost zero, or of the sign that its bound allows.
        moves = _null_space(self._matrix[:, ~at_lower & ~at_upper].T)
        one_sided = at_lower != at_upper
        sign = np.where(at_lower, 1.0, -1.0)[one_sided]
        limits = sign[:, None] * self._matrix[:, one_sided].T
        prices = market.rows["balance"]
        on_lines = self._matrix[:, self._numbers_of(line_columns)].T

        def room(duals: Vector) -> Vector:
            return np.asarray(sign * market.cost[one_sided] - limits @ duals)

        duals = self._duals
        duals = duals + moves @ _least_squares(moves[prices], -duals[prices], limits @ moves, room(duals))
        moves = moves @ _null_space(moves[prices])  # those that leave the nodes' prices as they are
        duals = duals + moves @ _least_squares(on_lines @ moves, -on_lines @ duals, limits @ moves, room(duals))
        shadow = np.zeros(len(self._is_kept))
        shadow[self._is_kept] = self._matrix.T @ duals - market.cost
        return Prices(duals[prices], self._whole.named(shadow))

    def quantities_nearest(self, wanted: Vector) -> dict[Name, Vector]:
        tied = self._tied()
        values = self._values.copy()
        self._approach(wanted[self._is_kept], tied, _null_space(self._matrix[:, tied]), values)
        return self._named(values)

    def quantities_pro_rata(self, offers: Collection[Name]) -> dict[Name, Vector]:
        tied = self._tied()
        is_offer = np.zeros(len(self._values), dtype=bool)
        is_offer[self._numbers_of(offers)] = True
        is_offer = is_offer[tied]
        offered = (self._upper - self._lower)[tied].clip(min=ZERO_MW)
        weights = np.sqrt(offered[is_offer].max(initial=1.0) / offered[is_offer])
        moves = _null_space(self._matrix[:, tied])
        values = self._values.copy()

        taken = (values - self._lower)[tied][is_offer]
        effect = weights[:, None] * moves[is_offer]
        values[tied] += moves @ _least_squares(effect, -weights * taken, *self._limits(tied, moves, values))
        self._approach(np.zeros(len(values)), tied, moves @ _null_space(moves[is_offer]), values)
        return self._named(values)

    def _numbers_of(self, names: Collection[Name]) -> Indices:
        """Returns the column numbers of the named variables. A name that the market lacks is passed over."""
        numbers = range(len(self._values))
        columns = self._market.columns
        return np.array([j for name in names if name in columns for j in numbers[columns[name]]], dtype=np.intp)

    def _tied(self) -> Mask:
        """Marks the variables that can move at no cost."""
        return np.asarray((np.abs(self._reduced_costs) <= ZERO_PRICE) & (self._upper - self._lower > _NOISE))

    def _approach(self, wanted: Vector, tied: Mask, moves: Vector, values: Vector) -> None:
        """Moves the tied `values` along `moves`, in place, as near to `wanted` as their limits allow."""
        counted = np.count_nonzero(tied & ~self._is_margin)
        distances = (wanted - values)[tied][:counted]
        values[tied] += moves @ _least_squares(moves[:counted], distances, *self._limits(tied, moves, values))

    def _limits(self, tied: Mask, moves: Vector, values: Vector) -> tuple[Vector, Vector]:
        """Returns the limits and room that keep the tied variables within their bounds and the domain's other rows."""
        is_loose = ~self._is_kept[self._loadings.shape[1] :]
        is_moving = tied[~self._is_margin]
        loads = self._loadings[is_loose][:, is_moving] @ moves[: np.count_nonzero(is_moving)]
        room = (self._upper - values)[tied], (values - self._lower)[tied], self._margins_at(values)[is_loose]
        return np.vstack([moves, -moves, loads]), np.concatenate(room)

    def _margins_at(self, values: Vector) -> Vector:
        """Returns the margin of every row of the domain at these values."""
        return np.asarray(self._margins - self._loadings @ (values - self._values)[~self._is_margin])

    def _named(self, values: Vector) -> dict[Name, Vector]:
        return self._whole.named(np.append(values[~self._is_margin], self._margins_at(values)))


def _null_space(matrix: Vector) -> Vector:
    if not matrix.size or np.abs(matrix).max() < _NOISE:
        return np.eye(matrix.shape[1])
    return np.asarray(null_space(matrix, rcond=_NOISE))


def _least_squares(effect: Vector, wanted: Vector, limits: Vector, room: Vector) -> Vector:
    """Returns the step that minimises |effect·step − wanted| such that limits·step ≤ room.

    A step of zero must be feasible. Many steps may have the same effect, and DAQP needs a strictly convex objective. So
    each round adds a small cost for moving from the last round's step in a direction that has no effect: the proximal
    point method.
    """
    step = np.zeros(effect.shape[1])
    if not len(step):
        return step
    size = np.linalg.norm(limits, axis=1)
    real = (size > _NOISE) & np.isfinite(room)
    limits = limits[real] / size[real, None]
    room = (room[real].clip(min=0) + _NOISE) / size[real]
    strengths, axes = np.linalg.eigh(effect.T @ effect)
    weight = _PROXIMAL_WEIGHT * strengths[strengths > _NOISE].min(initial=1.0)
    idle = axes[:, strengths <= _NOISE]
    anchor = weight * idle @ idle.T
    curvature = effect.T @ effect + anchor
    for _ in range(_PROXIMAL_ROUNDS):
        slope = -effect.T @ wanted - anchor @ step
        last = step
        step = _solve_quadratic(curvature, slope, limits, room)
        if not idle.size or np.abs(effect @ (step - last)).max(initial=0) < _NOISE:
            return step
    raise SolverError("the rule for ties between prices did not converge")


def _solve_quadratic(curvature: Vector, slope: Vector, limits: Vector, room: Vector) -> Vector:
    if not len(room):
        return np.asarray(np.linalg.solve(curvature, -slope))
    for tolerance in (1e-9, 1e-7):
        answer = minimise_quadratic(curvature, slope, limits, np.full(len(room), -np.inf), room, primal_tol=tolerance)
        if answer is None:
            continue
        step, _ = answer
        if (limits @ step - room).max() <= ZERO_MW:
            return step
    raise SolverError("the rule for ties between prices found no answer")
