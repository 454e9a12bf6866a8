"""A domain's rows within a market: loading·flow + margin = what the row allows, and no margin is negative.

They are a market's last rows, and the margins its last variables. They are added as matrices, because they change
with every period, and a Pyomo model of them would take longer to build than to solve.

Along a flow-based line the price rises by the sum, over the rows, of shadow price × loading.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, vstack

from tieline.domain.linear.program import Mask, Vector
from tieline.domain.markets.compiled import Affine, MarketProgram, Structure
from tieline.domain.markets.domain_matrices import DomainRows

MARGIN = "margin"
DOMAIN = "domain"


def with_domain(market: MarketProgram, rows: DomainRows, flow: str) -> MarketProgram:
    """Returns the market with a domain's rows added. `flow` is the name of its variable for the lines' flows.

    The rows give up what is set aside only in a market that has the parameter `withdrawn`, so not in real time.
    """
    count = len(rows.names)
    height, width = market.matrix.shape
    if not count:
        return market
    parameter_count = market.rhs.slope.shape[1]
    taken = unmoved = csr_array((count, parameter_count))
    if "withdrawn" in market.parameters:
        taken = _placed(rows.taken, market.parameters["withdrawn"], parameter_count)
    loading = _placed(rows.loading, market.columns[flow], width)
    return replace(
        market,
        structure=Structure.LINEAR,
        columns=market.columns | {MARGIN: slice(width, width + count)},
        rows=market.rows | {DOMAIN: slice(height, height + count)},
        cost=np.append(market.cost, np.zeros(count)),
        matrix=block_array([[market.matrix, None], [loading, eye_array(count)]], format="csr"),
        rhs=_followed_by(market.rhs, rows.ram_mw, -taken),
        lower=_followed_by(market.lower, np.zeros(count), unmoved),
        upper=_followed_by(market.upper, np.full(count, np.inf), unmoved),
    )


def margin_count(market: MarketProgram) -> int:
    return len(market.cost[market.columns[MARGIN]]) if MARGIN in market.columns else 0


def with_only_rows(market: MarketProgram, kept: Mask) -> MarketProgram:
    """Returns the market with only the `kept` rows of its domain."""
    if kept.all():
        return market
    first_row, first_column = market.rows[DOMAIN].start, market.columns[MARGIN].start
    rows = np.append(np.arange(first_row), first_row + np.flatnonzero(kept))
    columns = np.append(np.arange(first_column), first_column + np.flatnonzero(kept))
    return replace(
        market,
        columns=market.columns | {MARGIN: slice(first_column, len(columns))},
        rows=market.rows | {DOMAIN: slice(first_row, len(rows))},
        cost=market.cost[columns],
        matrix=market.matrix[rows][:, columns],
        rhs=market.rhs[rows],
        lower=market.lower[columns],
        upper=market.upper[columns],
    )


def loadings(market: MarketProgram) -> Vector:
    """Returns the domain's rows as a dense matrix, over all the market's variables but the margins."""
    count = margin_count(market)
    height, width = market.matrix.shape
    if not count:
        return np.zeros((0, width))
    return np.asarray(market.matrix[height - count :, : width - count].toarray())


def _placed(block: Vector, place: slice, width: int) -> csr_array:
    """Returns a sparse matrix of this width, with `block` in the columns at `place` and zeros elsewhere."""
    sparse = csr_array(block)
    return csr_array((sparse.data, sparse.indices + place.start, sparse.indptr), shape=(len(block), width))


def _followed_by(affine: Affine, constant: Vector, slope: csr_array) -> Affine:
    return Affine(np.append(affine.constant, constant), vstack([affine.slope, slope], format="csr"))
