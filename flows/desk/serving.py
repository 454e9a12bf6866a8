"""`tieline serve`: deploys the daily schedule, and runs it until it is told to stop."""

import asyncio
import hashlib
import logging
import multiprocessing
import re
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.desk.notices import STATE_FOLDER, notify_failure, try_lock
from tieline.flows.engines.prefect_server import EmbeddedServer, ServerError, prefect_server
from tieline.settlement.base.patience import Deadline, keeping, seconds_to_spare
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.runs.day_times import gate, next_delivery_day, planning_cron

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.runner import Runner

_POLL_SECONDS = 5
_RUNS_AT_ONCE = 4  # planning, a proof and a verification can each take long, and settling goes on beside them
_START_SECONDS = 300
_LEAST_START_SECONDS = 60  # a start that is cut short costs the embedded server its history
# Releases up to 0.2.0 paused their deployments whenever they stopped. Only a pause of one with this tag is a person's.
_KEEPS_PAUSES = "keeps-pauses"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    """The options of `tieline serve`."""

    market: Path  # absolute
    plan_cron: str | None
    settle_cron: str
    verify_cron: str
    port: int
    workers: int | None
    dask_scheduler: str | None
    keep_going: bool


def serve(service: Service) -> None:
    if sys.platform == "win32":
        raise BadInputError("`tieline serve` needs Linux or another Unix. On Windows, run it in a container or in WSL.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a stop during the start clears up too
    settings = read_settings(service.market)
    with try_lock(service.market, "serve") as locked:
        if not locked:
            raise TielineError(f"Another `tieline serve` is already running for {service.market}.")
        try:
            with prefect_server(service.market / STATE_FOLDER / "prefect", service.port) as embedded:
                _log.info("Starting Prefect.")
                _serve_on(embedded, service, settings)
        except KeyboardInterrupt:
            pass
        except Exception as error:
            notify_failure(service.market, None, error)
            if not isinstance(error, BadInputError):
                _plan_without_prefect(service)
            raise
    _log.info("Stopped.")


def _plan_without_prefect(service: Service) -> None:
    """Makes one attempt to plan the next day directly, after the server has failed.

    Whatever restarts `serve` comes here again and again while the server is down, and so keeps the gate.
    """
    from tieline.flows.desk.unattended import Desk
    from tieline.flows.steps import Engine

    with suppress(TielineError):  # the server's failure is the one to report
        Desk(service.market, Engine(), service.workers).plan_if_due(service.keep_going)


def _serve_on(embedded: EmbeddedServer | None, service: Service, settings: Settings) -> None:
    from prefect.runner import Runner

    from tieline.flows.engines.prefect_calls import ask_server, flush, require_server

    deployments = _deployments(service, settings)
    runner = Runner(query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=_RUNS_AT_ONCE, pause_on_shutdown=False)
    try:
        with keeping(Deadline(gate(settings, next_delivery_day(settings, datetime.now(UTC))))):
            if embedded:
                embedded.wait_until_ready(max(_LEAST_START_SECONDS, seconds_to_spare(_START_SECONDS)))
                _log.info("Prefect's dashboard is at %s. Its login is in %s.", embedded.url, embedded.home / "login")
            else:
                require_server()
            for number, deployment in enumerate(deployments):
                catches_up = number < 2  # on whatever planning and settling fell due while nothing was serving
                ask_server(partial(_deploy, runner, deployment, catches_up))
        asyncio.run(_until_stopped(runner, embedded))
    finally:
        for run in multiprocessing.active_children():  # with no server, the runner cannot cancel them
            run.kill()
        flush()


def _deployments(service: Service, settings: Settings) -> list[dict[str, Any]]:
    from prefect.schedules import Cron

    from tieline.flows import scheduled_flows as flows

    # Two markets on one server may have the same name.
    folder_hash = hashlib.sha256(bytes(service.market)).hexdigest()[:6]
    name = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', settings.name)}-{folder_hash}"
    workers = {"workers": service.workers}
    deployments = []
    for flow, cron, parameters in (
        (
            flows.plan_next_day,
            service.plan_cron or planning_cron(settings),
            workers | {"dask_scheduler": service.dask_scheduler, "keep_going": service.keep_going},
        ),
        (flows.settle_delivered_days, service.settle_cron, workers),
        (flows.verify_ledger, service.verify_cron, {}),
    ):
        try:
            schedule = Cron(cron, timezone=settings.timezone)
        except ValueError as error:
            raise BadInputError(f"{cron!r} is not a cron schedule, such as '30 5 * * *'.") from error
        parameters = {"market": str(service.market), **parameters}
        deployments.append({"flow": flow, "name": name, "schedule": schedule, "parameters": parameters})
    return deployments


def _deploy(runner: "Runner", deployment: dict[str, Any], starts_now: bool, client: "SyncPrefectClient") -> None:
    """Deploys one flow on its schedule. A deployment or a schedule that a person has paused stays paused."""
    from prefect.exceptions import ObjectNotFound

    from tieline.flows.desk.succession import drop_stand_ins, has_paused_schedule

    flow_name = deployment["flow"].name
    schedule = deployment["schedule"]
    paused = False
    with suppress(ObjectNotFound):
        before = client.read_deployment_by_name(f"{flow_name}/{deployment['name']}")
        paused = before.paused and _KEEPS_PAUSES in before.tags
        schedule = replace(schedule, active=not has_paused_schedule(before))
    options: dict[str, Any] = deployment | {"schedule": schedule, "paused": paused, "tags": [_KEEPS_PAUSES]}
    identifier = asyncio.run(runner.aadd_flow(**options))
    if paused or not schedule.active:
        _log.warning("%s is PAUSED in Prefect, and does not run until it is resumed there.", flow_name)
        drop_stand_ins(identifier)
        return
    _log.info("Scheduled %s: %s, %s.", flow_name, schedule.cron, schedule.timezone)
    if starts_now:
        client.create_flow_run_from_deployment(identifier)


async def _until_stopped(runner: "Runner", embedded: EmbeddedServer | None) -> None:
    """Runs the schedule until SIGTERM or Ctrl-C, which cancel its runs. Raises if the embedded server stops."""
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    running = asyncio.ensure_future(runner.start())
    while not running.done():
        await asyncio.wait([running], timeout=1)
        if not running.done() and embedded and embedded.process.poll() is not None:
            logging.disable()  # every part of Prefect is about to say the same, with a traceback
            running.cancel()
            raise ServerError(f"Prefect's server has stopped. {embedded.last_words()}".strip())
    await running
