"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.cli import analyses, audit, billing, controls, inputs, operations, runs, statements
from tieline.flows.cli.repeated_options import refuse_repeated_options
from tieline.settlement.reporting.terminal import printable, spell_out_what_cannot_be_encoded

app = typer.Typer(
    help="""Plan and settle cross-border reserve exchange.

    Exit status: 0 done, 1 a failed run or verification, 2 bad input.

    Example: tieline demo
    """,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (runs, controls, inputs, statements, billing, audit, analyses, operations):
    app.add_typer(commands.app)
    for command in commands.app.registered_commands:  # or the list of commands cuts their first sentences short
        command.short_help = (command.callback.__doc__ or "").partition("\n")[0]
refuse_repeated_options(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


@app.callback()
def _options(
    verbose: Annotated[bool, typer.Option("--verbose", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores are for the solver processes
    gc.set_threshold(100_000)  # by default, a fifth of a short run goes on looking for garbage among the imports
    spell_out_what_cannot_be_encoded()
    _log_to_standard_error()
    arguments = [argument for argument in sys.argv[1:] if argument != "--verbose"]  # it may stand anywhere
    try:
        app(arguments, prog_name="tieline")
    except (TielineError, OSError) as error:
        if "--verbose" in sys.argv:
            sys.excepthook(type(error), error, error.__traceback__)
        else:
            message = "\n".join([str(error), *getattr(error, "__notes__", [])])
            print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInputError) else 1)
    finally:
        gc.freeze()  # or the interpreter looks through every object once more as it exits


def _log_to_standard_error() -> None:
    log = logging.getLogger("tieline")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
