"""A market's Pyomo model as matrices, which clearing, pricing, the search and the KKT conditions all use.

A market has its own variables, and *parameters*: what it takes from the inputs or from earlier markets. In the model
they are the variables of the block `parameters`, so that the matrices show how each bound depends on them. Markets are
linked by name: the day-ahead market's own `dispatch` is the balancing market's `parameters.dispatch`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import spsolve

from tieline.domain.linear.builder import Box
from tieline.domain.linear.program import Indices, LinearProgram, Mask, Vector
from tieline.domain.model.offers import Auction

Model = Any  # a Pyomo model, whose attributes no type checker can know
Name = str | tuple[Auction, str]  # of a variable; a reserve auction's own come with the auction
Quantities = Mapping[Name, Vector]  # each in the order of the period's buses, units and so on
# Parameters that are sums of others, as a unit's upward reserve is over the products. For each total it has the names
# of its parts, and for each part the entries of the total that it adds to.
Totals = dict[Name, dict[Name, Indices]]
_Kind = TypeVar("_Kind", np.float64, np.intp)  # quantities, or the columns that hold them
_Row = tuple[float, dict[int, float]]  # a constant, and weights by column


class Structure(Enum):
    """What a market declares of itself, and what a method may therefore rely on."""

    NETWORK_FLOW = "a network flow"  # each row is a node, and each variable an offer at one or a free arc between two
    LINEAR = "a general linear program"


@dataclass(frozen=True)
class Affine:
    """A vector that depends linearly on a market's parameters: constant + slope·parameters."""

    constant: Vector
    slope: csr_array

    def at(self, parameters: Vector) -> Vector:
        return np.asarray(self.constant + self.slope @ parameters)

    def __getitem__(self, entries: Indices) -> "Affine":
        return Affine(self.constant[entries], self.slope[entries])

    def __sub__(self, other: "Affine") -> "Affine":
        return Affine(self.constant - other.constant, self.slope - other.slope)

    @property
    def moves(self) -> Mask:
        """Marks the entries that depend on the parameters."""
        return np.asarray(np.diff(self.slope.indptr) > 0)

    def range(self, parameters: Box) -> Box:
        """Returns the least and the most of each entry, while the parameters stay within a box."""
        least, most = parameters
        with np.errstate(invalid="ignore"):  # a flow-based line's flow has no bounds, but no bound depends on it
            middle, spread = self.at((least + most) / 2), self._steepness @ ((most - least) / 2)
        return middle - spread, middle + spread

    @cached_property
    def _steepness(self) -> csr_array:
        return abs(self.slope)


