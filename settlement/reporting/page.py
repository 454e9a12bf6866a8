"""A table of text, for a terminal, a page or a Prefect artifact."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Link:
    text: str
    path: str  # from the bundle's top

    def __str__(self) -> str:
        return self.text


Cell = str | Link | Sequence[Link]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]  # none for a list of facts, each a name and its value
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    text_columns: int = 1  # the rest hold figures
    sums: Sequence[int] = ()  # the rows to stress
