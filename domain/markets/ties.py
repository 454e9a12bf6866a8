"""One answer from a market that has many optimal ones, whatever the solver's path.

Prices are the optimal ones with the least sum of squares, and then the shadow prices of lines or limits likewise.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from tieline.domain.errors import SolverError
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, Mask, Vector
from tieline.domain.linear.quadratic import minimise_quadratic
from tieline.domain.markets.program import MarketProgram, Name, Quantities

_NOISE = 1e-9
_PROXIMAL_WEIGHT = 1e-2
_PROXIMAL_ROUNDS = 200


@dataclass(frozen=True)
class Prices:
    of_nodes: Vector  # the price of each bus or area
    shadow: dict[Name, Vector]  # what the market would save if a variable's bounds moved up by one


class ClearedMarket:
    def __init__(self, market: MarketProgram, quantities: Quantities) -> None:
        given = market.given_vector(quantities)
        program = market.load(given)
        if program.solve() is None:
            raise SolverError("a market cannot clear on the stored schedule")
        self._market, self._matrix = market, market.matrix.toarray()
        self._lower, self._upper = market.lower.at(given), market.upper.at(given)
        self._values = program.values()
        self._duals, self._reduced_costs = program.duals()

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
        lines = np.array([j for name in line_columns for j in range(len(market.cost))[market.columns[name]]], dtype=int)
        on_lines = self._matrix[:, lines].T

        def room(duals: Vector) -> Vector:
            return np.asarray(sign * market.cost[one_sided] - limits @ duals)

        duals = self._duals
        duals = duals + moves @ _least_squares(moves[prices], -duals[prices], limits @ moves, room(duals))
        moves = moves @ _null_space(moves[prices])
        duals = duals + moves @ _least_squares(on_lines @ moves, -on_lines @ duals, limits @ moves, room(duals))
        return Prices(duals[prices], market.named(self._matrix.T @ duals - market.cost))

    def quantities_nearest(self, wanted: Vector) -> dict[Name, Vector]:
        """The optimal quantities with the least sum of squared distances from `wanted`."""
        tied = self._tied()
        moves = _null_space(self._matrix[:, tied])
        values = self._values.copy()
        values[tied] += moves @ _least_squares(moves, (wanted - values)[tied], *self._limits(tied, moves, values))
        return self._market.named(values)

    def quantities_pro_rata(self, offers: Collection[Name]) -> dict[Name, Vector]:
        """The optimal quantities in which tied `offers` are each taken to the same part, as far as the grid allows.

        That is the least sum of taken² / offered. Where flows could then still differ, they are the smallest.
        """
        tied, is_offer = self._tied(), np.zeros(len(self._values), dtype=bool)
        for name in offers:
            is_offer[self._market.columns[name]] = True
        is_offer, offered = is_offer[tied], (self._upper - self._lower)[tied].clip(min=ZERO_MW)
        weights = np.sqrt(offered[is_offer].max(initial=1.0) / offered[is_offer])
        moves, values = _null_space(self._matrix[:, tied]), self._values.copy()

        taken = (values - self._lower)[tied][is_offer]
        effect = weights[:, None] * moves[is_offer]
        values[tied] += moves @ _least_squares(effect, -weights * taken, *self._limits(tied, moves, values))
        moves = moves @ _null_space(moves[is_offer])
        values[tied] += moves @ _least_squares(moves, -values[tied], *self._limits(tied, moves, values))
        return self._market.named(values)

    def _tied(self) -> Mask:
        """The quantities that can move at no cost."""
        return np.asarray((np.abs(self._reduced_costs) <= ZERO_PRICE) & (self._upper - self._lower > _NOISE))

    def _limits(self, tied: Mask, moves: Vector, values: Vector) -> tuple[Vector, Vector]:
        return np.vstack([moves, -moves]), np.concatenate([(self._upper - values)[tied], (values - self._lower)[tied]])


def _null_space(matrix: Vector) -> Vector:
    if not matrix.size or np.abs(matrix).max() < _NOISE:
        return np.eye(matrix.shape[1])
    return np.asarray(null_space(matrix, rcond=_NOISE))


def _least_squares(effect: Vector, wanted: Vector, limits: Vector, room: Vector) -> Vector:
    """The step that minimises |effect·step − wanted| such that limits·step ≤ room. A step of zero is feasible.

    Many steps may have the same effect, which an active-set solver cannot take, so proximal rounds pick one.
    """
    step = np.zeros(effect.shape[1])
    if not len(step):
        return step
    size = np.linalg.norm(limits, axis=1)
    real = (size > _NOISE) & np.isfinite(room)
    limits, room = limits[real] / size[real, None], (room[real].clip(min=0) + _NOISE) / size[real]
    strengths, axes = np.linalg.eigh(effect.T @ effect)
    weight = _PROXIMAL_WEIGHT * strengths[strengths > _NOISE].min(initial=1.0)
    idle = axes[:, strengths <= _NOISE]
    anchor = weight * idle @ idle.T
    curvature = effect.T @ effect + anchor
    for _ in range(_PROXIMAL_ROUNDS):
        slope = -effect.T @ wanted - anchor @ step
        last, step = step, _solve_quadratic(curvature, slope, limits, room)
        if not idle.size or np.abs(effect @ (step - last)).max(initial=0) < _NOISE:
            return step
    raise SolverError("the rule for ties between prices did not converge")


def _solve_quadratic(curvature: Vector, slope: Vector, limits: Vector, room: Vector) -> Vector:
    if not len(room):
        return np.asarray(np.linalg.solve(curvature, -slope))
    for tolerance in (1e-9, 1e-7):
        answer = minimise_quadratic(curvature, slope, limits, np.full(len(room), -np.inf), room, primal_tol=tolerance)
        if answer and (limits @ answer[0] - room).max() <= ZERO_MW:
            return answer[0]
    raise SolverError("the rule for ties between prices found no answer")
