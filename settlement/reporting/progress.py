"""A progress bar: on standard error in a terminal, under the cell in a notebook, and nowhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from html import escape
from typing import Any

Update = Callable[..., None]  # update(done, note="")

_NOTHING = {"text/html": "", "text/plain": ""}


def progress_bar(label: str, total: int) -> AbstractContextManager[Update]:
    """Shows a bar while the context is open. The context gives the function that moves it."""
    if "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _in_notebook(label, total)
    if sys.stderr.isatty():
        return _in_terminal(label, total)
    return nullcontext(lambda done, note="": None)


@contextmanager
def _in_notebook(label: str, total: int) -> Iterator[Update]:
    """Shows the bar as plain HTML, as rich's bar would need Jupyter's widgets."""
    handle = _place_under_cell(sys.modules["IPython"].get_ipython().kernel.get_parent().get("msg_id"))

    def update(done: int, note: str = "") -> None:
        count = f"{done} of {total} {note}"
        bar = f'{escape(label)} <progress value="{done}" max="{total}"></progress> {escape(count)}'
        handle.update({"text/html": bar, "text/plain": f"{label}: {count}"}, raw=True)

    update(0)
    try:
        yield update
    finally:
        handle.update(_NOTHING, raw=True)


@lru_cache(maxsize=1)
def _place_under_cell(execution: str | None) -> Any:
    """Returns the one output that all the bars of a cell's execution take turns in, since none can be removed."""
    from IPython.display import display

    return display(_NOTHING, raw=True, display_id=True)


@contextmanager
def _in_terminal(label: str, total: int) -> Iterator[Update]:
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
