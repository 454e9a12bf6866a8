"""Every scenario's balancing market as part of the tree's program, which is then exact and needs no cuts."""

from dataclasses import replace

import numpy as np

from tieline.domain.linear.live_program import LiveProgram
from tieline.domain.linear.program import ZERO_MW, Indices, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Affine, MarketProgram, Name
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.margins import DOMAIN, loadings, margin_count, with_only_rows
from tieline.domain.search.relaxation import Refine


def write_out(markets: Markets, program: LiveProgram, columns: dict[Name, Indices]) -> Refine:
    """Adds a balancing market for each scenario to the program (4d), and returns its `Refine`.

    Few of a domain's rows ever bind in real time, so a scenario gets such a row only once its flows break it.
    """
    whole = markets.balancing
    market = _in_changes(with_only_rows(whole, np.zeros(margin_count(whole), dtype=bool)))
    flows = []
    for probability, parameters in zip(markets.probabilities, markets.scenario_parameters, strict=True):
        known = {name: program.add_columns(values, values) for name, values in parameters.items()}
        flows.append(embed(program, market, columns | known, probability * market.cost).columns["real_flow"])
    if not margin_count(whole):
        return lambda values, slack, exact: 0.0
    loading = loadings(whole)[:, whole.columns["real_flow"]]
    ram_mw = whole.rhs.constant[whole.rows[DOMAIN]]
    is_added = np.zeros((len(flows), len(ram_mw)), dtype=bool)

    def add_broken_rows(values: Vector, slack: float, exact: bool) -> float | None:
        overload_mw = np.where(is_added, 0.0, values[np.array(flows)] @ loading.T - ram_mw)
        broken = np.flatnonzero(overload_mw.max(axis=1) > ZERO_MW / 10)
        for scenario in broken:
            worst = overload_mw[scenario].argmax(keepdims=True)
            program.add_cuts(flows[scenario], -loading[worst], -ram_mw[worst])
            is_added[scenario, worst] = True
        return None if len(broken) else 0.0

    return add_broken_rows


def _in_changes(market: MarketProgram) -> MarketProgram:
    """Returns the market with each unit's regulation, output − dispatch, as its variable in place of the output.

    A unit without reserve then has a fixed variable, and needs no row. The objective leaves out the day-ahead cost.
    """
    is_dispatch = np.zeros(market.rhs.slope.shape[1])
    is_dispatch[market.parameters["dispatch"]] = 1
    dispatch = market.lower.slope.multiply(is_dispatch).tocsr()
    return replace(
        market,
        rhs=Affine(market.rhs.constant, market.rhs.slope - market.matrix @ dispatch),
        lower=Affine(market.lower.constant, market.lower.slope - dispatch),
        upper=Affine(market.upper.constant, market.upper.slope - dispatch),
    )
