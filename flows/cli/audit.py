"""`tieline audit`: the commands of an auditor, and those that look after the ledger's key and time."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.flows.cli.common import (
    ApproverKey,
    AsJson,
    Audited,
    Day,
    DayOptions,
    FirstDay,
    LastDay,
    MarketFolder,
    Reason,
    Workers,
    print_json,
    print_signatures,
    print_written,
    start_solvers,
)
from tieline.settlement.reporting.terminal import print_blocks, print_page, printable

if TYPE_CHECKING:
    from tieline.settlement.reporting.checklist import Verification

app = typer.Typer()
audit = typer.Typer(
    help="Check, recompute, explain and export the ledger.\n\nExample: tieline audit verify market",
    no_args_is_help=True,
)
app.add_typer(audit, name="audit")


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
    """Check that nothing in the ledger has been changed.

    It also checks that the gate was kept. It needs only read access. Each file option may be repeated.

    Example: tieline audit verify market --checkpoint january.txt
    """
    from tieline.settlement.audit.ledger_checks import verify as verify_ledger

    result = verify_ledger(folder, checkpoint or (), key or (), authority or ())
    if as_json:
        print_json(result.document())
    else:
        _print_checks(result)
    _end(result.failure, as_json, "The ledger verifies.")


@audit.command()
def checkpoint(folder: Audited, as_json: AsJson = False) -> None:
    """Print the ledger's newest signed checkpoint.

    Keep it out of the desk's reach. `audit verify --checkpoint` later shows that the ledger has only grown since.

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
def findings(folder: Audited, first_day: FirstDay = None, last_day: LastDay = None, as_json: AsJson = False) -> None:
    """List what a regulator should look at, by money at stake.

    Example: tieline audit findings market --from 2026-01-01 --to 2026-01-31
    """
    from tieline.settlement.audit.findings.findings_report import find

    found = find(folder, first_day, last_day)
    if as_json:
        print_json(found.document())
    else:
        print_page(found.page())


@audit.command()
def replay(
    folder: Audited,
    days: DayOptions,
    solve: Annotated[bool, typer.Option("--solve", help="Also solve every period again. It is slow.")] = False,
    sample: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Solve N periods again, drawn at random.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed of the sample's draw. By default, a new one.")
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="PART", help="Your own optimality gap for solving again. By default, 0.0001."),
    ] = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Recompute days from the ledger alone.

    Example: tieline audit replay market --from 2026-01-01 --to 2026-01-31 --sample 20
    """
    day = days.day
    if (solve and sample) or (seed is not None and not sample):
        raise typer.BadParameter("give either --solve, or --sample and perhaps --seed")
    if gap is not None and not ((solve or sample) and 0 <= gap < 1):
        raise typer.BadParameter("it needs --solve or --sample, and must be from 0 to under 1", param_hint="--gap")
    from tieline.settlement.base.workers import WorkerPool

    with WorkerPool(workers) as pool:
        from tieline.settlement.audit.replay_range import Solving, day_document, replay_days
        from tieline.settlement.audit.solving_again import AUDITORS_GAP

        solving = Solving(solve, sample, seed, AUDITORS_GAP if gap is None else gap)
        result = replay_days(folder, day or days.first, day or days.last, solving, pool.map)
    if day and as_json:
        print_json(day_document(result.days[0]) | result.sample_document())
    elif day:
        _print_checks(result.days[0])
        print_blocks(result.findings())
    elif as_json:
        print_json(result.document())
    else:
        print_page(result.page())
    failure = result.days[0].failure if day else result.failure
    _end(failure, as_json, f"{day or 'Every day'} follows from its stored inputs.")


@audit.command()
def influence(
    folder: Audited,
    days: DayOptions,
    revision: Annotated[
        int | None,
        typer.Option("--revision", min=1, metavar="N", help="The revision of --day. By default, the newest."),
    ] = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Show what each party gained by its own forecasts and offers.

    For each party whose planned inputs differ from cleared/, it plans and settles the day again. It stores nothing.

    Example: tieline audit influence market --day 2026-01-16
    """
    day = days.day
    if revision and not day:
        raise typer.BadParameter("it needs --day", param_hint="--revision")
    pool = start_solvers(workers)
    from tieline.settlement.audit.influence import influence_on_day, influence_on_days
    from tieline.settlement.audit.influence_report import day_document, influence_page, range_document

    if day:
        found = [influence_on_day(folder, day, revision, pool.map)]
    else:
        found = influence_on_days(folder, days.first, days.last, pool.map)
    if as_json:
        print_json(day_document(found[0]) if day else range_document(found))
    else:
        print_page(influence_page(found))


