"""The commands that plan, prove and settle, and the demo."""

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
    DayOptions,
    Direct,
    EngineOptions,
    MarketFolder,
    Preview,
    Workers,
    print_json,
    start_solvers,
)
from tieline.settlement.inputs import limits

app = typer.Typer()

_STARTED = time.time() - time.process_time()  # the interpreter's own start counts against a deadline too
_DEMO_FOLDER = Path("tieline-demo")


def _deadline_option(by_default: str) -> object:
    help_text = f"Finish this many seconds after the command's start. By default, {by_default}."
    return typer.Option("--deadline", metavar="SECONDS", min=0, max=limits.DEADLINE_SECONDS, help=help_text)


@app.command()
def demo(
    market: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder to make.", file_okay=False)
    ] = _DEMO_FOLDER,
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
    *,
    days: DayOptions,
    deadline: Annotated[float | None, _deadline_option("five minutes before the gate, if that is ahead")] = None,
    method: Annotated[
        Literal["fast", "kkt"], typer.Option(help="How to solve. kkt is the paper's slow reference method.")
    ] = "fast",
    keep_going: Annotated[bool, typer.Option("--keep-going", help=KEEP_GOING_HELP)] = False,
    engine: EngineOptions,
    as_json: AsJson = False,
) -> None:
    """Fix a day's reserve shares and benefits before its gate.

    It writes the share file, and prints a summary. Add --verbose to see each period. If a day's files still say the
    same as for its finished plan, it only prints that plan.

    With --from or --to, it plans each day of the range that has a folder.

    Example: tieline plan market --day 2026-01-15
    """
    end = _end_of(deadline)
    start_solvers(engine.workers)
    from tieline.flows.cli.run_output import PlanOutput
    from tieline.flows.day_ranges import DayRange, plan_days
    from tieline.flows.steps import PlanJob

    wanted = DayRange(days.day, days.first, days.last)
    output = PlanOutput(market, wanted, as_json)
    job_for = partial(PlanJob, market, deadline=end, method=method, workers=engine.workers, keep_going=keep_going)
    output.finish(plan_days(market, wanted, job_for, output.show, engine.direct, engine.dask_scheduler))


@app.command()
def prove(
    market: MarketFolder,
    *,
    days: DayOptions,
    deadline: Annotated[float | None, _deadline_option("it runs until the benefits are final")] = None,
    engine: EngineOptions,
    as_json: AsJson = False,
) -> None:
    """Finish the benefits of a plan that ran out of time.

    It works from the plan's stored inputs. The reserve shares and both schedules stay as they are, and the next
    `settle` uses the result. Add --verbose to see each period.

    Example: tieline prove market --day 2026-01-15
    """
    end = _end_of(deadline)
    start_solvers(engine.workers)
    from tieline.flows.cli.run_output import PlanOutput
    from tieline.flows.day_ranges import DayRange, prove_days

    wanted = DayRange(days.day, days.first, days.last)
    output = PlanOutput(market, wanted, as_json)
    output.finish(prove_days(market, wanted, end, engine.workers, output.show, engine.direct, engine.dask_scheduler))


@app.command()
def settle(
    market: MarketFolder,
    days: DayOptions,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why a settled day's figures have changed.")
    ] = None,
    preview: Preview = False,
    workers: Workers = None,
    direct: Direct = False,
    as_json: AsJson = False,
) -> None:
    """Split a delivered day's gain, and sign its statements.

    If a settled day's delivery data have changed, give --reason to make a new revision.

    With --from or --to, it settles each day of the range that has a plan.

    Example: tieline settle market --day 2026-01-15
    """
    start_solvers(workers)
    from tieline.flows.cli.run_output import SettlementOutput
    from tieline.flows.day_ranges import DayRange, preview_days, settle_days
    from tieline.flows.steps import SettleJob

    wanted = DayRange(days.day, days.first, days.last)
    output = SettlementOutput(market, wanted, as_json, preview)
    job_for = partial(SettleJob, market, reason=reason, workers=workers)
    if preview:
        output.finish(preview_days(market, wanted, job_for, output.show))
    else:
        output.finish(settle_days(market, wanted, job_for, output.show, direct))


def _end_of(deadline: float | None) -> datetime | None:
    """Returns the time that lies `deadline` seconds after the command's start."""
    if deadline is not None and math.isnan(deadline):
        raise typer.BadParameter("it is not a number", param_hint="--deadline")
    return None if deadline is None else datetime.fromtimestamp(_STARTED + deadline, UTC)
