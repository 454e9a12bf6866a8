"""A flow-based domain: the rows that limit the flows between zones, in place of a capacity for each border."""

from dataclasses import dataclass
from typing import NamedTuple


class DomainRow(NamedTuple):
    """One constraint of a domain, in one direction: Σ PTDF × net export ≤ RAM."""

    name: str
    ram_mw: float  # before anything is set aside
    ptdf: tuple[float, ...]  # for each of the domain's `nodes`


@dataclass(frozen=True)
class Domain:
    """A period's rows, sorted by name, and the nodes that their PTDFs belong to."""

    nodes: tuple[str, ...] = ()  # buses and hubs; one that is left out has a PTDF of 0 in every row
    rows: tuple[DomainRow, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(sorted(self.rows)))


NO_DOMAIN = Domain()
