"""How far the earlier markets can move each step's need. It is much less than their variables' bounds suggest."""

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.extremes import Extremes
from tieline.domain.linear.program import ZERO_MW, Indices
from tieline.domain.markets.compiled import Affine


class NeedRanges:
    """Finds the range of needs by solving over the earlier markets.

    `earlier` is a program of those markets, and `parameters` are its columns that a need depends on.
    """

    def __init__(self, earlier: ProgramBuilder, parameters: Indices) -> None:
        self._extremes = Extremes(earlier)
        self._parameters = parameters
        self._known: dict[bytes, tuple[float, float]] = {}  # each is found once, for all rounds

    def of(self, needs: Affine) -> Box:
        """Returns the least and the most of each of these needs."""
        least, most = needs.range(self._extremes.box(self._parameters))
        slope = needs.slope
        for need in np.flatnonzero(most - least > ZERO_MW):
            entries = slice(slope.indptr[need], slope.indptr[need + 1])
            columns = self._parameters[slope.indices[entries]]
            weights = slope.data[entries]
            key = columns.tobytes() + weights.tobytes()
            if key not in self._known:
                self._known[key] = self._extremes.least(columns, weights), -self._extremes.least(columns, -weights)
            lowest, highest = needs.constant[need] + np.array(self._known[key])
            least[need], most[need] = max(least[need], lowest), min(most[need], highest)
        return least, most