@dataclass(frozen=True, eq=False)
class MarketProgram:
    """A market as a linear program in its own variables x, with parameters p.

        minimise cost·x  such that  matrix·x = rhs(p)  and  lower(p) ≤ x ≤ upper(p)

    `columns`, `rows` and `parameters` say where each named group lies in x, in the equations, and in p.
    """

    structure: Structure
    columns: dict[Name, slice]
    rows: dict[Name, slice]
    parameters: dict[Name, slice]
    cost: Vector
    matrix: csr_array
    rhs: Affine
    lower: Affine
    upper: Affine

    def __post_init__(self) -> None:
        if self.structure is Structure.NETWORK_FLOW and not _is_network_flow(self.matrix, self.cost):
            raise ValueError("the market is declared as a network flow, but is none")

    def with_inputs(self, inputs: Quantities, totals: Totals | None = None) -> "MarketProgram":
        """Returns the market with `inputs` as constants, and each of the `totals` replaced by its parts."""
        known = np.zeros(self.rhs.slope.shape[1])
        left: dict[Name, Indices] = {}
        for name, place in self.parameters.items():
            entries = np.arange(place.start, place.stop)
            if name in inputs:
                known[place] = inputs[name]
            elif totals and name in totals:
                left |= {part: entries[added_to] for part, added_to in totals[name].items()}
            else:
                left[name] = entries
        kept = np.concatenate(list(left.values()))
        rhs, lower, upper = (Affine(part.at(known), part.slope[:, kept]) for part in (self.rhs, self.lower, self.upper))
        parameters = _slices({name: len(entries) for name, entries in left.items()})
        return replace(self, parameters=parameters, rhs=rhs, lower=lower, upper=upper)

    def of_auction(self, auction: Auction) -> "MarketProgram":
        """Returns the market with each variable named (auction, kind), to tell it from other auctions' variables."""
        return replace(self, columns={(auction, str(kind)): place for kind, place in self.columns.items()})

    def parameter_vector(self, by_name: Mapping[Name, NDArray[_Kind]]) -> NDArray[_Kind]:
        """Joins the named arrays that are this market's parameters into the vector p."""
        return np.concatenate([by_name[name] for name in self.parameters])

    def column_vector(self, quantities: Quantities) -> Vector:
        """Joins the named arrays that are this market's variables into the vector x."""
        return np.concatenate([quantities[name] for name in self.columns])

    def named(self, values: Vector) -> dict[Name, Vector]:
        """Splits a vector x into its named arrays."""
        return {name: values[place] for name, place in self.columns.items()}

    def solved_for(self, names: Sequence[Name], quantities: Quantities) -> dict[Name, Vector]:
        """Returns the values that the equations force on the named variables, given all other quantities.

        There must be as many of these variables as there are equations.
        """
        columns = np.concatenate([np.arange(len(self.cost))[self.columns[name]] for name in names])
        values = self.column_vector(self.named(np.zeros(len(self.cost))) | dict(quantities))
        values[columns] = 0
        missing = self.rhs.at(self.parameter_vector(quantities)) - self.matrix @ values
        values[columns] = spsolve(self.matrix[:, columns], missing)
        return {name: values[self.columns[name]] for name in names}

    def cost_of(self, quantities: Quantities) -> float:
        return float(self.cost @ self.column_vector(quantities))

    def slacks(self, quantities: Quantities) -> Vector:
        """Returns how far each variable is from its lower bound, and then how far each is from its upper one."""
        parameters = self.parameter_vector(quantities)
        values = self.column_vector(quantities)
        return np.concatenate([values - self.lower.at(parameters), self.upper.at(parameters) - values])

    def signed_bounds(self, columns: Indices, sign: Vector) -> tuple[Affine, Affine]:
        """Returns the lower and the upper bounds of sign × x[columns], where each sign is 1 or −1."""
        slopes = vstack([self.lower.slope, self.upper.slope], format="csr")
        slopes.sort_indices()
        slopes.eliminate_zeros()
        both = Affine(np.append(self.lower.constant, self.upper.constant), slopes)

        def signed(is_from_upper: Mask) -> Affine:
            bounds = both[np.where(is_from_upper, columns + len(self.cost), columns)]
            bounds.slope.data *= np.repeat(sign, np.diff(bounds.slope.indptr))
            return Affine(sign * bounds.constant, bounds.slope)

        return signed(sign < 0), signed(sign > 0)

    def load(self, parameters: Vector) -> LinearProgram:
        """Returns a new solver's program for the market at these parameters."""
        rhs = self.rhs.at(parameters)
        return LinearProgram(self.cost, self.lower.at(parameters), self.upper.at(parameters), self.matrix, rhs, rhs)

    def reload(self, program: LinearProgram, parameters: Vector) -> None:
        """Moves a program from `load` to other parameters. It keeps its basis."""
        rhs = self.rhs.at(parameters)
        program.set_bounds(program.columns, self.lower.at(parameters), self.upper.at(parameters))
        program.set_row_bounds(np.arange(len(rhs)), rhs, rhs)


def new_model() -> Model:
    """Returns an empty Pyomo model, with the block in which a market declares its parameters."""
    model = pyo.ConcreteModel()
    model.parameters = pyo.Block()
    return model


