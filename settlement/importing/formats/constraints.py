"""The form in which every reader gives a flow-based domain."""

from typing import NamedTuple


class PublishedConstraint(NamedTuple):
    row: int | None  # a document has none
    name: str
    ram_mw: float
    ptdf: dict[str, float]  # by the file's zones, without those for which it has no value
    is_redundant: bool = False


Domain = list[PublishedConstraint]  # of one interval
