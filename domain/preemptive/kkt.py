"""The paper's method: both lower markets as KKT conditions with big-M bounds, in one mixed-integer program.

It is the reference for small markets. The conditions are derived from each market's matrices, not copied from
appendix C. One model serves (4), with the members fixed, and the separation problem (H.2), with them free.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from scipy.sparse import csr_array

from tieline.domain.errors import SolverError
from tieline.domain.games.coalitions import Coalition
from tieline.domain.linear import Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import value_range
from tieline.domain.markets.program import Affine, MarketProgram, Model
from tieline.domain.period import Border, Period
from tieline.domain.preemptive.freedom import Found, Freedom

_FIRST_DUAL_BOUND = 10  # times the spread of energy prices
_WIDENING = 100
_MOST_WIDENINGS = 3
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


@dataclass(frozen=True)
class _Answer:
    objective: float  # infinite without a solution
    bound: float
    is_final: bool
    members: Coalition = frozenset()
    quantities: Mapping[str, Vector] | None = None


class KktMethod:
    """Money is for the period's length."""

    def __init__(self, period: Period, dual_bound: float | None = None) -> None:
        self._period, self._markets = period, Markets(period)
        prices = [0.0, *(unit.energy_price for unit in period.units)]
        self.dual_bound = dual_bound or _FIRST_DUAL_BOUND * max(1.0, max(prices) - min(prices))
        self.tolerance = 0.0
        self._model, self._columns = _preemptive_model(self._markets)

    def solve(self, coalition: Coalition, seconds_left: Callable[[], float]) -> Found:
        """Problem (4)."""
        for party, member in self._model.member.items():
            member.fix(int(party in coalition))
        self._model.fee.store_values(0)
        return self._found(self._solve_and_check(seconds_left))

    def separate(self, benefit: Mapping[str, float], seconds_left: Callable[[], float]) -> tuple[Coalition, Found]:
        """Problem (H.2): the coalition with the largest excess. The bound is on its cost plus its members' benefits."""
        self._model.member.unfix()
        self._model.fee.store_values(dict(benefit))
        answer = self._solve_and_check(seconds_left)
        return answer.members, self._found(answer)

    def _found(self, answer: _Answer) -> Found:
        if answer.quantities is None:
            return Found(None, answer.bound)
        return Found(Freedom.of(self._period, answer.members).schedule(self._markets, answer.quantities), answer.bound)

    def _solve_and_check(self, seconds_left: Callable[[], float]) -> _Answer:
        """Too small a bound on the duals cuts off the optimum without a sign, so see whether a wider one gains."""
        answer = self._solve(self.dual_bound, seconds_left)
        for _ in range(_MOST_WIDENINGS):
            wider = self._solve(self.dual_bound * _WIDENING, seconds_left) if answer.is_final else answer
            best = wider if wider.objective < answer.objective - self.tolerance else answer
            if not wider.is_final:
                return _Answer(best.objective, -np.inf, False, best.members, best.quantities)
            if best is answer and answer.quantities is not None:
                return answer
            answer, self.dual_bound = wider, self.dual_bound * _WIDENING
        raise SolverError(f"the KKT method finds no lasting optimum with duals of up to {self.dual_bound:g}")

    def _solve(self, dual_bound: float, seconds_left: Callable[[], float]) -> _Answer:
        seconds = seconds_left()
        if seconds <= 0:
            return _Answer(np.inf, -np.inf, is_final=False)
        self._model.dual_bound.set_value(dual_bound)
        result = Highs().solve(
            self._model,
            threads=1,
            time_limit=seconds if np.isfinite(seconds) else None,
            rel_gap=0,
            abs_gap=self.tolerance,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options={"mip_feasibility_tolerance": 1e-9},
        )
        ending = result.termination_condition
        is_final = ending == TerminationCondition.convergenceCriteriaSatisfied or ending in _INFEASIBLE
        if not is_final and ending != TerminationCondition.maxTimeLimit:
            raise SolverError(f"HiGHS could not solve the KKT program: {ending.name}")
        if result.incumbent_objective is None or ending in _INFEASIBLE:
            return _Answer(np.inf, -np.inf, is_final)
        result.solution_loader.load_vars()
        members = frozenset(party for party, member in self._model.member.items() if (member.value or 0) > 0.5)
        quantities = {
            name: np.array([column.value or 0.0 for column in columns]) for name, columns in self._columns.items()
        }
        return _Answer(result.incumbent_objective, result.objective_bound, is_final, members, quantities)


