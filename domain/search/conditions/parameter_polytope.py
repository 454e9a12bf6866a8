"""An auction's parameters as a polytope that holds all that a node can choose.

It tells the parametric simplex method which facets of a critical region can be crossed at all.
"""

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector, without_residue

_GENEROSITY_MW = 10 * ZERO_MW  # a basis that is visited in vain costs time; one lost to rounding would cost the proof


class ParameterPolytope:
    """Slacks are affine in the parameters that can move. Each is a row: its slopes, then its constant."""

    def __init__(self, builder: ProgramBuilder, parameters: Indices) -> None:
        self._program = builder.build()
        least, most = builder.vectors.box(parameters)
        self.is_moving = most - least > ZERO_MW / 1000
        self.fixed_part = np.where(self.is_moving, 0.0, least)
        self._columns = parameters[self.is_moving]
        self._middle, self._spread = ((most + least) / 2)[self.is_moving], ((most - least) / 2)[self.is_moving]

    def may_go_negative(self, slacks: Vector) -> Mask:
        """A quick test on the enclosing box."""
        slopes = slacks[:, :-1]
        lowest: Vector = slacks[:, -1] + slopes @ self._middle - np.abs(slopes) @ self._spread
        return lowest < -ZERO_MW

    def crossed(self, slacks: Vector, asked: list[int]) -> list[int]:
        """Those of the asked slacks that reach zero while the others hold, and go below it somewhere."""
        if not asked:
            return []
        program = self._program
        rows = np.arange(len(slacks)) + program.row_count
        matrix = np.zeros((len(slacks), len(program.columns)))
        matrix[:, self._columns] = slacks[:, :-1]
        limits, none = -slacks[:, -1] - _GENEROSITY_MW, np.full(len(slacks), np.inf)
        program.add_rows(without_residue(matrix), limits, none)
        least = {}
        for index in asked:
            program.set_row_bounds(rows[[index]], -none[:1], none[:1])
            least[index] = self._least(matrix[index]) + slacks[index, -1]
            program.set_row_bounds(rows[[index]], limits[[index]], none[:1])
        program.delete_rows(rows)
        return [
            index
            for index, slack in least.items()
            if slack < -ZERO_MW or (slack <= ZERO_MW and self._least(matrix[index]) + slacks[index, -1] < -ZERO_MW)
        ]

    def _least(self, slope: Vector) -> float:
        self._program.set_cost(slope)
        least = self._program.solve()
        return np.inf if least is None else least
