"""Tables on standard output, and progress on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline.settlement.runs.summaries import Summary

_UNLIMITED_WIDTH = 10_000


def print_summary(summary: "Summary") -> None:
    print(printable(summary.heading), end="\n\n")
    for table in summary.tables:
        print_table(table.title, table.columns, table.rows, table.text_columns)
    if summary.flags:
        print(*map(printable, summary.flags), sep="\n", end="\n\n")


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Columns after the first `text_columns` hold figures. No cell is cut short, or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, column in enumerate(columns):
        table.add_column(printable(column), justify="left" if position < text_columns else "right")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    console.print(printable(title), style="bold")
    console.print(table)
    console.print()


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields `update(done, note="")`. Nothing is drawn where standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, note="": None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        bar = progress.add_task(label, total=total, note="")
        yield lambda done, note="": progress.update(bar, completed=done, note=note)