def _preemptive_model(markets: Markets) -> tuple[Model, dict[str, list[Any]]]:
    period, model = markets.period, pyo.ConcreteModel()
    model.variables, model.rows = pyo.VarList(), pyo.ConstraintList()
    model.binaries = pyo.VarList(domain=pyo.Binary)
    model.member = pyo.Var(period.parties, domain=pyo.Binary)
    model.fee = pyo.Param(period.parties, mutable=True, initialize=0)
    model.dual_bound = pyo.Param(mutable=True, initialize=1)

    columns = _add_membership(model, period)
    columns |= _add_market(model, markets.reserve, columns)
    # A reserve price need never be above the dearest offer, so this bound needs no check.
    _add_optimality(model, markets.reserve, columns, markets.reserve.cost.max(initial=0))
    columns |= _add_market(model, markets.day_ahead, columns)
    _add_optimality(model, markets.day_ahead, columns, model.dual_bound)

    cost = _cost(markets.reserve, columns)
    for scenario, givens in zip(period.scenarios, markets.scenario_givens, strict=True):  # (4d)
        known = {name: [_new_variable(model, mw, mw) for mw in values] for name, values in givens.items()}
        actions = _add_market(model, markets.balancing, columns | known)
        cost += scenario.probability * _cost(markets.balancing, actions)
    fees = sum(model.fee[party] * model.member[party] for party in period.parties)
    model.cost = pyo.Objective(expr=period.hours * cost + fees)  # (4a), (H.2a)
    return model, columns


def _add_membership(model: Model, period: Period) -> dict[str, list[Any]]:
    """(H.2c), (H.2e): a border keeps its existing share and leeway unless the parties on both sides are members."""
    alone, together = Freedom.of(period, ()), Freedom.of(period, period.parties)

    def limited(borders: list[Border], apart: tuple[Vector, Vector], joined: tuple[Vector, Vector]) -> list[Any]:
        variables = [_new_variable(model, least, most) for least, most in zip(*joined, strict=True)]
        for index, (border, variable) in enumerate(zip(borders, variables, strict=True)):
            if period.is_inside(border, period.parties) and not period.is_inside(border, ()):
                for member in (model.member[period.members[area]] for area in border.areas):
                    model.rows.add(variable >= (1 - member) * apart[0][index])
                    model.rows.add(variable <= (1 - member) * apart[1][index] + member * joined[1][index])
        return variables

    set_aside = [(each.least_set_aside, each.most_set_aside) for each in (alone, together)]
    leeway = [(0 * each.leeway, each.leeway) for each in (alone, together)]
    return {
        "set_aside": limited([corridor.border for corridor in period.corridors], *set_aside),
        "leeway": limited(list(period.borders), *leeway),
    }


def _add_market(model: Model, market: MarketProgram, columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Primal feasibility."""
    given = _flat(columns, market.givens)
    box = np.array([each.lb for each in given], dtype=float), np.array([each.ub for each in given], dtype=float)
    (least, highest_lower), (lowest_upper, most) = value_range(market.lower, *box), value_range(market.upper, *box)
    own = [_new_variable(model, low, high) for low, high in zip(least, most, strict=True)]
    for row in range(market.matrix.shape[0]):
        if market.matrix.indptr[row] < market.matrix.indptr[row + 1]:
            model.rows.add(_product(market.matrix, row, own) == _at(market.rhs, row, given))
    for index in np.flatnonzero(highest_lower > least):
        model.rows.add(own[index] >= _at(market.lower, index, given))
    for index in np.flatnonzero(lowest_upper < most):
        model.rows.add(own[index] <= _at(market.upper, index, given))
    return {name: own[place] for name, place in market.columns.items()}


def _add_optimality(model: Model, market: MarketProgram, columns: Mapping[str, list[Any]], dual_bound: Any) -> None:
    """Stationarity, and complementarity by one binary for each bound."""
    own, given = _flat(columns, market.columns), _flat(columns, market.givens)
    prices = [model.variables.add() for _ in range(market.matrix.shape[0])]
    transposed = market.matrix.T.tocsr()
    widest = sum(variable.ub for variable in own if variable.ub is not None)  # no spare reserve exceeds all offers
    for index, variable in enumerate(own):
        if variable.lb == variable.ub:
            continue
        span = widest if variable.ub is None else variable.ub - variable.lb
        slacks = {1: variable - _at(market.lower, index, given)}
        if variable.ub is not None:
            slacks[-1] = _at(market.upper, index, given) - variable
        reduced_cost = 0
        for sign, slack in slacks.items():
            binds, dual = model.binaries.add(), _new_variable(model, 0, np.inf)
            model.rows.add(dual <= dual_bound * binds)
            model.rows.add(slack <= span * (1 - binds))
            reduced_cost += sign * dual
        model.rows.add(market.cost[index] - _product(transposed, index, prices) == reduced_cost)


def _new_variable(model: Model, lower: float, upper: float) -> Any:
    variable = model.variables.add()
    variable.bounds = (float(lower), float(upper))
    return variable


def _flat(columns: Mapping[str, list[Any]], names: Mapping[str, slice]) -> list[Any]:
    return [variable for name in names for variable in columns[name]]


def _cost(market: MarketProgram, columns: Mapping[str, list[Any]]) -> Any:
    pairs = zip(market.cost.tolist(), _flat(columns, market.columns), strict=True)
    return sum(price * variable for price, variable in pairs if price)


def _product(matrix: csr_array, row: int | np.intp, variables: list[Any]) -> Any:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries], strict=True)
    return sum(weight * variables[column] for weight, column in pairs)


def _at(affine: Affine, row: int | np.intp, given: list[Any]) -> Any:
    return float(affine.constant[row]) + _product(affine.slope, row, given)
