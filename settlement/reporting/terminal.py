"""Pages on standard output."""

import codecs
import io
import sys
from collections.abc import Iterable
from textwrap import fill

from tieline.settlement.reporting.page import Block, Page, Section, Steps, Table

_TEXT_WIDTH = 100
_UNLIMITED_WIDTH = 10_000
_SYMBOLS = {"χ": "chi", "β": "beta", "ε": "epsilon", "−": "-"}


def print_page(page: Page) -> None:
    """Prints a page, without its charts and folded sections."""
    print(printable(page.title))
    if page.subtitle:
        _print_block(page.subtitle)
    else:
        print()
    for part in page.parts:
        if not isinstance(part, Section):
            _print_block(part)
        elif not part.folded:
            print(f"{printable(part.title)}\n{'=' * len(part.title)}")
            print_blocks(part.blocks)
    if any(isinstance(part, Section) and part.folded for part in page.parts):
        _print_block("More detail is in the report that --html writes, and in --json.")
    if page.flags:
        print(*map(printable, page.flags), sep="\n", end="\n\n")


def print_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        _print_block(block)


def print_table(table: Table) -> None:
    """Prints a table and its note. No cell is cut short, or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, column in enumerate(table.columns):
        grid.add_column(printable(column), justify="left" if position < table.text_columns else "right")
    for row in table.rows:
        grid.add_row(*(printable(str(cell)) for cell in row))
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    console.print(printable(table.title), style="bold")
    console.print(grid)
    console.print()
    if table.note:
        _print_block(table.note)


def _print_block(block: Block) -> None:
    if isinstance(block, str):
        print(fill(printable(block), _TEXT_WIDTH, break_long_words=False, break_on_hyphens=False), end="\n\n")
    elif isinstance(block, Steps):
        print(block.title, end="\n\n")
        for number, (text, command) in enumerate(block.steps, 1):
            words = printable(" ".join(text.splitlines()))
            print(f"{number:>2}. {words}\n    {printable(command)}", end="\n\n")
    elif isinstance(block, Table) and not block.columns:
        lines = [block.title, *(f"{name}: {value}" for name, value in block.rows)]
        print(*map(printable, filter(None, lines)), sep="\n", end="\n\n")
    elif isinstance(block, Table) and block.rows:
        print_table(block)


def spell_out_what_cannot_be_encoded() -> None:
    """Makes the standard streams write a letter that their encoding lacks in ASCII, such as `chi` for χ.

    Windows writes a redirected stream in its code page, which may also lack a letter of a name.
    """
    codecs.register_error("spell-out", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="spell-out")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    from text_unidecode import unidecode

    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SYMBOLS.get(each) or unidecode(each) or ascii(each)[1:-1] for each in letters), error.end


def printable(text: str) -> str:
    """Returns the text with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
