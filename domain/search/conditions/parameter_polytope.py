"""An auction's parameters as a polytope that holds all that a node can choose.

It tells the parametric simplex method which facets of a critical region can be crossed at all.
"""

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, Indices, Mask, Vector, without_residue

_GENEROSITY_MW = 10 * ZERO_MW  # a basis that is visited in vain costs time; one lost to rounding would cost the proof


class ParameterPolytope:
    """The values that an auction's parameters can take, as the constraints of the program before it.

    Its methods take a basis's *slacks*: how far each basic variable is from a bound. A slack is affine in the
    parameters that can move, and is written as a row of its slopes and then its constant.
    """

    def __init__(self, builder: ProgramBuilder, parameters: Indices) -> None:
        self._program = builder.build()
        least, most = builder.vectors.box(parameters)
        self.is_moving = most - least > ZERO_MW / 1000
        self.fixed_part = np.where(self.is_moving, 0.0, least)
        self._columns = parameters[self.is_moving]
        self._middle, self._spread = ((most + least) / 2)[self.is_moving], ((most - least) / 2)[self.is_moving]

    def may_go_negative(self, slacks: Vector) -> Mask:
        """Marks the slacks that are negative somewhere in the box around the polytope. It needs no solver."""
        slopes = slacks[:, :-1]
        lowest: Vector = slacks[:, -1] + slopes @ self._middle - np.abs(slopes) @ self._spread
        return lowest < -ZERO_MW

    def crossed(self, slacks: Vector, asked: list[int]) -> list[int]:
        """Returns those of the `asked` slacks whose facet the parameters can cross.

        Such a slack can reach zero while all the others hold, and is negative somewhere in the polytope.
        """
        if not asked:
            return []
        program = self._program
        rows = np.arange(len(slacks)) + program.row_count
        matrix = np.zeros((len(slacks), len(program.columns)))
        matrix[:, self._columns] = slacks[:, :-1]
        constants = slacks[:, -1]
        limits = -constants - _GENEROSITY_MW
        program.add_rows(without_residue(matrix), limits, np.full(len(slacks), np.inf))
        unlimited = np.array([np.inf])
        least_while_others_hold = {}
        for index in asked:
            program.set_row_bounds(rows[[index]], -unlimited, unlimited)
            least_while_others_hold[index] = self._least(matrix[index]) + constants[index]
            program.set_row_bounds(rows[[index]], limits[[index]], unlimited)
        program.delete_rows(rows)

        def is_ever_negative(index: int) -> bool:
            return bool(self._least(matrix[index]) + constants[index] < -ZERO_MW)

        return [
            index
            for index, least in least_while_others_hold.items()
            if least < -ZERO_MW or (least <= ZERO_MW and is_ever_negative(index))
        ]

    def _least(self, slope: Vector) -> float:
        self._program.set_cost(slope)
        least = self._program.solve()
        return np.inf if least is None else least
