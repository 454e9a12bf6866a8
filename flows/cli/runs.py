"""The commands that plan and settle. Heavy libraries are imported inside them, to keep `--help` quick."""

import math
import time
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tieline.flows.cli.common import (
    AsJson,
    DaskScheduler,
    FirstDay,
    LastDay,
    MarketFolder,
    Workers,
    parse_day,
    print_json,
)

if TYPE_CHECKING:
    from tieline.settlement.ledger.records import StoredPlan, StoredSettlement

app = typer.Typer()

_STARTED = time.time() - time.process_time()  # the interpreter's own start counts against a deadline too
_LONGEST_DEADLINE = 1e7

OneDay = Annotated[date | None, typer.Option("--day", parser=parse_day, metavar="YYYY-MM-DD", help="The delivery day.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]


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
            max=_LONGEST_DEADLINE,
            help="End this long after the command's start. By default five minutes before the gate, if it is ahead.",
        ),
    ] = None,
    method: Annotated[Literal["fast", "kkt"], typer.Option(help="kkt is the paper's slow reference.")] = "fast",
    workers: Workers = None,
    dask_scheduler: DaskScheduler = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Fix the reserve shares and the benefits, before the gate.

    With --from or --to, it plans each day of the range that has a folder, and passes over those that are done.

    Example: tieline plan market --day 2026-01-15
    """
    from tieline.flows.cli.day_ranges import DayRange, run_days
    from tieline.settlement.runs.solving import solver_pool

    wanted = DayRange(day, first, last)
    if deadline is not None and math.isnan(deadline):
        raise typer.BadParameter("it is not a number", param_hint="--deadline")
    if direct and dask_scheduler:
        raise typer.BadParameter("a cluster is reached through Prefect; leave out --direct", param_hint="--dask")
    solver_pool(workers)

    from tieline.flows.engines.choosing import open_engine
    from tieline.flows.steps import PlanJob
    from tieline.settlement.runs.json_documents import plan_document
    from tieline.settlement.runs.status import days_to_plan
    from tieline.settlement.runs.summaries import plan_summary

    days = wanted.among(lambda: days_to_plan(market), "folder to plan on")
    end = None if deadline is None else datetime.fromtimestamp(_STARTED + deadline, UTC)
    with open_engine(direct, dask_scheduler, _first_deadline(market, days, end)) as engine:

        def plan_one(each: date) -> "StoredPlan":
            now = datetime.now(UTC)
            its_end = end and now + (end - now) / (len(days) - days.index(each))
            return engine.plan(PlanJob(market, each, its_end, method, workers))

        run_days(market, wanted, days, plan_one, plan_summary, plan_document if as_json else None)


@app.command()
def settle(
    market: MarketFolder,
    day: OneDay = None,
    first: FirstDay = None,
    last: LastDay = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why a settled day's figures have changed.")
    ] = None,
    workers: Workers = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Split the realised gain, and issue the signed statements.

    With --from or --to, it settles each planned day of the range, and passes over those that are done.

    Example: tieline settle market --day 2026-01-15
    """
    from tieline.flows.cli.day_ranges import DayRange, run_days
    from tieline.settlement.runs.solving import solver_pool

    wanted = DayRange(day, first, last)
    solver_pool(workers)

    from tieline.flows.engines.choosing import open_engine
    from tieline.flows.steps import SettleJob
    from tieline.settlement.runs.json_documents import settlement_document
    from tieline.settlement.runs.status import planned_days
    from tieline.settlement.runs.summaries import settlement_summary

    days = wanted.among(lambda: planned_days(market), "plan")
    with open_engine(direct) as engine:

        def settle_one(each: date) -> "StoredSettlement":
            return engine.settle(SettleJob(market, each, reason, workers))

        run_days(market, wanted, days, settle_one, settlement_summary, settlement_document if as_json else None)


def _first_deadline(market: Path, days: list[date], asked: datetime | None) -> datetime | None:
    from tieline.domain.errors import BadInputError
    from tieline.settlement.inputs.folder import read_settings
    from tieline.settlement.runs.timeline import planning_deadline

    try:
        settings = read_settings(market)
    except BadInputError:
        return asked  # the run reports it, with every other problem
    deadlines = (planning_deadline(settings, day, datetime.now(UTC), asked) for day in days)
    return min(filter(None, deadlines), default=None)
