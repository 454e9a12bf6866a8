"""A linear program that grows while it stays loaded, and is solved again and again within narrower bounds."""

from typing import NamedTuple

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder, Vectors
from tieline.domain.linear.program import Indices, Vector, without_residue


class Basis(NamedTuple):
    """A simplex basis, with the rows and the number of columns that the solver had when it was taken."""

    statuses: object
    row_ids: Indices
    width: int


class LiveProgram(ProgramBuilder):
    """A copy of the program `start` that can be solved, extended and solved again.

    Only the rows that it starts with can be given other bounds later. A column that is fixed when it is added never
    reaches the solver, which spares it most steps of a real order book.
    """

    def __init__(self, start: ProgramBuilder) -> None:
        self.vectors = start.vectors.copy()
        self._entries = list(start._entries)
        self._first_rows = len(self.vectors.row_lower)
        # Devex pricing: on a large program that is solved again and again, steepest edges cost more than they save.
        self._solver = ProgramBuilder().build(simplex_dual_edge_weight_strategy=1)
        self._free = np.arange(0)  # the columns that the solver has
        self._fixed_values = np.zeros(0)  # of all columns, with 0 for the free ones
        self._row_ids = np.arange(0)
        self._ids_used = 0
        self._loaded = self.vectors.copy()
        self._fixed_in_rows = self._load_new(first_row=0)
        self._is_empty = False
        self._latest: Basis | None = None  # the solver's own, if it has been asked for since the last solve

    def restrict(self, wanted: Vectors) -> None:
        """Makes later solves use these bounds and costs. Only what has changed is passed to the solver.

        `wanted` is a changed copy of `vectors`, taken since the last column was added.
        """
        self._load_new(self._first_rows)
        self._is_empty = not wanted.uncross()
        if self._is_empty:
            return
        loaded = self._loaded
        free = self._free
        changed = np.flatnonzero(((wanted.lower != loaded.lower) | (wanted.upper != loaded.upper))[free])
        self._solver.set_bounds(changed, *wanted.box(free[changed]))
        lower, upper = wanted.row_lower[: self._first_rows], wanted.row_upper[: self._first_rows]
        rows = np.flatnonzero((lower != loaded.row_lower) | (upper != loaded.row_upper))
        if len(rows):
            fixed_part = self._fixed_in_rows[rows]
            self._solver.set_row_bounds(rows, lower[rows] - fixed_part, upper[rows] - fixed_part)
        if not np.array_equal(wanted.cost, loaded.cost):
            self._solver.set_cost(wanted.cost[free])
        self._loaded = Vectors(wanted.cost, wanted.lower, wanted.upper, lower, upper)

    def solve(self, cutoff: float = np.inf) -> float | None:
        """Returns the least cost; or None if there is no solution, or the solver sees that none is under `cutoff`."""
        self._latest = None
        fixed_cost = float(self._loaded.cost @ self._fixed_values)
        cost = None if self._is_empty else self._solver.solve(cutoff - fixed_cost)
        return None if cost is None else cost + fixed_cost

    def values(self) -> Vector:
        values = self._fixed_values.copy()
        values[self._free] = self._solver.values()
        return values

    def add_cuts(self, columns: Indices, weights: Vector, lower: Vector) -> Indices:
        """Adds the rows weights·x[columns] ≥ lower, with effect at once. Returns the ids to remove them by."""
        rows = np.zeros((len(lower), len(self._fixed_values)))
        rows[:, columns] = weights
        lower = lower - rows @ self._fixed_values
        self._solver.add_rows(without_residue(rows[:, self._free]), lower, np.full(len(lower), np.inf))
        return self._new_ids(len(lower))

    def remove_cuts(self, ids: Indices) -> None:
        rows = np.searchsorted(self._row_ids, ids)
        self._solver.delete_rows(rows)
        self._row_ids = np.delete(self._row_ids, rows)

    def basis(self) -> Basis:
        self._latest = Basis(self._solver.basis(), self._row_ids, len(self._free))
        return self._latest

    def start_from(self, basis: Basis | None) -> None:
        """Makes the next solve start from an earlier basis, even if rows or columns have changed since."""
        if basis is None or basis is self._latest:
            return
        self._load_new(self._first_rows)
        if basis.row_ids is self._row_ids and basis.width == len(self._free):
            self._solver.start_from(basis.statuses)
        else:
            former = np.where(np.isin(self._row_ids, basis.row_ids), np.searchsorted(basis.row_ids, self._row_ids), -1)
            self._solver.start_from(basis.statuses, former.tolist())

    def _load_new(self, first_row: int) -> Vector:
        """Passes the solver the columns and rows that were added. Returns the fixed columns' part of each new row."""
        vectors = self.vectors
        loaded = self._loaded
        known = len(self._fixed_values)
        if known == len(vectors.cost) and not self._entries:
            return np.zeros(0)
        new = np.arange(known, len(vectors.cost))
        is_free = vectors.lower[new] < vectors.upper[new]
        self._solver.add_columns(vectors.cost[new[is_free]], *vectors.box(new[is_free]))
        self._free = np.append(self._free, new[is_free])
        self._fixed_values = np.append(self._fixed_values, np.where(is_free, 0.0, vectors.upper[new]))
        for name in ("cost", "lower", "upper"):
            setattr(loaded, name, np.append(getattr(loaded, name)[:known], getattr(vectors, name)[known:]))

        matrix = self.matrix()[first_row:]
        fixed_part: Vector = matrix @ self._fixed_values
        lower, upper = vectors.row_lower[first_row:] - fixed_part, vectors.row_upper[first_row:] - fixed_part
        self._solver.add_rows(matrix[:, self._free], lower, upper)
        self._new_ids(len(lower))
        self._entries = []
        vectors.row_lower = vectors.row_lower[: self._first_rows]
        vectors.row_upper = vectors.row_upper[: self._first_rows]
        return fixed_part

    def _new_ids(self, count: int) -> Indices:
        ids = np.arange(self._ids_used, self._ids_used + count)
        self._row_ids = np.append(self._row_ids, ids)
        self._ids_used = self._ids_used + count
        return ids