def compile_market(model: Model, structure: Structure = Structure.LINEAR) -> MarketProgram:
    """Turns a model into matrices. Raises ValueError for a model that `MarketProgram` cannot express.

    Each inequality must bound just one of the market's own variables. Of two bounds on one side the tighter holds, if
    that is the same one at all parameters. Otherwise the pair has no affine form: state one of them on a variable of
    its own, as `change` does in the balancing market.
    """
    columns, own = _number(model)
    parameters, parameter_index = _number(model.parameters)
    variables = [
        variable for group in model.component_objects(pyo.Var, descend_into=False) for variable in group.values()
    ]
    lower: list[_Row] = [(-np.inf if variable.lb is None else variable.lb, {}) for variable in variables]
    upper: list[_Row] = [(np.inf if variable.ub is None else variable.ub, {}) for variable in variables]
    equations = []
    rhs = []
    row_counts = {}

    for family in model.component_objects(pyo.Constraint):
        for constraint in family.values():
            least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
            constant, own_terms, parameter_terms = _terms(body, own, parameter_index)
            if constraint.equality:
                equations.append((0.0, own_terms))
                rhs.append((least - constant, {index: -weight for index, weight in parameter_terms.items()}))
                row_counts[family.name] = len(family)
                continue
            if len(own_terms) != 1:
                raise ValueError(f"the inequality {constraint.name} must have exactly one of the market's variables")
            ((column, weight),) = own_terms.items()
            slopes = {index: -each / weight for index, each in parameter_terms.items()}
            for limit, is_upper in ((least, weight < 0), (most, weight > 0)):
                if limit is not None:
                    side = upper if is_upper else lower
                    bound = ((limit - constant) / weight, slopes)
                    side[column] = _tighter(side[column], bound, is_upper, constraint.name)
    _, own_costs, parameter_costs = _terms(model.cost.expr, own, parameter_index)
    if parameter_costs or not model.cost.is_minimizing():
        raise ValueError("a market must minimise a cost of its own variables")
    cost = np.zeros(len(own))
    for column, weight in own_costs.items():
        cost[column] = weight
    return MarketProgram(
        structure=structure,
        columns=columns,
        rows=_slices(row_counts),
        parameters=parameters,
        cost=cost,
        matrix=_affine(equations, len(own)).slope,
        rhs=_affine(rhs, len(parameter_index)),
        lower=_affine(lower, len(parameter_index)),
        upper=_affine(upper, len(parameter_index)),
    )


def _is_network_flow(matrix: csr_array, cost: Vector) -> bool:
    """Whether each column has at most one 1, at most one −1 and nothing else, and costs nothing if it has both."""
    ones, minus_ones = (np.bincount(matrix.indices[matrix.data == sign], minlength=len(cost)) for sign in (1, -1))
    is_offer_or_free_arc = (ones <= 1) & (minus_ones <= 1) & (ones * minus_ones * cost == 0)
    return bool(is_offer_or_free_arc.all() and (np.abs(matrix.data) == 1).all())


def _tighter(known: _Row, new: _Row, is_upper: bool, name: str) -> _Row:
    """Returns the tighter of two bounds on one side of a variable. They must depend on the parameters alike."""
    known_constant, known_slopes = known
    new_constant, new_slopes = new
    if np.isinf(known_constant):
        return new
    if known_slopes != new_slopes:
        raise ValueError(f"{name} is a second bound on its variable, and which is tighter depends on the parameters")
    constant = min(known_constant, new_constant) if is_upper else max(known_constant, new_constant)
    return constant, new_slopes


def _number(block: Model) -> tuple[dict[Name, slice], dict[int, int]]:
    """Numbers a block's variables. Returns the slice of each named group, and each variable's number by its id."""
    groups = list(block.component_objects(pyo.Var, descend_into=False))
    variables = (variable for group in groups for variable in group.values())
    places = _slices({group.local_name: len(group) for group in groups})
    return places, {id(variable): index for index, variable in enumerate(variables)}


def _slices(sizes: Mapping[Name, int]) -> dict[Name, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def _terms(
    expression: Any, own: dict[int, int], parameter_index: dict[int, int]
) -> tuple[float, dict[int, float], dict[int, float]]:
    """Splits a linear expression into its constant, its weights on own variables, and its weights on parameters."""
    linear = generate_standard_repn(expression, quadratic=False)
    if not linear.is_linear():
        raise ValueError(f"a market must be linear, and {expression} is not")
    pairs = [(id(variable), weight) for variable, weight in zip(linear.linear_vars, linear.linear_coefs, strict=True)]
    own_terms = {own[key]: weight for key, weight in pairs if key in own}
    return linear.constant, own_terms, {parameter_index[key]: weight for key, weight in pairs if key in parameter_index}


def _affine(rows: list[_Row], width: int) -> Affine:
    values = np.array([weight for _, terms in rows for weight in terms.values()], dtype=float)
    columns = np.array([column for _, terms in rows for column in terms], dtype=np.intp)
    starts = np.cumsum([0, *(len(terms) for _, terms in rows)])
    constants = np.array([constant for constant, _ in rows], dtype=float)
    return Affine(constants, csr_array((values, columns, starts), shape=(len(rows), width)))
