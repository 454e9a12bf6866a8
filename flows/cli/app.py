"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import sys
from typing import Annotated

import typer

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.cli import analyses, audit, inputs, operations, runs, statements

app = typer.Typer(
    help="Plan and settle cross-border reserve exchange.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (runs, inputs, statements, audit, analyses, operations):
    app.add_typer(commands.app)


@app.callback()
def options(verbose: Annotated[bool, typer.Option("--verbose", help="Show tracebacks.")] = False) -> None:
    pass


def main() -> None:
    try:
        app()
    except TielineError as error:
        if "--verbose" in sys.argv:
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInputError) else 1)
