"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import gc
import logging
import os
import sys
import traceback
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.cli import analyses, audit, billing, controls, inputs, operations, runs, statements
from tieline.flows.cli.common import is_verbose
from tieline.flows.cli.option_groups import with_groups_expanded
from tieline.flows.cli.repeated_options import RefusingRepeats
from tieline.settlement.reporting.terminal import printable, spell_out_what_cannot_be_encoded

_HELP_SECTIONS = {
    "Setting up a market": ("demo", "init", "import", "scenarios", "check"),
    "Every day": ("status", "plan", "prove", "settle", "serve"),
    "Rules and decisions": ("agree", "hold", "approve", "annul", "dismiss", "revoke"),
    "Invoices and documents": ("invoice", "reissue", "statements", "export"),
    "Checking the results": ("verify", "audit"),
    "Analyses, which leave the ledger alone": (
        "study", "compare", "what-if", "sensitivity", "sweep", "backtest", "allocate",
    ),
}  # fmt: skip


class _SectionedHelp(TyperGroup):
    """Lists the commands under the headings of `_HELP_SECTIONS`. Typer's own panels would need Rich, which is slow."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in _HELP_SECTIONS.items():
            rows = [(name.ljust(width), self.commands[name].get_short_help_str(sys.maxsize)) for name in names]
            with formatter.section(heading):
                formatter.write_dl(rows)


def _prepare_commands(group: typer.Typer) -> None:
    """Expands the option groups of every command, however deep, and makes each refuse repeated options."""
    for command in group.registered_commands:
        assert command.callback
        command.callback = with_groups_expanded(command.callback)
        command.cls = RefusingRepeats
        command.short_help = (command.callback.__doc__ or "").partition("\n")[0]  # or a narrow terminal cuts it short
    for subgroup in group.registered_groups:
        assert subgroup.typer_instance
        _prepare_commands(subgroup.typer_instance)


app = typer.Typer(
    cls=_SectionedHelp,
    help="""Plan and settle cross-border reserve exchange.

    `tieline COMMAND --help` explains a command. The exit status is 0 when it is done, 1 for a failed run or
    verification, and 2 for bad input.

    Example: tieline demo
    """,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (runs, controls, inputs, statements, billing, audit, analyses, operations):
    app.add_typer(commands.app)
_prepare_commands(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


@app.callback()
def _options(
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show each period of a plan, and an error's traceback.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Runs the command in `sys.argv`, and turns an expected error into its message and exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores are for the solver processes
    gc.set_threshold(100_000)  # by default, a fifth of a short run goes on looking for garbage among the imports
    spell_out_what_cannot_be_encoded()
    _log_to_standard_error()
    arguments = [argument for argument in sys.argv[1:] if argument != "--verbose"]  # it may stand anywhere
    try:
        app(arguments, prog_name="tieline")
    except (TielineError, OSError) as error:
        if is_verbose():
            _print_traceback(error)
        else:
            message = "\n".join([str(error), *getattr(error, "__notes__", [])])
            print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInputError) else 1)
    except Exception as error:
        _print_traceback(error)
        sys.exit(1)
    finally:
        gc.freeze()  # or the interpreter looks through every object once more as it exits


def _print_traceback(error: Exception) -> None:
    """Prints an error's traceback with the passwords masked, as users pass it on when they report a fault."""
    from tieline.settlement.ledger.secrets import without_secrets

    print(without_secrets("".join(traceback.format_exception(error))), end="", file=sys.stderr)


def _log_to_standard_error() -> None:
    log = logging.getLogger("tieline")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
