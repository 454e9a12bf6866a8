"""Whether the markets can clear at given shares, and if not, what is missing where."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.errors import SolverError
from tieline.domain.linear import ZERO_MW, ZERO_PRICE, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import Terms, embed
from tieline.domain.markets.reserve import DIRECTIONS, reserve_offers
from tieline.domain.markets.results import Shortfall

# What is missing is placed where it arises, not passed along a line to a bus that lacks nothing.
_ELSEWHERE = 1.001


def shortfalls_at(markets: Markets, set_aside: Vector) -> list[Shortfall]:
    """The least that would have to be added for the markets to clear."""
    reserve = markets.reserve.load(set_aside)
    if reserve.solve() is None:
        return _missing_reserve(markets, set_aside)
    cleared = markets.reserve.named(reserve.values()) | {"set_aside": set_aside}
    if markets.day_ahead.load(markets.day_ahead.given_vector(cleared)).solve() is not None:
        return []
    # Another of the reserve market's optimal outcomes may still leave room for the energy.
    is_settled = np.abs(reserve.duals()[1]) > ZERO_PRICE
    optimal = (np.where(is_settled, reserve.values(), -np.inf), np.where(is_settled, reserve.values(), np.inf))
    return _oversold_units(markets, set_aside, optimal) or _missing_energy(markets, set_aside, optimal)


class _Gaps:
    """A program whose only cost is what it lacks."""

    def __init__(self, set_aside: Vector) -> None:
        self.builder = ProgramBuilder()
        self.given = {"set_aside": self.builder.add_columns(set_aside, set_aside)}
        self._columns: dict[tuple[str, str], list[int]] = defaultdict(list)

    def add(self, area: str, product: str, cost: float = 1.0, most: float = np.inf) -> int:
        self._columns[area, product].append(self.builder.add_column(0, most, cost))
        return self._columns[area, product][-1]

    def solve(self) -> list[Shortfall]:
        program = self.builder.build()
        if program.solve() is None:
            raise SolverError("the markets cannot clear, and the cause could not be found")
        values = program.values()
        missing = {key: float(values[columns].sum()) for key, columns in sorted(self._columns.items())}
        return [Shortfall(area, product, mw) for (area, product), mw in missing.items() if mw > ZERO_MW / 10]


def _missing_reserve(markets: Markets, set_aside: Vector) -> list[Shortfall]:
    gaps, reserve = _Gaps(set_aside), markets.reserve
    offered = reserve.named(reserve.upper.at(set_aside))
    added: dict[int, Terms] = {}
    for direction in DIRECTIONS:
        offers = reserve_offers(markets.period, direction)
        own = [(offer.area, mw) for name in offers for offer, mw in zip(offers[name], offered[name], strict=True)]
        for row, area in enumerate(markets.period.areas, reserve.rows[f"{direction}_balance"].start):
            lacking = max(0.0, reserve.rhs.constant[row] - sum(mw for owner, mw in own if owner == area))
            added[row] = [(gaps.add(area, f"{direction}ward reserve", most=lacking), 1.0)]
    embed(gaps.builder, reserve, gaps.given, added_terms=added)
    return gaps.solve()


def _oversold_units(markets: Markets, set_aside: Vector, optimal: tuple[Vector, Vector]) -> list[Shortfall]:
    gaps = _Gaps(set_aside)
    bought = embed(gaps.builder, markets.reserve, gaps.given, narrowed=optimal).columns
    for unit, up, down in zip(markets.period.units, bought["up"], bought["down"], strict=True):
        lacking = gaps.add(markets.period.area_of[unit.bus], f"capacity of unit {unit.name} for the reserve it sells")
        gaps.builder.add_row([(up, 1.0), (down, 1.0), (lacking, -1.0)], upper=unit.capacity_mw)
    return gaps.solve()


def _missing_energy(markets: Markets, set_aside: Vector, optimal: tuple[Vector, Vector]) -> list[Shortfall]:
    period, gaps = markets.period, _Gaps(set_aside)
    bought = embed(gaps.builder, markets.reserve, gaps.given, narrowed=optimal).columns
    added: dict[int, Sequence[tuple[int, float]]] = {}
    for row, bus in enumerate(period.buses, markets.day_ahead.rows["balance"].start):
        area = period.area_of[bus]
        has_units = any(unit.bus == bus and unit.down_mw > 0 for unit in period.units)
        added[row] = [
            (gaps.add(area, "energy", 1.0 if period.demand_mw.get(bus, 0) > 0 else _ELSEWHERE), 1.0),
            (gaps.add(area, "demand", 1.0 if has_units or period.demand_mw.get(bus, 0) < 0 else _ELSEWHERE), -1.0),
        ]
    embed(gaps.builder, markets.day_ahead, gaps.given | bought, added_terms=added)
    return gaps.solve()
