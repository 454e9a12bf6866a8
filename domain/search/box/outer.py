"""The part of a flow-based market that is still a network flow: all but the lines in its domain's rows and its loops.

Those lines and their buses are *inner*. Given what they bring to each bus, its *inflow*, the rest of an optimal outcome
is optimal in the outer network. So price levels and their cuts hold there too, and they are far tighter than a box.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack

from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.markets.compiled import Affine, MarketProgram, Structure
from tieline.domain.markets.embedding import Embedded


class OuterNetwork:
    """Has the outer network as a `market` of its own, in which the inflows are parameters."""

    def __init__(self, whole: MarketProgram) -> None:
        flow = whole.columns["flow"]
        buses = whole.rows["balance"]
        lines = np.arange(flow.start, flow.stop)
        is_in_other_rows = abs(whole.matrix[buses.stop :, flow]).sum(axis=0) > 0
        is_inner = is_in_other_rows | np.isinf(whole.upper.constant[flow])
        self._inner_lines = lines[is_inner]
        self._kept = np.append(np.arange(flow.start), lines[~is_inner])
        ends = whole.matrix[buses][:, self._inner_lines]
        self.is_inner_bus = np.asarray(abs(ends).sum(axis=1) > 0)
        self._inflows = ends[np.flatnonzero(self.is_inner_bus)]

        # An inflow is an offer whose least and most are both a parameter.
        count = self._inflows.shape[0]
        width = len(self._kept)
        parameter_count = whole.rhs.slope.shape[1]
        lower, upper = (
            Affine(np.append(each.constant, np.zeros(count)), block_diag([each.slope, eye_array(count)], format="csr"))
            for each in (whole.lower[self._kept], whole.upper[self._kept])
        )
        offers = {name: place for name, place in whole.columns.items() if place.stop <= flow.start}
        at_buses = eye_array(buses.stop, format="csr")[:, np.flatnonzero(self.is_inner_bus)]
        self.market = MarketProgram(
            structure=Structure.NETWORK_FLOW,
            columns=offers | {"outer_flow": slice(flow.start, width), "inflow": slice(width, width + count)},
            rows={"balance": buses},
            parameters=whole.parameters | {"inflow": slice(parameter_count, parameter_count + count)},
            cost=np.append(whole.cost[self._kept], np.zeros(count)),
            matrix=hstack([whole.matrix[buses][:, self._kept], at_buses], format="csr"),
            rhs=Affine(whole.rhs.constant[buses], csr_array((buses.stop, parameter_count + count))),
            lower=lower,
            upper=upper,
        )

    def within(self, builder: ProgramBuilder, whole: Embedded, inflows: Box) -> Embedded:
        """Places the outer network on the columns that the whole market has in a program. Only the inflows are added.

        Each inflow's column is both the offer and the parameter that bounds it, so binding it changes nothing.
        """
        columns = builder.add_sums(whole.own[self._inner_lines], self._inflows, inflows)
        no_rows = np.full((2, len(columns)), -1)
        no_limits = np.outer([np.inf, -np.inf], np.ones(len(columns)))
        return Embedded(
            market=self.market,
            own=np.append(whole.own[self._kept], columns),
            parameters=np.append(whole.parameters, columns),
            rows=whole.rows[self.market.rows["balance"]],
            bound_rows=np.hstack([whole.bound_rows.reshape(2, -1)[:, self._kept], no_rows]).ravel(),
            bound_values=np.hstack([whole.bound_values.reshape(2, -1)[:, self._kept], no_limits]).ravel(),
        )
