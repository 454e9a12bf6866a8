"""`tieline audit`: the commands of an auditor, and those that look after the ledger's key and time."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.flows.cli.common import (
    ApproverKey,
    AsJson,
    Day,
    FirstDay,
    LastDay,
    MarketFolder,
    Reason,
    Workers,
    print_json,
)
from tieline.settlement.reporting.terminal import print_page, printable

if TYPE_CHECKING:
    from tieline.settlement.reporting.checklist import Verification

app = typer.Typer()
audit = typer.Typer(
    help="Check, recompute, explain and export the ledger.\n\nExample: tieline audit verify market",
    no_args_is_help=True,
)
app.add_typer(audit, name="audit")

Audited = Annotated[
    Path, typer.Argument(metavar="DIR", help="A market folder, or an exported bundle.", exists=True, file_okay=False)
]


def _file_option(name: str, help_text: str) -> object:
    return typer.Option(name, metavar="FILE", help=help_text, exists=True, dir_okay=False)


@audit.command()
def verify(
    folder: Audited,
    checkpoint: Annotated[
        list[Path] | None, _file_option("--checkpoint", "A checkpoint saved earlier, which the ledger must extend.")
    ] = None,
    key: Annotated[
        list[Path] | None, _file_option("--key", "A public key to trust, instead of those in keys/.")
    ] = None,
    authority: Annotated[
        list[Path] | None, _file_option("--authority", "The root certificate of a timestamp authority to trust.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check that nothing stored has changed, and that the gate was kept.

    Needs only read access. Each option may be given more than once.

    Example: tieline audit verify market --checkpoint january.txt
    """
    from tieline.settlement.audit.ledger_checks import verify as verify_ledger

    _report(verify_ledger(folder, checkpoint or (), key or (), authority or ()), as_json, "The ledger verifies.")


@audit.command()
def checkpoint(folder: Audited, as_json: AsJson = False) -> None:
    """Print the newest signed checkpoint, to keep out of the operator's reach.

    Example: tieline audit checkpoint market > january.txt
    """
    from tieline.settlement.audit.bundle import open_market_or_bundle

    with open_market_or_bundle(folder) as ledger:
        newest = ledger.checkpoint()
        key = ledger.key(newest.size)
    if as_json:
        print_json({"checkpoint": str(newest), "size": newest.size, "verifier_key": str(key)})
    else:
        typer.echo(str(newest).encode(), nl=False)  # as bytes: the signature is over UTF-8 with plain newlines


@audit.command()
def replay(
    folder: Audited,
    day: Day,
    solve: Annotated[bool, typer.Option("--solve", help="Solve every period again too; as slow as planning.")] = False,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Recompute a day from the ledger alone.

    Example: tieline audit replay market --day 2026-01-15 --solve
    """
    from tieline.settlement.base.workers import WorkerPool

    with WorkerPool(workers) as pool:
        from tieline.settlement.audit.replay import replay as replay_day

        result = replay_day(folder, day, solve_again=solve, map_periods=pool.map)
    _report(result, as_json, f"{day} follows from its stored inputs.")


@audit.command()
def explain(
    folder: Audited,
    day: Day,
    area: Annotated[str, typer.Option("--area", "--party", metavar="NAME", help="The party, or one of its areas.")],
    period: Annotated[str | None, typer.Option("--period", metavar="HH:MM", help="The period's local start.")] = None,
    revision: Annotated[int | None, typer.Option("--revision", min=1, metavar="N", help="The newest if unset.")] = None,
    as_json: AsJson = False,
) -> None:
    """Trace one party's transfer in one period back to its inputs.

    Example: tieline audit explain market --day 2026-01-15 --area A1 --period 18:00
    """
    from tieline.settlement.audit.explain import explain as explain_amount

    explanation = explain_amount(folder, day, area, period, revision)
    if as_json:
        print_json(explanation.document())
    else:
        print_page(explanation.page())


@audit.command()
def export(
    folder: Audited,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new or empty folder.")],
    first_day: FirstDay = None,
    last_day: LastDay = None,
    as_json: AsJson = False,
) -> None:
    """Write the regulator's offline bundle, which opens at OUT/index.html.

    It holds every area's offers.

    Example: tieline audit export market bundle --from 2026-01-01 --to 2026-01-31
    """
    from tieline.settlement.audit.export import export_bundle

    bundle = export_bundle(folder, out, first_day, last_day)
    index = out / "index.html"
    if as_json:
        print_json({"index": str(index), "records": len(bundle.positions), "checkpoint": bundle.note()})
    else:
        print(f"Exported {bundle.manifest}, {len(bundle.positions):,} records. Open {index}")


@audit.command()
def rotate_key(
    folder: MarketFolder,
    new_key: Annotated[
        Path | None, _file_option("--new-key", "Your own Ed25519 private key in PEM; one is generated if unset.")
    ] = None,
    lost: Annotated[bool, typer.Option("--lost", help="The old key is gone. The ledger will say so for ever.")] = False,
    as_json: AsJson = False,
) -> None:
    """Sign the ledger with a new key from now on. Old records still verify.

    Example: tieline audit rotate-key market
    """
    from tieline.settlement.runs.key_rotation import rotate_market_key

    key = rotate_market_key(folder, new_key, lost=lost)
    if as_json:
        print_json({"verifier_key": str(key)})
        return
    print(f"The ledger's public key is now {key}")
    if new_key:
        print(f"Set TIELINE_LEDGER_KEY to {new_key} for every later run.")


@audit.command()
def reset_clock(folder: MarketFolder, reason: Reason, key: ApproverKey = None, as_json: AsJson = False) -> None:
    """Let the ledger's time go back to this clock's, after a run under a clock that was ahead.

    The ledger will say so for ever.

    Example: tieline audit reset-clock market --reason "The server started with the year 2036"
    """
    from tieline.settlement.runs import decision_steps

    time = decision_steps.reset_clock(folder, reason, key).made_at.isoformat(timespec="seconds")
    if as_json:
        print_json({"time": time})
    else:
        print(f"The ledger's time goes on from {time}.")


def _report(result: "Verification", as_json: bool, success: str) -> None:
    if as_json:
        print_json(result.document())
    else:
        for check in result.checks:
            status = "FAILED" if check.status == "failed" else check.status
            print(f"{check.number:>2}. {status:<8}{check.title}")
            if check.detail:
                print("\n".join(f"{'':12}{printable(line)}" for line in check.detail.splitlines()))
        if result.ok:
            print(success)
    if result.failure:
        typer.echo(printable(result.failure), err=True)
        raise typer.Exit(1)
