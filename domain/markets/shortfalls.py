"""Whether the markets can clear at given shares, and if not, what is missing where."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.linear.builder import Box, ProgramBuilder
from tieline.domain.linear.program import ZERO_MW, ZERO_PRICE, Indices, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram, Name, Quantities
from tieline.domain.markets.domain_matrices import limiting_rows
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.margins import DOMAIN
from tieline.domain.markets.reserve import needs_of, reserve_offers
from tieline.domain.markets.results import Shortfall
from tieline.domain.model.products import ReserveLimit

# What a missing MW costs, where the usual cost is 1. It is a little dearer at a bus that is not its cause, so that it
# is reported where it arises, and not passed along a line.
_ELSEWHERE = 1.001
_OF_A_ROW = 1e-4  # where a wider domain would do, its rows are named, and not the areas behind them


def shortfalls_at(markets: Markets, set_aside: Vector) -> list[Shortfall]:
    """Returns the least that would have to be added for the markets to clear. Nothing if they clear as they are."""
    allocated = markets.allocated(set_aside)
    cleared = dict(allocated)
    optimal = {}
    for market in markets.reserve.values():
        if (program := markets.clear(market, cleared)) is None:
            return _missing_reserve(markets, allocated) or _broken_limits(markets, allocated)
        values = program.values()
        is_settled = np.abs(program.duals()[1]) > ZERO_PRICE
        cleared |= market.named(values)
        optimal[market] = np.where(is_settled, values, -np.inf), np.where(is_settled, values, np.inf)
    if markets.clear(markets.day_ahead, cleared):
        return []
    # Another of the reserve market's optimal outcomes may still leave room for the energy.
    return _oversold_units(markets, _Gaps(allocated, optimal)) or _missing_energy(markets, _Gaps(allocated, optimal))


class _Gaps:
    """A program that can always be solved, since it may add what is missing. Its cost is the MW that it adds.

    It starts with the set-aside fixed, and with `markets`, each held within its box.
    """

    def __init__(self, allocated: Quantities, markets: dict[MarketProgram, Box]) -> None:
        self.builder = ProgramBuilder()
        self.columns: dict[Name, Indices] = {name: self.builder.add_columns(mw, mw) for name, mw in allocated.items()}
        for market, box in markets.items():
            self.columns |= embed(self.builder, market, self.columns, narrowed=box).columns
        self._columns: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._limits: dict[ReserveLimit, tuple[int, int]] = {}  # the columns of each one's breach and leftover
        self._overloads: dict[str, int] = {}  # by row of the domain

    def add(self, row: int, weight: float, area: str, lacking: str, cost: float = 1.0, most: float = np.inf) -> None:
        """Lets up to `most` MW be added to a row with this weight, to be reported as what the area is `lacking`."""
        column = self.builder.add_column(0, most, cost)
        self.builder.add_terms(np.array([row]), np.array([column]), weight)
        self._columns[area, lacking].append(column)

    def add_breach(self, rows: Indices, weights: Vector, limit: ReserveLimit, leftover: int) -> None:
        """Lets a limit on where reserve is held be broken."""
        column = self.builder.add_column(0, np.inf, 1.0)
        self._limits[limit] = column, leftover
        self.builder.add_terms(rows, np.full(len(rows), column), weights)

    def add_overloads(self, rows: Indices, names: Sequence[str]) -> None:
        """Lets each of these rows of the domain be overloaded."""
        columns = self.builder.add_columns(np.zeros(len(rows)), np.full(len(rows), np.inf), _OF_A_ROW)
        self.builder.add_terms(rows, columns, -1.0)
        self._overloads = dict(zip(names, columns.tolist(), strict=True))

    def solve(self) -> list[Shortfall]:
        program = self.builder.build()
        if program.solve() is None:
            raise SolverError("the markets cannot clear, and the cause could not be found")
        values = program.values()
        missing = [Shortfall(*key, float(values[columns].sum())) for key, columns in sorted(self._columns.items())]
        missing += [Shortfall(row, "RAM", float(values[at]), is_of_row=True) for row, at in self._overloads.items()]
        reduced_costs = program.duals()[1]
        binding = [limit for limit, (_, leftover) in self._limits.items() if reduced_costs[leftover] > ZERO_PRICE]
        for limit, (breach, _) in self._limits.items():
            others = [each for each in binding if each.auction == limit.auction and each.kind != limit.kind]
            missing.append(
                Shortfall("+".join(limit.areas), limit.auction.label, float(values[breach]), (limit, *others))
            )
        return [each for each in missing if each.missing_mw > ZERO_MW / 10]


def _missing_reserve(markets: Markets, allocated: Quantities) -> list[Shortfall]:
    """Returns the reserve that areas would lack even with no limits on where it is held."""
    gaps = _Gaps(allocated, {})
    period = replace(markets.period, reserve_limits=())
    for auction, market in Markets(period).reserve.items():
        offers = [offer for of_source in reserve_offers(period, auction).values() for offer in of_source]
        needs = needs_of(period, auction)
        rows = embed(gaps.builder, market, gaps.columns).rows[market.rows["balance"]].reshape(len(needs), -1)
        for need, of_need in zip(needs, rows, strict=True):
            for area in need:
                own = sum(offer.mw for offer in offers if offer.area == area)
                most = max(0.0, period.requirements[auction][area] - own)
                gaps.add(of_need[period.areas.index(area)], 1.0, area, auction.label, most=most)
    return gaps.solve()


def _broken_limits(markets: Markets, allocated: Quantities) -> list[Shortfall]:
    """Returns the limits on where reserve is held that cannot be kept. A breach acts as a negative `leftover`."""
    gaps = _Gaps(allocated, {})
    for auction, market in markets.reserve.items():
        embedded = embed(gaps.builder, market, gaps.columns)
        name = (auction, "leftover")
        weights = market.matrix[:, market.columns[name]].toarray().T
        for limit, own, leftover in zip(
            markets.period.limits_of(auction), weights, embedded.columns[name], strict=True
        ):
            gaps.add_breach(embedded.rows, -own, limit, leftover)
    return gaps.solve()


def _oversold_units(markets: Markets, gaps: _Gaps) -> list[Shortfall]:
    """Returns the capacity that units lack for the reserve that they sell, in all auctions together."""
    period = markets.period
    capacities = np.array([unit.capacity_mw for unit in period.units])
    rows = gaps.builder.add_rows(np.full(len(capacities), -np.inf), capacities)
    for auction in period.auctions:
        gaps.builder.add_terms(rows, gaps.columns[auction, "units"], 1.0)
    for row, unit in zip(rows, period.units, strict=True):
        gaps.add(row, -1.0, period.area_of[unit.bus], f"capacity of unit {unit.name} for the reserve it sells")
    return gaps.solve()


def _missing_energy(markets: Markets, gaps: _Gaps) -> list[Shortfall]:
    """Returns the energy, the demand or the RAM that the day-ahead market lacks."""
    period = markets.period
    market = markets.day_ahead
    downward = [auction for auction in period.auctions if auction.direction == "down"]
    must_run_at = {unit.bus for unit in period.units for auction in downward if unit.reserve[auction].mw > 0}
    rows = embed(gaps.builder, market, gaps.columns).rows
    if DOMAIN in market.rows:
        gaps.add_overloads(rows[market.rows[DOMAIN]], limiting_rows(period).names)
    for row, bus in zip(rows[market.rows["balance"]], period.buses, strict=True):
        area = period.area_of[bus]
        demand = period.whole_demand_mw[bus]
        gaps.add(row, 1.0, area, "energy", 1.0 if demand > 0 else _ELSEWHERE)
        gaps.add(row, -1.0, area, "demand", 1.0 if bus in must_run_at or demand < 0 else _ELSEWHERE)
    return gaps.solve()
