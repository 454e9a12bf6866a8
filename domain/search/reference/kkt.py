"""The paper's method: all lower markets as KKT conditions with big-M bounds, in one mixed-integer program.

It is the reference for small markets. The conditions are derived from each market's matrices, not copied from
appendix C. One program serves (4), with the members fixed, and the separation problem (H.2), with them free.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.linear.program import Indices, Mask, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram, Name, Quantities, Structure
from tieline.domain.search.freedom import Found, Freedom, SecondsLeft

_FIRST_DUAL_BOUND = 10  # times the spread of prices
_WIDENING = 100
_MOST_WIDENINGS = 3


class _Answer(NamedTuple):
    """The result of one mixed-integer program."""

    objective: float  # infinite without a solution
    bound: float
    is_final: bool
    members: Coalition = frozenset()
    quantities: Quantities | None = None


class KktMethod:
    """Solves problems (4) and (9) as mixed-integer programs. Money is for the period's length."""

    def __init__(self, markets: Markets, dual_bound: float | None = None) -> None:
        self._period = markets.period
        self._markets = markets
        checked = [market for market in markets.auctions if _sure_dual_bound(markets, market) is None]
        spread = max(np.ptp(np.append(market.cost, 0.0)) for market in checked)
        self.dual_bound = dual_bound or _FIRST_DUAL_BOUND * max(1.0, spread)
        self.tolerance = 0.0

    def solve(self, coalition: Coalition, seconds_left: SecondsLeft) -> Found:
        """Solves problem (4) for a coalition."""
        return self._found(self._solve_and_check(coalition, {}, seconds_left))

    def separate(self, benefit: Mapping[str, float], seconds_left: SecondsLeft) -> tuple[Coalition, Found]:
        """Solves problem (H.2), and returns the coalition with the largest excess.

        The bound that comes with it is on J(C) + β(C), over all coalitions.
        """
        answer = self._solve_and_check(None, benefit, seconds_left)
        return answer.members, self._found(answer)

    def _found(self, answer: _Answer) -> Found:
        if answer.quantities is None:
            return Found(None, answer.bound)
        return Found(Freedom.of(self._period, answer.members).schedule(self._markets, answer.quantities), answer.bound)

    def _solve_and_check(
        self, coalition: Coalition | None, fees: Mapping[str, float], seconds_left: SecondsLeft
    ) -> _Answer:
        """Solves again with ever wider bounds on the duals, until a wider one gains nothing.

        Too small a bound cuts off the optimum without any sign. A `coalition` of None leaves the membership free.
        """

        def solve(dual_bound: float) -> _Answer:
            if (seconds := seconds_left()) <= 0:
                return _Answer(np.inf, -np.inf, is_final=False)
            return _KktProgram(self._markets, dual_bound, coalition, fees).solve(self.tolerance, seconds)

        answer = solve(self.dual_bound)
        for _ in range(_MOST_WIDENINGS):
            wider = solve(self.dual_bound * _WIDENING) if answer.is_final else answer
            best = wider if wider.objective < answer.objective - self.tolerance else answer
            if not wider.is_final:
                return best._replace(bound=-np.inf, is_final=False)
            if best is answer and answer.quantities is not None:
                return answer
            answer = wider
            self.dual_bound = self.dual_bound * _WIDENING
        raise SolverError(f"the KKT method finds no lasting optimum with duals of up to {self.dual_bound:g}")


def _sure_dual_bound(markets: Markets, market: MarketProgram) -> float | None:
    """Returns a bound on the market's duals that is known to hold, or None.

    In a reserve auction that is a network flow, no price need be above the dearest offer.
    """
    is_sure = market is not markets.day_ahead and market.structure is Structure.NETWORK_FLOW
    return float(market.cost.max(initial=0)) if is_sure else None


