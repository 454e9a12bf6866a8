"""Tightens the bounds of a program's variables, by minimising and maximising each in turn."""

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.program import PRIMAL_SIMPLEX, Indices, Vector

CLEARANCE = 1e-3  # each bound stays this far outside what was found, to allow for the solver's tolerances
_RELATIVE_CLEARANCE = 1e-6
_WORTH = 0.1  # a bound is worth a solve only if it may move by this part of its variable's range


class Extremes:
    """Finds how far a program lets its variables go. Each bound that is found is kept, and may tighten the next.

    Every solution that is seen shows how far a bound could move at most, which spares many solves.
    """

    def __init__(self, builder: ProgramBuilder) -> None:
        self._program = builder.build(simplex_strategy=PRIMAL_SIMPLEX, primal_simplex_bound_perturbation_multiplier=0.0)
        self._lower, self._upper = builder.vectors.lower.copy(), builder.vectors.upper.copy()
        self._least_seen, self._most_seen = np.full(len(self._lower), np.inf), np.full(len(self._lower), -np.inf)

    def box(self, columns: Indices) -> Box:
        return self._lower[columns], self._upper[columns]

    def least(self, columns: Indices, weights: Vector) -> float:
        """Returns a lower bound on weights·x[columns]. Raises SolverError if the program has no solution."""
        cost = np.zeros(len(self._lower))
        cost[columns] = weights
        self._program.set_cost(cost)
        if (least := self._program.solve()) is None:
            raise SolverError("a program has no solution whose bounds could be tightened")
        values = self._program.values()
        self._least_seen, self._most_seen = np.minimum(self._least_seen, values), np.maximum(self._most_seen, values)
        return least - CLEARANCE - _RELATIVE_CLEARANCE * abs(least)

    def tighten(self, columns: Indices) -> None:
        """Tightens both bounds of these columns, but for those that an earlier solution shows cannot move by much."""
        self.raise_lower(columns)
        self.cut_upper(columns)

    def raise_lower(self, columns: Indices, worth: float = _WORTH) -> None:
        for column in columns[:, None]:
            if self._is_worth_it(column, self._least_seen[column] - self._lower[column], worth):
                self.narrow(column, lower=self.least(column, np.ones(1)))

    def cut_upper(self, columns: Indices) -> None:
        for column in columns[:, None]:
            if self._is_worth_it(column, self._upper[column] - self._most_seen[column], _WORTH):
                self.narrow(column, upper=-self.least(column, -np.ones(1)))

    def narrow(self, columns: Indices, lower: Vector | float = -np.inf, upper: float = np.inf) -> None:
        self._lower[columns] = np.maximum(self._lower[columns], lower)
        self._upper[columns] = np.minimum(self._upper[columns], upper)
        self._program.set_bounds(columns, *self.box(columns))

    def _is_worth_it(self, column: Indices, most_gain: Vector, worth: float) -> bool:
        width = (self._upper - self._lower)[column].item()
        if width <= 4 * CLEARANCE:
            return False
        return most_gain.item() > max(CLEARANCE, worth * width if np.isfinite(width) else 0.0)
