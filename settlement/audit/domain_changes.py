"""How one flow-based domain differs from another, such as that of cleared/ from the plan's."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from tieline.domain.model.flow_based import Domain, DomainRow
from tieline.settlement.base.formats import counted


class RowChange(NamedTuple):
    constraint: str
    ram_before_mw: float | None  # none for a row that is new
    ram_mw: float | None  # none for one that is gone
    has_other_ptdfs: bool

    @property
    def moved_mw(self) -> float:
        if self.ram_before_mw is None or self.ram_mw is None:
            return 0.0
        return abs(self.ram_mw - self.ram_before_mw)


def row_changes(old: Domain, new: Domain) -> list[RowChange]:
    """Returns the rows that differ, with the one whose RAM moved most first."""
    if old == new:
        return []
    before, after = ({row.name: row for row in domain.rows} for domain in (old, new))
    changes = [RowChange(name, before[name].ram_mw, None, False) for name in before.keys() - after.keys()]
    for name, row in after.items():
        if name not in before:
            changes.append(RowChange(name, None, row.ram_mw, False))
            continue
        has_other_ptdfs = _ptdfs(old, before[name]) != _ptdfs(new, row)
        if has_other_ptdfs or row.ram_mw != before[name].ram_mw:
            changes.append(RowChange(name, before[name].ram_mw, row.ram_mw, has_other_ptdfs))
    return sorted(changes, key=lambda each: (-each.moved_mw, each.constraint))


def in_words(changes: Iterable[RowChange]) -> str:
    """Says how many changes there are of each kind."""
    counts = Counter[str]()
    for change in changes:
        counts["with another RAM"] += change.moved_mw > 0
        counts["with other PTDFs"] += change.has_other_ptdfs
        counts["added"] += change.ram_before_mw is None
        counts["left out"] += change.ram_mw is None
    return ", ".join(f"{counted(count, 'row')} {kind}" for kind, count in counts.items() if count)


def _ptdfs(domain: Domain, row: DomainRow) -> dict[str, float]:
    """Returns a row's PTDFs other than zero, since a column of zeros says the same as no column."""
    return {node: ptdf for node, ptdf in zip(domain.nodes, row.ptdf, strict=True) if ptdf}
