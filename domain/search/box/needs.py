"""How far the earlier markets can move each step's need. It is much less than their variables' bounds suggest."""

import numpy as np

from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.extremes import Extremes
from tieline.domain.linear.program import ZERO_MW, Indices
from tieline.domain.markets.compiled import Affine


class NeedRanges:
    """`earlier` has the earlier markets, and `parameters` are its columns that a need depends on."""

    def __init__(self, earlier: ProgramBuilder, parameters: Indices) -> None:
        self._extremes, self._parameters = Extremes(earlier), parameters
        self._known: dict[bytes, tuple[float, float]] = {}  # each is found once, for all rounds

    def of(self, needs: Affine) -> Box:
        least, most = needs.range(self._extremes.box(self._parameters))
        slope = needs.slope
        for need in np.flatnonzero(most - least > ZERO_MW):
            entries = slice(slope.indptr[need], slope.indptr[need + 1])
            columns, weights = self._parameters[slope.indices[entries]], slope.data[entries]
            key = columns.tobytes() + weights.tobytes()
            if key not in self._known:
                self._known[key] = self._extremes.least(columns, weights), -self._extremes.least(columns, -weights)
            lowest, highest = needs.constant[need] + np.array(self._known[key])
            least[need], most[need] = max(least[need], lowest), min(most[need], highest)
        return least, most
