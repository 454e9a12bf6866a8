"""`tieline serve`: deploys the daily schedule, and runs it until it is told to stop."""

import asyncio
import hashlib
import logging
import multiprocessing
import re
import signal
import sys
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.desk.notices import STATE_FOLDER, try_lock
from tieline.flows.desk.webhook import notify_failure
from tieline.flows.engines.prefect_server import EmbeddedServer, ServerError, prefect_server
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.runs.timeline import planning_cron

if TYPE_CHECKING:
    from prefect.runner import Runner

_POLL_SECONDS = 5
_RUNS_AT_ONCE = 4  # planning, a proof and a verification can each take long, and settling goes on beside them

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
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
    """Whatever restarts `serve` comes here again and again while the server is down, and so keeps the gate."""
    from tieline.flows.desk.unattended import Desk
    from tieline.flows.steps import Engine

    with suppress(TielineError):  # the server's failure is the one to report
        Desk(service.market, Engine(), service.workers).plan_if_due(service.keep_going)


def _serve_on(embedded: EmbeddedServer | None, service: Service, settings: Settings) -> None:
    from prefect.runner import Runner

    from tieline.flows.engines.prefect_engine import flush, require_server

    deployments = _deployments(service, settings)
    if embedded:
        embedded.wait_until_ready()
        _log.info("Prefect's dashboard is at %s. Its login is in %s.", embedded.url, embedded.home / "login")
    else:
        require_server()
    try:
        asyncio.run(
            _run(Runner(query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=_RUNS_AT_ONCE), deployments, embedded)
        )
    finally:
        for run in multiprocessing.active_children():  # with no server, the runner cannot cancel them
            run.kill()
        flush()


def _deployments(service: Service, settings: Settings) -> list[dict[str, Any]]:
    from prefect.schedules import Cron

    from tieline.flows import scheduled_flows as flows

    # Two markets may share a server, and a name too.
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


async def _run(runner: "Runner", deployments: list[dict[str, Any]], embedded: EmbeddedServer | None) -> None:
    identifiers = []
    for deployment in deployments:
        identifiers.append(await runner.aadd_flow(**deployment))
        schedule = deployment["schedule"]
        _log.info("Scheduled %s: %s, %s.", deployment["flow"].name, schedule.cron, schedule.timezone)
    await _start_now(identifiers[:2])  # whatever fell due while nothing was serving
    await _until_stopped(runner, runner.start(), embedded)


async def _start_now(deployments: list[UUID]) -> None:
    from prefect import get_client

    async with get_client() as client:
        for deployment in deployments:
            await client.create_flow_run_from_deployment(deployment)


async def _until_stopped(runner: "Runner", serving: Awaitable[None], embedded: EmbeddedServer | None) -> None:
    """The runner handles SIGTERM by cancelling its runs; Ctrl-C is made to do the same."""
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    running = asyncio.ensure_future(serving)
    while not (await asyncio.wait([running], timeout=1))[0]:
        if embedded and embedded.process.poll() is not None:
            logging.disable()  # every part of Prefect is about to say the same, with a traceback
            running.cancel()
            raise ServerError(f"Prefect's server has stopped. {embedded.last_words()}".strip())
    await running
