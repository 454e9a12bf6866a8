"""The three flows of the daily schedule. `tieline serve` and deploy/prefect.yaml both deploy them, by these names."""

import logging
import multiprocessing
import os
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import Flow, flow, get_client, runtime
from prefect.client.schemas import FlowRun, State
from prefect.logging.handlers import APILogHandler
from prefect.states import Scheduled

from tieline.flows.desk.notices import notify
from tieline.flows.desk.succession import (
    PLANNING_FLOW,
    STAND_IN,
    drop_overdue_runs,
    sole_watch,
    start_planning_if_nobody_does,
)
from tieline.flows.desk.unattended import Desk
from tieline.flows.engines.choosing import prefect_engine
from tieline.flows.engines.prefect_engine import RUN_OPTIONS
from tieline.settlement.ledger.secrets import without_secrets

_RESTART_AFTER = timedelta(seconds=20)


def _report_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State) -> None:
    message = f"A run of {flow.name} crashed. {without_secrets(str(state.message))}"
    notify("failed", Path(flow_run.parameters["market"]), None, message)


def _start_again(flow: Flow[..., Any], flow_run: FlowRun, state: State) -> None:
    """Schedules a crashed planning run to start again soon. The schedule's next run would come a day too late."""
    if flow_run.deployment_id:
        with get_client(sync_client=True) as client:
            later: State = Scheduled(scheduled_time=datetime.now(UTC) + _RESTART_AFTER)
            client.create_flow_run_from_deployment(flow_run.deployment_id, state=later, tags=[STAND_IN])


@flow(name=PLANNING_FLOW, on_crashed=[_start_again, _report_crash], **RUN_OPTIONS)
def plan_next_day(
    market: str, workers: int | None = None, dask_scheduler: str | None = None, keep_going: bool = True
) -> None:
    """Wait for the input of the first gate after this run's scheduled time, and plan on it."""
    desk = _desk(market, workers, dask_scheduler)
    scheduled = runtime.flow_run.scheduled_start_time
    with sole_watch(desk.market, scheduled) as is_ours:
        if is_ours:
            desk.plan_next_day(scheduled, keep_going)


@flow(name="tieline-settle-delivered-days", on_crashed=[_report_crash], **RUN_OPTIONS)
def settle_delivered_days(market: str, workers: int | None = None) -> None:
    """Prove unproven plans, settle each delivered day whose actuals have come, and flag those that have changed."""
    desk = _desk(market, workers)
    start_planning_if_nobody_does(desk.market)
    drop_overdue_runs()
    desk.settle_delivered_days()


@flow(name="tieline-verify-ledger", on_crashed=[_report_crash], **RUN_OPTIONS)
def verify_ledger(market: str) -> None:
    """Check the whole ledger."""
    _desk(market).verify_ledger()


def _desk(market: str, workers: int | None = None, dask_scheduler: str | None = None) -> Desk:
    """Prepares this process for a scheduled run, and returns the desk that does the work."""
    log = logging.getLogger("tieline")
    log.setLevel(logging.INFO)
    if not any(isinstance(handler, APILogHandler) for handler in log.handlers):
        log.addHandler(APILogHandler())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    return Desk(Path(market), prefect_engine(dask_scheduler), workers)


def _end_with_parent() -> None:
    """Ends this process when its parent ends, so that a run of a killed `serve` cannot go on planning unseen.

    The sudden end is safe, because the ledger stores all of a run or none of it.
    """
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
