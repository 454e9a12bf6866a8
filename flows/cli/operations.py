"""The commands that run a market unattended, and that show where it stands."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from tieline.flows.cli.common import (
    KEEP_GOING_HELP,
    AsJson,
    DaskScheduler,
    FirstDay,
    HtmlFile,
    LastDay,
    MarketFolder,
    Workers,
    print_json,
    require_days_in_order,
    write_html,
)
from tieline.settlement.reporting.terminal import print_blocks, print_table, printable

app = typer.Typer()


@app.command()
def serve(
    market: MarketFolder,
    plan_cron: Annotated[
        str | None, typer.Option(metavar="CRON", help="When planning starts. By default, two hours before the gate.")
    ] = None,
    settle_cron: Annotated[str, typer.Option(metavar="CRON", help="When to look for days to settle.")] = "*/15 * * * *",
    verify_cron: Annotated[str, typer.Option(metavar="CRON", help="When to verify the ledger.")] = "0 22 * * *",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The embedded Prefect server's port. 0 takes a free one.")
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
def status(
    market: MarketFolder,
    first: FirstDay = None,
    last: LastDay = None,
    as_json: AsJson = False,
    html: HtmlFile = None,
) -> None:
    """Show what a person must do, and where each day stands.

    The exit status is 1 if something is wrong.

    Example: tieline status market --from 2026-01-15
    """
    require_days_in_order(first, last)
    from tieline.settlement.morning.status_report import morning

    report = morning(market, datetime.now(UTC), first, last)
    if html:
        write_html(report.page(), html)
    if as_json:
        print_json(report.document())
    else:
        print_blocks([report.steps()])
        print_table(report.days_table())
        for day, remark in report.remarks():
            print(f"{day}:", "\n    ".join(map(printable, remark.splitlines())))
        print(*report.summary(), sep="\n")
    if not report.is_healthy:
        raise typer.Exit(1)
