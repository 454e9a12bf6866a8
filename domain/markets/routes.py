"""Reserve can take many routes at no cost. Reports show the one that uses the borders least."""

from dataclasses import replace

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.reserve import SOURCES
from tieline.domain.markets.results import Schedule


def with_shortest_routes(markets: Markets, schedule: Schedule) -> Schedule:
    """Returns the schedule with the least MW of reserve across borders. Purchases, prices and rents stay.

    A market with neither named products nor limits keeps the routes that it has.
    """
    if not markets.period.has_products_or_limits:
        return schedule
    planned = markets.quantities(schedule)
    for auction, market in markets.reserve.items():
        builder = ProgramBuilder()
        set_aside = builder.add_columns(planned["set_aside"], planned["set_aside"])
        columns = embed(builder, market, {"set_aside": set_aside}).columns
        for source in SOURCES:
            own = columns[auction, source]
            builder.vectors.lower[own] = builder.vectors.upper[own] = planned[auction, source]
        exchanges = columns[auction, "exchange"]
        zero = np.zeros(len(exchanges))
        rows = builder.add_rows(zero, zero)  # each exchange is what goes out, less what comes back
        builder.add_terms(rows, exchanges, 1.0)
        for sign in (-1.0, 1.0):
            builder.add_terms(rows, builder.add_columns(zero, zero + np.inf, 1.0), sign)
        program = builder.build()
        if program.solve() is not None:  # otherwise the schedule fits only within its rounding, and stays
            planned[auction, "exchange"] = program.values()[exchanges]
    return with_routes_of(markets.schedule(planned, schedule.frozen_borders), schedule)


def with_routes_of(routed: Schedule, schedule: Schedule) -> Schedule:
    """Returns `schedule` with the exchanges of reserve that `routed` has."""
    reserve = {
        auction: replace(routed.reserve[auction], unit_mw=bought.unit_mw, shortage_mw=bought.shortage_mw)
        for auction, bought in schedule.reserve.items()
    }
    return replace(schedule, reserve=reserve)