@audit.command()
def explain(
    folder: Audited,
    day: Day,
    area: Annotated[str, typer.Option("--area", "--party", metavar="NAME", help="The party, or one of its areas.")],
    period: Annotated[str | None, typer.Option("--period", metavar="HH:MM", help="The period's local start.")] = None,
    revision: Annotated[
        int | None, typer.Option("--revision", min=1, metavar="N", help="The revision. By default, the newest.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Trace a party's transfer in one period back to its inputs.

    Example: tieline audit explain market --day 2026-01-15 --party North --period 18:00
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
    all_influence: Annotated[
        bool, typer.Option("--influence", help="Work out `audit influence` for every day, however long it takes.")
    ] = False,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Write the regulator's offline bundle.

    It opens at OUT/index.html. It holds every area's offers, so treat it as confidential.

    Example: tieline audit export market bundle --from 2026-01-01 --to 2026-01-31
    """
    from tieline.settlement.audit.export import export_bundle

    def in_workers(function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterable[Any]:
        return start_solvers(workers).map(function, *arguments)  # a small export starts no process

    bundle = export_bundle(folder, out, first_day, last_day, in_workers, all_influence)
    index = out / "index.html"
    if as_json:
        print_json({"index": str(index), "records": len(bundle.positions), "checkpoint": bundle.note()})
    else:
        print(f"Exported {bundle.manifest}, {len(bundle.positions):,} records. Open {index}")


@audit.command()
def rotate_key(
    folder: MarketFolder,
    new_key: Annotated[
        Path | None, _file_option("--new-key", "Your own Ed25519 private key in PEM. By default, one is generated.")
    ] = None,
    lost: Annotated[bool, typer.Option("--lost", help="The old key is gone. The ledger will say so for ever.")] = False,
    as_json: AsJson = False,
) -> None:
    """Sign the ledger with a new key from now on.

    Earlier records still verify.

    Example: tieline audit rotate-key market
    """
    from tieline.settlement.ledger.keys import public_key_file
    from tieline.settlement.runs.key_rotation import rotate_market_key

    key = rotate_market_key(folder, new_key, lost=lost)
    if not new_key:
        print_written(f"the new private key to {public_key_file(folder, key).with_suffix('.key')}")
    if as_json:
        print_json({"verifier_key": str(key)})
        return
    print(f"The ledger's public key is now {key}")
    if new_key:
        print(f"Set TIELINE_LEDGER_KEY to {new_key} for every later run.")


@audit.command()
def reset_clock(folder: MarketFolder, reason: Reason, key: ApproverKey = None, as_json: AsJson = False) -> None:
    """Set the ledger's time back to this machine's clock.

    Use it after a run under a clock that was ahead. The ledger records the reset for good.

    Example: tieline audit reset-clock market --reason "The server started with the year 2036"
    """
    from tieline.settlement.controls.waiting import tally_document
    from tieline.settlement.runs import ledger_decisions

    tally, reset = ledger_decisions.reset_clock(folder, reason, key)
    time = None if tally.missing else reset.made_at.isoformat(timespec="seconds")
    if as_json:
        print_json({"time": time} | tally_document(tally))
    elif tally.missing:
        print_signatures(tally, "The ledger's time is NOT reset yet.")
    else:
        print(f"The ledger's time goes on from {time}.")


def _print_checks(result: "Verification") -> None:
    for check in result.checks:
        status = "FAILED" if check.status == "failed" else check.status
        print(f"{check.number:>2}. {status:<8}{check.title}")
        if check.detail:
            print("\n".join(f"{'':12}{printable(line)}" for line in check.detail.splitlines()))


def _end(failure: str | None, as_json: bool, success: str) -> None:
    """Prints the failure and exits with status 1, or else prints `success`."""
    if failure:
        typer.echo(printable(failure), err=True)
        raise typer.Exit(1)
    if not as_json:
        print(success)