class _KktProgram(ProgramBuilder):
    """The mixed-integer program, for one bound on the duals."""

    def __init__(self, markets: Markets, dual_bound: float, coalition: Coalition | None, fees: Mapping[str, float]):
        super().__init__()
        self._period = markets.period
        hours = markets.period.hours
        self._member = {}
        for party in self._period.parties:  # (H.2a)
            least, most = 0, 1
            if coalition is not None:
                least = most = int(party in coalition)
            self._member[party] = self.add_column(least, most, fees.get(party, 0.0))
        self._binaries = list(self._member.values())
        self._columns = self._add_membership()
        for market in markets.auctions:
            weight = 0.0 if market is markets.day_ahead else hours  # balancing has the whole cost of energy
            self._columns |= self._add_market(market, self._columns, weight)
            sure = _sure_dual_bound(markets, market)
            self._add_optimality(market, dual_bound if sure is None else sure)
        for probability, parameters in zip(
            markets.probabilities, markets.scenario_parameters, strict=True
        ):  # (4a), (4d)
            known = {name: self.add_columns(mw, mw) for name, mw in parameters.items()}
            self._add_market(markets.balancing, self._columns | known, hours * probability)

    def solve(self, gap: float, seconds: float) -> _Answer:
        values, cost, bound, is_final = self.build().solve_with_integers(np.array(self._binaries), gap, seconds)
        if values is None:
            return _Answer(cost, bound, is_final)
        members = frozenset(party for party, column in self._member.items() if values[column] > 0.5)
        return _Answer(cost, bound, is_final, members, {name: values[each] for name, each in self._columns.items()})

    def _add_membership(self) -> dict[Name, Indices]:
        """Adds the variables that a coalition chooses, and returns their columns.

        By (H.2c) and (H.2e), a border keeps its existing share, and stays frozen, unless both its parties are members.
        """
        period = self._period
        alone, together = Freedom.of(period, ()), Freedom.of(period, period.parties)
        columns = together.add_columns(self)
        borders = [base.border for base in period.share_bases] * len(period.products)
        zero = np.zeros(len(period.borders))
        max_flow_change = self.add_columns(zero, together.max_flow_change)
        # Each variable's border and column, and the least and the most that it may be without cooperation.
        of_shares = zip(borders, columns["set_aside"], alone.most_set_aside, alone.most_set_aside, strict=True)
        of_flows = zip(period.borders, max_flow_change, zero, alone.max_flow_change, strict=True)
        for border, column, least, most in (*of_shares, *of_flows):
            if period.is_inside(border, period.parties) and not period.is_inside(border, ()):
                for area in border.areas:
                    member = self._member[period.members[area]]
                    self.add_row([(column, 1.0), (member, least)], lower=least)
                    self.add_row([(column, 1.0), (member, most - self.vectors.upper[column])], upper=most)
        return columns | {"max_flow_change": max_flow_change}

    def _add_market(self, market: MarketProgram, columns: Mapping[Name, Indices], weight: float) -> dict[Name, Indices]:
        """Adds a market's variables and constraints, with its cost times `weight`. Returns their columns."""
        parameters = market.parameter_vector(columns)
        box = self.vectors.box(parameters)
        none = np.full(len(market.cost), np.inf)
        own = self.add_columns(market.lower.range(box)[0], market.upper.range(box)[1], weight * market.cost)
        rows = self.add_rows(market.rhs.constant, market.rhs.constant)
        self.add_block(rows, own, market.matrix)
        self.add_block(rows, parameters, -market.rhs.slope)
        for bound, rows in (
            (market.lower, self.add_rows(market.lower.constant, none)),
            (market.upper, self.add_rows(-none, market.upper.constant)),
        ):
            self.add_terms(rows, own, 1.0)
            self.add_block(rows, parameters, -bound.slope)
        return {name: own[place] for name, place in market.columns.items()}

    def _most(self, columns: Indices, wanted: Mask) -> Vector:
        """Returns how far the constraints so far let each wanted column rise, and 0 for the others."""
        program = self.build()
        most = np.zeros(len(columns))
        for index in np.flatnonzero(wanted):
            program.set_cost(np.where(program.columns == columns[index], -1.0, 0.0))
            most[index] = -(program.solve() or 0.0)
        return most

    def _add_optimality(self, market: MarketProgram, dual_bound: float) -> None:
        """Adds an auction's KKT conditions (4f), (4g), with one binary, `binds`, for each bound.

        stationarity     cost = matrixᵀ·prices + the lower bounds' duals − the upper bounds' duals
        complementarity  0 ≤ dual ≤ dual_bound · binds,  and  slack ≤ span · (1 − binds)
        """
        own = np.concatenate([self._columns[name] for name in market.columns])
        least, most = self.vectors.box(own)
        free = np.flatnonzero(least < most)
        is_limited = np.isfinite(most)
        spans = np.where(is_limited, most, self._most(own, ~is_limited & np.isfinite(least))) - least
        unlimited = np.full(market.matrix.shape[0], np.inf)
        stationarity = self.add_rows(market.cost[free], market.cost[free])
        self.add_block(stationarity, self.add_columns(-unlimited, unlimited), market.matrix.T.tocsr()[free])
        for sign, bound, has_it in ((1, market.lower, np.isfinite(least)), (-1, market.upper, is_limited)):
            chosen = free[has_it[free]]
            zero = np.zeros(len(chosen))
            none = np.full(len(chosen), np.inf)
            binds = self.add_columns(zero, zero + 1)
            duals = self.add_columns(zero, none)
            self._binaries += binds.tolist()
            self.add_terms(stationarity[has_it[free]], duals, sign)
            rows = self.add_rows(-none, zero)  # dual ≤ dual_bound · binds
            self.add_terms(rows, duals, 1.0)
            self.add_terms(rows, binds, -dual_bound)
            rows = self.add_rows(-none, spans[chosen] + sign * bound.constant[chosen])  # slack ≤ span · (1 − binds)
            self.add_terms(rows, own[chosen], sign)
            self.add_terms(rows, binds, spans[chosen])
            self.add_block(rows, market.parameter_vector(self._columns), -sign * bound.slope[chosen])
