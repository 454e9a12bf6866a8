"""A flow-based domain as matrices: what each line puts on each row, and what setting aside takes from it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tieline.domain.linear.program import ZERO_MW, Mask, Vector, without_residue
from tieline.domain.linear.redundancy import rows_that_can_bind
from tieline.domain.model.flow_based import Domain
from tieline.domain.model.period import Line, LineDirection, Period

_FEW_ROWS = 300  # with no more, it is quicker to keep them all than to find those that can bind
_FAR_MW = 1e6  # no flow-based line carries this much; every schedule is checked against all rows in any case
_LOADING_DECIMALS = 12


@dataclass(frozen=True, eq=False)
class DomainRows:
    """Rows of a domain, as loading·flow ≤ ram_mw − taken·withdrawn. In real time nothing is taken."""

    names: tuple[str, ...]
    ram_mw: Vector
    loading: Vector  # by row and line, for one MW from the line's `from_bus`
    taken: Vector  # by row and share, for one MW that is set aside

    def only(self, kept: Mask) -> "DomainRows":
        names = tuple(name for name, is_kept in zip(self.names, kept, strict=True) if is_kept)
        return DomainRows(names, self.ram_mw[kept], self.loading[kept], self.taken[kept])

    def margins_mw(self, flow_mw: Vector, withdrawn_mw: Vector) -> Vector:
        """Returns the MW that each row has left in the day-ahead market."""
        return np.asarray(self.ram_mw - self.taken @ withdrawn_mw - self.loading @ flow_mw)


def domain_rows(period: Period) -> DomainRows:
    """Returns all rows of the period's domain."""
    return _domain_rows(period.domain, period.lines, period.line_directions, len(period.share_bases))


def limiting_rows(period: Period) -> DomainRows:
    """Returns the rows that the markets need: those that imply all the others, at any shares within the caps."""
    return _limiting_rows(domain_rows(period), period.lines, most_withdrawn_mw(period))


def ram_caps(period: Period) -> DomainRows:
    """Returns the limits of `max_ram_share` that can bind, as taken·withdrawn ≤ ram_mw.

    So here `ram_mw` is not a row's RAM, but the most of it that the shares may take.
    """
    rows = domain_rows(period)
    existing_mw = tuple(mw * border.existing_share for border, mw in period.share_bases)
    return _ram_caps(rows, period.max_ram_share, existing_mw, most_withdrawn_mw(period))


def ram_taken_mw(period: Period, withdrawn_mw: Vector) -> dict[str, float]:
    """Returns the MW that the shares take from each row. A row that gives up nothing is left out."""
    rows = domain_rows(period)
    taken = (rows.taken @ withdrawn_mw).round(6).tolist()
    return {name: mw for name, mw in zip(rows.names, taken, strict=True) if mw > ZERO_MW}


def most_withdrawn_mw(period: Period) -> tuple[float, ...]:
    """Returns, by share, the most MW that its border's cap allows."""
    return tuple(mw * max(border.max_share, border.existing_share) for border, mw in period.share_bases)


@lru_cache(maxsize=4)
def _domain_rows(
    domain: Domain, lines: tuple[Line, ...], directions: tuple[LineDirection, ...], share_count: int
) -> DomainRows:
    table = np.array([row.ptdf for row in domain.rows], dtype=float).reshape(len(domain.rows), len(domain.nodes))
    ptdf = dict(zip(domain.nodes, table.T, strict=True))
    loading = np.zeros((len(domain.rows), len(lines)))
    for number, line in enumerate(lines):
        for source, sink in line.domain_transfers:
            loading[:, number] += ptdf.get(source, 0.0) - ptdf.get(sink, 0.0)
    loading = without_residue(loading.round(_LOADING_DECIMALS))

    # Nothing is netted, since reserve may or may not be called.
    taken = np.zeros((len(domain.rows), share_count))
    number_of = {line.name: number for number, line in enumerate(lines)}
    for way in directions:
        taken[:, way.share_index] += way.part * (way.sign * loading[:, number_of[way.line]]).clip(min=0)
    ram_mw = np.array([row.ram_mw for row in domain.rows], dtype=float)
    return DomainRows(tuple(row.name for row in domain.rows), ram_mw, loading, without_residue(taken))


@lru_cache(maxsize=4)
def _limiting_rows(rows: DomainRows, lines: tuple[Line, ...], most_mw: tuple[float, ...]) -> DomainRows:
    if len(rows.names) <= _FEW_ROWS:
        return rows
    forward, reverse = np.array([(_FAR_MW, _FAR_MW) if line.is_flow_based else line.capacities_mw for line in lines]).T
    box = np.append(-reverse, np.zeros(len(most_mw))), np.append(forward, most_mw)
    return rows.only(rows_that_can_bind(np.hstack([rows.loading, rows.taken]), rows.ram_mw, box))


@lru_cache(maxsize=4)
def _ram_caps(
    rows: DomainRows, most_part: float | None, existing_mw: tuple[float, ...], most_mw: tuple[float, ...]
) -> DomainRows:
    if most_part is None or not most_mw:
        return rows.only(np.zeros(len(rows.names), dtype=bool))
    caps = replace(rows, ram_mw=np.maximum(most_part * rows.ram_mw.clip(min=0), rows.taken @ np.array(existing_mw)))
    return caps.only(rows_that_can_bind(caps.taken, caps.ram_mw, (np.zeros(len(most_mw)), np.array(most_mw))))
