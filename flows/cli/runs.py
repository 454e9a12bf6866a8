"""The commands that plan, prove and settle. Heavy libraries are imported inside them, to keep `--help` quick."""

import math
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from tieline.flows.cli.common import (
    KEEP_GOING_HELP,
    AsJson,
    DaskScheduler,
    Direct,
    FirstDay,
    LastDay,
    MarketFolder,
    OneDay,
    Preview,
    Workers,
    print_json,
    require_day_or_range,
    require_prefect_for_dask,
)
from tieline.settlement.inputs import limits

app = typer.Typer()

_STARTED = time.time() - time.process_time()  # the interpreter's own start counts against a deadline too


@app.command()
def demo(
    market: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.", file_okay=False)] = Path(
        "tieline-demo"
    ),
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Run the paper's three-area example from end to end.

    It plans, settles, signs and verifies, and shows the results beside the published ones.

    Example: tieline demo
    """
    from tieline.flows.demo import run_demo

    result = run_demo(market, direct)
    if as_json:
        print_json(result.document())
    else:
        result.print()
    result.require_agreement()


@app.command()
def plan(
    market: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    deadline: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=limits.DEADLINE_SECONDS,
            help="End this long after the command's start. By default five minutes before the gate, if it is ahead.",
        ),
    ] = None,
    method: Annotated[Literal["fast", "kkt"], typer.Option(help="kkt is the paper's slow reference.")] = "fast",
    keep_going: Annotated[bool, typer.Option("--keep-going", help=KEEP_GOING_HELP)] = False,
    workers: Workers = None,
    dask_scheduler: DaskScheduler = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Fix the reserve shares and the benefits, before the gate.

    With --from or --to, it plans each day of the range that has a folder, and passes over those that are done.

    Example: tieline plan market --day 2026-01-15
    """
    from tieline.settlement.runs.solving import solver_pool

    require_day_or_range(day, first, last)
    require_prefect_for_dask(direct, dask_scheduler)
    end = _end_of(deadline)
    solver_pool(workers)

    from tieline.flows.cli.run_output import RunOutput
    from tieline.flows.day_ranges import DayRange, plan_days
    from tieline.flows.steps import PlanJob
    from tieline.settlement.runs.json_documents import plan_document
    from tieline.settlement.runs.summaries import plan_summary

    wanted, output = DayRange(day, first, last), RunOutput(plan_summary, plan_document, as_json)
    job_for = partial(PlanJob, market, deadline=end, method=method, workers=workers, keep_going=keep_going)
    output.finish(wanted, plan_days(market, wanted, job_for, output.show, direct, dask_scheduler))


@app.command()
def prove(
    market: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    deadline: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=limits.DEADLINE_SECONDS,
            help="End this long after the command's start. By default it runs until the benefits are final.",
        ),
    ] = None,
    workers: Workers = None,
    dask_scheduler: DaskScheduler = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Finish the benefits of an unproven plan, from its stored inputs.

    The reserve shares and both schedules stay as they are. The next `settle` uses the result.

    Example: tieline prove market --day 2026-01-15
    """
    from tieline.settlement.runs.solving import solver_pool

    require_day_or_range(day, first, last)
    require_prefect_for_dask(direct, dask_scheduler)
    end = _end_of(deadline)
    solver_pool(workers)

    from tieline.flows.cli.run_output import RunOutput
    from tieline.flows.day_ranges import DayRange, prove_days
    from tieline.settlement.runs.json_documents import plan_document
    from tieline.settlement.runs.summaries import plan_summary

    wanted, output = DayRange(day, first, last), RunOutput(plan_summary, plan_document, as_json)
    output.finish(wanted, prove_days(market, wanted, end, workers, output.show, direct, dask_scheduler))


@app.command()
def settle(
    market: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why a settled day's figures have changed.")
    ] = None,
    preview: Preview = False,
    workers: Workers = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Split the realised gain, and issue the signed statements.

    With --from or --to, it settles each planned day of the range, and passes over those that are done.

    Example: tieline settle market --day 2026-01-15
    """
    from tieline.settlement.runs.solving import solver_pool

    require_day_or_range(day, first, last)
    solver_pool(workers)
    from tieline.flows.cli.run_output import RunOutput
    from tieline.flows.day_ranges import DayRange, preview_days, settle_days
    from tieline.flows.steps import SettleJob
    from tieline.settlement.runs.json_documents import settlement_document
    from tieline.settlement.runs.summaries import settlement_summary

    wanted, output = DayRange(day, first, last), RunOutput(settlement_summary, settlement_document, as_json)
    job_for = partial(SettleJob, market, reason=reason, workers=workers)
    if preview:
        output.finish(wanted, preview_days(market, wanted, job_for, output.show))
    else:
        output.finish(wanted, settle_days(market, wanted, job_for, output.show, direct))


def _end_of(deadline: float | None) -> datetime | None:
    if deadline is not None and math.isnan(deadline):
        raise typer.BadParameter("it is not a number", param_hint="--deadline")
    return None if deadline is None else datetime.fromtimestamp(_STARTED + deadline, UTC)
