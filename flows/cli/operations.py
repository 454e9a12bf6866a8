"""The commands for running a market unattended. Heavy libraries are imported inside them."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.flows.cli.common import (
    KEEP_GOING_HELP,
    AsJson,
    DaskScheduler,
    FirstDay,
    LastDay,
    MarketFolder,
    Workers,
    print_json,
)
from tieline.settlement.reporting.page import Table
from tieline.settlement.reporting.terminal import print_table, printable

if TYPE_CHECKING:
    from tieline.settlement.runs.status import DayStatus

app = typer.Typer()


@app.command()
def serve(
    market: MarketFolder,
    plan_cron: Annotated[
        str | None, typer.Option(metavar="CRON", help="When planning starts; two hours before the gate if unset.")
    ] = None,
    settle_cron: Annotated[str, typer.Option(metavar="CRON", help="When to look for days to settle.")] = "*/15 * * * *",
    verify_cron: Annotated[str, typer.Option(metavar="CRON", help="When to verify the ledger.")] = "0 22 * * *",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The embedded server's port; 0 takes a free one.")
    ] = 0,
    workers: Workers = None,
    dask_scheduler: DaskScheduler = None,
    keep_going: Annotated[bool, typer.Option("--keep-going/--no-keep-going", help=KEEP_GOING_HELP)] = True,
) -> None:
    """Plan, settle and verify every day, until stopped.

    It uses the Prefect server in PREFECT_API_URL, or starts one on loopback. Schedules are in the market's time zone.

    Example: tieline serve market --port 4200
    """
    from tieline.flows.desk import serving

    service = serving.Service(
        market.resolve(), plan_cron, settle_cron, verify_cron, port, workers, dask_scheduler, keep_going
    )
    serving.serve(service)


@app.command()
def status(market: MarketFolder, first: FirstDay = None, last: LastDay = None, as_json: AsJson = False) -> None:
    """Show where each day stands. The exit status is 1 if any needs a person.

    Example: tieline status market --from 2026-01-15
    """
    if first and last and first > last:
        raise typer.BadParameter(f"--from {first} is after --to {last}")

    from tieline.settlement.runs.status import awaited_signatures, day_statuses

    now = datetime.now(UTC)
    days, waiting = day_statuses(market, now, first, last), awaited_signatures(market, now)
    healthy = not any(day.problems for day in days)
    if as_json:
        documents = [asdict(day) | {"day": day.day.isoformat()} for day in days]
        print_json({"ok": healthy, "days": documents, "awaiting_signatures": [each.document() for each in waiting]})
    else:
        _print_days(days)
        for each in waiting:
            print(printable(str(each)))
    if not healthy:
        raise typer.Exit(1)


def _print_days(days: "list[DayStatus]") -> None:
    columns = ["Day", "State", "Revision", "Flags", "Missing"]
    rows = [
        [
            str(day.day),
            day.state,
            str(day.revision or ""),
            ", ".join(_flags(day)),
            ", ".join(file.removeprefix(f"days/{day.day}/") for file in day.missing_files),
        ]
        for day in days
    ]
    print_table(Table("Days", columns, rows, text_columns=len(columns)))
    for day in days:
        warnings = [
            f"Warning, {each['kind']}: {each['text']} {each.get('detail', '')}".rstrip() for each in day.warnings
        ]
        for finding in day.problems + day.notes + warnings:
            print(f"{day.day}:", "\n    ".join(map(printable, finding.splitlines())))
    count = sum(bool(day.problems) for day in days)
    print(f"Days that need attention: {count} of {len(days)}." if count else "No day needs attention.")
    if doubtful := sum(bool(day.warnings and day.revision) and not day.live and not day.held for day in days):
        print(f"Days of the study with a WARNING: {doubtful}. A study holds no day for one: read them before billing.")


def _flags(day: "DayStatus") -> list[str]:
    flags = {
        "ATTENTION": day.problems,
        "HELD": day.held,
        "annulled": day.annulled,
        "warning": day.warnings,
        "live": day.live,
        "late": day.late,
        f"{day.unproven_periods} unproven": day.unproven_periods,
        f"{day.periods_awaiting_proof} to prove": day.periods_awaiting_proof,
        f"{day.failed_periods} not planned": day.failed_periods,
        "needs revision": day.needs_revision,
    }
    return [flag for flag, applies in flags.items() if applies]
